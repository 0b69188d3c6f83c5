"""Which attempts a tuned run makes, and what it concludes from them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qipm.model import Model
from qipm.objective import Objective
from qipm.problem import Status
from qipm.reductions.balancing import heads_of
from qipm.reductions.cost import iteration_cost
from qipm.reductions.far_bounds import FarBounds, hide_far_bounds
from qipm.reductions.orthonormal import Orthonormal
from qipm.reductions.posing import Posing
from qipm.reductions.rescaling import units_of
from qipm.reductions.standard_form import OwnForm
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.record.recorder import Recorder
from qipm.solvers.run.attempts import Attempt, Attempts
from qipm.solvers.setup.beginning import Beginning
from qipm.solvers.tuned.plan import HALVING, TunedPlan
from qipm.truth.judge import Judge

FAR_ROUNDS = 6  # of letting far bounds back in, before all come back at once
BALANCING_ROUNDS = 4  # each finds several more digits of a cone's imbalance
ILL_CONDITIONED = 1e3  # rows with a smaller condition number were not the trouble
NEARLY_FINISHED = 1e-3  # an attempt whose errors got below this is continued
MORE_ROWS = 4  # the problem as it came is tried unless it has this many times the rows
CHECK_ITERATIONS = 100  # in search of a contradiction beside a point that seems optimal
PROXIMAL = 1e-8  # in equilibrated units; it keeps x from drifting along a large optimal face
OTHER_FORM = 10  # it is tried unless an iteration would cost this many times as much
# On curved cones a fresh start seldom gets beyond errors this close, so it must be cheap.
CLOSE, COSTLY = 1e-6, 2e8  # the second in multiplications an iteration
CONTINUED = Beginning("infeasible", "earlier iterate", {})


def better(first: Attempt, second: Attempt) -> Attempt:
    if second.status.conclusive or second.best.merit < first.best.merit:
        return second
    return first if second.ending.gave_up else replace(first, ending=second.ending)


def _nearly_finished(attempt: Attempt) -> bool:
    return max(attempt.best.errors) <= NEARLY_FINISHED


class Strategy:
    def __init__(self, plan: TunedPlan, recorder: Recorder, made: Attempt | None = None) -> None:
        """`made` is a plain attempt, which counts as the first if that would be the same."""
        self._made = made
        self._home, self._plan = plan.instance.form, plan
        self._recorder, self._attempts = recorder, Attempts(plan, recorder)
        self._units = cache(lambda: units_of(self._home.model))

    @property
    def has_cures(self) -> bool:
        """Whether there is more to try than a plain attempt from a start of our own."""
        plan, model = self._plan, self._home.model
        if plan.later or plan.method == "mehrotra":  # ours is another rule
            return True
        balanced = plan.widened is None and plan.changes.balance and heads_of(model) is not None
        return balanced or self._far_bounds(model) is not None

    def conclusion(self) -> Attempt:
        model = self._home.model
        attempt = self._attempts.refuted(Judge(model, self._units))
        attempt = attempt or self._within_bounds(model, self._far_bounds(model))
        doubtful = attempt.status == Status.OPTIMAL and attempt.best.strict > CONSTANTS.doubtful_row
        if doubtful or attempt.status == Status.DUAL_INFEASIBLE:
            searcher = self
            if doubtful and self._plan.options.max_iter is None:
                brief = self._plan.but(max_iter=self._recorder.iteration + CHECK_ITERATIONS)
                searcher = Strategy(brief, self._recorder)
            check = searcher.contradiction(doubtful=doubtful)
            if check is not None:
                return replace(attempt, ending=check.ending, settings=check.settings)
        return attempt

    def contradiction(self, *, doubtful: bool = False) -> Attempt | None:
        """A proof that the model is infeasible, from a run with no cost.

        A ray means unbounded only if there is a feasible point. And a `doubtful` point, so large
        that a row holds only within its terms' rounding, is no such point.
        """
        plan = self._plan
        if plan.widened is not None or not (plan.later if doubtful else plan.prepares):
            return None
        model = self._home.model
        idle = model.with_objective(Objective(0 * model.c), constant=0.0)
        far = self._far_bounds(idle, even_forcing=doubtful)
        check = self._solve(far.problem) if far and doubtful else self._within_bounds(idle, far)
        return check if check.status == Status.PRIMAL_INFEASIBLE else None

    def _far_bounds(self, model: Model, *, even_forcing: bool = False) -> FarBounds | None:
        changes = self._plan.changes
        if self._plan.widened is not None or isinstance(self._home, OwnForm):
            return None
        if not (changes.balance and changes.free_allowed):
            return None
        return hide_far_bounds(model, self._units, even_forcing=even_forcing)

    def _within_bounds(self, model: Model, far: FarBounds | None) -> Attempt:
        """Far bounds come back as the answers run into them, and all at once if that goes on."""
        for _ in range(FAR_ROUNDS):
            if far is None:
                break
            attempt = self._solve(far.problem)
            if attempt.ending.gave_up:
                break
            met = np.zeros_like(far.hidden)
            if attempt.status in (Status.OPTIMAL, Status.DUAL_INFEASIBLE):
                met = far.met_by(attempt.answer.x, ray=attempt.status != Status.OPTIMAL)
            if not met.any():
                return replace(attempt, far_bounds=int(far.hidden.sum()))
            far = far.showing(met)
        return self._solve(model)

    def _solve(self, model: Model) -> Attempt:
        judge = Judge(model, self._units)
        attempt, posing = self._attempts.first(
            judge, self._made if model is self._home.model else None
        )
        if attempt.ending.gave_up:
            for other in self._others(judge, posing, attempt):
                attempt = better(attempt, other)
                if not attempt.ending.gave_up:
                    break
        return attempt

    def _others(self, judge: Judge, posing: Posing | None, last: Attempt) -> Iterator[Attempt]:
        """What to try after the first attempt has given up, the likeliest cure first."""
        plan, run = self._plan, self._attempts.run
        if posing is None:  # in extended precision, the problem stays as it is
            yield from (run(last.posed, judge, beginning) for beginning in plan.later)
            return
        errors = last.best.errors  # the residual that lags has multipliers beyond the start
        side = "s_size" if errors.primal_residual > errors.dual_residual else "x_size"
        for size in list(HALVING)[1:]:
            if last.ending.cramped:
                last = run(last.posed, judge, plan.beginning._replace(start_options={side: size}))
                yield last
        for _ in range(BALANCING_ROUNDS):
            if not posing.rebalance(last.posed, last.latest):
                break
            last = run(posing.posed(), judge, plan.beginning)
            yield last
        if plan.may_orthonormalise(last.posed.problem):
            yield from self._orthonormal(judge, last)
        elif plan.later and _nearly_finished(last) and not last.posed.problem.is_lo:
            yield run(last.posed, judge, CONTINUED._replace(variant="homogeneous"), last.earlier)
        close = max(last.best.errors) <= CLOSE and not last.posed.problem.cone.polyhedral
        if close and sum(iteration_cost(last.posed.problem)) >= COSTLY:
            return
        if plan.later and _nearly_finished(last):
            yield from self._steadier(judge, posing, last)
        for beginning in plan.later:
            yield run(last.posed, judge, beginning)
        if plan.later:
            yield from self._as_it_came(judge, last)

    def _steadier(self, judge: Judge, posing: Posing, last: Attempt) -> Iterator[Attempt]:
        """For an end that rounding has spoilt: the other form, and on LO a proximal term."""
        plan, problem, options = self._plan, last.posed.problem, self._plan.options
        if options.system or options.preconditioner or plan.traits or problem.Q is not None:
            return
        if options.form is None and not problem.cone.largest_order:
            other = posing.posed(dualised=not last.posed.form.dualised)
            if sum(iteration_cost(other.problem)) <= OTHER_FORM * sum(iteration_cost(problem)):
                yield self._attempts.run(other, judge, plan.beginning)
        if problem.is_lo and options.primal_regularization is None:
            beginning = plan.beginning._replace(start_options=last.settings.start_options)
            steadied = Attempts(plan.but(primal_regularization=PROXIMAL), self._recorder)
            yield steadied.run(last.posed, judge, beginning)

    def _orthonormal(self, judge: Judge, last: Attempt) -> Iterator[Attempt]:
        """From where the last attempt got to, if it nearly finished, and then afresh."""
        rows = Orthonormal(last.posed.problem)
        posed = last.posed.then(rows)
        if _nearly_finished(last):
            yield self._attempts.run(posed, judge, CONTINUED, rows.forward(last.earlier))
        if rows.cond >= ILL_CONDITIONED:
            for beginning in self._plan.own_beginnings:
                yield self._attempts.run(posed, judge, beginning)

    def _as_it_came(self, judge: Judge, last: Attempt) -> Iterator[Attempt]:
        """Every change of the problem is a guess, so the last attempts do without them."""
        home, tried = self._home, last.posed
        changed = tried.form is not home or tried.summary
        if tried.sieved:  # that is no guess, and without it a small residual would prove nothing
            return
        if not changed or home.problem.m > MORE_ROWS * tried.problem.m:
            return
        posed = Posing(home, judge.model, self._plan.asked_changes).posed()
        if posed.summary != tried.summary or posed.form.dualised != tried.form.dualised:
            for beginning in self._plan.own_beginnings:
                yield self._attempts.run(posed, judge, beginning)
