"""Proving the optimum and the partition of an LO in rational arithmetic.

A solve suggests the partition, and an exact completion of its point proves it. If that fails, the
problem is magnified around the point and solved again, which gains several digits each time.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError, QipmError
from qipm.instance import Instance, as_instance
from qipm.problem import Point, Problem, Status
from qipm.solvers.api import solve
from qipm.solvers.precision import checked_digits
from qipm.solvers.record.result import Result
from qipm.truth.exact import Data, Exact, rounded_point
from qipm.truth.partition import B, N, Partition
from qipm.utils import rational
from qipm.utils.completion import TooLarge, complete
from qipm.utils.entries import Entries
from qipm.utils.linalg import TINY, Array

ROUNDS = 12
TOLERANCE = 1e-10  # of each solve
REACHES = (1e3, 1e5, 1e8)  # what magnified values are cut to: the least at which no cut binds
MOST_GAIN = 2.0**20  # in magnification, from one round to the next
STATED = ("spread", "degeneracy", "norm_x", "norm_s")  # arguments that described another optimum


class Undecided(QipmError):
    """An LO whose optimum could not be proved."""


class _Search:
    """An approximate optimum in rationals, and the variables that it suggests for B."""

    def __init__(self, problem: Problem, data: Data, first: Result) -> None:
        self.problem, self.data, self.digits = problem, data, first.settings["digits"]
        self.free = problem.cone.is_free
        self.point = _exact(first.point)
        self.zoom = 1.0
        self._suggest(first)

    def _suggest(self, result: Result) -> None:
        self.basic = self.free.copy()
        self.basic[~self.free] = result.guess() == B

    def _slacks(self, y: Array) -> Array:
        return self.data.c - rational.transposed(self.data.A, y, self.problem.n)

    def _unmet(self, x: Array) -> Array:
        return self.data.b - rational.times(self.data.A, x, self.problem.m)

    def proof(self) -> Point | str:
        """A strictly complementary optimum, or what stands in the way."""
        data, basic, signed = self.data, self.basic, self.basic & ~self.free
        A_B = data.A.where(basic[data.A.column])
        x = np.where(basic, self.point.x, rational.zeros(1))
        x = complete(A_B, data.b, x, np.abs(x.astype(float)) + self.free + TINY)
        if (unmet := np.count_nonzero(self._unmet(x))) or (x[signed] <= 0).any():
            return f"{unmet} equations and {np.sum(x[signed] <= 0)} signs of x fail on the B found"
        costs = np.where(basic, data.c, rational.zeros(1))
        transposed = Entries(A_B.column, A_B.row, A_B.value)
        y = complete(transposed, costs, self.point.y, np.ones(self.problem.m))
        s = self._slacks(y)
        if (unmet := np.count_nonzero(s[basic])) or (s[~basic] <= 0).any():
            return f"{unmet} equations and {np.sum(s[~basic] <= 0)} signs of s fail on the N found"
        return Point(x, y, s)

    def refine(self) -> None:
        """Solve for the change of the point, magnified until its errors are of size 1.

        Large values and large reduced costs are cut, which changes nothing near the optimum.
        """
        problem, (x, y, s) = self.problem, vars(self.point).values()
        slacks = self._slacks(y)
        errors = np.concatenate([self._unmet(x), slacks - s, np.minimum(x, s)[~self.free]])
        error = max(np.abs(errors.astype(float)).max(), TINY)
        self.zoom = min(2.0 ** np.floor(-np.log2(error)), MOST_GAIN * self.zoom)
        for reach in REACHES:
            zoom, top = rational.rationals([self.zoom, reach])
            base = np.where(self.free, x, np.maximum(x - top / zoom, 0 * top))
            excess = np.maximum(slacks - top / zoom, 0 * top)
            b, c = zoom * self._unmet(base), zoom * (slacks - excess)
            result = _solved(Problem(sp.csr_array(problem.A), b, c, problem.blocks), self.digits)
            if result.certificate is not None:
                continue
            self._suggest(result)
            binding = np.where(self.basic, excess, base)[~self.free].any()
            if not binding or reach == REACHES[-1]:
                found = _exact(result.point)
                self.point = Point(
                    base + found.x / zoom, y + found.y / zoom, excess + found.s / zoom
                )
                return
        raise Undecided(
            f"could not decide whether there is an optimum: magnified {self.zoom:.0e} times, the "
            f"problem is {result.status}"
        )


def _exact(point: Point) -> Point:
    return Point(*map(rational.rationals, vars(point).values()))


def _solved(problem: Instance | Problem, digits: int | None) -> Result:
    """Without presolve, whose points are not strictly complementary."""
    tol = TOLERANCE if digits is None else 10.0 ** -min(digits // 2, 100)
    return solve(problem, presolve=False, tol=tol, digits=digits)


def _optimum(instance: Instance, data: Data, digits: int | None) -> tuple[Point, Array]:
    first = _solved(replace(instance, interior=None).without_optimum(), digits)
    if first.status.conclusive and first.status != Status.OPTIMAL:
        raise InputError(f"this LO has no optimum to certify: it is {first.status}")
    search = _Search(instance.problem, data, first)
    for _ in range(ROUNDS):
        try:
            if isinstance(found := search.proof(), Point):
                return found, search.basic
        except TooLarge as error:
            rows, columns = error.args
            raise Undecided(
                f"could not decide the partition: it needs a dense {rows:,} × {columns:,} system "
                "in exact arithmetic, which is too large"
            ) from None
        search.refine()
    raise Undecided(
        f"could not decide the partition at a magnification of {search.zoom:.0e}: {found}"
    )


def certify(instance: Instance | Problem, *, digits: int | None = None) -> Instance:
    """The same LO with an exact optimal value, a strictly complementary optimum and its partition.

    A file's numbers count as the decimals that it holds. `verify` checks the proof, and an .npz
    file keeps it. Raises a QipmError that says what could not be decided. With `digits`, the solves
    that suggest the partition are in extended precision.
    """
    instance = as_instance(instance)
    cone = instance.problem.cone
    if not cone.polyhedral:
        raise InputError(f"certify is for LO, and this problem has {cone.curved_names} cones")
    if instance.exact is not None and instance.exact.optimal is not None and instance.verify().ok:
        return instance
    data = Data.of(instance.form) if instance.exact is None else instance.exact.data
    best, basic = _optimum(instance, data, checked_digits(digits))
    labels = np.delete(np.where(basic, B, N), cone.free)
    return replace(
        instance,
        optimal=rounded_point(best, cone),
        partition=Partition.from_frame(cone, labels, [None] * len(cone.parts), proved=True),
        status="optimal",
        arguments={key: value for key, value in instance.arguments.items() if key not in STATED},
        exact=Exact(data, instance.exact.interior if instance.exact else None, best),
    )
