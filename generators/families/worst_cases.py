"""LO whose central path is known to be long: min of one y_k subject to Aᵀy ≤ c, in exact data.

They are the dual of our standard form, so s holds the slacks and x the multipliers.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import cone_of
from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Point
from qipm.truth.exact import Data, Exact
from qipm.truth.partition import B, N, Partition
from qipm.utils import arguments, rational
from qipm.utils.completion import complete
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array
from qipm.utils.memory import require_memory

FLOAT_RANGE = 1e300
MOST_LEVELS = 1000


class Constraint(NamedTuple):
    """Σ terms[k]·y_k ≤ bound. The multipliers of a variable's `own` ones balance its equation."""

    terms: dict[int, Any]
    bound: Any = 0
    own: int | None = None


def _exact(value: float) -> Any:
    return rational.decimals(value).item()


def _multipliers(A: Array, b: Array, owners: Array, weights: Array) -> Array:
    """x with Ax = b: `weights` where no variable owns it, else in proportion to them.

    A constraint involves no variable after its owner, so the equations are met from last to first.
    """
    x = np.where(owners < 0, weights, 0 * weights)
    for k in reversed(range(len(b))):
        own = owners == k
        if total := A[k, own].dot(weights[own]):
            x[own] = weights[own] * ((b[k] - A[k].dot(x)) / total)
    return x


def _units(values: Array, size: Any) -> Array:
    """Powers of two in which these values are near `size`."""
    two = rational.rationals(2).item()
    return np.array(
        [two ** (v.numerator.bit_length() - v.denominator.bit_length()) for v in values / size]
    )


def _instance(
    rows: Sequence[Constraint], cost: int, inside: Array, best: Array, mu: Any
) -> Instance:
    """`inside` is strictly feasible, and `best` in the relative interior of the optimal set."""
    A, b = rational.zeros(len(inside), len(rows)), rational.zeros(len(inside))
    for j, row in enumerate(rows):
        A[list(row.terms), j] = rational.rationals(list(row.terms.values()))
    b[cost], c = b[cost] - 1, rational.rationals([row.bound for row in rows])
    owners = np.array([-1 if row.own is None else row.own for row in rows])
    s, s_best = c - inside.dot(A), c - best.dot(A)
    basic = s_best == 0
    # Each multiplier is about μ over its slack, so the start is near the central path.
    points = [Point(_multipliers(A, b, owners, mu / s), inside, s)]
    x_best = rational.zeros(len(rows))
    x_best[basic] = complete(Entries.of(A[:, basic]), b, x_best[basic], np.ones(basic.sum()))
    points.append(Point(x_best, best, s_best))
    sizes = np.concatenate([points[0].x, s])
    if not 1 / FLOAT_RANGE < min(sizes) <= max(sizes) < FLOAT_RANGE:
        middle = _exact(float(mu) ** 0.5)
        of_y, of_s = _units(inside, middle), _units(s, middle)
        A, b, c = of_y[:, None] * A / of_s, of_y * b, c / of_s
        points = [Point(p.x * of_s, p.y / of_y, p.s / of_s) for p in points]
    cone = cone_of([("nonneg", len(rows))])
    partition = Partition.from_frame(cone, np.where(basic, B, N), [None], proved=True)
    exact = Exact(Data(Entries.of(A), b, c, rational.zeros(1)), points[0], points[1])
    return Instance.from_exact(exact, cone, partition=partition, status="optimal")


def _each(name: str, value: Any, n: int) -> list[float]:
    values = arguments.vector(name, [value] * n if np.ndim(value) == 0 else value, n)
    return [arguments.number(name, each, closed=True) for each in values]


def klee_minty(n: int, epsilon: float = 0.25, copies: Any = 0, shifts: Any = 1.0) -> Instance:
    """min y_n with εy_(k−1) ≤ y_k ≤ 1 − εy_(k−1), and y₀ = 0.

    Each lower facet also has `copies` redundant copies, moved outwards by `shifts`; both are a
    number or one for each k. Deza, Nematollahi and Terlaky so bend the path past every vertex.
    """
    n = arguments.integer("n", n, 1, MOST_LEVELS)
    slope = _exact(arguments.number("epsilon", epsilon, 0, 0.5))
    counts = [arguments.integer("copies", count) for count in _each("copies", copies, n)]
    require_memory(30.0 * n * (2 * n + sum(counts)), "this many copies")
    rows = []
    for k, (count, shift) in enumerate(zip(counts, _each("shifts", shifts, n))):
        if count and not shift:
            raise InputError("shifts must be positive, or the copies are not redundant")
        before = {k - 1: slope} if k else {}
        rows += [Constraint({k: -1, **before}, 0, k), Constraint({k: 1, **before}, 1)]
        rows += [Constraint({k: -1, **before}, _exact(shift), k)] * count
    return _instance(rows, n - 1, rational.zeros(n) + _exact(0.5), rational.zeros(n), _exact(1))


def long_and_winding(r: int, t: float = 1e4) -> Instance:
    """Of Allamigeon, Benchimol, Gaubert and Joswig: for large t, the path turns 2^(r−1) times.

    min y₁ with y₁ ≤ t², y₂ ≤ t, y_(2r−1), y_(2r) ≥ 0 and, for j < r, y_(2j+1) ≤ t·y_(2j−1),
    y_(2j+1) ≤ t·y_(2j) and y_(2j+2) ≤ t^(1 − 2^−j)·(y_(2j−1) + y_(2j)). That power is rounded to
    15 digits. Where a float cannot hold the start, y and s are in units that are powers of two,
    which changes neither the path nor the iterates. The start has μ near t³.
    """
    r, t = (
        arguments.integer("r", r, 1, MOST_LEVELS),
        arguments.number("t", t, 2, 1e100, closed=True),
    )
    base, two = _exact(t), _exact(2)
    rows = [Constraint({0: 1}, base**2, 0), Constraint({1: 1}, base, 1)]
    inside, best = [base**2 / two, base / two], [0 * base, base / two]
    for k in range(2, 2 * r, 2):
        power = _exact(float(f"{t ** (1 - 0.5 ** (k // 2)):.15g}"))
        rows += [Constraint({k: 1, earlier: -base}, 0, k) for earlier in (k - 2, k - 1)]
        rows.append(Constraint({k + 1: 1, k - 2: -power, k - 1: -power}, 0, k + 1))
        for y in (inside, best):  # half of each upper bound
            y += [base * min(y[-2:]) / two, power * sum(y[-2:]) / two]
    rows += [Constraint({2 * r - 2: -1}), Constraint({2 * r - 1: -1})]
    return _instance(rows, 0, np.array(inside), np.array(best), base**3)
