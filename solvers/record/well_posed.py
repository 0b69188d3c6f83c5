"""Showing that a problem is well posed: that it and its dual have strictly feasible points.

Then the optimal value moves little with the data, and small residuals mean what they seem to. The
run's own iterates usually hold such points. This is measuring, so it may use a factorisation.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

from qipm.problem import Point, Problem
from qipm.solvers.ipm.newton import Newton
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.exact import exact_solver
from qipm.solvers.kkt.solver import STEP_FAILURES
from qipm.solvers.record.interior import Interior, dual_variables
from qipm.solvers.workspace import Workspace
from qipm.utils.linalg import EPS, TINY, Array
from qipm.utils.memory import NotEnoughMemory

EARLY = 1e-2  # an iterate whose gap is above this has room around it
CENTRING_STEPS = 3  # a problem with an interior rarely needs more, and one without pays for all
NOT_SHOWN = (
    "but the problem was not shown to be well posed, as no strictly feasible primal and dual "
    "points were found: if there are none, the true optimal value may be far from this one, or the "
    "problem may be infeasible. See whether the value holds at a smaller tol, with more digits"
)
NO_INTERIOR = (
    "the problem is not well posed, as presolve found that it has no strictly feasible point, so a "
    "tiny change of the data can move the optimal value far"
)
VALUE_HOLDS = "what presolve left is well posed, so for these data the value holds"
VALUE_IN_DOUBT = (
    "what presolve left was not shown to be well posed either, so the true value may be far "
    "from this one, or the problem may be infeasible"
)
PRIMAL, DUAL = "primal", "dual"


class Witnesses:
    """Of an attempt's iterates, in its working units: on each side, the one whose residual is least
    for its μ, and so for its depth in the cone.
    """

    def __init__(self) -> None:
        self._space: Workspace | None = None
        self._early: Point | None = None
        self._best: dict[str, tuple[float, Array]] = {}

    def see(self, state: State) -> None:
        if state.space.cone.polyhedral:
            return
        errors, point = state.errors, state.inner if state.tau == 1 else state.inner.over(state.tau)
        if self._space is None or errors.gap > EARLY:
            self._space, self._early = state.space, point
        mu = state.mu / state.tau / state.tau
        for side, residual, v in (
            (PRIMAL, errors.primal_residual, point.x),
            (DUAL, errors.dual_residual, dual_variables(state.space.problem, point)),
        ):
            share = (residual + EPS) / (mu or TINY)
            if side not in self._best or share < self._best[side][0]:
                self._best[side] = share, v

    def _centred(self) -> Iterator[tuple[str, Array]]:
        """The ends of full steps with σ = 1, which remove the residual, where those are inside."""
        assert self._space is not None and self._early is not None
        state, kkt = State.at(self._early, self._space, "nt"), exact_solver(self._space)
        for _ in range(CENTRING_STEPS):
            newton = Newton(state, kkt, "infeasible")
            d = newton.direction(1.0, rough=True)
            primal, dual = newton.max_steps(d, rough=True)
            if primal > 1:
                yield PRIMAL, state.point.x + d.x
            if dual > 1:
                yield DUAL, dual_variables(state.space.problem, state.point.moved(d, 1))
            lengths = (min(1, newton.constants.damping * each) for each in (primal, dual))
            state = state.advanced(d, *lengths)[0]

    def show_interior(self, *, search: bool) -> bool:
        """If the iterates themselves do not, it may `search` with Newton steps of its own."""
        if self._space is None:
            return False
        interior = Interior(self._space.problem)
        tests: dict[str, Callable[[Array], bool]] = {PRIMAL: interior.primal, DUAL: interior.dual}
        left = {side for side, (_, v) in self._best.items() if not tests[side](v)}
        with suppress(*STEP_FAILURES, NotEnoughMemory):
            for side, v in self._centred() if left and search else ():
                if side in left and tests[side](v):
                    left.remove(side)
                if not left:
                    break
        return not left


def is_interior(problem: Problem, point: Point | None) -> bool:
    if point is None:
        return False
    interior = Interior(problem)
    return interior.dual(dual_variables(problem, point)) and interior.primal(point.x)
