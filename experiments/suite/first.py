"""Version 1 of the test suite. Nothing here may change: a new list is a new version.

Every problem is in rational numbers with short decimals, and comes from a construction whose data
do not depend on the rounding of any linear algebra. Where a control of the generators does depend
on that, an exact change of a plain instance stands in for it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import cone_of
from qipm.generators import generate, hardening
from qipm.instance import Instance
from qipm.problem import Point
from qipm.truth.exact import Data, Exact
from qipm.utils import rational
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array

CHECKSUM = "5c72568155762408"
SHAPES: dict[str, dict[str, Any]] = {
    "lo": {"m": 12, "n": 26, "independent": True},
    "soco": {"m": 11, "cones": [3, 4, 3, 3, 5, 3, 3], "independent": True},
    "sdo": {"m": 14, "n": 7},
}
FACTORS, RATIOS = (1e3, 1e6, 1e9, 1e-3, 1e-6, 1e-9), (1e2, 1e4, 1e8, 1e12)
SCALES: dict[str, tuple[float, ...]] = dict.fromkeys(("scale_a", "scale_b", "scale_c"), FACTORS)
SCALES |= dict.fromkeys(("row_scale", "column_scale"), RATIOS)
ADDED = {"redundant_rows": (1, 10), "inactive_bound": (1e4, 1e6, 1e8, 1e10)}


class Member(NamedTuple):
    kind: str
    axis: str
    level: float
    make: Callable[[int], Instance]  # from a seed


def _made(kind: str, seed: int, **controls: Any) -> Instance:
    return generate(kind, **{**SHAPES[kind], **controls}, exact=True, seed=seed)


def _data(A: Array, b: Array, c: Array) -> Data:
    i, j = np.nonzero(A)
    return Data(Entries(i, j, A[i, j]), b, c, rational.zeros(1))


def _powers(count: int, largest: float, seed: int) -> Array:
    """Of ten, from 1 to the `largest`. Floats hold these exactly."""
    exponents = np.arange(count) * round(np.log10(largest)) // (count - 1)
    return np.random.default_rng(seed).permutation(10**exponents).astype(float)


def rescaled(plain: Instance, seed: int, axis: str, level: float) -> Instance:
    """By powers of ten, so that every number keeps its few digits."""
    decades = round(np.log10(level))
    rows, columns, cone = np.ones(plain.problem.m), np.ones(plain.problem.n), plain.problem.cone
    inverse, root, inverse_root = (float(f"1e{k}") for k in (-decades, decades // 2, -decades // 2))
    if axis == "row_scale":
        uneven = hardening.scaled(plain, _powers(len(rows), level, seed), columns)
        return hardening.scaled(uneven, inverse_root * rows, columns)
    if axis == "column_scale":
        factors = hardening.congruent(cone, _powers(cone.rank, root, seed))
        uneven = hardening.with_columns(plain, factors)
        return hardening.scaled(uneven, inverse_root * rows, columns, root, inverse_root)
    a, x, c = {"scale_a": (level, inverse, 1), "scale_b": (1, level, 1), "scale_c": (1, 1, level)}[
        axis
    ]
    return hardening.scaled(plain, a * rows, columns, x, c)


def _scaled(kind: str, seed: int, *, axis: str, level: float) -> Instance:
    return rescaled(_made(kind, seed), seed, axis, level)


def _near_rows(kind: str, seed: int, *, level: float) -> Instance:
    """The second row gets `level` times the first, so the two are parallel to about 1/level."""
    plain = _made(kind, seed)
    assert plain.exact is not None and plain.exact.optimal is not None
    data, best = plain.exact.data, plain.exact.optimal
    A, b, y = data.dense(), data.b.copy(), best.y.copy()
    A[1], b[1], y[0] = A[1] + int(level) * A[0], b[1] + int(level) * b[0], y[0] - int(level) * y[1]
    exact = Exact(_data(A, b, data.c), optimal=replace(best, y=y))
    return Instance.from_exact(
        exact, plain.problem.cone, status="optimal", partition=plain.partition
    )


def _just_infeasible(kind: str, seed: int, *, level: float, dual: bool) -> Instance:
    """One more constraint asks for an objective that is better than the optimum, by that share."""
    plain = _made(kind, seed)
    assert plain.exact is not None and plain.exact.optimal is not None
    data, best, zero = plain.exact.data, plain.exact.optimal, rational.zeros(1)
    value, (m, n), A = data.b.dot(best.y), plain.problem.A.shape, data.dense()
    size = 10 ** len(str(abs(int(value))))
    gap = rational.rationals([Fraction(f"{level:g}") * size])
    cone = cone_of([*plain.problem.blocks, ("nonneg", 1)])
    if dual:  # b·y ≥ value + gap
        A, b, c = np.c_[A, -data.b], data.b, np.r_[data.c, -value - gap]
        ray = Point(np.r_[best.x, zero + 1] / gap, rational.zeros(m), rational.zeros(n + 1))
    else:  # c·x ≤ value − gap
        A = np.vstack([np.c_[A, rational.zeros(m)], np.r_[data.c, zero + 1]])
        b, c = np.r_[data.b, value - gap], np.r_[data.c, zero]
        ray = Point(
            rational.zeros(n + 1), np.r_[best.y, zero - 1] / gap, np.r_[best.s, zero + 1] / gap
        )
    exact = Exact(_data(A, b, c), certificate=ray)
    return Instance.from_exact(
        exact, cone, status="dual_infeasible" if dual else "primal_infeasible"
    )


def _of_kind(kind: str) -> Iterator[Member]:
    def graded(axis: str, levels: Any, controls: Callable[..., dict[str, Any]]) -> Iterator[Member]:
        return (Member(kind, axis, v, partial(_made, kind, **controls(v))) for v in levels)

    yield from graded("plain", range(1, 7), lambda _: {})
    for axis, levels in SCALES.items():
        yield from (
            Member(kind, axis, v, partial(_scaled, kind, axis=axis, level=v)) for v in levels
        )
    for axis, levels in ADDED.items():
        yield from graded(axis, levels, lambda level, axis=axis: {axis: level})
    for level in (1e1, 1e2, 1e3, 1e4, 1e5, 1e6):
        yield Member(kind, "near_rows", level, partial(_near_rows, kind, level=level))
    for axis, dual in (("margin", False), ("dual_margin", True)):
        for level in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
            yield Member(kind, axis, level, partial(_just_infeasible, kind, level=level, dual=dual))
    for status in ("primal_infeasible", "dual_infeasible"):
        yield from graded(
            status, range(1, 4), lambda _, status=status: {"status": status, "independent": None}
        )
    if kind != "sdo":
        yield from graded("spread", (1e2, 1e4, 1e6, 1e8), lambda level: {"spread": level})
    if kind == "lo":
        yield from graded(
            "degeneracy", (1, 3, 6), lambda k: {"partition": {"B": 12 - k}, "independent": None}
        )
        yield from graded(
            "dual_degeneracy",
            (1, 3, 6),
            lambda k: {"partition": {"B": 12 + k}, "independent": None},
        )
        return
    name = "T" if kind == "sdo" else "T1"
    yield from graded("T", (1, 2, 3, 4), lambda k: {"partition": {name: k}, "independent": None})
    if kind == "sdo":
        yield from graded("singularity_degree", range(2, 6), lambda k: {"singularity_degree": k})
        for status in ("weakly_infeasible", "unattained", "duality_gap"):
            yield from graded(
                status,
                (4, 5, 6, 7),
                lambda n, status=status: {"status": status, "n": n, "m": n + 1},
            )


def members() -> list[Member]:
    return [member for kind in SHAPES for member in _of_kind(kind)]
