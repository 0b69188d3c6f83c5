"""When an attempt ends, and what it may claim. Verdicts are checked in the model's own terms."""

import math
from typing import NamedTuple

from qipm.errors import BackendLimit
from qipm.model import ModelPoint
from qipm.problem import Errors, Point, Status
from qipm.solvers.ipm.evidence import Evidence
from qipm.solvers.ipm.state import State
from qipm.solvers.settings import Settings
from qipm.solvers.workspace import Workspace
from qipm.utils.clock import Clock, TimeUp
from qipm.utils.linalg import finite


class Ending(NamedTuple):
    status: Status
    message: str
    certificate: ModelPoint | None = None
    gave_up: bool = False  # as opposed to being stopped by the user's limits or by the backend


OPTIMAL = Ending(Status.OPTIMAL, "the gap and the residuals are within the tolerance")


class Best(NamedTuple):
    """An iterate of the posed problem. `merit` is its largest error, in units of the tolerance."""

    point: Point
    errors: Errors
    merit: float
    strict: float = 0.0  # see `ModelErrors`
    flaw: str | None = None  # set once it has been judged in the model's terms; empty if none


class Limits(NamedTuple):
    """What an attempt knows of the run around it."""

    clock: Clock
    last_iteration: int  # counted over the whole run
    own_limit: bool  # that is the rule's default, not the user's `max_iter`
    feasible: bool  # the problem is known to be
    impatient: bool  # another attempt waits


