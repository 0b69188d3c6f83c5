"""The direct construction: Q and the points come first, and A is built around them.

Both points are feasible exactly when Δx is in A's null space and g = Δs − QΔx in its row space.
These are orthogonal, so Δx·Δs = Δx·QΔx.
"""

import math

import numpy as np

from qipm.cones import Cone
from qipm.errors import InputError
from qipm.generators import points
from qipm.generators.matrices import matrix
from qipm.generators.parts import Parts
from qipm.generators.points import Optimum
from qipm.generators.quadratic import curvature
from qipm.generators.quadratic.curvature import Curvature
from qipm.generators.quadratic.optimum import optimum
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.truth.partition import B, N, Partition, T, Witnesses
from qipm.utils.linalg import Array, Matrix, norm, root

REACH = 200.0  # of the search for ln t, to either side
ORTHOGONAL = 1e-12  # of the lengths of two vectors, up to which their product is rounding


def _start(
    request: Request, best: Optimum, Q: Matrix, rng: np.random.Generator
) -> tuple[Array, Array]:
    """x = x* + t·u, and s with the wanted products. As t grows, u·(Δs − QΔx) falls through 0."""
    cone, mu = request.cone, request.given.get("mu", 1.0)
    products = request.start_products(cone, rng)
    x, s = (best.values * (best.labels == side) for side in (B, N))
    u = rng.uniform(-0.5, 0.5, cone.rank) * x + rng.uniform(0.7, 1.4, cone.rank) * mu**0.5 * (
        x == 0
    )
    along = cone.compose(u, best.frame)
    bend = along @ Q @ along

    def excess(log_t: float) -> float:
        t = math.exp(log_t)
        return float(u @ (products / (x + t * u) - s) - t * bend)

    last = np.log(-x[u < 0] / u[u < 0]).min(initial=REACH) - ORTHOGONAL
    if not excess(-REACH) > 0 > excess(last):
        raise InputError("no central start was found beside this optimum; use known='optimal'")
    x = x + math.exp(root(excess, -REACH, last)) * u
    return cone.compose(x, best.frame), cone.compose(products / x, best.frame)


def _witnesses(
    cone: Cone,
    best: Optimum,
    curved: Curvature,
    rows: list[Array],
    nulls: list[Array],
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """w, z and d, with d orthogonal to the `rows`, and w − Qz to d and the `nulls`."""
    e_B, _, e_N = best.idempotents(cone)
    on_T = (rng.uniform(0.5, 1.5, cone.rank) * (best.labels == T) for _ in range(2))
    w, d = (cone.compose(v, best.frame) for v in on_T)

    def touching(e: Array, v: Array) -> Array:
        """The part of v that a witness is free to have, on the side with the unit e."""
        return v - cone.quadratic(cone.identity() - e, v)

    w, d = (v + touching(e, rng.standard_normal(cone.dim)) / 2 for v, e in ((w, e_N), (d, e_B)))
    for g in rows:
        d = d - d @ g / (norm(free := touching(e_B, g)) ** 2 or math.inf) * free
    Z = np.array([v / norm(v) for v in (*nulls, d)])
    found = np.linalg.lstsq(np.hstack([Z @ curved.W.T, touching(e_N, Z)]), Z @ w, rcond=1e-9)[0]
    weights, change = np.split(found, [len(curved.values)])
    w = w - change
    planted = np.array([v / norm(v) for v in (*rows, w - weights @ curved.W)])
    if not np.abs(planted @ Z.T).max() < ORTHOGONAL * max(1, norm(w)):
        raise InputError("T cannot be proved with this partition; neither B nor N may be empty")
    return w, curved.preimage(weights), d


def build(request: Request, rng: np.random.Generator) -> Instance:
    cone, known, curved = request.cone, request.recipe.known, curvature.drawn(request, rng)
    Q, y = curved.Q, request.given.get("y_star", rng.standard_normal(request.m))
    if known == "interior":
        x, s = points.free_start(request, rng)
        return Parts(matrix(request, [], [], rng)[0], cone.blocks, None, (x, y, s), Q=Q).instance()
    best, rows, nulls = optimum(request, rng), list[Array](), list[Array]()
    if known == "both":
        x, s = _start(request, best, Q, rng)
        rows, nulls = [s - best.s - Q @ (x - best.x)], [x - best.x]
    proof = {}
    if (best.labels == T).any():
        w, z, d = _witnesses(cone, best, curved, rows, nulls, rng)
        A, multipliers = matrix(request, [*rows, w - Q @ z], [*nulls, d], rng)
        proof = {"witnesses": Witnesses(w, multipliers[-1], d), "quadratic_witness": z}
    else:
        A, multipliers = matrix(request, rows, nulls, rng)
    partition = Partition.from_frame(cone, best.labels, best.frame, proved=True, **proof)
    start = (x, y - multipliers[0], s) if known == "both" else None
    return Parts(A, cone.blocks, (best.x, y, best.s), start, partition, Q).instance()
