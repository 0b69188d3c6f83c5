"""The interior-point loop."""

import numpy as np

from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.solvers.ipm.newton import Step, view
from qipm.solvers.ipm.rounds import Rounds
from qipm.solvers.ipm.state import State
from qipm.solvers.ipm.termination import Ending, Termination
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.plan import Setup
from qipm.solvers.record.recorder import Recorder
from qipm.utils.clock import TimeUp

INTERRUPTIONS = (TimeUp, BackendLimit, NotInterior, np.linalg.LinAlgError)


def iterate(
    state: State, setup: Setup, kkt: KKTSolver, termination: Termination, recorder: Recorder
) -> Ending:
    """Test, record, step; until there is an ending."""
    settings = setup.settings
    variant, restart = settings.variant, settings.refine == "restart"
    rounds = Rounds(settings.refine_tol, restart=restart) if settings.refine else None
    while True:
        ending = termination.verdict(state, recorder.iteration)
        stop_asked = recorder.arrived(state, kkt, rounds.finished if rounds else None)
        if ending is not None:
            return ending
        if stop_asked:
            return termination.stopped_by_callback()
        if rounds is not None and (following := rounds.advance(state)) is not state:
            state = following
            if restart:
                variant = "infeasible"
                termination.forget_progress()

        try:
            step = setup.rule(view(state, kkt, variant))
            if not isinstance(step, Step):
                raise InputError(f"a step rule must return a Step, not {type(step).__name__}")
        except INTERRUPTIONS as cause:
            recorder.spent(state, kkt, kkt.take_report())
            return termination.interrupted(cause)
        report = kkt.take_report()
        recorder.spent(state, kkt, report)
        termination.count_miss(report.missed)

        dual_length = step.length if step.dual_length is None else step.dual_length
        try:
            state, primal, dual = state.advanced(step.direction, step.length, dual_length)
        except INTERRUPTIONS as cause:
            return termination.interrupted(cause)
        recorder.stepped(primal, dual, step.sigma)
