"""The optimum, the start and the witnesses, all built on one frame."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from qipm.cones import Cone, Semidefinite
from qipm.errors import InputError
from qipm.generators.draws import random_orthogonal, random_psd
from qipm.generators.labels import choose_labels, require_provable
from qipm.generators.request import Request
from qipm.truth.partition import B, N, T
from qipm.utils.linalg import Array, norm


class Optimum(NamedTuple):
    """x = Σ_B values_j·e_j and s = Σ_N values_j·e_j, for a frame e."""

    x: Array
    s: Array
    labels: Array
    values: Array
    frame: Any

    def idempotents(self, cone: Cone) -> list[Array]:
        """e_B, e_T and e_N."""
        return [cone.compose(1.0 * (self.labels == side), self.frame) for side in (B, T, N)]


def _positive(count: int, spread: float | None, rng: np.random.Generator) -> Array:
    """Numbers near 1 or, with a spread, from 1/spread to 1 with both ends taken."""
    if spread is None or count < 2:
        return rng.uniform(0.5, 1.5, count)
    return spread ** -rng.permutation(np.r_[0, 1, rng.random(count - 2)])


def _spectrum(request: Request, labels: Array, rng: np.random.Generator) -> tuple[Array, Any]:
    """Eigenvalues and a frame. PSD blocks may be block-diagonal by class, or drawn as matrices."""
    cone, method = request.cone, request.given.get("psd_method")
    values, frame = np.ones(cone.rank), cone.random_frame(rng)
    for side in (B, N):
        values[labels == side] = _positive(np.sum(labels == side), request.given.get("spread"), rng)
    for part, own in zip(cone.parts, frame):
        if not isinstance(part.cone, Semidefinite):
            continue
        for Q, slots in zip(own, np.arange(cone.rank)[part.ranks].reshape(len(own), -1)):
            pieces = []
            for group in filter(len, (slots[labels[slots] == side] for side in (B, T, N))):
                if method is None:
                    pieces.append(random_orthogonal(len(group), seed=rng))
                else:
                    values[group], V = np.linalg.eigh(
                        random_psd(len(group), method=method, seed=rng)
                    )
                    pieces.append(V)
            whole = len(pieces) == 1 or request.recipe.block_diagonal
            Q[:] = la.block_diag(*pieces) if whole else random_orthogonal(len(Q), seed=rng)
    return values, frame


def _supplied_optimum(request: Request, rng: np.random.Generator) -> Optimum:
    """The user's x*, s* or both. The missing one is drawn on all that the other leaves free."""
    cone, given = request.cone, request.given
    x, s = (given.get(name, np.zeros(cone.dim)) for name in ("x_star", "s_star"))
    for name, v in (("x_star", x), ("s_star", s)):
        if cone.violation(v) > 1e-12 * norm(v):
            raise InputError(f"{name} must lie in the cone")
    if norm(cone.product(x, s)) > 1e-12 * norm(x) * norm(s):
        raise InputError("x_star and s_star must be complementary: x∘s = 0")
    signed, frame = cone.decompose(x / (norm(x) or 1) - s / (norm(s) or 1))
    noise = 1e-13 * ~cone.scalar[cone.owner]
    labels = np.where(np.abs(signed) > noise, np.sign(signed), T).astype(int)
    values = np.where(labels == T, rng.uniform(0.5, 1.5, cone.rank), cone.coordinates(x + s, frame))
    if "x_star" not in given:
        labels[labels == T] = B
        x = cone.compose(values * (labels == B), frame)
    if "s_star" not in given:
        labels[labels == T] = N
        s = cone.compose(values * (labels == N), frame)
    return Optimum(x, s, labels, values, frame)


def optimum(request: Request, rng: np.random.Generator, labels: Array | None = None) -> Optimum:
    cone = request.cone
    if request.has("x_star", "s_star"):
        found = _supplied_optimum(request, rng)
    else:
        labels = choose_labels(request, rng) if labels is None else labels
        if request.given.get("spread", 1) > 1 and max(sum(labels == B), sum(labels == N)) < 2:
            raise InputError("spread needs at least two eigenvalues in B or in N")
        values, frame = _spectrum(request, labels, rng)
        x, s = (cone.compose(values * (labels == side), frame) for side in (B, N))
        found = Optimum(x, s, labels, values, frame)
    if request.recipe.maximal:
        require_provable(cone, found.labels)
    return found


