"""LO with both points known, on a matrix that comes first: independent entries, or the user's.

Take Δx in the null space and Δs in the row space, with Δs > 0 on B and Δx > 0 on N. Then an
optimum with that partition has interior points beside it, and the central path leads to the start.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.generators import following, matrices, points, sparse
from qipm.generators.labels import choose_labels, require_provable
from qipm.generators.parts import Parts
from qipm.generators.request import Request
from qipm.problem import Point
from qipm.truth.face import MAX_ENTRIES
from qipm.truth.partition import B, N, Partition
from qipm.utils.linalg import Array, Matrix, column_order, dense


class Subspaces(NamedTuple):
    """A, with A·dx = 0 and Aᵀ·dy = ds. W spans the rows of A and is well conditioned."""

    A: Matrix
    W: Matrix
    dx: Array
    dy: Array
    ds: Array


def wanted(request: Request) -> bool:
    return request.cone.polyhedral and request.has("A", "density", "distribution")


def subspaces(request: Request, rng: np.random.Generator) -> Subspaces:
    """A generated matrix with generic vectors. The signs of its columns are free."""
    m, n = request.m, request.cone.dim
    g, v = (rng.uniform(0.5, 1.5, size) * rng.choice([-1, 1], size) for size in (m, n))
    if "distribution" in request.given:
        A = matrices.independent(request, rng)
        Q, R = la.qr(dense(A).T, mode="economic")
        W, dy = Q.T, la.solve_triangular(R, g)
    else:
        factors = matrices.rotated(request, rng)
        # Bounding the multipliers keeps the dual residual at rounding level for any cond.
        g *= np.minimum(1, 1e3 * factors.values / factors.values[0])
        A, W, dy = factors.A, factors.W, factors.R @ (g / factors.values)
    return Subspaces(A, W, v - W.T @ (W @ v), dy, W.T @ g)


def flipped(A: Matrix, signs: Array) -> Matrix:
    return A @ sp.diags_array(signs) if sp.issparse(A) else A * signs


def _arranged(request: Request, labels: Array, rng: np.random.Generator) -> Subspaces:
    """Columns ordered and signed to fit the labels. B takes a basis first, if the size allows."""
    m, n = request.m, request.cone.dim
    small, degeneracy = m * n <= MAX_ENTRIES, request.given.get("degeneracy")
    if degeneracy == "both" or (degeneracy and not small):
        raise InputError(
            f"{degeneracy=} cannot be combined with density or distribution"
            + (" at this size; set the partition instead" if degeneracy != "both" else "")
        )
    for _ in range(100):
        A, W, dx, dy, ds = subspaces(request, rng)
        score = np.abs(ds) / (np.abs(ds) + np.abs(dx))
        order = np.argsort(-score)
        if small:
            basis = column_order(dense(W) * np.sqrt(score))[0][:m]
            order = np.r_[basis, order[~np.isin(order, basis)]]
        source = np.empty(n, dtype=int)
        source[np.argsort(-labels + rng.random(n))] = order
        lead = np.where(labels == B, ds[source], dx[source])
        if np.abs(lead).min() > 1e-8:
            signs = np.sign(lead)
            return Subspaces(
                flipped(A[:, source], signs), W, dx[source] * signs, dy, ds[source] * signs
            )
    raise InputError("this matrix is too sparse for this partition; raise the density")


def _positive_on(basis: Array, where: Array, name: str) -> Array:
    """Coefficients of a combination of columns that is at least 1 on `where`, and small overall."""
    from scipy.optimize import linprog

    ones = np.ones((len(basis), 1))
    bounds = np.block([[-basis[where], 0 * ones[where]], [basis, -ones], [-basis, -ones]])
    limits = np.r_[-ones[where, 0], np.zeros(2 * len(basis))]
    found = linprog(np.r_[np.zeros(basis.shape[1]), 1], bounds, limits, bounds=(None, None))
    if found.status != 0:
        raise InputError(
            f"no problem on this A has this partition and an interior point: no {name}; "
            "leave the partition out, or use algorithm 3"
        )
    return found.x[:-1]


def _users(request: Request, rng: np.random.Generator) -> tuple[Subspaces, Array]:
    """The user's matrix, unchanged. Unless a partition is asked for, B is a basis."""
    A = dense(request.given["A"])
    order, rank = column_order(A)
    if "partition" in request.given:
        labels = choose_labels(request, rng)
        null = la.null_space(A)
        dy = _positive_on(A.T, labels == B, "vector of the row space is positive on B")
        dx = null @ _positive_on(null, labels == N, "null vector is positive on N")
    else:
        labels = np.where(np.isin(np.arange(len(order)), order[:rank]), B, N)
        dx = rng.uniform(0.5, 1.5, len(order))
        dy = la.lstsq(A[:, labels == B].T, dx[labels == B])[0]
        dx[labels == B] = -la.lstsq(A[:, labels == B], A @ (dx * (labels == N)))[0]
    return Subspaces(request.given["A"], A, dx, dy, A.T @ dy), labels


def build(request: Request, rng: np.random.Generator) -> Parts:
    cone, given = request.cone, request.given
    other = next(filter(request.has, ("A", "density", "distribution")))
    reason = "with known='both' the points must suit A; use known='optimal'"
    request.refuse(("x_star", "s_star", "x0", "s0"), other, reason)
    if not request.has("A", "distribution"):
        return sparse.build(request, rng)
    if "A" in given:
        (A, _, dx, dy, ds), labels = _users(request, rng)
        require_provable(cone, labels)
    else:
        require_provable(cone, labels := choose_labels(request, rng))
        A, _, dx, dy, ds = _arranged(request, labels, rng)
    best = points.optimum(request, rng, labels)
    products = request.start_products(cone, rng)
    # The points differ from the optimum by half as much as would take them out of the cone.
    sizes = [
        0.5 / max((-d / best.values)[labels == side].max(initial=0), 0.5)
        for d, side in ((dx, B), (ds, N))
    ]
    x0, s0 = best.x + sizes[0] * dx, best.s + sizes[1] * ds
    y = given.get("y_star", rng.standard_normal(request.m))
    partition = Partition.from_frame(cone, labels, [None], proved=True)
    parts = Parts(A, cone.blocks, (best.x, y, best.s), None, partition)
    first = Point(x0, y - sizes[1] * dy, s0)
    start = following.start_with(
        parts.instance().problem, first, products, rng, _condition(request)
    )
    return parts._replace(interior=(start.x, start.y, start.s))


def _condition(request: Request) -> float:
    """The user's matrix may be anything."""
    return np.inf if request.has("A") else 1.0
