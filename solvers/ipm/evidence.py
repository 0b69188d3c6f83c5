"""What an iterate proves about the model, in the model's own terms."""

import math
from typing import NamedTuple

import numpy as np

from qipm.model import ModelPoint
from qipm.problem import Point, Status
from qipm.reductions.posing import Posed
from qipm.reductions.standard_form import OwnForm
from qipm.solvers.ipm.state import State
from qipm.solvers.workspace import Workspace
from qipm.truth.extended import errors_by_row
from qipm.truth.judge import Judge, ModelErrors
from qipm.truth.rays import PROOF, best_ray
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, largest_entry, norm, scalar


def _share(residual: Array, sizes: Array) -> float:
    """NaN if a size is zero."""
    return float((np.abs(residual) / sizes).max(initial=0))


class Nearness(NamedTuple):
    """How far (y, s) and x are from Farkas rays, if A, b and c had largest entry 1."""

    dual: float = math.inf
    primal: float = math.inf


class Evidence:
    """`ray_error` is the least error that any ray has had so far."""

    def __init__(self, posed: Posed, judge: Judge, space: Workspace) -> None:
        self._posed, self._judge, self._space = posed, judge, space
        self.ray_error = math.inf
        self._hopeless: dict[Status, float] = {}  # the nearness from which to try again

    @cached_property
    def _sizes(self) -> list[float]:
        space = self._space
        return [largest_entry(each) for each in (space.A, space.b, space.c)]

    def errors(self, point: Point, goal: float) -> ModelErrors:
        """Of a point of the posed problem. Errors below `goal` may be overstated."""
        posed, problem = self._posed, self._posed.problem
        if point.x.dtype == object:
            return errors_by_row(problem, point)
        if isinstance(posed.form, OwnForm) and problem is posed.form.problem:
            # The point is inside the cone and has passed the gap's test, so this may settle it.
            primal = _share(problem.b - problem.A @ point.x, np.abs(problem.b))
            dual = _share(problem.c - problem.A.T @ point.y - point.s, np.abs(problem.c))
            if primal <= goal and dual <= goal:
                return ModelErrors(0.0, primal, dual, primal)
        return self._judge.errors(posed.to_model(point))

    def nearness(self, state: State) -> Nearness:
        (A, b, c), space, point = self._sizes, state.space, state.inner
        rise, fall = scalar(space.b.dot(point.y)), -scalar(space.c.dot(point.x))
        return Nearness(
            norm(state.ATy_s) / A * b / rise if rise > 0 else math.inf,
            norm(state.Ax) / A * c / fall if fall > 0 else math.inf,
        )

    def ray(self, state: State, nearness: Nearness) -> tuple[Status, ModelPoint] | None:
        """A ray that the iterate has run off along, with the model's status that it proves.

        After a try that came to nothing, the next one waits until the iterates are nearer.
        """
        space, point, posed = state.space, state.inner, self._posed
        promising = space.constants.promising_ray * self._sizes[0]
        for status, image, v, distance in (
            (Status.PRIMAL_INFEASIBLE, state.ATy_s, point.y, nearness.dual),
            (Status.DUAL_INFEASIBLE, state.Ax, point.x, nearness.primal),
        ):
            if status in self._hopeless and not distance < self._hopeless[status]:
                continue
            if norm(image) < promising * norm(v):
                near = posed.to_model(space.restore(point, ray=True), ray=True)
                found = best_ray(self._judge, posed.form.status(status), near, polish=True)
                self.ray_error = min(self.ray_error, found.error)
                if found.error <= PROOF:
                    return posed.form.status(status), found.point
                self._hopeless.pop(status, None)
                if found.error >= space.constants.hopeless_ray:
                    self._hopeless[status] = space.constants.clear_progress * distance
        return None
