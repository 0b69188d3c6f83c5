"""The independent construction: A and Q are drawn without regard to the optimum.

With a unique optimum, the witnesses exist by themselves, and are solved for. Where one side is too
small for that, A holds that side's witness, and a vector that leads into its interior.
"""

import numpy as np
import scipy.sparse as sp

from qipm.generators import following, independent, matrices
from qipm.generators.parts import Parts
from qipm.generators.points import Optimum
from qipm.generators.quadratic import curvature
from qipm.generators.quadratic.curvature import Curvature
from qipm.generators.quadratic.optimum import optimum, short_side
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.solvers.backends.direct import factor
from qipm.truth.partition import B, N, Partition, T, Witnesses
from qipm.truth.verification import witness_checks
from qipm.utils.linalg import Array, Matrix, dense, stacked

UNPROVED = "no A and Q of this size and kind were found that prove T; raise rank_q or the density"


def ranks(request: Request, labels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """For sparse data: A is to be regular on m variables of B, and Q on the rest of B and on T."""
    cone = request.cone
    of_A = (labels if cone.polyhedral else np.zeros(cone.dim)) + rng.uniform(0, 0.5, cone.dim)
    of_Q = of_A.copy()
    of_Q[np.argsort(-of_A)[: request.m]] = N - 1
    return of_A, of_Q


def planted(
    request: Request, best: Optimum, side: int | None, rng: np.random.Generator
) -> list[Array]:
    """Vectors that are 1 on T and 0 beyond, and 1 on all but `side`, where they are random."""
    cone, labels, found = request.cone, best.labels, list[Array]()
    wanted = [labels == T] * bool((labels == T).any())
    wanted += [labels != side] * bool(
        request.recipe.known != "optimal" and (labels == -(side or 0)).any()
    )
    for ones in wanted if side else ():
        values = np.where(labels == side, rng.integers(-3, 4, cone.rank), ones)
        found.append(cone.compose(values.astype(float), best.frame))
    return found


def _least_norm(M: Matrix, rhs: Array) -> Array:
    if not sp.issparse(M):
        return np.linalg.lstsq(M, rhs, rcond=None)[0]
    count = M.shape[1]
    try:
        inverse = factor(sp.block_array([[sp.eye_array(count), M.T], [M, None]]))
    except np.linalg.LinAlgError:
        raise following.NoInterior(UNPROVED) from None
    return inverse(np.r_[np.zeros(count), rhs])[:count]


def _solved_w(request: Request, best: Optimum, A: Matrix, curved: Curvature) -> tuple[Array, ...]:
    """w, y and z."""
    cone, (e_B, e_T, _), M = request.cone, best.idempotents(request.cone), stacked(A, curved.W)
    if cone.polyhedral:
        found = _least_norm(M[:, best.labels != N].T, e_T[best.labels != N])
    else:
        found = _least_norm(cone.quadratic(e_B + e_T, dense(M)).T, e_T)
    w, (y, weights) = found @ M, np.split(found, [request.m])
    return w - cone.quadratic(e_B + e_T, w) + e_T, y, curved.preimage(weights)


def _solved_d(request: Request, best: Optimum, A: Matrix) -> Array:
    cone, (_, e_T, e_N) = request.cone, best.idempotents(request.cone)
    if cone.polyhedral:
        d = e_T.copy()
        d[best.labels == B] = _least_norm(A[:, best.labels == B], -(A @ e_T))
        return d
    change = _least_norm(dense(A) - cone.quadratic(e_T + e_N, dense(A)), -(A @ e_T))
    return e_T + change - cone.quadratic(e_T + e_N, change)


def attempt(request: Request, number: int, rng: np.random.Generator) -> Instance:
    cone, best = request.cone, optimum(request, rng)
    (of_A, of_Q), side = ranks(request, best.labels, rng), short_side(request, best.labels)
    curved, vectors = curvature.drawn(request, rng, of_Q), planted(request, best, side, rng)
    core = independent.for_drawing(request)
    pulls = [rng.standard_normal(len(curved.values)) for _ in vectors]
    rows = [v - pull @ curved.W for v, pull in zip(vectors, pulls)] if side == N else []
    if vectors:
        A, multipliers = matrices.matrix(core, rows, vectors if side == B else [], rng)
    else:
        A = matrices.free(core, of_A, rng)

    proof = {}
    if (best.labels == T).any():
        if side == N:
            w, y, z = vectors[0], multipliers[0], curved.preimage(pulls[0])
        else:
            w, y, z = _solved_w(request, best, A, curved)
        d = vectors[0] if side == B else _solved_d(request, best, A)
        proof = {"witnesses": Witnesses(w, y, d), "quadratic_witness": z}
    partition = Partition.from_frame(cone, best.labels, best.frame, proved=True, **proof)
    y = request.given.get("y_star", rng.standard_normal(request.m))
    parts = Parts(A, cone.blocks, (best.x, y, best.s), None, partition, curved.Q)
    problem = parts.instance().problem
    if not all(check.ok for check in witness_checks(problem, partition)):
        raise following.NoInterior(UNPROVED)

    return independent.finished(request, parts, rng)