class Termination:
    """Alone owns the best iterate, the record of progress, the misses and the verdict.

    Unless the problem is known to be feasible, residuals must reach 1e-8 even if `tol` is looser:
    otherwise a slightly infeasible problem would be called optimal.
    """

    def __init__(
        self, evidence: Evidence, space: Workspace, settings: Settings, limits: Limits
    ) -> None:
        self._settings, self._limits, self._tuning = settings, limits, space.tuning
        self._feasibility = settings.tol
        self._evidence, self._shifted = evidence, space.offset != 0
        if not limits.feasible:
            self._feasibility = min(settings.tol, space.tuning.feasible)
        self._patience = space.tuning.patience
        if settings.method != "mehrotra":
            slow = limits.last_iteration // space.tuning.patience_divisor
            self._patience = max(self._patience, slow)
        self.best: Best | None = None
        self._records: dict[str, float] = {}
        self._last_merit = math.inf
        self._idle = self._misses = 0

    def verdict(self, state: State, iteration: int) -> Ending | None:
        merit = self.consider(state)
        if merit <= 1:
            return OPTIMAL
        nearness = (math.inf, math.inf)
        if not self._limits.feasible:
            nearness = self._evidence.nearness(state)
            if (found := self._evidence.ray(state, nearness)) is not None:
                return Ending(found[0], "a Farkas ray was found", found[1])
        if iteration >= self._limits.last_iteration:
            message = f"stopped after max_iter={iteration} iterations"
            return Ending(Status.ITERATION_LIMIT, message, gave_up=self._limits.own_limit)
        if self._limits.clock.expired:
            return self.interrupted(TimeUp())
        if self._misses >= self._tuning.misses or not self._progress(state, merit, nearness):
            return self._stalled("the iterates no longer improve")
        return None

    def consider(self, state: State) -> float:
        """The merit of an iterate, which is kept if it is the best so far."""
        errors, feasibility = state.errors, self._feasibility
        merit = max(errors.gap / self._settings.tol, max(errors[1:]) / feasibility)
        found = Best(state.restored, errors, merit if finite(sum(errors)) else math.inf)
        if found.merit <= 1:
            found = self._judged(found)
        # One that has passed the first test goes before any that has not.
        if self.best is None or (found.flaw is None, found.merit) < (
            self.best.flaw is None,
            self.best.merit,
        ):
            self.best = found
        return found.merit

    def _judged(self, found: Best) -> Best:
        errors = self._evidence.errors(found.point, self._feasibility)
        merits = {
            f"the model's own gap is {errors.gap:.1e}": errors.gap / self._settings.tol,
            f"a row, bound or cone holds only to {errors.primal:.1e} of its size": errors.primal
            / self._feasibility,
            f"a dual constraint holds only to {errors.dual:.1e} of its size": errors.dual
            / self._feasibility,
        }
        flaw = max(merits, key=merits.__getitem__)
        merit = max(found.merit, merits[flaw]) if finite(errors.worst) else math.inf
        return found._replace(merit=merit, strict=errors.strict, flaw=flaw if merit > 1 else "")

    def forget_progress(self) -> None:
        """After a fresh start, the earlier records are no yardstick."""
        self._records, self._last_merit, self._idle = {}, math.inf, 0

    def count_miss(self, missed: bool) -> None:
        self._misses = self._misses + 1 if missed else 0

    def stopped_by_callback(self) -> Ending:
        return Ending(Status.ITERATION_LIMIT, "stopped by the callback")

    def interrupted(self, cause: BaseException) -> Ending:
        """The ending for an exception in the middle of a step."""
        if isinstance(cause, TimeUp):
            limit = self._limits.clock.limit
            return Ending(Status.TIME_LIMIT, f"stopped after time_limit={limit:g} s")
        if isinstance(cause, BackendLimit):
            return Ending(Status.BACKEND_LIMIT, str(cause))
        return self._stalled("rounding errors leave no step inside the cone")

    def _stalled(self, cause: str) -> Ending:
        if self._misses:
            message = f"backend {self._settings.backend} cannot reach the accuracy that is needed"
            return Ending(Status.BACKEND_LIMIT, message)
        best, tuning = self.best, self._tuning
        assert best is not None
        if self._shifted and best.flaw is None and max(best.errors[1:]) <= self._feasibility:
            # The posed objective may be far smaller than the model's, and that one decides.
            judged = self._judged(best._replace(merit=0.0))
            if not judged.flaw:
                gap = self._evidence.errors(best.point, 0.0).gap
                self.best = judged._replace(errors=best.errors._replace(gap=gap))
                return OPTIMAL
        close = max(best.errors) <= tuning.inaccurate
        if best.flaw:
            cause, close = (
                f"{cause}, and {best.flaw}",
                best.merit * self._feasibility <= tuning.inaccurate,
            )
        elif not close and (error := self._evidence.ray_error) <= tuning.inaccurate:
            cause += (
                f"; they follow a ray with error {error:.0e}, which is no proof: this precision "
                "cannot tell whether there is no solution or a huge one"
            )
        return Ending(Status.INACCURATE if close else Status.STALLED, cause, gave_up=True)

    def _progress(self, state: State, merit: float, nearness: tuple[float, float]) -> bool:
        """Whether something that still matters has lately fallen."""
        tuning, tol, errors = self._tuning, self._settings.tol, state.errors
        if merit < tuning.clear_progress * self._last_merit:
            self._last_merit, self._idle = merit, 0
            return True
        size = max(1, min(abs(state.value), abs(state.value + state.space.offset)))
        watched = {
            "complementarity": max(state.complementarity, tuning.settled_product * tol * size),
            "merit": merit if self.best is not None and self.best.flaw else math.inf,
            "gap": max(errors.gap, tol),
            "primal residual": max(errors.primal_residual, self._feasibility),
            "dual residual": max(errors.dual_residual, self._feasibility),
            "dual ray": max(nearness[0], tuning.least_ray_error),
            "primal ray": max(nearness[1], tuning.least_ray_error),
        }
        brisk = self._limits.impatient or max(errors) <= tuning.inaccurate
        gain = tuning.brisk_progress if brisk else tuning.slow_progress
        self._idle += 1
        for name, value in watched.items():
            if value < gain * self._records.get(name, math.inf):
                self._records[name], self._idle = value, 0
        close = self.best is not None and self.best.merit <= tuning.nearly_there
        patience = self._patience / 2 if close else self._patience
        return self._idle < patience and finite(merit)
