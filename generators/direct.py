"""The direct construction: choose the points, then a matrix for which they are feasible.

Both are feasible exactly when x⁰ − x* is in A's null space and s⁰ − s* in its row space. With one
point only, this is the paper's algorithm for that case.
"""

import numpy as np

from qipm.errors import InputError
from qipm.generators import matrix_first, points
from qipm.generators.matrices import matrix
from qipm.generators.parts import Parts
from qipm.generators.points import Optimum
from qipm.generators.request import Request
from qipm.truth.partition import B, N, Partition, T, Witnesses
from qipm.utils.linalg import Array, Matrix, norm


def around(
    request: Request,
    best: Optimum,
    interior: tuple[Array, Array] | None,
    rows: list[Array],
    nulls: list[Array],
    rng: np.random.Generator,
) -> tuple[Matrix, Array, Partition]:
    """A matrix that holds these vectors and any witnesses; the rows' multipliers; the partition."""
    cone, has_T = request.cone, bool((best.labels == T).any())
    if has_T and request.recipe.maximal:
        w, d = points.witnesses(cone, best, interior, rng)
        A, multipliers = matrix(request, [*rows, w], [*nulls, d], rng)
        known = {"proved": True, "witnesses": Witnesses(w, multipliers[-1], d)}
    else:
        A, multipliers = matrix(request, rows, nulls, rng)
        known = {"proved": not has_T}
    return A, multipliers, Partition.from_frame(cone, best.labels, best.frame, **known)


def _degenerate(
    request: Request, best: Optimum, rows: list[Array], nulls: list[Array], rng: np.random.Generator
) -> None:
    """Make A_B lose rank: by a row that vanishes on B or, if B is small, a null vector within B."""
    small = np.sum(best.labels == B) < request.m
    support, own, others = (
        (best.labels == B, nulls, rows) if small else (best.labels == N, rows, nulls)
    )
    if support.sum() <= len(others) or request.m < 2:
        raise InputError(
            f"degeneracy='both' needs m ≥ 2 and a larger class {'B' if small else 'N'}"
        )
    v = rng.standard_normal(len(support)) * support
    for other in others:
        v -= v @ other / norm(other * support) ** 2 * other * support
    own.append(v)


def _interior(request: Request, best: Optimum, rng: np.random.Generator) -> tuple[Array, Array]:
    if not request.has("x0", "s0"):
        return points.start(request, best, request.start_products(request.cone, rng), rng)
    x, s = points.free_start(request, rng)
    if abs((x - best.x) @ (s - best.s)) > 1e-12 * (x @ s):
        raise InputError(
            "two feasible points have (x0 − x_star)·(s0 − s_star) = 0, and these do not; "
            "algorithms 3, 6, 10, 11, 15 and 16 add a variable that makes up the difference"
        )
    return x, s


def build(request: Request, rng: np.random.Generator) -> Parts:
    cone, given, known = request.cone, request.given, request.recipe.known
    if known == "interior":
        x, s = points.free_start(request, rng)
        y = given.get("y0", rng.standard_normal(request.m))
        return Parts(matrix(request, [], [], rng)[0], cone.blocks, None, (x, y, s))
    if matrix_first.wanted(request) and known == "both":
        return matrix_first.build(request, rng)
    request.exclusive(("degeneracy",), ("density", "distribution"), "that needs known='both'")
    best, y = points.optimum(request, rng), given.get("y_star", rng.standard_normal(request.m))
    interior = _interior(request, best, rng) if known == "both" else None
    rows, nulls = ([interior[1] - best.s], [interior[0] - best.x]) if interior else ([], [])
    if given.get("degeneracy") == "both":
        _degenerate(request, best, rows, nulls, rng)
    A, multipliers, partition = around(request, best, interior, rows, nulls, rng)
    start = (interior[0], y - multipliers[0], interior[1]) if interior else None
    return Parts(A, cone.blocks, (best.x, y, best.s), start, partition)
