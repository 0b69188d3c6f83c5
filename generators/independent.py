"""The independent construction: A is drawn without regard to the optimum, and the start comes last.

The direct construction builds A around the start and the optimum, so A gives the partition away.
Here A holds only what the request cannot do without: the witnesses of T, and what `planting` has.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qipm.errors import InputError
from qipm.generators import following, hardening, matrices, planting, points
from qipm.generators.draws import Haar
from qipm.generators.labels import choose_labels
from qipm.generators.matrix_first import flipped
from qipm.generators.parts import Parts
from qipm.generators.points import Optimum
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.truth.partition import B, N, Partition, T, Witnesses
from qipm.utils.linalg import Array, Matrix, column_order, dense, norm, scaled_matrix

SPREAD = 3e3  # with it, a tuned solver takes as many iterations as on Netlib
DRAWS = 8  # of a matrix, until one has an interior


class Drawn(NamedTuple):
    """A, and the y with Aᵀy = row for each planted row. Its columns were turned by the `signs`."""

    A: Matrix
    multipliers: Array
    signs: Array


def labels_for(request: Request, rng: np.random.Generator) -> Array:
    """On the user's own matrix, B is a basis of it, unless the request says what B is."""
    if request.has("A") and request.cone.polyhedral and not request.has("partition"):
        order, rank = column_order(
            dense(request.given["A"]) * rng.uniform(0.1, 1, request.cone.dim)
        )
        return np.where(np.isin(np.arange(len(order)), order[:rank]), B, N)
    return choose_labels(request, rng)


def with_spread(request: Request, labels: Array) -> Request:
    """Add the default spread, if `independent` was asked for and B or N has room for one."""
    room = max(np.sum(labels == B), np.sum(labels == N)) > 1
    if request.has("independent") and room and not request.has("spread", "psd_method"):
        return request.with_given(spread=SPREAD)
    return request


def _with_copied_column(request: Request, labels: Array, rng: np.random.Generator) -> Matrix:
    """Two equal columns in B leave x and y both open, and keep the distribution of each entry."""
    A, order = matrices.free(request, labels, rng), np.arange(len(labels))
    first, second = rng.choice(np.flatnonzero(labels == B), 2, replace=False)
    order[second] = first
    return A[:, order]


def draw_matrix(
    request: Request,
    best: Optimum,
    planted: tuple[list[Array], list[Array]],
    sides: list[int],
    rng: np.random.Generator,
) -> Drawn:
    """With these rows and null vectors, and with an interior on these `sides`."""
    cone, (rows, nulls), multipliers = request.cone, planted, np.zeros((0, request.m))
    if not cone.polyhedral and not request.has("A", "distribution"):
        nulls = [*nulls, planting.inward(request, best, B, rows, rng)] if B in sides else nulls
        rows = [*rows, planting.inward(request, best, N, nulls, rng)] if N in sides else rows
    if cone.polyhedral and nulls and request.has("distribution") and not request.has("exact"):
        A = _with_copied_column(request, best.labels, rng)
    elif rows or nulls:
        A, multipliers = matrices.matrix(request, rows, nulls, rng)
    else:
        shares = (
            np.bincount(cone.leader, best.labels)[cone.leader]
            / np.bincount(cone.leader)[cone.leader]
        )
        rank = shares if cone.polyhedral else _by_coordinate(request, shares)
        A = matrices.free(request, rank, rng)
    signs = np.ones(cone.dim)
    if cone.polyhedral and sides and not request.has("A"):
        signs = planting.column_signs(A, best.labels, sides, rng)
        A = flipped(A, signs)
    return Drawn(A, multipliers, signs)


def _by_coordinate(request: Request, values: Array) -> Array:
    """From one value for each eigenvalue, the same throughout an irreducible cone."""
    cone = request.cone
    return values[np.unique(cone.leader)][np.unique(cone.groups, return_inverse=True)[1]]


def column_factors(request: Request, planted: bool, rng: np.random.Generator) -> Array | None:
    """With a `spread`, columns are scaled under the optimum, which would otherwise lose it."""
    if not request.scales_first:
        return None
    if planted:
        raise InputError("column_scale with spread needs T empty, and no planted degeneracy")
    return hardening.column_factors(request.cone, request.given["column_scale"], rng)


def start_of(
    request: Request, problem: Problem, best: Point, rng: np.random.Generator, cond: float
) -> Point:
    mu = following.far_mu(best, problem.rank) if request.has("independent", "exact") else 1.0
    products = request.start_products(problem.cone, rng, mu)
    first = following.first_point(problem, best, products.mean())
    return following.start_with(problem, first, products, rng, cond)


def condition_of(request: Request) -> float:
    """The condition number of A, roughly; infinite for the user's own matrix, which is unknown."""
    if request.has("A"):
        return np.inf
    values = matrices.singular_values(request)
    return float(values[0] / values[-1])


