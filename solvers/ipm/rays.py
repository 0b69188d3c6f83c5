"""Reading Farkas rays off the iterates."""

import math

import numpy as np

from qipm.problem import Point, Status
from qipm.solvers.ipm.state import State
from qipm.solvers.workspace import Workspace
from qipm.utils.linalg import Array, largest_entry, norm


class RayFinder:
    def __init__(self, space: Workspace) -> None:
        self._problem, self._tuning = space.original, space.tuning
        self._sizes = [largest_entry(each) for each in (space.A, space.b, space.c)]

    def nearness(self, state: State) -> tuple[float, float]:
        """How far (y, s) and x are from Farkas rays, if A, b and c had largest entry 1."""
        (A, b, c), space, point = self._sizes, state.space, state.inner
        rise, fall = float(space.b.dot(point.y)), -float(space.c.dot(point.x))
        return (
            norm(state.ATy_s) / A * b / rise if rise > 0 else math.inf,
            norm(state.Ax) / A * c / fall if fall > 0 else math.inf,
        )

    def proof(
        self, state: State, nearness: tuple[float, float]
    ) -> tuple[Status, str, Point] | None:
        """A ray that holds in working units, and then on the original data."""
        problem, space, point, tuning = self._problem, state.space, state.inner, self._tuning
        if nearness[0] <= tuning.promising_ray:
            A, b, _ = self._sizes
            image = space.transposed(point.y)
            s = space.cone.apply(lambda values: np.maximum(values, 0), -image)
            if norm(image + s) / A * b <= tuning.certificate * (space.b @ point.y):
                ray = space.restore(Point(np.zeros(problem.n), point.y, s), ray=True)
                ray = ray.over(problem.b @ ray.y)
                if self._holds(problem.A.T @ ray.y + ray.s, problem.b, ray.y):
                    return Status.PRIMAL_INFEASIBLE, "a Farkas ray (y, s) was found", ray
        if nearness[1] <= tuning.certificate:
            ray = space.restore(Point(point.x, np.zeros(problem.m), np.zeros(problem.n)), ray=True)
            ray = ray.over(-(problem.c @ ray.x))
            if self._holds(problem.A @ ray.x, -problem.c, ray.x):
                return Status.DUAL_INFEASIBLE, "a Farkas ray x was found", ray
        return None

    def _holds(self, residual: Array, cost: Array, ray: Array) -> bool:
        """The residual is small, and the product cost·ray = 1 is more than rounding."""
        tuning = self._tuning
        allowed = tuning.certificate * max(1, largest_entry(self._problem.A) / largest_entry(cost))
        return norm(residual) <= allowed and np.abs(cost).dot(np.abs(ray)) < tuning.ray_cancellation
