"""When a run ends, and what it may claim. Every verdict is checked on the original data."""

import math
import time
from typing import NamedTuple

import numpy as np

from qipm.linalg import Array, largest_entry, norm
from qipm.problem import Errors, Point, Problem, Status, relative_gap
from qipm.solvers.newton import Newton
from qipm.solvers.settings import Settings

CERTIFICATE = 1e-8  # the accuracy of a proof of infeasibility, whatever `tol` is
INACCURATE = 1e-4  # a stalled run whose errors are all below this is `inaccurate`
MISSES = 3  # iterations in a row on which a backend may miss the accuracy asked for


class Ending(NamedTuple):
    status: Status
    message: str
    certificate: Point | None = None


class Measured(NamedTuple):
    """An iterate in the user's terms. `merit` is its largest error, in units of the tolerance."""

    point: Point
    errors: Errors
    merit: float
    value: float  # c·x
    complementarity: float  # x·s


class Judge:
    """Measures each iterate of an attempt, keeps the best, and says when to stop.

    Unless the problem is known to be feasible, residuals must reach 1e-8 even if `tol` is looser:
    otherwise a slightly infeasible problem would be called optimal.
    """

    def __init__(
        self, problem: Problem, settings: Settings, offset: float, feasible: bool, deadline: float
    ) -> None:
        self.problem, self.settings, self.offset, self.deadline = (
            problem,
            settings,
            offset,
            deadline,
        )
        self.feasibility = settings.tol if feasible else min(settings.tol, CERTIFICATE)
        self.look_for_rays = not feasible
        self.sizes = 1 + norm(problem.b), 1 + norm(problem.c)
        self.patience = max(10, settings.max_iter // 20) if settings.method != "mehrotra" else 10
        self.best: Measured | None = None
        self.records, self.last = [math.inf] * 6, math.inf
        self.idle = self.misses = 0
        self.impatient = False
        self.entry_sizes: list[float] = []

    def measure(self, newton: Newton) -> Measured:
        frame, inner, tau = newton._frame, newton._inner, newton._tau
        point = frame.restore(
            inner if tau == 1 else Point(inner.x / tau, inner.y / tau, inner.s / tau)
        )
        primal, dual = newton._residuals
        if not frame.plain:
            primal, dual = primal * frame.b_unit, dual * frame.s_unit
        residuals = norm(primal) / tau / self.sizes[0], norm(dual) / tau / self.sizes[1]
        value, product = float(self.problem.c.dot(point.x)), float(point.x.dot(point.s))
        gap = relative_gap(value, float(self.problem.b.dot(point.y)), product, self.offset)
        errors = Errors(gap, *residuals)
        merit = max(errors.gap / self.settings.tol, max(residuals) / self.feasibility)
        if merit <= 1 and point is not inner:  # confirm on the original data
            merit = max(merit, max(self.problem.errors(point)[1:]) / self.feasibility)
        measured = Measured(
            point, errors, merit if math.isfinite(sum(errors)) else math.inf, value, product
        )
        if self.best is None or measured.merit < self.best.merit:
            self.best = measured
        return measured

    def verdict(self, newton: Newton, measured: Measured, iteration: int) -> Ending | None:
        if measured.merit <= 1:
            return Ending(Status.OPTIMAL, "the gap and the residuals are within the tolerance")
        ratios = self._ray_errors(newton) if self.look_for_rays else (math.inf, math.inf)
        if min(ratios) <= 1e-3 and (ending := self._certificate(newton, ratios)):
            return ending
        if iteration >= self.settings.max_iter:
            return Ending(Status.ITERATION_LIMIT, f"stopped after max_iter={iteration} iterations")
        if time.perf_counter() >= self.deadline:
            return Ending(
                Status.TIME_LIMIT, f"stopped after time_limit={self.settings.time_limit:g} s"
            )
        if self.misses >= MISSES or not self._progress(measured, ratios):
            return self.stalled("the iterates no longer improve")
        return None

    def stalled(self, cause: str) -> Ending:
        if self.misses:
            message = f"backend {self.settings.backend} cannot reach the accuracy that is needed"
            return Ending(Status.BACKEND_LIMIT, message)
        close = self.best is not None and max(self.best.errors) <= INACCURATE
        return Ending(Status.INACCURATE if close else Status.STALLED, cause)

    def _progress(self, measured: Measured, ratios: tuple[float, float]) -> bool:
        """Whether something that still matters has lately fallen."""
        if measured.merit < 0.5 * self.last:  # the usual case, which needs no closer look
            self.last, self.idle = measured.merit, 0
            return True
        value, (gap, primal, dual) = measured.value, measured.errors
        floor = 0.3 * self.settings.tol * max(1, min(abs(value), abs(value + self.offset)))
        values = [
            max(measured.complementarity, floor),
            max(gap, self.settings.tol),
            max(primal, self.feasibility),
            max(dual, self.feasibility),
            max(ratios[0], 1e-20),
            max(ratios[1], 1e-20),
        ]
        # Slow progress from a poor start is a result worth having, unless another attempt waits.
        gain = 0.9 if self.impatient or max(measured.errors) <= INACCURATE else 0.999
        self.idle += 1
        for k, value in enumerate(values):
            if value < gain * self.records[k]:
                self.records[k], self.idle = value, 0
        close = self.best is not None and self.best.merit <= 30
        return self.idle < self.patience / (1 + close) and math.isfinite(measured.merit)

    def _ray_errors(self, newton: Newton) -> tuple[float, float]:
        """How far (y, s) and x are from Farkas rays, if A, b and c had largest entry 1."""
        frame, point = newton._frame, newton._inner
        if not self.entry_sizes:
            self.entry_sizes = [largest_entry(each) for each in (frame.A, frame.b, frame.c)]
        A, b, c = self.entry_sizes
        rise, fall = float(frame.b.dot(point.y)), -float(frame.c.dot(point.x))
        return (
            norm(newton._ATy_s) / A * b / rise if rise > 0 else math.inf,
            norm(newton._Ax) / A * c / fall if fall > 0 else math.inf,
        )

    def _certificate(self, newton: Newton, ratios: tuple[float, float]) -> Ending | None:
        """A ray that holds in the working frame, and then on the original data."""
        problem, frame, point = self.problem, newton._frame, newton._inner
        A, b, _ = self.entry_sizes
        n, m = np.zeros(problem.n), np.zeros(problem.m)
        if ratios[0] <= 1e-3:
            image = frame.transposed(point.y)
            s = frame.cone.apply(lambda values: np.maximum(values, 0), -image)
            if norm(image + s) / A * b <= CERTIFICATE * (frame.b @ point.y):
                y, s = point.y * frame.y_unit, s * frame.s_unit
                ray = Point(n, y / (problem.b @ y), s / (problem.b @ y))
                if self._holds(problem.A.T @ ray.y + ray.s, problem.b, ray.y):
                    message = "b·y = 1 and Aᵀy + s = 0 with s in the dual cone"
                    return Ending(
                        Status.PRIMAL_INFEASIBLE, f"a certificate was found: {message}", ray
                    )
        if ratios[1] <= CERTIFICATE:
            x = point.x * frame.x_unit
            ray = Point(x / -(problem.c @ x), m, n)
            if self._holds(problem.A @ ray.x, -problem.c, ray.x):
                message = "c·x = −1 and Ax = 0 with x in the cone"
                return Ending(Status.DUAL_INFEASIBLE, f"a certificate was found: {message}", ray)
        return None

    def _holds(self, residual: Array, cost: Array, ray: Array) -> bool:
        """The residual is small, and the product cost·ray = 1 is more than rounding."""
        allowed = CERTIFICATE * max(1, largest_entry(self.problem.A) / largest_entry(cost))
        return norm(residual) <= allowed and np.abs(cost).dot(np.abs(ray)) < 1e13
