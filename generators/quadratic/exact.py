"""The independent construction in rational numbers, for nonnegative variables."""

import math
from dataclasses import replace

import numpy as np

from qipm.generators import exact_changes, following, independent, matrices
from qipm.generators.exact import ENTRY
from qipm.generators.exact_independent import DIGITS, VALUE_DIGITS
from qipm.generators.quadratic import curvature
from qipm.generators.quadratic.matrix_first import UNPROVED, planted, ranks
from qipm.generators.quadratic.optimum import optimum, short_side
from qipm.generators.request import MATRIX, Request
from qipm.instance import Instance
from qipm.problem import Point
from qipm.truth.exact import Data, Exact, rounded_point
from qipm.truth.partition import B, N, Partition, T, Witnesses
from qipm.utils import rational
from qipm.utils.completion import complete
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, dense


def data_of(A: Array, Q: Array, point: Point) -> Data:
    """With the b and c for which the point meets the equations."""
    c = point.y.dot(A) + point.s - Q.dot(point.x)
    return Data(Entries.of(A), A.dot(point.x), c, rational.zeros(1), Entries.of(Q))


def matrix(
    request: Request, rank: Array, rows: list[Array], nulls: list[Array], rng: np.random.Generator
) -> Array:
    """In integers, unless its spectrum is set. The `rows` become its first ones.

    Each of the `nulls` must be 1 in a place where those before it are 0. That column takes it up.
    """
    if rows or nulls:
        request.refuse(MATRIX, "exact=True here", "A has to hold the proof, in small integers")
        matrices.check_room(request.m, request.cone.dim, rows, nulls)
    if not request.has("cond", "spectrum", "distribution"):
        request = request.with_given(distribution="integer")
    digits = DIGITS + math.ceil(math.log10(independent.condition_of(request)))
    A = rational.shortened(dense(matrices.free(request, rank, rng)), digits)
    for k, v in enumerate(nulls):
        A[:, np.argmax((v == 1) & ~np.any(nulls[:k], axis=0).astype(bool))] -= A.dot(v)
    if rows:
        A[: len(rows)] = rows
    if (rows or nulls) and rational.rank(A) < len(A):
        raise following.NoInterior("no exact matrix of full rank was found; use a smaller m")
    return A


def _solution(M: Array, rhs: Array) -> Array:
    count = M.shape[1]
    found = complete(Entries.of(M), rhs, rational.zeros(count), np.ones(count))
    if not np.array_equal(M.dot(found), rhs):
        raise following.NoInterior(UNPROVED)
    return found


def _proof(A: Array, Q: Array, labels: Array) -> tuple[Array, Array, Array]:
    """y and z of w, and d. Both witnesses are 1 on T."""
    d = rational.rationals(1 * (labels == T))
    found = _solution(np.vstack([A, Q]).T[labels != N], d[labels != N])
    d[labels == B] = _solution(A[:, labels == B], -A.dot(d))
    return found[: len(A)], found[len(A) :], d


def _decimals(request: Request, values: Array) -> Array:
    """The values as short decimals. With a spread, the least and the largest stay its ends."""
    short, positive = rational.shortened(values, VALUE_DIGITS), values > 0
    if "spread" not in request.given or positive.sum() < 2:
        return short
    least = rational.shortened(np.array([1 / request.given["spread"]]), DIGITS)[0]
    short[positive] = np.clip(short[positive], least, 1)
    short[np.argmin(np.where(positive, values, np.inf))] = least
    return rational.rationals(short)


def attempt(request: Request, number: int, rng: np.random.Generator) -> Instance:
    cone, near = request.cone, optimum(request, rng)
    labels, side = near.labels, short_side(request, near.labels)
    of_A, of_Q = ranks(request, labels, rng)
    Q = curvature.exactly(request, curvature.drawn(request, rng, of_Q), rng)
    vectors = [rational.rationals(v) for v in planted(request, near, side, rng)]
    if side == N:
        pulls = rational.rationals(rng.integers(-1, 2, (len(vectors), cone.dim)))
        A = matrix(request, of_A, [v - Q.dot(z) for v, z in zip(vectors, pulls)], [], rng)
    else:
        A = matrix(request, of_A, [], vectors, rng)
    y = rational.rationals(rng.integers(-ENTRY, ENTRY + 1, request.m))
    best = Point(_decimals(request, near.x), y, _decimals(request, near.s))
    known, proof = Exact(data_of(A, Q, best), optimal=best), {}
    if (labels == T).any():
        y, z, d = _proof(A, Q, labels)
        known = replace(known, multipliers=y[None], null_vectors=d[None], quadratic_witness=z)
        w, y, d, z = (v.astype(float) for v in (y.dot(A) + Q.dot(z), y, d, z))
        proof = {"witnesses": Witnesses(w, y, d), "quadratic_witness": z}
    problem = known.data.problem(cone, sparse=request.has("density"))
    if request.recipe.known != "optimal":
        cond = independent.condition_of(request)
        start = independent.start_of(request, problem, rounded_point(best, cone), rng, cond)
        known = replace(known, interior=exact_changes.completed(known.data, cone, start))
    partition = Partition.from_frame(cone, labels, near.frame, proved=True, **proof)
    return replace(
        Instance.from_exact(known, cone, partition=partition, status="optimal"), problem=problem
    )
