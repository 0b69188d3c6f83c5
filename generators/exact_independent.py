"""The independent construction in rational numbers.

Unless its spectrum is set, A is drawn in integers. Otherwise it is drawn in floats and rounded to
decimals, finely enough for the controls to hold to six digits, and then made to hold its planted
vectors exactly. The start is found in floats too, and completed to exact feasibility.
"""

import math
from dataclasses import replace

import numpy as np

from qipm.cones import Cone
from qipm.generators import exact, exact_changes, independent, planting
from qipm.generators.exact_frames import Frames
from qipm.generators.points import Optimum
from qipm.generators.request import MATRIX, Request
from qipm.instance import Instance
from qipm.problem import Point
from qipm.truth.decimals import unscaled
from qipm.truth.exact import Exact, inner_weights, off_diagonal, rounded, rounded_point
from qipm.truth.partition import B, N, T
from qipm.utils import rational
from qipm.utils.completion import complete
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, column_order, dense, norm

DIGITS = 8  # of an entry, beyond those that the condition number takes
VALUE_DIGITS = 2  # of an eigenvalue of the optimum, between the least and the largest
NEAR_ONE = 2.5  # the spread, if there is none


def _values(request: Request, frames: Frames, labels: Array, rng: np.random.Generator) -> Array:
    """On the frame. The eigenvalues of x* span the spread, up to about 1, and so do those of s*."""
    cone, spread = request.cone, request.given.get("spread", NEAR_ONE)
    values, off = rational.zeros(cone.rank), off_diagonal(cone)
    for side, vector in ((B, frames.primal), (N, frames.dual)):
        if not len(members := np.flatnonzero(labels == side)):
            continue
        drawn = np.clip(
            rational.shortened(spread ** rng.random(len(members)), VALUE_DIGITS).astype(float),
            1,
            spread,
        )
        drawn[rng.permutation(len(members))[:2]] = [1, spread][: len(members)]
        # The frame vectors of a second-order cone do not have length 1.
        lengths = np.array([norm(rounded(vector([j]), off)) for j in members])
        values[members] = rational.decimals(drawn) * rational.shortened(
            lengths.min() / lengths, DIGITS
        )
    return values / 10 ** round(math.log10(spread))


def _holding(A: Array, rows: list[Array], multipliers: Array, nulls: list[Array]) -> Array:
    """A, changed by the size of its rounding so that A·nulls = 0 and multipliers·A = rows."""
    if nulls:
        for row in A:
            support = np.flatnonzero(row)
            M = np.array(nulls)[:, support]
            i, j = np.nonzero(M)
            row[support] = complete(
                Entries(i, j, M[i, j]), rational.zeros(len(M)), row[support], np.ones(len(support))
            )
    if rows:
        pivots = column_order(multipliers.astype(float))[0][: len(rows)]
        miss = rational.to_flint(np.array(rows) - rational.product(multipliers, A))
        A[pivots] += rational.from_flint(rational.to_flint(multipliers[:, pivots]).solve(miss))
    return A


def _matrix(
    request: Request,
    best: Optimum,
    planted: tuple[list[Array], list[Array]],
    sides: list[int],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """A, and the multipliers of the planted rows. Those are in their final position."""
    cone, (rows, nulls) = request.cone, planted
    off = off_diagonal(cone)
    free = not (rows or nulls) and (cone.polyhedral or not sides)
    if free and not request.has("cond", "spectrum", "distribution"):
        request = request.with_given(distribution="integer")
    floats = [rounded(v, off) for v in rows], [rounded(v, off) for v in nulls]
    A, multipliers, signs = independent.draw_matrix(request, best, floats, sides, rng)
    A, digits = dense(A), DIGITS + math.ceil(math.log10(independent.condition_of(request)))
    A = rational.shortened(
        A if request.has("distribution") else unscaled(A, np.broadcast_to(off, A.shape)), digits
    )
    turned = signs.astype(int).astype(object)
    weights = turned * inner_weights(cone)
    multipliers = rational.shortened(multipliers[: len(rows)], digits)
    A = _holding(A, [turned * v for v in rows], multipliers, [weights * v for v in nulls])
    return A, multipliers


def _optimum(cone: Cone, point: Point, labels: Array) -> Optimum:
    x, s = point.x / (norm(point.x) or 1), point.s / (norm(point.s) or 1)
    return Optimum(point.x, point.s, labels, np.ones(cone.rank), cone.decompose(x - s)[1])


def _attempt(request: Request, number: int, rng: np.random.Generator) -> Instance:
    cone, m = request.cone, request.m
    (labels, degree), frames = (
        exact.labels_and_degree(request, rng),
        Frames(cone, rng, oblique=True),
    )
    values = _values(independent.with_spread(request, labels), frames, labels, rng)
    x, s = frames.turned(
        np.array([frames.primal(labels == B, values), frames.dual(labels == N, values)])
    )
    best = Point(x, rational.rationals(rng.integers(-exact.ENTRY, exact.ENTRY + 1, m)), s)
    near = rounded_point(best, cone)

    W, D = exact.witnesses(frames, labels, degree)
    row, null = map(rational.rationals, planting.degenerate_weights(request, labels, rng))
    rows = [*W, *[frames.dual(labels != T, row)] * bool(row.any())]
    nulls = [*D, *[frames.primal(labels != T, null)] * bool(null.any())]
    with_start = request.recipe.known != "optimal"
    sides = planting.lacking(request, labels, surely=not number) if with_start else []
    if (rows or nulls) and not sides and not request.has(*MATRIX):
        A, multipliers = exact.integer_matrix(request, frames, rows, nulls, rng)
    else:
        planted = [frames.turned(v) for v in rows], [frames.turned(v) for v in nulls]
        A, multipliers = _matrix(request, _optimum(cone, near, labels), planted, sides, rng)
    if (columns := independent.column_factors(request, bool(rows or nulls), rng)) is not None:
        A = A * rational.rationals(columns)

    factor = independent.hiding_factor(rounded(A, off_diagonal(cone)), near.y, near.s)
    best = replace(best, y=best.y * rational.rationals(factor).item())
    near = rounded_point(best, cone)
    known = Exact(exact.data_for(cone, A, best), optimal=best)
    if with_start:
        problem = known.data.problem(cone, sparse=request.has("density"))
        start = independent.start_of(request, problem, near, rng, independent.condition_of(request))
        known = replace(known, interior=exact_changes.completed(known.data, cone, start))
    instance = exact.proved(cone, known, labels, frames, (W, D, multipliers))
    return replace(instance, problem=known.data.problem(cone, sparse=request.has("density")))


def build(request: Request, rng: np.random.Generator) -> Instance:
    return independent.drawn_until_interior(_attempt, request, rng)
