"""A run: one attempt or, where the plan allows and the first leaves doubt, more."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.instance import Instance
from qipm.problem import Point, Problem, Status
from qipm.solvers import starts
from qipm.solvers.frame import Frame
from qipm.solvers.linear import Linear
from qipm.solvers.loop import iterate
from qipm.solvers.newton import Homogeneous, Newton
from qipm.solvers.path import central_point
from qipm.solvers.plan import Plan
from qipm.solvers.result import Result
from qipm.solvers.settings import Settings
from qipm.solvers.termination import Ending, Judge, Measured
from qipm.solvers.trace import Iterate, Recorder


class Outcome(NamedTuple):
    ending: Ending
    best: Measured
    history: tuple[list[tuple[float, Point]], float]  # what `identify` needs
    settings: Settings
    exhausted: bool  # it gave up, rather than being stopped by the user's limits or the backend


class Run:
    """Of the instance, only the recorder sees more than the problem and the interior point."""

    def __init__(
        self,
        instance: Instance,
        plan: Plan,
        callback: Callable[[Iterate], Any] | None,
        default_limit: bool,
        began: float,
    ) -> None:
        first, self.plan, self.default_limit = plan.attempts[0], plan, default_limit
        self.problem, self.form = instance.problem, instance.model.form if instance.model else None
        self.start = plan.start
        if first.start == "central":  # preparing the experiment is no part of its time
            known = Instance(self.problem, instance.interior)
            self.start = central_point(known, **first.start_options, seed=first.seed)
            began = time.perf_counter()
        self.feasible = instance.interior is not None or first.variant == "feasible"
        self.recorder = Recorder(instance, first, callback, began)
        limit = math.inf if first.time_limit is None else first.time_limit
        self.deadline = began + limit

    def result(self) -> Result:
        outcome = self._attempt(self.problem, self.plan.attempts[0])
        for settings in self.plan.attempts[1:]:
            outcome = self._second_opinion(outcome, settings)
        (_, message, proof), best, recorder = outcome.ending, outcome.best, self.recorder
        return Result(
            self._status(outcome),
            message,
            recorder.instance.objective_at(best.point) if proof is None else math.nan,
            best.point,
            best.errors,
            proof,
            recorder.iteration,
            recorder.seconds,
            outcome.settings._asdict(),
            recorder.cost,
            recorder.instance,
            _recorder=recorder,
            _history=outcome.history if proof is None else None,
        )

    def _status(self, outcome: Outcome) -> Status:
        return self.form.status(outcome.ending.status) if self.form else outcome.ending.status

    def _second_opinion(self, outcome: Outcome, settings: Settings) -> Outcome:
        if outcome.exhausted:
            second = self._attempt(self.problem, settings)
            if second.ending.status.conclusive or second.best.merit < outcome.best.merit:
                outcome = second
            elif not second.exhausted:
                outcome = outcome._replace(ending=second.ending)
        if self._status(outcome) == Status.DUAL_INFEASIBLE:
            # A ray means unbounded only if there is a feasible point. Look for one, at no cost.
            cost = "c" if outcome.ending.status == Status.DUAL_INFEASIBLE else "b"
            idle = replace(self.problem, **{cost: 0 * getattr(self.problem, cost)})
            check = self._attempt(idle, settings)
            if self._status(check) == Status.PRIMAL_INFEASIBLE:
                return outcome._replace(ending=check.ending, settings=settings)
        return outcome

    def _attempt(self, problem: Problem, settings: Settings) -> Outcome:
        recorder = self.recorder
        recorder.begin_attempt()
        limits = settings
        if self.default_limit and recorder.iteration:  # each attempt has a default limit of its own
            limits = settings._replace(max_iter=settings.max_iter + recorder.iteration)
        offset = self.form.offset if self.form else 0.0
        judge = Judge(problem, limits, offset, self.feasible, self.deadline)
        judge.impatient = len(self.plan.attempts) > 1
        ending = self._iterate(Frame(problem, settings.equilibrate), settings, judge)
        assert judge.best is not None
        exhausted = ending.status in (Status.STALLED, Status.INACCURATE)
        if ending.status == Status.ITERATION_LIMIT:
            exhausted = self.default_limit and recorder.iteration >= limits.max_iter
        return Outcome(ending, judge.best, (recorder.ladder, recorder.first), settings, exhausted)

    def _iterate(self, frame: Frame, settings: Settings, judge: Judge) -> Ending:
        linear = Linear(frame, settings, self.plan.backend)
        kind = Homogeneous if settings.variant == "homogeneous" else Newton
        if self.start is not None:
            point = frame.enter(self.start)
        elif settings.start == "identity":
            omega = settings.start_options.get("omega", 1 if kind is Homogeneous else None)
            point = starts.identity(frame, omega)
        else:
            unit = Newton._begin(starts.identity(frame, 1.0), frame, linear)
            try:
                point = starts.mehrotra(unit)
            except BackendLimit as error:
                self.recorder.record(unit, judge.measure(unit))
                return Ending(Status.BACKEND_LIMIT, str(error))
            finally:
                self.recorder.spent(unit)
        try:
            newton = kind._begin(point, frame, linear)
        except NotInterior:
            raise InputError("the start is not inside the cone, or the data overflow") from None
        return iterate(newton, self.plan.rule, judge, self.recorder)
