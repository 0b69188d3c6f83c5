"""Finding a strictly complementary optimum of an LO in rational arithmetic.

A solve suggests the partition, and an exact completion of its point proves it. If that fails, the
problem is magnified around the point and solved again, which gains several digits each time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import Cone
from qipm.instance import Instance
from qipm.problem import Point
from qipm.solvers.api import solve
from qipm.solvers.record.result import Result
from qipm.truth.exact import Data, Exact
from qipm.truth.partition import B
from qipm.utils import rational
from qipm.utils.clock import Clock
from qipm.utils.completion import complete
from qipm.utils.entries import Entries
from qipm.utils.linalg import TINY, Array

ROUNDS = 12
TOLERANCE = 1e-10  # of a solve in double precision
FINEST_DECADES = 140  # of one in more digits, whose errors must be floats even when squared
REACHES = (1e3, 1e5, 1e8)  # what magnified values are cut to: the least at which no cut binds
READABLE, NEAT_DIGITS = 200, (1, 3)  # variables of an answer that someone may read; digits to try
MOST_GAIN = 20  # bits of magnification, from one round to the next, in double precision


class Stuck(Exception):
    """This precision has found no optimum. The argument says what stood in the way."""


@dataclass(frozen=True)
class Effort:
    """The arithmetic of the solves, the time that is left, and whom to tell of each stage."""

    digits: int | None
    clock: Clock
    report: Callable[[str], None]

    @property
    def tol(self) -> float:
        return TOLERANCE if self.digits is None else 10.0 ** -min(self.digits // 2, FINEST_DECADES)

    def solved(self, instance: Instance) -> Result:
        """Without presolve, whose points are not strictly complementary."""
        self.clock.check()
        result = solve(
            instance, presolve=False, tol=self.tol, digits=self.digits, time_limit=self.clock.left
        )
        self.clock.check()
        return result


class Optimum(NamedTuple):
    point: Point
    basic: Array  # whether each variable is free or in B


def instance_of(data: Data, cone: Cone) -> Instance:
    return Instance(data.problem(cone, sparse=True), exact=Exact(data))


def _exact(point: Point) -> Point:
    if not all(abs(v) < np.inf for part in (point.x, point.y, point.s) for v in part):
        raise Stuck("a solve overflowed")
    return Point(*map(rational.rationals, (point.x, point.y, point.s)))


def _log2(value: Any) -> int:
    """Rounded up, of a positive rational that may be beyond the range of floats."""
    return value.numerator.bit_length() - value.denominator.bit_length() + 1


class _Search:
    """An approximate optimum in rationals, and the variables that it suggests for B."""

    def __init__(self, data: Data, cone: Cone, first: Result, effort: Effort) -> None:
        self.data, self.cone, self.effort, self.free = data, cone, effort, cone.is_free
        self.point, self.zoom_bits = _exact(first.point), 0
        self._suggest(first)

    def _suggest(self, result: Result) -> None:
        self.basic = self.free.copy()
        if self.cone.rank:
            self.basic[~self.free] = result.guess() == B

    def _slacks(self, y: Array) -> Array:
        return self.data.c - rational.transposed(self.data.A, y, self.cone.dim)

    def _unmet(self, x: Array) -> Array:
        return self.data.b - rational.times(self.data.A, x, len(self.data.b))

    def neatest(self, found: Point) -> Point:
        """Where the optimum is not unique, one with short numbers, if the problem is small."""
        for digits in NEAT_DIGITS if self.cone.dim <= READABLE else ():
            x, y = (rational.shortened(v, digits) for v in (found.x, found.y))
            if isinstance(neat := self.proof(Point(x, y, found.s)), Point):
                return neat
        return found

    def proof(self, near: Point) -> Point | str:
        """A strictly complementary optimum, or what stands in the way."""
        data, basic, signed = self.data, self.basic, self.basic & ~self.free
        A_B, interrupt = data.A.where(basic[data.A.column]), self.effort.clock.check
        x = np.where(basic, near.x, rational.zeros(1))
        x = complete(A_B, data.b, x, np.abs(x.astype(float)) + self.free + TINY, interrupt)
        if (unmet := np.count_nonzero(self._unmet(x))) or (x[signed] <= 0).any():
            return f"{unmet} equations and {np.sum(x[signed] <= 0)} signs of x fail on the B found"
        costs = np.where(basic, data.c, rational.zeros(1))
        transposed = Entries(A_B.column, A_B.row, A_B.value)
        y = complete(transposed, costs, near.y, np.ones(len(data.b)), interrupt)
        s = self._slacks(y)
        if (unmet := np.count_nonzero(s[basic])) or (s[~basic] <= 0).any():
            return f"{unmet} equations and {np.sum(s[~basic] <= 0)} signs of s fail on the N found"
        return Point(x, y, s)

    def refine(self) -> None:
        """Solve for the change of the point, magnified until its errors are of size 1.

        Large values and large reduced costs are cut, which changes nothing near the optimum.
        """
        x, y, s = self.point.x, self.point.y, self.point.s
        slacks = self._slacks(y)
        errors = np.concatenate([self._unmet(x), slacks - s, np.minimum(x, s)[~self.free]])
        self.zoom_bits += max(MOST_GAIN, self.effort.digits or 0)
        if error := np.abs(errors).max():
            self.zoom_bits = min(self.zoom_bits, -_log2(error))
        zoom = rational.rationals(2).item() ** self.zoom_bits
        for top in rational.rationals(REACHES):
            base = np.where(self.free, x, np.maximum(x - top / zoom, 0 * top))
            excess = np.maximum(slacks - top / zoom, 0 * top)
            magnified = self.data._replace(b=zoom * self._unmet(base), c=zoom * (slacks - excess))
            result = self.effort.solved(instance_of(magnified, self.cone))
            if result.certificate is not None:
                continue
            self._suggest(result)
            binding = np.where(self.basic, excess, base)[~self.free].any()
            if not binding or top == REACHES[-1]:
                found = _exact(result.point)
                self.point = Point(
                    base + found.x / zoom, y + found.y / zoom, excess + found.s / zoom
                )
                return
        raise Stuck(f"magnified 2^{self.zoom_bits} times, the problem seems {result.status}")


def optimum(instance: Instance, data: Data, effort: Effort) -> Optimum:
    """The instance's problem is `data`, rounded."""
    effort.report("solving")
    first, cone = effort.solved(instance), instance.problem.cone
    if first.certificate is not None:
        raise Stuck(f"a solve ends as {first.status}")
    search = _Search(data, cone, first, effort)
    for number in range(1, ROUNDS + 1):
        effort.report(f"round {number}: making the point exact")
        found = search.proof(search.point)
        if isinstance(found, Point):
            return Optimum(search.neatest(found), search.basic)
        if not cone.rank:  # there is no partition to get wrong
            break
        effort.report(f"round {number}: magnifying, as {found}")
        search.refine()
    raise Stuck(f"magnified 2^{search.zoom_bits} times, {found}")
