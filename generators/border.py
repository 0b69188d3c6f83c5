"""The paper's way to two known points: border a problem that has only the optimum.

A new variable, in N, absorbs the start's primal residual, and a new row its dual residual.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from qipm.cones import Blocks, Cone, cone_of, require_kinds
from qipm.cones.psd import triangle
from qipm.errors import InputError
from qipm.generators import points
from qipm.generators.direct import around
from qipm.generators.parts import Parts
from qipm.generators.points import Optimum
from qipm.generators.request import Request
from qipm.truth.partition import B, N, T, Witnesses
from qipm.utils.linalg import Array, column_order, dense


def _enlarged(cone: Cone) -> tuple[Blocks, Array]:
    """The new blocks, and the places of the old coordinates. The new variable comes last.

    In SOCO it is a cone of its own: appended to the last cone, it could push s out of that cone.
    """
    require_kinds(cone.names, ("nonneg", "soc", "psd"), "a bordering algorithm")
    *others, (kind, size) = cone.blocks
    places = np.arange(cone.dim)
    if kind == "psd":
        places[cone.starts[-1] :] = cone.starts[-1] + np.flatnonzero(triangle(size + 1).row < size)
    return [*cone.blocks, (kind, 1)] if kind == "soc" else [*others, (kind, size + 1)], places


def _start(
    request: Request, best: Optimum, rng: np.random.Generator
) -> tuple[Array, Array, float, float]:
    """x⁰ and s⁰ on the old coordinates, then on the new one."""
    cone, given, style = request.cone, request.given, request.given.get("border", "general")
    if request.has("x0", "s0"):
        x, s = points.free_start(request, rng)
        return x, s, 1.0, 1 + max(0, -(x - best.x) @ (s - best.s))
    if style == "general":
        products = request.start_products(cone_of(_enlarged(cone)[0]), rng)
        others = best.values[best.labels == N]
        slack = float(np.median(others)) if len(others) else 1.0
        slack /= given.get("spread", 1) if len(others) == 1 else 1
        return *points.start(request, best, products[:-1], rng), products[-1] / slack, slack
    x, s = rng.uniform(0.5, 1.5, (2, cone.rank + 1)) ** (style == "simple")
    rest = (cone.compose(v[1:] * (best.labels != side), best.frame) for v, side in ((x, B), (s, N)))
    return best.x + next(rest), best.s + next(rest), x[0], s[0]


def build(request: Request, rng: np.random.Generator) -> Parts:
    given, m, style = request.given, request.m, request.given.get("border", "general")
    best, (blocks, places) = points.optimum(request, rng), _enlarged(request.cone)
    if request.recipe.maximal and (best.labels == T).any() and m > request.cone.dim - 2:
        raise InputError(f"with T not empty, this algorithm needs m ≤ {request.cone.dim - 2}")
    x0, s0, new_x0, new_s0 = _start(request, best, rng)
    core, _, partition = around(request, best, (x0, s0), [], [], rng)
    y = np.r_[given.get("y_star", rng.standard_normal(m)), 0]
    last = 1.0 if style == "simplest" else rng.uniform(1, 2)
    y0 = np.r_[rng.standard_normal(m) if style == "general" else y[:m], last]
    y0 = np.asarray(given.get("y0", y0))
    if y0[m] == 0:
        raise InputError("the last entry of y0 must not be zero")

    def extended(v: Array, last: Array | float) -> Array:
        whole = np.zeros((*v.shape[:-1], cone_of(blocks).dim))
        whole[..., places], whole[..., -1] = v, last
        return whole

    delta = (x0 - best.x) @ (s0 - best.s)
    x, s = extended(best.x, 0), extended(best.s, new_s0 + delta / new_x0)
    A = extended(dense(core), core @ (best.x - x0) / new_x0)
    x0, s0 = extended(x0, new_x0), extended(s0, new_s0)
    A = np.vstack([A, (A.T @ (y - y0)[:m] + s - s0) / y0[m]])
    if "A" not in given and column_order(A.T)[1] <= m:
        raise InputError(
            f"with border={style!r} and this partition the new row is zero or depends on the "
            "others, as s0 − s_star does; use another border, or a partition with B not empty"
        )
    proof = partition.witnesses
    if proof is not None:
        proof = Witnesses(A[:m].T @ proof.y, np.r_[proof.y, 0], extended(proof.d, 0))
    partition = replace(
        partition,
        blocks=blocks,
        labels=np.append(partition.labels, np.int8(N)),
        e_B=extended(partition.e_B, 0),
        e_N=extended(partition.e_N, 1),
        witnesses=proof,
    )
    return Parts(
        sp.csr_array(A) if sp.issparse(core) else A, blocks, (x, y, s), (x0, y0, s0), partition
    )
