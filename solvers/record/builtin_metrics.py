"""The metrics that come with qipm. A class is made anew for each run, and remembers its course."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from qipm.instance import Instance
from qipm.reductions.rescaling import equilibrate
from qipm.solvers.constants import constants_for
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.newton import Newton
from qipm.solvers.ipm.path import centred
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.condition import extremes
from qipm.solvers.kkt.exact import exact_solver
from qipm.solvers.kkt.solver import STEP_FAILURES
from qipm.solvers.kkt.systems import Target
from qipm.solvers.record.iterate import Iterate
from qipm.solvers.workspace import Workspace
from qipm.truth.partition import B
from qipm.utils.extended import digits_of
from qipm.utils.linalg import Array, frobenius, norm

LEAST_FALL = 0.99  # a step that leaves more of μ is a centring step, and has no order
STRIDE = 2  # the most by which μ falls between two points of the curvature's integral


def cond_frobenius(at: Iterate) -> float:
    """‖M‖_F·‖M⁻¹‖₂, which sets the cost of a solver that block-encodes M."""
    least = extremes(at.matrix, symmetric=False)[1]
    return float(frobenius(at.matrix) / least) if least else math.inf


def least_x(at: Iterate) -> float:
    return at.problem.cone.eigenvalues(at.point.x).min()


def least_s(at: Iterate) -> float:
    return at.problem.cone.eigenvalues(at.point.s).min()


class ConvergenceOrder:
    """log(μ₃/μ₂) / log(μ₂/μ₁) over the last steps that lowered μ: 1 if linear, 2 if quadratic."""

    def __init__(self) -> None:
        self._logs: list[float] = []

    def __call__(self, at: Iterate) -> float:
        if not at.mu > 0:
            return math.nan
        fall = self._logs[-1] - math.log(at.mu) if self._logs else math.inf
        if abs(fall) < -math.log(LEAST_FALL):
            return math.nan
        self._logs = [*(self._logs[-2:] if fall > 0 else []), math.log(at.mu)]
        return fall / (self._logs[0] - self._logs[1]) if len(self._logs) == 3 else math.nan


class Curvature:
    """Sonnevend's ‖μ·ẋ∘ṡ‖^½, at the point of the central path that has the iterate's μ."""

    def __init__(self) -> None:
        self._space: Workspace | None = None

    def _state(self, at: Iterate) -> State:
        if self._space is None:
            constants = constants_for(digits_of(at.point.x))
            self._space = Workspace(at.problem, equilibrate(at.problem), constants=constants)
            self._kkt = exact_solver(self._space)
        return State.at(self._space.enter(at.point), self._space, "nt")

    def _at(self, state: State, mu: float) -> tuple[float, State]:
        state = centred(state, self._kkt, mu)
        d = Newton(state, self._kkt, "infeasible").direction(0.0)
        return float(norm(state.scaling.pair(d.x, d.s)) / state.mu) ** 0.5, state

    def measure(self, state: State) -> float:
        return self._at(state, state.mu)[0]

    def __call__(self, at: Iterate) -> float:
        try:
            return self.measure(self._state(at))
        except STEP_FAILURES:  # on the boundary, or rounding
            return math.nan


class TotalCurvature(Curvature):
    """Its integral over ln μ from the start. MTY takes about 1/√β predictors for each unit."""

    _last: tuple[float, State] | None = None
    _total = 0.0

    def measure(self, state: State) -> float:
        if self._last is None or state.mu > STRIDE * self._last[1].mu:
            self._last = self._at(state, state.mu)
            return self._total
        (value, here), ratio = self._last, state.mu / self._last[1].mu
        count = math.ceil(abs(fall := -math.log(ratio)) / math.log(STRIDE)) or 1
        for left in reversed(range(count)):
            near = here if left else state
            following, here = self._at(near, state.mu * math.exp(fall * left / count))
            self._total += fall / count * (value + following) / 2
            value = following
        self._last = value, here
        return self._total


def _share_classed(truth: Instance, scores: Array) -> float:
    """The share that is classed rightly, if the |B| highest scores are taken for B."""
    assert truth.partition is not None
    in_B, guess = truth.partition.labels == B, np.zeros(len(scores), dtype=bool)
    guess[np.argsort(-scores, kind="stable")[: in_B.sum()]] = True
    return float(np.mean(guess == in_B))


class Giveaway(ABC):
    """The share of an LO's known partition that can be read off without solving."""

    _share: float | None = None

    @abstractmethod
    def scores(self, truth: Instance) -> Array | None: ...

    def __call__(self, at: Iterate) -> float:
        truth = at.truth
        if truth is None or truth.partition is None or not truth.problem.is_lo:
            return math.nan
        if self._share is None:
            scores, signed = self.scores(truth), ~truth.problem.cone.is_free
            self._share = math.nan if scores is None else _share_classed(truth, scores[signed])
        return self._share


class DataGiveaway(Giveaway):
    """By the least x with Ax = b, and the least s with Aᵀy + s = c."""

    def scores(self, truth: Instance) -> Array:
        space = Workspace(truth.problem)
        unit, kkt = State.at(starts.identity(space, 1.0), space, "nt"), exact_solver(space)
        x, s = kkt.solve(unit, Target(primal=space.b)).x, kkt.solve(unit, Target(dual=space.c)).s
        return x / (norm(x) or 1) - s / (norm(s) or 1)


class StartGiveaway(Giveaway):
    """By x/s at the known interior point."""

    def scores(self, truth: Instance) -> Array | None:
        start = truth.interior
        return None if start is None else start.x / start.s


BUILT_IN: dict[str, Callable[..., Any]] = {
    "cond_frobenius": cond_frobenius,
    "order": ConvergenceOrder,
    "curvature": Curvature,
    "total_curvature": TotalCurvature,
    "data_giveaway": DataGiveaway,
    "start_giveaway": StartGiveaway,
    "least_x": least_x,
    "least_s": least_s,
}
