"""One attempt: a posed problem, a variant and a start, run to an ending."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.model import ModelPoint
from qipm.problem import Errors, Point, Problem, Status
from qipm.reductions.base import Chain
from qipm.reductions.posing import Posed, Posing
from qipm.reductions.rescaling import equilibrate
from qipm.reductions.sieve import signs_of
from qipm.reductions.sign_proof import SignProof
from qipm.solvers.backends.base import takes_iterate
from qipm.solvers.constants import CONSTANTS, constants_for
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.evidence import Evidence
from qipm.solvers.ipm.loop import iterate
from qipm.solvers.ipm.path import central_point
from qipm.solvers.ipm.rounds import Rounds
from qipm.solvers.ipm.state import SelfDual, State, kind_of_state
from qipm.solvers.ipm.termination import STOPPED, Best, Ending, Stopping, Termination
from qipm.solvers.kkt.solver import KKTSolver, Own
from qipm.solvers.record.recorder import Recorder
from qipm.solvers.record.well_posed import Witnesses
from qipm.solvers.run.own_parts import OwnPreconditioner, working_iterate
from qipm.solvers.setup.beginning import Beginning
from qipm.solvers.setup.plan import Plan, Setup
from qipm.solvers.setup.settings import Settings
from qipm.solvers.workspace import Workspace
from qipm.truth.judge import Judge, ModelErrors
from qipm.truth.rays import PROOF, best_ray, clear_contradiction, ray_by_signs
from qipm.utils.clock import TimeUp

UNMEASURED = ModelErrors(math.nan, math.nan, math.nan, math.nan)


def _origin(problem: Problem) -> Point:
    return Point(np.zeros(problem.n), np.zeros(problem.m), np.zeros(problem.n))


@dataclass(frozen=True)
class Attempt:
    """Its points belong to `posed.problem`. Its status and certificate are the model's."""

    ending: Ending
    best: Best
    earlier: Point  # an iterate well before the best one
    latest: Point
    settings: Settings
    posed: Posed
    witnesses: Witnesses
    far_bounds: int = 0  # that its answer did without

    @property
    def status(self) -> Status:
        return self.ending.status

    @property
    def answer(self) -> ModelPoint:
        return self.ending.certificate or self.posed.to_model(self.best.point)

    @property
    def certificate(self) -> Point | SignProof | None:
        """In standard form."""
        ending = self.ending
        if ending.certificate is None:
            return None
        if ending.proof is not None and np.isnan(ending.certificate.y).any():
            return ending.proof
        return ending.extended_ray or self.posed.home.certificate(ending.certificate)

    @property
    def reductions(self) -> dict[str, int]:
        return ({"far bounds": self.far_bounds} if self.far_bounds else {}) | self.posed.summary


