"""The interior-point loop, and the outer refinement that calls it in rounds."""

import numpy as np

from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.problem import Status
from qipm.solvers.methods import Rule
from qipm.solvers.newton import Newton, Step
from qipm.solvers.termination import Ending, Judge
from qipm.solvers.trace import Recorder


def iterate(newton: Newton, rule: Rule, judge: Judge, recorder: Recorder) -> Ending:
    """Measure, test, step; until there is an ending."""
    rounds = Rounds(judge.settings.refine_tol) if judge.settings.refine else None
    while True:
        measured = judge.measure(newton)
        ending = judge.verdict(newton, measured, recorder.iteration)
        if recorder.record(newton, measured) and ending is None:
            ending = Ending(Status.ITERATION_LIMIT, "stopped by the callback")
        if ending is not None:
            return ending
        if rounds is not None:
            newton = rounds.advance(newton, max(measured.errors), recorder)
        newton.errors = measured.errors
        try:
            step = rule(newton)
            if not isinstance(step, Step):
                raise InputError(f"a step rule must return a Step, not {type(step).__name__}")
            judge.misses = judge.misses + 1 if newton._solver.missed else 0
            following, step = newton._advance(step)
        except BackendLimit as error:
            recorder.spent(newton)
            return Ending(Status.BACKEND_LIMIT, str(error))
        except (NotInterior, np.linalg.LinAlgError):
            recorder.spent(newton)
            return judge.stalled("rounding errors leave no step inside the cone")
        recorder.stepped(newton, step)
        newton = following


class Rounds:
    """Outer iterative refinement: each round ends once its errors have fallen by `factor`.

    The next then solves the residual problem, min (s/gap)·x̄ subject to Ax̄ = b/gap, from the
    magnified iterate. No round sees more than a low-precision task.
    """

    def __init__(self, factor: float) -> None:
        self.factor = factor
        self.goal: float | None = None

    def advance(self, newton: Newton, error: float, recorder: Recorder) -> Newton:
        if self.goal is None:
            self.goal = self.factor * min(1, error)
        if error > self.goal:
            return newton
        self.goal = self.factor * error
        recorder.labels["round"] += 1
        point, frame = (
            newton._frame.restore(newton.point),
            newton._frame.residual_problem(newton.point),
        )
        return Newton._begin(frame.enter(point), frame, newton._linear)
