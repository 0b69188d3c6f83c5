"""A model in the middle of presolve, and what a rule makes of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.model import Model, ModelPoint
from qipm.problem import Status
from qipm.utils.caching import cached_property
from qipm.utils.entries import Entries
from qipm.utils.linalg import EPS, Array, multiplier, with_values

ROUNDING = 8 * EPS  # of the numbers that went into a bound; a smaller difference is none
CLEAR = 1e-9  # a larger one is a contradiction, and one in between is left to the method


class Bounds(NamedTuple):
    """Of the variables or of the rows. Those in a cone are not `scalar`, and no rule touches them.

    `history` is the size of the numbers that were added up to give a bound.
    """

    lower: Array
    upper: Array
    history: Array
    scalar: Array
    live: Array

    @property
    def open(self) -> Array:
        return self.scalar & self.live


class Activity(NamedTuple):
    """The least or most that each row can be: its finite terms' `total`, and a count of others.

    `excess` says how far that is above the upper bound, or below the lower one, and `size` is that
    of the numbers which the excess is a difference of.
    """

    total: Array
    infinite: Array
    excess: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Draft:
    """A minimisation. Rows and variables keep their numbers, so points keep their shape."""

    entries: Entries
    c: Array
    constant: float
    variables: Bounds
    rows: Bounds
    Q: Entries  # among the live variables

    @classmethod
    def of(cls, model: Model) -> "Draft":
        entries, n = Entries.of(model.A), len(model.c)
        nothing, live = np.zeros(len(model.lower)), np.ones(len(model.lower), dtype=bool)
        whole = Bounds(model.lower, model.upper, nothing, model.cone_of < 0, live)
        variables, rest = Bounds(*(v[:n] for v in whole)), Bounds(*(v[n:] for v in whole))
        Q = (
            entries.where(np.zeros(0, int))
            if model.Q is None
            else Entries.of(model.sense * model.Q)
        )
        return cls(entries, model.sense * model.c, model.sense * model.constant, variables, rest, Q)

    @property
    def m(self) -> int:
        return len(self.rows.live)

    @property
    def n(self) -> int:
        return len(self.c)

    @property
    def linear(self) -> Array:
        """The variables that Q does not touch."""
        return np.bincount(self.Q.row, minlength=self.n) == 0

    @cached_property
    def row_lengths(self) -> Array:
        return np.bincount(self.entries.row, minlength=self.m)

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The lower and upper bounds of the variables. One in a cone counts as free."""
        return np.where(self.variables.scalar, self.variables.lower, -np.inf), self.variables.upper

    @cached_property
    def activities(self) -> tuple[Activity, Activity]:
        """The least and the most."""
        (_, column, value), rows, found = self.entries, self.rows, []
        # A negative entry moves to a second copy of the columns, where it meets the other bound.
        starts = np.concatenate([[0], self.row_lengths.cumsum()])
        A = sp.csr_array((value, column + self.n * (value < 0), starts), (self.m, 2 * self.n))
        times, counting = multiplier(A), multiplier(with_values(A, np.ones(len(value))))
        sizing, history = multiplier(with_values(A, np.abs(value))), self.variables.history
        for bound, sign in ((rows.upper, 1), (rows.lower, -1)):
            ends = np.concatenate(self.ends[::sign])
            ends[unbounded := np.isinf(ends)] = 0
            total, infinite = times(ends), counting(unbounded.astype(float))
            known = np.isfinite(bound) & (infinite == 0)
            bound = np.where(known, bound, 0)
            size = sizing(np.abs(ends) + np.concatenate([history, history])) + np.abs(bound)
            excess = np.where(known, sign * (total - bound), -np.inf)
            found.append(Activity(total, infinite, excess, size + rows.history))
        return found[0], found[1]

    def without_rows(self, dropped: Array, **changes: Bounds) -> "Draft":
        rows = changes.get("rows", self.rows)
        entries = self.entries.where(~dropped[self.entries.row])
        variables = changes.get("variables", self.variables)
        rows = rows._replace(live=rows.live & ~dropped)
        left = Draft(entries, self.c, self.constant, variables, rows, self.Q)
        if not changes and "activities" in vars(self):  # those of the other rows still hold
            vars(left)["activities"] = self.activities
        return left

    def infeasible(self, y: Array) -> "Settled":
        """By these multipliers of the rows."""
        ray = ModelPoint(np.zeros(self.n), y, -self.entries.transposed(y, self.n))
        return Settled(Status.PRIMAL_INFEASIBLE, ray)


class Settled(NamedTuple):
    """A rule has found a ray."""

    status: Status
    ray: ModelPoint


class Change(NamedTuple):
    """A rule's result. `undo` alters a point of `draft`, in place, to one of the draft before."""

    name: str
    amount: int
    draft: Draft
    undo: Callable[[ModelPoint, bool], None] | None = None  # its second argument: is it a ray?


def unit(size: int, place: int, value: float) -> Array:
    v = np.zeros(size)
    v[place] = value
    return v
