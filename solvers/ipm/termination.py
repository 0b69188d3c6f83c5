"""When an attempt ends, and what it may claim. Verdicts are checked in the model's own terms."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from qipm.errors import BackendLimit
from qipm.model import ModelPoint
from qipm.problem import Errors, Point, Status
from qipm.reductions.sign_proof import SignProof
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.ipm.evidence import Evidence, Nearness
from qipm.solvers.ipm.state import State
from qipm.solvers.workspace import Workspace
from qipm.utils.clock import Clock, TimeUp
from qipm.utils.linalg import finite


class Ending(NamedTuple):
    status: Status
    message: str
    certificate: ModelPoint | None = None
    gave_up: bool = False  # as opposed to being stopped by the user's limits or by the backend
    extended_ray: Point | None = None  # the certificate with all its digits, in standard form
    proof: SignProof | None = None
    stopped: bool = False  # by the callback
    cramped: bool = False  # μ no longer falls, far from feasibility: the start may be too small


OPTIMAL = Ending(Status.OPTIMAL, "the gap and the residuals are within the tolerance")
STOPPED = Ending(Status.ITERATION_LIMIT, "stopped by the callback", stopped=True)
PRIMAL_ONLY = Ending(
    Status.INACCURATE,
    "what the sign rule left of the problem is solved, but the multipliers of the rows that it "
    "removed are out of reach, and may not exist",
)


class Best(NamedTuple):
    """An iterate of the posed problem. `merit` is its largest error, in units of the tolerance."""

    point: Point
    errors: Errors
    merit: float
    strict: float = 0.0  # see `ModelErrors`
    flaw: str | None = None  # set once it has been judged in the model's terms; empty if none
    primal_only: bool = False  # its one flaw is that the sign rule's multipliers are out of reach

    @property
    def standing(self) -> tuple[bool, float]:
        """Lower is better. One that has passed the first test goes before any that has not."""
        return self.flaw is None, self.merit


class Patience(NamedTuple):
    """So many `iterations` with no error below this `share` of its record are a stall."""

    iterations: int
    share: float = 0.999  # a slow run is a result worth having
    share_near_the_end: float = 0.999
    halving: float = math.inf  # iterations in which μ must halve, while far from feasibility
    least_step: float = 0.0  # two in a row that are shorter are a stall at once


@dataclass(frozen=True)
class Stopping:
    """What an attempt must reach, and when it must end."""

    tol: float
    clock: Clock
    last_iteration: int  # counted over the whole run
    own_limit: bool  # that is a default, not the user's `max_iter`
    feasible: bool  # the problem is known to be
    strict_rows: bool  # no row may rest on the size of its terms, as nobody will look into that
    patience: Patience
    backend: str  # its name

    @property
    def feasibility(self) -> float:
        """Unless the problem is known to be feasible, residuals must reach 1e-8 even if `tol` is
        looser: otherwise a slightly infeasible problem would be called optimal.
        """
        return self.tol if self.feasible else min(self.tol, CONSTANTS.feasible)


class Termination:
    """Alone owns the best iterate, the record of progress, the misses and the verdict."""

    def __init__(self, evidence: Evidence, space: Workspace, stopping: Stopping) -> None:
        self._stopping, self._constants = stopping, space.constants
        self._evidence, self._shifted = evidence, space.offset != 0
        self._feasibility = stopping.feasibility
        self.best: Best | None = None
        self._records: dict[str, float] = {}
        self._last_merit = math.inf
        self._idle = self._misses = self._short_steps = 0
        self._halved = math.inf, math.inf, 0  # when μ last halved: μ, residual, iteration

    def verdict(self, state: State, iteration: int) -> Ending | None:
        merit = self.consider(state)
        if merit <= 1:
            return OPTIMAL
        if self.best is not None and self.best.primal_only:
            return PRIMAL_ONLY
        nearness = Nearness()
        if not self._stopping.feasible:
            nearness = self._evidence.nearness(state)
            if (found := self._evidence.ray(state, nearness, self._feasibility)) is not None:
                status, ray, extended_ray = found
                return Ending(status, "a Farkas ray was found", ray, extended_ray=extended_ray)
        if iteration >= self._stopping.last_iteration:
            message = f"stopped after max_iter={iteration} iterations"
            return Ending(Status.ITERATION_LIMIT, message, gave_up=self._stopping.own_limit)
        if self._stopping.clock.expired:
            return self.interrupted(TimeUp())
        if self._short_steps > 1:
            return self._stalled("the steps have become too short")
        if self._cramped(state, iteration):
            return self._stalled("μ no longer falls, far from feasibility")._replace(cramped=True)
        patience = self._stopping.patience.iterations
        if self._misses >= self._constants.misses or not self._progress(state, merit, nearness):
            return self._stalled(f"the iterates no longer improve, with patience={patience}")
        return None

    def consider(self, state: State) -> float:
        """The merit of an iterate, which is kept if it is the best so far."""
        errors, feasibility = state.errors, self._feasibility
        merit = max(errors.gap / self._stopping.tol, errors.residual / feasibility)
        found = Best(state.restored, errors, merit if finite(sum(errors)) else math.inf)
        if found.merit <= 1:
            found = self._judged(found)
        if self.best is None or found.standing < self.best.standing:
            self.best = found
        return found.merit

    def _judged(self, found: Best) -> Best:
        errors = self._evidence.errors(found.point, self._feasibility)
        merits = {
            f"the model's own gap is {errors.gap:.1e}": errors.gap / self._stopping.tol,
            f"a row, bound or cone holds only to {errors.primal:.1e} of its size": errors.primal
            / self._feasibility,
            f"a dual constraint holds only to {errors.dual:.1e} of its size": errors.dual
            / self._feasibility,
        }
        if self._stopping.strict_rows and not self._stopping.feasible:
            doubt = "a row holds only because its terms are huge, which can hide a contradiction"
            merits[doubt] = errors.strict / self._constants.doubtful_row
        flaw = max(merits, key=merits.__getitem__)
        merit = max(found.merit, merits[flaw]) if finite(errors.worst) else math.inf
        holds = errors.primal <= self._feasibility
        if merit > 1 and holds and self._evidence.lacks_multipliers(found.point):
            return found._replace(merit=math.nextafter(1, 2), flaw=flaw, primal_only=True)
        return found._replace(merit=merit, strict=errors.strict, flaw=flaw if merit > 1 else "")

    def forget_progress(self) -> None:
        """After a fresh start, the earlier records are no yardstick."""
        self._records, self._last_merit, self._idle = {}, math.inf, 0

    def count_miss(self, missed: bool) -> None:
        self._misses = self._misses + 1 if missed else 0

    def count_step(self, length: float) -> None:
        short = length < self._stopping.patience.least_step
        self._short_steps = self._short_steps + 1 if short else 0

    def _cramped(self, state: State, iteration: int) -> bool:
        """On an infeasible problem μ stops falling too, but it grows, or the residual stays."""
        residual = state.errors.residual
        if state.mu < self._halved[0] / 2:
            self._halved = state.mu, residual, iteration
        mu, before, since = self._halved
        waited = iteration - since >= self._stopping.patience.halving
        return waited and state.mu < 2 * mu and self._constants.inaccurate < residual < before / 2

    def interrupted(self, cause: BaseException) -> Ending:
        """The ending for an exception in the middle of a step."""
        if isinstance(cause, TimeUp):
            limit = self._stopping.clock.limit
            return Ending(Status.TIME_LIMIT, f"stopped after time_limit={limit:g} s")
        if isinstance(cause, BackendLimit):
            return Ending(Status.BACKEND_LIMIT, str(cause))
        return self._stalled("rounding errors leave no step inside the cone")

    def _stalled(self, cause: str) -> Ending:
        if self._misses:
            message = f"backend {self._stopping.backend} cannot reach the accuracy that is needed"
            return Ending(Status.BACKEND_LIMIT, message)
        best, constants = self.best, self._constants
        assert best is not None
        if self._shifted and best.flaw is None and best.errors.residual <= self._feasibility:
            # The posed objective may be far smaller than the model's, and that one decides.
            judged = self._judged(best._replace(merit=0.0))
            if not judged.flaw:
                gap = self._evidence.errors(best.point, 0.0).gap
                self.best = judged._replace(errors=best.errors._replace(gap=gap))
                return OPTIMAL
        close = max(best.errors) <= constants.inaccurate
        if best.flaw:
            cause, close = (
                f"{cause}, and {best.flaw}",
                best.merit * self._feasibility <= constants.inaccurate,
            )
        elif not close and (error := self._evidence.ray_error) <= constants.inaccurate:
            cause += (
                f"; they follow a ray with error {error:.0e}, which is no proof: this precision "
                "cannot tell whether there is no solution or a huge one"
            )
        return Ending(Status.INACCURATE if close else Status.STALLED, cause, gave_up=True)

    def _progress(self, state: State, merit: float, nearness: Nearness) -> bool:
        """Whether something that still matters has lately fallen."""
        constants, tol, errors = self._constants, self._stopping.tol, state.errors
        if merit < constants.clear_progress * self._last_merit:
            self._last_merit, self._idle = merit, 0
            return True
        size = max(1, min(abs(state.value), abs(state.value + state.space.offset)))
        watched = {
            "complementarity": max(state.complementarity, constants.settled_product * tol * size),
            "merit": merit if self.best is not None and self.best.flaw else math.inf,
            "gap": max(errors.gap, tol),
            "primal residual": max(errors.primal_residual, self._feasibility),
            "dual residual": max(errors.dual_residual, self._feasibility),
            "dual ray": max(nearness.dual, constants.least_ray_error),
            "primal ray": max(nearness.primal, constants.least_ray_error),
        }
        patience = self._stopping.patience
        gain = (
            patience.share_near_the_end if max(errors) <= constants.inaccurate else patience.share
        )
        self._idle += 1
        for name, value in watched.items():
            share = min(gain, constants.ray_progress) if name.endswith("ray") else gain
            if value < share * self._records.get(name, math.inf):
                self._records[name], self._idle = value, 0
        close = self.best is not None and self.best.merit <= constants.nearly_there
        return self._idle < patience.iterations / (2 if close else 1) and finite(merit)
