"""The interior-point loop."""

import math
from typing import Protocol

from qipm.errors import InputError
from qipm.problem import Point
from qipm.solvers.ipm.newton import Rule, Step, view
from qipm.solvers.ipm.rounds import Rounds
from qipm.solvers.ipm.state import State
from qipm.solvers.ipm.termination import STOPPED, Ending, Termination
from qipm.solvers.kkt.solver import STEP_FAILURES, KKTSolver, Report
from qipm.utils.clock import TimeUp

INTERRUPTIONS = (TimeUp, *STEP_FAILURES)


class Watcher(Protocol):
    """Is told of each event of the loop, and counts the iterations of the whole run."""

    iteration: int

    def arrived(self, state: State, kkt: KKTSolver, finished_rounds: int | None) -> bool:
        """At a new iterate. True stops the run."""

    def spent(self, state: State, kkt: KKTSolver, report: Report) -> None:
        """After the solves at an iterate."""

    def stepped(
        self, state: State, step: Step, lengths: tuple[float, float], predictor: Point | None
    ) -> None:
        """After the step from it, with the lengths that were taken."""


def iterate(
    state: State,
    rule: Rule,
    variant: str,
    rounds: Rounds | None,
    kkt: KKTSolver,
    termination: Termination,
    watcher: Watcher,
) -> Ending:
    """Test, record, step; until there is an ending."""
    last_sigma = math.nan
    while True:
        ending = termination.verdict(state, watcher.iteration)
        stop_asked = watcher.arrived(state, kkt, rounds.finished if rounds else None)
        if ending is not None:
            return ending
        if stop_asked:
            return STOPPED
        if rounds is not None:
            before, state = state, rounds.advance(state)
            if rounds.restart and state is not before:
                variant, last_sigma = "infeasible", math.nan
                termination.forget_progress()

        try:
            step = rule(newton := view(state, kkt, variant, last_sigma))
            if not isinstance(step, Step):
                raise InputError(f"a step rule must return a Step, not {type(step).__name__}")
        except INTERRUPTIONS as cause:
            watcher.spent(state, kkt, kkt.take_report())
            return termination.interrupted(cause)
        report = kkt.take_report()
        watcher.spent(state, kkt, report)
        termination.count_miss(report.missed)

        dual_length = step.length if step.dual_length is None else step.dual_length
        try:
            following, primal, dual = state.advanced(step.direction, step.length, dual_length)
        except INTERRUPTIONS as cause:
            return termination.interrupted(cause)
        termination.count_step(min(primal, dual))
        watcher.stepped(state, step, (primal, dual), newton.predictor)
        state, last_sigma = following, step.sigma
