"""One attempt: a posed problem, a variant and a start, run to an ending."""

import math
from typing import NamedTuple

import numpy as np

from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.instance import Instance
from qipm.model import ModelPoint
from qipm.problem import Errors, Point, Problem, Status
from qipm.reductions.posing import Posed
from qipm.reductions.rescaling import equilibrate
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.evidence import Evidence
from qipm.solvers.ipm.loop import iterate
from qipm.solvers.ipm.own_preconditioner import OwnPreconditioner
from qipm.solvers.ipm.path import central_point
from qipm.solvers.ipm.state import Embedded, State
from qipm.solvers.ipm.termination import Best, Ending, Limits, Termination
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.plan import Plan, Setup
from qipm.solvers.record.recorder import Recorder
from qipm.solvers.settings import Beginning, Settings
from qipm.solvers.tuning import TUNING, tuning_for
from qipm.solvers.workspace import Workspace
from qipm.truth.judge import Judge, ModelErrors
from qipm.utils.clock import Clock, TimeUp

UNMEASURED = ModelErrors(math.nan, math.nan, math.nan, math.nan)


def _origin(problem: Problem) -> Point:
    return Point(np.zeros(problem.n), np.zeros(problem.m), np.zeros(problem.n))


class Attempt(NamedTuple):
    """Its points belong to `posed.problem`. Its status and certificate are the model's."""

    ending: Ending
    best: Best
    earlier: Point  # an iterate well before the best one
    latest: Point
    settings: Settings
    posed: Posed

    @property
    def status(self) -> Status:
        return self.ending.status

    @property
    def answer(self) -> ModelPoint:
        return self.ending.certificate or self.posed.to_model(self.best.point)


class Attempts:
    """They are given an instance without its optimum: only the recorder sees that."""

    def __init__(self, blind: Instance, plan: Plan, clock: Clock, recorder: Recorder) -> None:
        self._plan, self._clock, self._recorder = plan, clock, recorder
        first, self.start = plan.beginnings[0], plan.start
        if first.start == "central":
            with clock.paused():  # preparing the experiment is no part of its time
                seed, digits = plan.options.seed, plan.options.digits
                self.start = central_point(blind, **first.start_options, seed=seed, digits=digits)
        self._feasible = blind.interior is not None or first.variant == "feasible"

    def run(
        self, posed: Posed, judge: Judge, beginning: Beginning, start: Point | None = None
    ) -> Attempt:
        plan, recorder, problem = self._plan, self._recorder, posed.problem
        setup = plan.setup(problem, beginning, dualised=posed.form.dualised)
        settings, own_limit = setup.settings, plan.options.max_iter is None
        recorder.begin_attempt(settings, posed)
        rescaling = equilibrate(problem) if settings.equilibrate else None
        space = Workspace(problem, rescaling, posed.offset, tuning_for(settings.digits))
        last = settings.max_iter + recorder.iteration if own_limit else settings.max_iter
        limits = Limits(self._clock, last, own_limit, self._feasible, len(plan.beginnings) > 1)
        termination = Termination(Evidence(posed, judge, space), space, settings, limits)

        ending = self._iterate(space, setup, termination, start)

        assert termination.best is not None
        earlier = recorder.ladder.earlier(termination.best.point)
        return Attempt(ending, termination.best, earlier, recorder.ladder.latest, settings, posed)

    def kkt(self, space: Workspace, setup: Setup) -> KKTSolver:
        own, name = None, setup.settings.preconditioner
        if self._plan.preconditioner is not None:
            own = OwnPreconditioner(name, self._plan.preconditioner, self._recorder, self._clock)
        return KKTSolver(space, setup.settings, setup.backend, self._clock, own)

    def _iterate(
        self, space: Workspace, setup: Setup, termination: Termination, start: Point | None
    ) -> Ending:
        settings, recorder = setup.settings, self._recorder
        kkt = self.kkt(space, setup)
        kind = Embedded if settings.variant == "homogeneous" else State
        if start is not None:
            point = space.enter(start)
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

    def with_nothing_left(self, posed: Posed, judge: Judge) -> Attempt | None:
        """Presolve has fixed every variable. None if its point does not hold."""
        errors = judge.errors(posed.to_model(_origin(posed.problem)))
        if not errors.worst <= min(self._plan.options.tol, TUNING.feasible):
            return None
        ending = Ending(Status.OPTIMAL, "presolve left nothing to solve")
        return self.without_iterating(posed, ending, errors)

    def without_iterating(self, posed: Posed, ending: Ending, errors: ModelErrors) -> Attempt:
        """The trace gets one row."""
        plan, point = self._plan, _origin(posed.problem)
        setup = plan.setup(posed.problem, plan.beginnings[0], dualised=posed.form.dualised)
        best = Best(point, Errors(*errors[:3]), 0.0, errors.strict)
        self._recorder.begin_attempt(setup.settings, posed)
        self._recorder.settled(point, best.errors)
        return Attempt(ending, best, point, point, setup.settings, posed)
