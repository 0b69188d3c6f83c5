"""The little that an independent matrix may have to hold: for a degeneracy, or for an interior.

Beside an optimum, x has an interior exactly if some null vector is positive outside B, and s has
one if some vector of the row space is positive outside N. A unique optimum has both.
"""

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.generators.following import NoInterior
from qipm.generators.labels import face_sizes
from qipm.generators.points import Optimum
from qipm.generators.request import Request
from qipm.truth.partition import B, N
from qipm.utils.linalg import Array, Matrix, norm

LIKELY = 0.3  # a subspace with a smaller share of a face's dimensions mostly misses that face
WEIGHT = 9  # the largest integer of a planted vector


def lacking(request: Request, labels: Array, *, surely: bool = False) -> list[int]:
    """The sides on which to plant an interior: B for x, if N is large, and N for s, if B is.

    With `surely`, only those that would hardly have one by chance.
    """
    cone, m = request.cone, request.m
    in_B, in_N = face_sizes(cone, labels)
    shares = {B: (in_N - (cone.dim - m)) / max(1, in_N), N: (in_B - m) / max(1, in_B)}
    large = [side for side, share in shares.items() if share > (LIKELY if surely else 0)]
    return large if large or surely else [B, N]


def degenerate_weights(request: Request, labels: Array, rng: np.random.Generator) -> list[Array]:
    """Integers on the frame: of a row within N, and of a null vector within B. Zeros if not needed.

    They have both signs, so the optimal set stays bounded.
    """
    cone, m, degeneracy = request.cone, request.m, request.given.get("degeneracy")
    in_B, in_N = face_sizes(cone, labels)
    found = []
    for side, name, needed in (
        (N, "N", degeneracy in ("primal", "both") and in_N <= cone.dim - m),
        (B, "B", degeneracy in ("dual", "both") and in_B <= m),
    ):
        weights, members = np.zeros(cone.rank, dtype=int), np.flatnonzero(labels == side)
        if needed and len(members) < 2:
            raise InputError(f"{degeneracy=} needs a larger class {name}")
        if needed:
            signs = rng.permutation(np.resize([1, -1], len(members)))
            weights[members] = signs * rng.integers(1, WEIGHT + 1, len(members))
        found.append(weights)
    return found


def inward(
    request: Request, best: Optimum, side: int, others: list[Array], rng: np.random.Generator
) -> Array:
    """Positive outside `side`, orthogonal to `others`, and otherwise random."""
    cone = request.cone
    outside = cone.compose(1.0 * (best.labels != side), best.frame)

    def touching(v: Array) -> Array:
        return v - cone.quadratic(outside, v)

    v = cone.compose(rng.uniform(0.5, 1.5, cone.rank) * (best.labels != side), best.frame)
    v += touching(rng.standard_normal(cone.dim))
    if others:
        G = np.array(others)
        v -= np.linalg.lstsq(np.array([touching(each) for each in others]), G @ v, rcond=1e-9)[0]
        if norm(G @ v) > 1e-12 * norm(G.ravel()) * norm(v):
            raise NoInterior("no interior point was found for this partition and this degeneracy")
    return v


def column_signs(A: Matrix, labels: Array, sides: list[int], rng: np.random.Generator) -> Array:
    """Signs for an LO's columns that give these sides an interior. Pattern and spectrum stay."""
    from scipy.sparse.linalg import lsqr

    signs = np.ones(A.shape[1])
    if B in sides:
        v = rng.standard_normal(A.shape[1])
        y = lsqr(A.T, v, atol=0, btol=0)[0] if sp.issparse(A) else np.linalg.lstsq(A.T, v)[0]
        signs[(labels == N) & (v - A.T @ y < 0)] = -1
    if N in sides:
        signs[(labels == B) & (A.T @ rng.standard_normal(A.shape[0]) < 0)] = -1
    return signs
