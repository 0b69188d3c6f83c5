"""What an iterate proves about the model, in the model's own terms."""

import math
from typing import NamedTuple

import numpy as np

from qipm.model import ModelPoint
from qipm.problem import Point, Status
from qipm.reductions.posing import Posed
from qipm.reductions.sieve import Sieve
from qipm.reductions.standard_form import OwnForm
from qipm.solvers.ipm.state import State
from qipm.solvers.workspace import Workspace
from qipm.truth.extended import errors_by_row
from qipm.truth.extended_rays import extended_proof, extended_ray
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


class Found(NamedTuple):
    """A ray, with the model's status that it proves."""

    status: Status
    ray: ModelPoint
    extended: Point | None = None  # with all its digits, in standard form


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
            slope = problem.objective.gradient(point.x)
            dual = _share(slope - problem.A.T @ point.y - point.s, np.abs(problem.c))
            if primal <= goal and dual <= goal:
                return ModelErrors(0.0, primal, dual, primal)
        return self._judge.errors(posed.to_model(point))

    @cached_property
    def _curvature_unit(self) -> float:
        return self._sizes[0] / largest_entry(self._space.Q)

    def _off_a_ray(self, state: State) -> float:
        """‖Ax‖, and ‖Qx‖ as if Q had the size of A."""
        return norm(state.Ax) + (0 if state.Qx is None else self._curvature_unit * norm(state.Qx))

    def nearness(self, state: State) -> Nearness:
        (A, b, c), space, point = self._sizes, state.space, state.inner
        rise, fall = scalar(space.b.dot(point.y)), -scalar(space.c.dot(point.x))
        return Nearness(
            norm(state.ATy_s) / A * b / rise if rise > 0 else math.inf,
            self._off_a_ray(state) / A * c / fall if fall > 0 else math.inf,
        )

    def lacks_multipliers(self, point: Point) -> bool:
        """Whether the rows that the sign rule removed have none to go with this point."""
        for step in reversed(self._posed.inner.steps):
            if isinstance(step, Sieve):
                return not step.reaches(point)
            point = step.backward(point)
        return False

    def _tried(self, status: Status, near: Point, tolerance: float) -> tuple[Found, float, float]:
        """The best ray that is near a direction, its error, and the largest error of a proof."""
        posed, own_status = self._posed, self._posed.form.status(status)
        if near.x.dtype == object:
            ray, error = extended_ray(posed.problem, status, near, tolerance)
            found = Found(own_status, posed.to_model(ray, ray=True), ray)
            return found, error, extended_proof()
        own = posed.to_model(near, ray=True)
        best = best_ray(self._judge, own_status, own, polish=True, tolerance=tolerance)
        return Found(own_status, best.point), best.error, PROOF

    def ray(self, state: State, nearness: Nearness, tolerance: float) -> Found | None:
        """A ray that the iterate has run off along, and that no `tolerance` can explain.

        After a try that came to nothing, the next one waits until the iterates are nearer.
        """
        space, point = state.space, state.inner
        promising = space.constants.promising_ray * self._sizes[0]
        for status, image, v, distance in (
            (Status.PRIMAL_INFEASIBLE, norm(state.ATy_s), point.y, nearness.dual),
            (Status.DUAL_INFEASIBLE, self._off_a_ray(state), point.x, nearness.primal),
        ):
            if status in self._hopeless and not distance < self._hopeless[status]:
                continue
            if image < promising * norm(v):
                found, error, proof = self._tried(status, space.restore(point, ray=True), tolerance)
                self.ray_error = min(self.ray_error, float(error))
                if error <= proof:
                    return found
                self._hopeless.pop(status, None)
                if error >= space.constants.hopeless_ray:
                    self._hopeless[status] = space.constants.clear_progress * distance
        return None