def start(
    request: Request, best: Optimum, products: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """An interior pair with these products and with (x⁰ − x*)·(s⁰ − s*) = 0.

    x ↦ Q(u)x, s ↦ Q(u⁻¹)s keeps the products. One such map sizes the pair like the optimum, an
    optional one turns it out of the frame, and the last, with u = t·e_B + e_T + e_N/t, divides
    x⁰·s* + x*·s⁰ by t². Orthogonality says that this sum equals x⁰·s⁰, which gives t.
    """
    cone, labels, root = request.cone, best.labels, np.sqrt(products.mean())
    x = s = cone.compose(np.sqrt(products), best.frame)
    if not request.given.get("shared_frame", True):
        values, frame = cone.decompose(rng.standard_normal(cone.dim))
        u = np.exp(0.5 * values / np.abs(values).max())
        x, s = (
            cone.quadratic(cone.compose(u, frame), x),
            cone.quadratic(cone.compose(1 / u, frame), s),
        )
        if cone.misalignment(x, best.x) + cone.misalignment(s, best.s) < 1e-12:
            raise InputError("shared_frame=False cannot hold: this optimum fits every frame")

    def mapped(u: Array) -> tuple[Array, Array]:
        forward, back = (cone.compose(v, best.frame) for v in (u, 1 / u))
        return cone.quadratic(forward, x), cone.quadratic(back, s)

    u = np.sqrt(rng.uniform(0.7, 1.4, cone.rank) * (1 + best.values / root) ** labels)
    trial_x, trial_s = mapped(u)
    crossed = trial_x @ best.s + best.x @ trial_s
    if not crossed > 0:
        raise InputError("with x* = s* = 0 no interior point is feasible; use known='optimal'")
    return mapped(u * np.sqrt(crossed / products.sum()) ** labels)


def free_start(request: Request, rng: np.random.Generator) -> tuple[Array, Array]:
    """An interior pair that is tied to no optimum. What is not supplied is centred on the rest."""
    cone, given = request.cone, request.given
    for name in filter(request.has, ("x0", "s0")):
        if not cone.eigenvalues(given[name]).min() > 0:
            raise InputError(f"{name} must be strictly inside the cone")
    if "x0" in given and "s0" in given:
        return given["x0"], given["s0"]
    own = given.get("x0", given.get("s0"))
    if own is None:
        own = cone.compose(*_spectrum(request, np.full(cone.rank, B), rng))
    values, frame = cone.decompose(own)
    products = request.start_products(cone, rng)
    other = cone.compose(products / values, frame)
    return (other, own) if "s0" in given else (own, other)


def witnesses(
    cone: Cone, best: Optimum, interior: tuple[Array, Array] | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Orthogonal w and d, both positive on T, with w·(x⁰ − x*) = 0 and d·(s⁰ − s*) = 0.

    A cross term z between B and N cancels their product on T. Beyond that, w is free on the parts
    T–N and N–N, and d on B–T and B–B.
    """
    e_B, e_T, e_N = best.idempotents(cone)

    def within(e: Array, *less: Array) -> Array:
        v = rng.standard_normal(cone.dim)
        v = cone.quadratic(e, v) - sum(cone.quadratic(each, v) for each in less)
        return v / norm(v)

    on_T = best.labels == T
    w, d = (cone.compose(rng.uniform(0.5, 1.5, cone.rank) * on_T, best.frame) for _ in range(2))
    z = np.sqrt(w @ d) * within(e_B + e_N, e_B, e_N)
    w, d = w + z + 0.5 * within(e_T + e_N, e_T), d - z + 0.5 * within(e_T + e_B, e_T)
    if interior is not None:
        x, s = interior
        w, d = w - w @ x / (e_N @ x) * e_N, d - d @ s / (e_B @ s) * e_B
    return w, d