class Attempts:
    """Those of one plan, whose instance has no optimum: only the recorder sees that."""

    def __init__(self, plan: Plan, recorder: Recorder) -> None:
        self.plan, self._recorder, self._start = plan, recorder, plan.start
        options, beginning = plan.options, plan.beginning
        if beginning.start == "central":
            with plan.clock.paused():  # preparing the experiment is no part of its time
                self._start = central_point(
                    plan.instance,
                    **beginning.start_options,
                    seed=options.seed,
                    digits=options.digits,
                )
        self._feasible = plan.instance.interior is not None or beginning.variant == "feasible"

    @property
    def _tolerance(self) -> float:
        """What presolve's verdicts are held to."""
        return min(self.plan.options.tol, CONSTANTS.feasible)

    def refuted(self, judge: Judge) -> Attempt | None:
        """If the sign rule proves that the instance's own standard form is infeasible."""
        home = self.plan.instance.form
        signs = signs_of(home.problem) if self.plan.changes.presolve else None
        if (
            signs is None
            or (last := clear_contradiction(signs, home, judge, self._tolerance)) is None
        ):
            return None
        status, proof = home.status(Status.PRIMAL_INFEASIBLE), signs.proof(last)
        message = f"presolve's sign rule found a contradiction in {len(proof.steps)} of the rows"
        ray = ray_by_signs(signs, last, home, judge)
        if ray is None:
            message += "; no Farkas ray comes of it, so the certificate is that chain of rows"
            ray = home.backward(_origin(home.problem).over(math.nan), ray=True)
        posed = Posed(home, Chain(home.model, ()), home, Chain(home.problem, ()))
        return self._without_iterating(posed, Ending(status, message, ray, proof=proof), UNMEASURED)

    def first(self, judge: Judge, made: Attempt | None = None) -> tuple[Attempt, Posing | None]:
        """On the judge's model, as the plan poses it; and that posing, for further attempts.

        An attempt that was `made` on that model already is not repeated.
        """
        plan, home = self.plan, self.plan.instance.form
        if plan.widened is not None:  # the changes work in doubles, and digits do their job
            inner = Chain(home.problem, ()).then(plan.widened)
            posed = Posed(home, Chain(home.model, ()), home, inner)
            return self._unless_made(posed, judge, made), None
        posing = Posing(home, judge.model, plan.changes)
        if posing.settled is not None or posing.nothing_left:
            attempt = self._by_presolve(judge, posing)
            if attempt is not None:
                return attempt, None
            posing = Posing(home, judge.model, plan.changes._replace(presolve=False))
        return self._unless_made(posing.posed(), judge, made), posing

    def _unless_made(self, posed: Posed, judge: Judge, made: Attempt | None) -> Attempt:
        plan = self.plan
        if made is not None and made.posed.summary == posed.summary:
            settings = plan.setup(posed.problem, plan.beginning, posed.form.name).settings
            if settings == replace(made.settings, mode=plan.mode):
                return made
        return self.run(posed, judge, plan.beginning, self._start)

    def run(
        self, posed: Posed, judge: Judge, beginning: Beginning, start: Point | None = None
    ) -> Attempt:
        recorder, problem = self._recorder, posed.problem
        setup = self.plan.setup(problem, beginning, posed.form.name)
        settings = setup.settings
        recorder.begin_attempt(settings, posed)
        rescaling = equilibrate(problem) if settings.equilibrate else None
        space = Workspace(problem, rescaling, posed.offset, constants_for(settings.digits))
        termination = Termination(Evidence(posed, judge, space), space, self._stopping(setup))

        ending = self._iterate(space, setup, termination, start)
        if recorder.offered is not None:  # it is the answer, however the iterate would have ended
            ending = STOPPED

        assert termination.best is not None
        earlier = recorder.ladder.earlier(termination.best.point)
        latest, witnesses = recorder.ladder.latest, recorder.witnesses
        return Attempt(ending, termination.best, earlier, latest, settings, posed, witnesses)

    def kkt(self, space: Workspace, setup: Setup) -> KKTSolver:
        plan, own = self.plan, Own()
        if plan.preconditioner is not None:
            name = setup.settings.preconditioner
            own = Own(OwnPreconditioner(name, plan.preconditioner, self._recorder, plan.clock))
        if takes_iterate(setup.backend):
            own = own._replace(iterate=partial(working_iterate, self._recorder))
        settings = replace(setup.settings.kkt, border=setup.border)
        return setup.solver(space, settings, setup.backend, plan.clock, own)

    def _stopping(self, setup: Setup) -> Stopping:
        """The user's `max_iter` is for the whole run, and a default one for each attempt."""
        settings, own_limit = setup.settings, self.plan.options.max_iter is None
        return Stopping(
            tol=settings.tol,
            clock=self.plan.clock,
            last_iteration=settings.max_iter + (self._recorder.iteration if own_limit else 0),
            own_limit=own_limit,
            feasible=self._feasible,
            strict_rows=settings.mode == "plain",
            patience=setup.patience,
            backend=settings.backend,
        )

    def _iterate(
        self, space: Workspace, setup: Setup, termination: Termination, start: Point | None
    ) -> Ending:
        settings, recorder = setup.settings, self._recorder
        kkt = self.kkt(space, setup)
        kind = kind_of_state(settings.variant)
        if start is not None:
            point = space.enter(start)
        elif settings.start == "identity":
            omega = settings.start_options.get("omega", None if kind is State else 1)
            point = starts.identity(space, omega)
        else:
            unit = State.at(starts.identity(space, 1.0), space, settings.direction)
            first = kkt
            if kind is SelfDual:  # the embedding is made from its start, so it cannot find that
                first = self.kkt(
                    space, replace(setup, settings=replace(settings, variant="infeasible"))
                )
            try:
                point = starts.mehrotra(unit, first, **settings.start_options)
            except (BackendLimit, TimeUp, NotInterior) as cause:
                termination.consider(unit)
                recorder.arrived(unit, first, None)
                return termination.interrupted(cause)
            finally:
                recorder.spent(unit, first, first.take_report())
        try:
            state = kind.at(point, space, settings.direction)
        except NotInterior:
            raise InputError("the start is not inside the cone, or the data overflow") from None
        rounds = None
        if settings.refine:
            rounds = Rounds(settings.refine_tol, restart=settings.refine == "restart")
        return iterate(state, setup.rule, settings.variant, rounds, kkt, termination, recorder)

    def _by_presolve(self, judge: Judge, posing: Posing) -> Attempt | None:
        """Its verdicts are checked like any other. None if this one fails."""
        if posing.settled is not None:
            ray = best_ray(judge, *posing.settled, tolerance=self._tolerance)
            if ray.error > PROOF:
                return None
            ending = Ending(posing.settled.status, "presolve found a Farkas ray", ray.point)
            return self._without_iterating(posing.as_it_is(), ending, UNMEASURED)
        posed = posing.posed()
        errors = judge.errors(posed.to_model(_origin(posed.problem)))
        if not errors.worst <= self._tolerance:
            return None
        if self.plan.mode == "plain" and errors.strict > CONSTANTS.doubtful_row:
            return None
        ending = Ending(Status.OPTIMAL, "presolve left nothing to solve")
        return self._without_iterating(posed, ending, errors)

    def _without_iterating(self, posed: Posed, ending: Ending, errors: ModelErrors) -> Attempt:
        """The trace gets one row."""
        point = _origin(posed.problem)
        settings = self.plan.setup(posed.problem, self.plan.beginning, posed.form.name).settings
        best = Best(point, Errors(errors.gap, errors.primal, errors.dual), 0.0, errors.strict)
        self._recorder.begin_attempt(settings, posed)
        self._recorder.settled(point, best.errors)
        return Attempt(ending, best, point, point, settings, posed, Witnesses())
