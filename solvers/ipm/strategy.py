"""Which attempts a run makes, and what it concludes from them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qipm.model import Model
from qipm.problem import Status
from qipm.reductions.base import Chain
from qipm.reductions.far_bounds import FarBounds, hide_far_bounds
from qipm.reductions.orthonormal import Orthonormal
from qipm.reductions.posing import Posed, Posing
from qipm.reductions.rescaling import units_of
from qipm.reductions.standard_form import Form, OwnForm
from qipm.solvers.ipm.attempts import UNMEASURED, Attempt, Attempts
from qipm.solvers.ipm.termination import Ending
from qipm.solvers.plan import Plan
from qipm.solvers.settings import Beginning
from qipm.solvers.tuning import TUNING
from qipm.truth.extended import Widened
from qipm.truth.judge import Judge
from qipm.truth.rays import PROOF, best_ray

CONTINUED = Beginning("infeasible", "earlier iterate", {})


def _better(first: Attempt, second: Attempt) -> Attempt:
    if second.status.conclusive or second.best.merit < first.best.merit:
        return second
    return first if second.ending.gave_up else first._replace(ending=second.ending)


def _nearly_finished(attempt: Attempt) -> bool:
    return max(attempt.best.errors) <= TUNING.nearly_finished


class Strategy:
    """`hidden` counts the far bounds that the last answer did without."""

    def __init__(self, home: Form, plan: Plan, attempts: Attempts) -> None:
        self._home, self._plan, self._attempts = home, plan, attempts
        self._units = cache(lambda: units_of(home.model))
        self.hidden = 0

    def conclusion(self) -> Attempt:
        model = self._home.model
        if self._plan.widened is not None:
            return self._as_it_is(self._plan.widened)
        attempt = self._within_bounds(model, self._far_bounds(model))
        doubtful = attempt.status == Status.OPTIMAL and attempt.best.strict > TUNING.doubtful_row
        if len(self._plan.beginnings) > 1 and (
            doubtful or attempt.status == Status.DUAL_INFEASIBLE
        ):
            # A ray means unbounded only if there is a feasible point, and a point so large that a
            # row holds only within its terms' rounding is no such point. Look for one at no cost.
            idle = replace(model, c=0 * model.c, constant=0.0)
            far = self._far_bounds(idle, even_forcing=doubtful)
            check = self._solve(far.problem) if far and doubtful else self._within_bounds(idle, far)
            if check.status == Status.PRIMAL_INFEASIBLE:
                return attempt._replace(ending=check.ending, settings=check.settings)
        return attempt

    def _as_it_is(self, widened: Widened) -> Attempt:
        """The changes of problem work in doubles, and more digits do what they are there for."""
        home, attempts, (first, *later) = self._home, self._attempts, self._plan.beginnings
        inner = Chain(home.problem, [lambda _: widened])
        posed, judge = Posed(home, Chain(home.model, ()), home, inner), Judge(home.model)
        attempt = attempts.run(posed, judge, first, attempts.start)
        for beginning in later if attempt.ending.gave_up else ():
            attempt = _better(attempt, attempts.run(posed, judge, beginning))
        return attempt

    def _far_bounds(self, model: Model, *, even_forcing: bool = False) -> FarBounds | None:
        recipe = self._plan.recipe
        if not (recipe.balance and recipe.free_allowed) or isinstance(self._home, OwnForm):
            return None
        return hide_far_bounds(model, self._units, even_forcing=even_forcing)

    def _within_bounds(self, model: Model, far: FarBounds | None) -> Attempt:
        """Far bounds come back as the answers run into them, and all at once if that goes on."""
        for _ in range(TUNING.far_rounds):
            if far is None:
                break
            attempt = self._solve(far.problem)
            if attempt.ending.gave_up:
                break
            met = np.zeros_like(far.hidden)
            if attempt.status in (Status.OPTIMAL, Status.DUAL_INFEASIBLE):
                met = far.met_by(attempt.answer.x, ray=attempt.status != Status.OPTIMAL)
            if not met.any():
                self.hidden = int(far.hidden.sum())
                return attempt
            far = far.showing(met)
        return self._solve(model)

    def _solve(self, model: Model) -> Attempt:
        judge, posing = Judge(model, self._units), Posing(self._home, model, self._plan.recipe)
        if posing.settled is not None or posing.nothing_left:
            if (attempt := self._by_presolve(judge, posing)) is not None:
                return attempt
            posing = Posing(self._home, model, self._plan.recipe._replace(presolve=False))
        attempts = self._attempts
        attempt = attempts.run(posing.posed(), judge, self._plan.beginnings[0], attempts.start)
        if attempt.ending.gave_up:
            for other in self._others(judge, posing, attempt):
                if not (attempt := _better(attempt, other)).ending.gave_up:
                    break
        return attempt

    def _by_presolve(self, judge: Judge, posing: Posing) -> Attempt | None:
        """Its verdicts are checked like any other. None if this one fails."""
        attempts, settled = self._attempts, posing.settled
        if settled is None:
            return attempts.with_nothing_left(posing.posed(), judge)
        ray = best_ray(judge, *settled)
        if ray.error > PROOF:
            return None
        ending = Ending(settled.status, "presolve found a Farkas ray", ray.point)
        return attempts.without_iterating(posing.as_it_is(), ending, UNMEASURED)

    def _others(self, judge: Judge, posing: Posing, last: Attempt) -> Iterator[Attempt]:
        """What to try after the first attempt has given up, the likeliest cure first."""
        plan, run, (first, *later) = self._plan, self._attempts.run, self._plan.beginnings
        for _ in range(TUNING.balancing_rounds):
            if not posing.rebalance(last.posed, last.latest):
                break
            yield (last := run(posing.posed(), judge, first))
        if plan.may_orthonormalise(last.posed.problem):
            yield from self._orthonormal(judge, last)
        elif later and _nearly_finished(last):
            yield run(last.posed, judge, CONTINUED._replace(variant="homogeneous"), last.earlier)
        for beginning in later:
            yield run(last.posed, judge, beginning)
        changed = last.posed.form is not self._home or last.posed.summary
        if later and changed and self._home.problem.m <= TUNING.plain_rows * last.posed.problem.m:
            # Every change of the problem is a guess, so the last attempts are on it as it came.
            posed = Posing(self._home, judge.model, plan.plain_recipe(self._home)).posed()
            if (
                posed.summary != last.posed.summary
                or posed.form.dualised != last.posed.form.dualised
            ):
                for beginning in plan.beginnings:
                    yield run(posed, judge, beginning)

    def _orthonormal(self, judge: Judge, last: Attempt) -> Iterator[Attempt]:
        """From where the last attempt got to, if it nearly finished, and then afresh."""
        rows = Orthonormal(last.posed.problem)
        posed = last.posed.then(rows)
        if _nearly_finished(last):
            yield self._attempts.run(posed, judge, CONTINUED, rows.forward(last.earlier))
        if rows.cond >= TUNING.ill_conditioned:
            for beginning in self._plan.fresh_beginnings:
                yield self._attempts.run(posed, judge, beginning)