def _with_spectrum(parts: Parts, values: Array, rng: np.random.Generator) -> Parts:
    """From orthonormal rows W to A = UΣQW, which has the same row space.

    The reflection Q puts y⁰ − y* where Σ is large. Elsewhere y⁰ would be as large as cond(A).
    """
    assert parts.optimal is not None and parts.interior is not None and parts.partition is not None
    (x, y, s), (x0, y0, s0), m = parts.optimal, parts.interior, len(values)
    U, goal = Haar(m, m, rng).matrix(), values * rng.standard_normal(m)
    u = (y0 - y) / norm(y0 - y)
    u += np.copysign(1, u @ goal) * goal / norm(goal)
    Q = np.eye(m) - 2 * np.outer(u, u) / (u @ u)
    partition, inverse = parts.partition, U / values @ Q
    if (proof := partition.witnesses) is not None:
        partition = replace(partition, witnesses=proof._replace(y=inverse @ proof.y))
    start = x0, y + U @ (Q @ (y0 - y) / values), s0
    return Parts(U * values @ Q @ parts.A, parts.blocks, (x, y, s), start, partition, parts.Q)


def hiding_factor(A: Matrix, y: Array, s: Array) -> float:
    """The power of two that makes Aᵀy at least as long as s. With less, c would show s."""
    ratio = norm(s) / (norm(A.T @ y) or math.inf)
    return 2.0 ** math.ceil(math.log2(ratio)) if ratio else 1.0


def _with_hidden_costs(parts: Parts) -> Parts:
    assert parts.optimal is not None
    (x, y, s), start = parts.optimal, parts.interior
    shift = (max(1, hiding_factor(parts.A, y, s)) - 1) * y
    start = start and (start[0], start[1] + shift, start[2])
    return parts._replace(optimal=(x, y + shift, s), interior=start)


def _spectrum_comes_last(request: Request) -> bool:
    """Whether the start is found with orthonormal rows, as A is too ill conditioned for that."""
    ill_conditioned = condition_of(request) > following.ILL_CONDITIONED
    return ill_conditioned and request.recipe.known != "optimal" and not request.has("A", "density")


def for_drawing(request: Request) -> Request:
    """The request by which to draw the A that `finished` expects."""
    if _spectrum_comes_last(request):
        return request.with_given(spectrum="geometric", cond=1.0)
    return request


def finished(request: Request, parts: Parts, rng: np.random.Generator) -> Instance:
    """From A and the optimum: find the start, give A its spectrum, and hide s* in c."""
    assert parts.optimal is not None
    late = _spectrum_comes_last(request)
    if request.recipe.known != "optimal":
        cond = 1.0 if late else condition_of(request)
        start = start_of(request, parts.instance().problem, Point(*parts.optimal), rng, cond)
        parts = parts._replace(interior=(start.x, start.y, start.s))
    if late:
        parts = _with_spectrum(parts, matrices.singular_values(request), rng)
    return (parts if request.has("y_star") else _with_hidden_costs(parts)).instance()


def _attempt(request: Request, number: int, rng: np.random.Generator) -> Instance:
    cone, given = request.cone, request.given
    if request.has("x_star", "s_star"):
        best = points.optimum(request, rng)
    else:
        labels = labels_for(request, rng)
        best = points.optimum(with_spread(request, labels), rng, labels)
    row, null = (
        cone.compose(1.0 * v, best.frame)
        for v in planting.degenerate_weights(request, best.labels, rng)
    )
    rows, nulls = [row] * bool(row.any()), [null] * bool(null.any())
    if has_T := bool((best.labels == T).any()):
        w, d = points.witnesses(cone, best, None, rng)
        rows, nulls = [w, *rows], [d, *nulls]

    with_start, core = request.recipe.known != "optimal", for_drawing(request)
    sides = planting.lacking(request, best.labels, surely=not number) if with_start else []
    A, multipliers, _ = draw_matrix(core, best, (rows, nulls), sides, rng)
    if (columns := column_factors(request, bool(rows or nulls), rng)) is not None:
        A = scaled_matrix(A, np.ones(request.m), columns)
    proof = Witnesses(w, multipliers[0], d) if has_T else None
    partition = Partition.from_frame(cone, best.labels, best.frame, proved=True, witnesses=proof)
    y = given.get("y_star", rng.standard_normal(request.m))
    parts = Parts(A, cone.blocks, (best.x, y, best.s), None, partition)
    return finished(request, parts, rng)


def drawn_until_interior(
    attempt: Callable[[Request, int, np.random.Generator], Instance],
    request: Request,
    rng: np.random.Generator,
) -> Instance:
    """The first attempt plants an interior only where there would hardly be one without."""
    for number in range(DRAWS - 1):
        try:
            return attempt(request, number, rng)
        except following.NoInterior:
            continue
    return attempt(request, DRAWS, rng)


def build(request: Request, rng: np.random.Generator) -> Instance:
    return drawn_until_interior(_attempt, request, rng)
