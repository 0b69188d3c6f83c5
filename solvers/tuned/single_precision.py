"""Factoring in single precision, and refining in double, for as long as that pays."""

from dataclasses import dataclass, replace

import scipy.sparse as sp

from qipm.errors import InputError
from qipm.problem import Point, Problem
from qipm.solvers.backends.base import Backend
from qipm.solvers.constants import Constants
from qipm.solvers.kkt.safeguards import Safeguard
from qipm.solvers.kkt.solver import Accuracy, KKTSettings, KKTSolver, Own
from qipm.solvers.kkt.systems import Target
from qipm.solvers.setup.beginning import Beginning
from qipm.solvers.setup.plan import Plan, Setup
from qipm.solvers.workspace import Workspace
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array, norm

LARGE_WORK = 5e7  # m²n from which single precision repays its refinement
LEAST_SHIFT = 3e-7  # a few roundings: enough for dependent rows
RESIDUAL = 1e-11  # each further digit costs a round
SPARE_SHARE = 1e-3  # of the error that counts as μ, if feasibility can wait
ROUNDS = 2  # of refinement that single precision always repays,
ROWS_PER_ROUND = 150  # plus one for this many rows
GAIN = 0.02  # if its rounds leave more, on curved cones the next matrix fails


@dataclass(frozen=True)
class InSingle(Safeguard):
    single = True

    def least_shift(self, constants: Constants) -> float:
        return LEAST_SHIFT

    def after_breakdown(self, constants: Constants) -> Safeguard | None:
        """One shift, and then double precision."""
        if self.regularize and not self.shift:
            return super().after_breakdown(constants)
        return Safeguard(self.regularize)


class _TooCoarse(Exception):
    """Refinement cannot make up for single precision at this iterate."""


class MixedPrecisionSolver(KKTSolver):
    def __init__(
        self,
        space: Workspace,
        settings: KKTSettings,
        backend: Backend,
        clock: Clock,
        own: Own,
    ) -> None:
        super().__init__(space, settings, backend, clock, own)
        self._safeguard, self._pays = InSingle(settings.regularize), True

    def _next_safeguard(self) -> Safeguard:
        if self._safeguard.single and not self._pays:
            return Safeguard(self._settings.regularize)
        return super()._next_safeguard()

    def _accuracy(self, target: Target, size: float) -> Accuracy:
        (needed, allowed), equations = super()._accuracy(target, size), self._system.equations
        if not equations.single:
            return Accuracy(needed, allowed)
        # The allowance alone stays large if s goes to 0.
        spare = (
            0 if self._settings.feasible else SPARE_SHARE * min(equations.allowance(), equations.mu)
        )
        return Accuracy(needed, max(allowed, min(needed, max(spare, RESIDUAL))))

    def _measured(self, rhs: Array, target: Target) -> Point:
        try:
            d = super()._measured(rhs, target)
        except _TooCoarse:
            self._begin(self._state, Safeguard(self._settings.regularize))
            d = super()._measured(rhs, target)
        self._report.cost["single_precision"] = int(self._safeguard.single)
        return d

    def _refined(
        self, d: Point, residual: Array, target: Target, allowed: float
    ) -> tuple[Point, float]:
        cost, curved = self._report.cost, not self._system.equations.space.cone.polyhedral
        before = cost["solves"]
        d, error = super()._refined(d, residual, target, allowed)
        # Refining may now cost what single precision saves. After a shift it soon will, and so it
        # will once it is slow on a curved cone, where the condition number grows as μ falls.
        spent = cost["solves"] - before
        fading = curved and error / norm(residual) > GAIN**spent
        if spent > ROUNDS + len(d.y) / ROWS_PER_ROUND or self._safeguard.shift or fading:
            self._pays = False
        if self._safeguard.single and error > allowed:
            raise _TooCoarse
        return d, error


def in_mixed_precision(setup: Setup, problem: Problem, *, asked: bool) -> Setup:
    """Where it is possible, and was `asked` for or pays."""
    settings = setup.settings
    algebra = settings.system, settings.preconditioner, settings.backend
    possible = algebra == ("normal", "none", "cholesky") and not (
        sp.issparse(problem.A) or settings.costs or settings.digits
    )
    possible = possible and problem.Q is None
    if asked and not possible:
        raise InputError(
            "mixed_precision=True is for dense data; use it with backend='cholesky', "
            "system='normal', no preconditioner and no costs"
        )
    if not (asked or (possible and problem.m**2 * problem.n >= LARGE_WORK)):
        return setup
    return replace(
        setup, settings=replace(settings, mixed_precision=True), solver=MixedPrecisionSolver
    )


class MixedPrecisionPlan(Plan):
    """For a plain run that asks for `mixed_precision`. Nothing else about it is tuned."""

    def setup(self, problem: Problem, beginning: Beginning, form: str) -> Setup:
        return in_mixed_precision(super().setup(problem, beginning, form), problem, asked=True)
