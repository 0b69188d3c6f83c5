"""A model in the middle of presolve, and what a rule makes of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qipm.model import Model, ModelPoint
from qipm.problem import Status
from qipm.utils.entries import Entries
from qipm.utils.linalg import EPS, Array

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
    """The least or most that each row can be: a sum of `terms`, of which some are infinite."""

    terms: Array  # for each entry; zero where infinite
    unbounded: Array  # for each entry
    total: Array  # for each row, as are the rest
    infinite: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Draft:
    """A minimisation. Rows and variables keep their numbers, so points keep their shape."""

    entries: Entries
    c: Array
    constant: float
    variables: Bounds
    rows: Bounds

    @classmethod
    def of(cls, model: Model) -> "Draft":
        entries, n = Entries.of(model.A), len(model.c)
        nothing, live = np.zeros(len(model.lower)), np.ones(len(model.lower), dtype=bool)
        whole = Bounds(model.lower, model.upper, nothing, model.cone_of < 0, live)
        variables, rest = Bounds(*(v[:n] for v in whole)), Bounds(*(v[n:] for v in whole))
        return cls(entries, model.sense * model.c, model.sense * model.constant, variables, rest)

    @property
    def m(self) -> int:
        return len(self.rows.live)

    @property
    def n(self) -> int:
        return len(self.c)

    @cached_property
    def row_lengths(self) -> Array:
        return np.bincount(self.entries.row, minlength=self.m)

    @cached_property
    def activities(self) -> tuple[Activity, Activity]:
        """The least and the most. A variable in a cone counts as free."""
        (row, column, value), bounds = self.entries, self.variables
        lower, upper = np.where(bounds.scalar, bounds.lower, -np.inf)[column], bounds.upper[column]
        history, found = np.abs(value) * bounds.history[column], []
        for first, second in ((lower, upper), (upper, lower)):
            terms = value * np.where(value > 0, first, second)
            terms[unbounded := np.isinf(terms)] = 0
            sums = (np.bincount(row, v, self.m) for v in (terms, unbounded, abs(terms) + history))
            found.append(Activity(terms, unbounded, *sums))
        return found[0], found[1]

    def without_rows(self, dropped: Array, **changes: Bounds) -> "Draft":
        rows = changes.pop("rows", self.rows)
        entries = self.entries.where(~dropped[self.entries.row])
        variables = changes.get("variables", self.variables)
        rows = rows._replace(live=rows.live & ~dropped)
        return replace(self, entries=entries, variables=variables, rows=rows)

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
