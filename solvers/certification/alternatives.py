"""Farkas's alternative for each side of an LO: an exact feasible point, or an exact ray.

Each is read off the optimum of an auxiliary LO, which always has one.
"""

from typing import NamedTuple

import numpy as np

from qipm.cones import Cone, cone_of
from qipm.problem import Point
from qipm.solvers.certification.search import Effort, instance_of, optimum
from qipm.truth.exact import Data
from qipm.utils import rational
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array


class Alternative(NamedTuple):
    """If `feasible`, a point on this side. Otherwise a ray on the other, with b·y − c·x = 1."""

    feasible: bool
    point: Point


def _ones(count: int) -> Array:
    return rational.zeros(count) + 1


def _optimum(
    A: Entries, b: Array, c: Array, blocks: list[tuple[str, int]], effort: Effort
) -> Point:
    data = Data(A.where(np.lexsort((A.column, A.row))), b, c, rational.zeros(1))
    return optimum(instance_of(data, cone_of(blocks)), data, effort).point


def primal(data: Data, cone: Cone, effort: Effort) -> Alternative:
    """From min Σ(u + v) subject to Ax + u − v = b, with u, v ≥ 0."""
    m, n, rows = len(data.b), cone.dim, np.arange(len(data.b))
    if not m:
        return Alternative(True, Point(rational.zeros(n), rational.zeros(m), rational.zeros(n)))
    A = Entries.joined(
        data.A, Entries(rows, n + rows, _ones(m)), Entries(rows, n + m + rows, -_ones(m))
    )
    costs, blocks = np.r_[rational.zeros(n), _ones(2 * m)], [*cone.blocks, ("nonneg", 2 * m)]
    best = _optimum(A, data.b, costs, blocks, effort)
    if gain := data.b.dot(best.y):
        return Alternative(False, Point(rational.zeros(n), best.y / gain, best.s[:n] / gain))
    return Alternative(True, Point(best.x[:n], rational.zeros(m), rational.zeros(n)))


def dual(data: Data, cone: Cone, effort: Effort) -> Alternative:
    """From min c·x subject to Ax = 0 and Σx ≤ 1, with each free variable a difference of two."""
    m, n, free = len(data.b), cone.dim, cone.free
    width, of_free = n + len(free) + 1, data.A.where(cone.is_free[data.A.column])
    A = Entries.joined(
        data.A,
        Entries(of_free.row, n + np.searchsorted(free, of_free.column), -of_free.value),
        Entries(np.full(width, m), np.arange(width), _ones(width)),
    )
    b, costs = np.r_[rational.zeros(m), _ones(1)], np.r_[data.c, -data.c[free], rational.zeros(1)]
    best = _optimum(A, b, costs, [("nonneg", width)], effort)
    if gain := -best.y[m]:
        x = best.x[:n].copy()
        x[free] -= best.x[n:-1]
        return Alternative(False, Point(x / gain, rational.zeros(m), rational.zeros(n)))
    return Alternative(True, Point(rational.zeros(n), best.y[:m], best.s[:n]))
