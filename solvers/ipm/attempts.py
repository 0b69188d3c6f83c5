"""The attempts of a run: one or, where the plan allows and the first leaves doubt, more."""

from dataclasses import replace
from typing import NamedTuple

from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.instance import Instance
from qipm.problem import Point, Problem, Status
from qipm.reductions.base import Chain
from qipm.reductions.padding import pad
from qipm.reductions.rescaling import equilibrate
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.loop import iterate
from qipm.solvers.ipm.path import central_point
from qipm.solvers.ipm.state import Embedded, State
from qipm.solvers.ipm.termination import Best, Ending, Limits, Termination
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.plan import Plan, Setup
from qipm.solvers.record.recorder import Recorder
from qipm.solvers.settings import Beginning, Settings
from qipm.solvers.workspace import Workspace
from qipm.utils.clock import Clock, TimeUp


class Attempt(NamedTuple):
    """How one attempt ended, in the terms of the instance's problem."""

    ending: Ending
    best: Best
    settings: Settings
    earlier: Point  # an iterate before the best one, to read the partition from


class Attempts:
    """They are given an instance without its optimum: only the recorder sees that."""

    def __init__(self, blind: Instance, plan: Plan, clock: Clock, recorder: Recorder) -> None:
        self._plan, self._clock, self._recorder = plan, clock, recorder
        self._problem, self._form = blind.problem, blind.model.form if blind.model else None
        first, self._start = plan.beginnings[0], plan.start
        if first.start == "central":
            with clock.paused():  # preparing the experiment is no part of its time
                self._start = central_point(blind, **first.start_options, seed=plan.options.seed)
        self._feasible = blind.interior is not None or first.variant == "feasible"

    def conclusion(self) -> Attempt:
        first, *others = self._plan.beginnings
        attempt = self._attempt(self._problem, first)
        for beginning in others:
            attempt = self._second_opinion(attempt, beginning)
        return attempt

    def status(self, attempt: Attempt) -> Status:
        """In the model's terms."""
        return self._form.status(attempt.ending.status) if self._form else attempt.ending.status

    def _second_opinion(self, attempt: Attempt, beginning: Beginning) -> Attempt:
        if attempt.ending.gave_up:
            second = self._attempt(self._problem, beginning)
            if second.ending.status.conclusive or second.best.merit < attempt.best.merit:
                attempt = second
            elif not second.ending.gave_up:
                attempt = attempt._replace(ending=second.ending)
        if self.status(attempt) == Status.DUAL_INFEASIBLE:
            # A ray means unbounded only if there is a feasible point. Look for one, at no cost.
            cost = "c" if attempt.ending.status == Status.DUAL_INFEASIBLE else "b"
            idle = replace(self._problem, **{cost: 0 * getattr(self._problem, cost)})
            check = self._attempt(idle, beginning)
            if self.status(check) == Status.PRIMAL_INFEASIBLE:
                return attempt._replace(ending=check.ending, settings=check.settings)
        return attempt

    def _attempt(self, problem: Problem, beginning: Beginning) -> Attempt:
        plan, recorder = self._plan, self._recorder
        chain = Chain(problem, [pad])
        setup = plan.setup(chain.problem, beginning)
        settings, own_limit = setup.settings, plan.options.max_iter is None
        recorder.begin_attempt(settings, chain)
        rescaling = equilibrate(chain.problem) if settings.equilibrate else None
        space = Workspace(chain.problem, rescaling, self._form.offset if self._form else 0.0)
        last = settings.max_iter + recorder.iteration if own_limit else settings.max_iter
        limits = Limits(self._clock, last, own_limit, self._feasible, len(plan.beginnings) > 1)
        termination = Termination(space, settings, limits)

        ending = self._iterate(space, setup, termination)

        assert termination.best is not None
        earlier = chain.backward(recorder.ladder.earlier(termination.best.point))
        best = termination.best._replace(point=chain.backward(termination.best.point))
        if ending.certificate is not None:
            ending = ending._replace(certificate=chain.backward(ending.certificate, ray=True))
        return Attempt(ending, best, settings, earlier)

    def _iterate(self, space: Workspace, setup: Setup, termination: Termination) -> Ending:
        settings, recorder = setup.settings, self._recorder
        kkt = KKTSolver(space, settings, setup.backend, self._clock)
        kind = Embedded if settings.variant == "homogeneous" else State
        if self._start is not None:
            point = space.enter(self._start)
        elif settings.start == "identity":
            omega = settings.start_options.get("omega", 1 if kind is Embedded else None)
            point = starts.identity(space, omega)
        else:
            unit = State.at(starts.identity(space, 1.0), space, settings.direction)
            try:
                point = starts.mehrotra(unit, kkt)
            except (BackendLimit, TimeUp) as cause:
                termination.consider(unit)
                recorder.arrived(unit, kkt, None)
                return termination.interrupted(cause)
            finally:
                recorder.spent(unit, kkt, kkt.take_report())
        try:
            state = kind.at(point, space, settings.direction)
        except NotInterior:
            raise InputError("the start is not inside the cone, or the data overflow") from None
        return iterate(state, setup, kkt, termination, recorder)
