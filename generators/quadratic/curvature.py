"""Drawing Q, in floats or in rational numbers."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.generators import matrices
from qipm.generators.draws import SPECTRA, Haar
from qipm.generators.request import QUADRATIC, Request
from qipm.truth.accuracy import DEFAULT_COND
from qipm.utils import rational
from qipm.utils.linalg import Array, Matrix, dense
from qipm.utils.memory import require_memory

DIGITS = 8  # of an entry of an exact factor, beyond those that its condition number takes
DRAWS = 100  # of an integer factor, until it has full rank


class Curvature(NamedTuple):
    """Q = Wᵀ·diag(values)·W, where W has orthonormal rows."""

    W: Matrix
    values: Array

    @property
    def Q(self) -> Matrix:
        root = sp.diags_array(self.values**0.5) @ self.W
        Q = root.T @ root
        return sp.csr_array((Q + Q.T) / 2) if sp.issparse(Q) else (Q + Q.T) / 2

    def preimage(self, weights: Array) -> Array:
        """The z with Qz = Wᵀ·weights."""
        return self.W.T @ (weights / self.values)


def _eigenvalues(request: Request) -> Array:
    given, shape = request.given, request.given.get("spectrum_q", "geometric")
    if not isinstance(shape, str):
        return np.array(shape, dtype=float)
    values = SPECTRA[shape](np.linspace(0, 1, given["rank_q"]), given.get("cond_q", DEFAULT_COND))
    return values * (given.get("norm_q", 1.0) / values.max())


def drawn(
    request: Request, rng: np.random.Generator, rank: Array | None = None, on: Array | None = None
) -> Curvature:
    """Zero except `on` these variables. A sparse one is regular on those of highest `rank`."""
    n, count = request.cone.dim, request.given["rank_q"]
    on = np.arange(n) if on is None else on
    if request.has("density"):
        require_memory(30.0 * len(on) ** 2 / count, "a Q of this low rank", "raise rank_q")
        W = matrices.disjoint_rows(count, len(on), rank, rng)
        for _ in range((len(on) > 1) + (2 * count > len(on) > 1)):  # shorter rows get mixed twice
            W = W @ matrices.rotations(len(on), 1.0, rng)
    else:
        W = Haar(len(on), count, rng).matrix().T
    return Curvature(W @ sp.eye_array(n, format="csr")[on], _eigenvalues(request))


def exactly(request: Request, near: Curvature, rng: np.random.Generator) -> Array:
    """GᵀG for a rational G, so its rank is exact. Unless its spectrum is set, G is in −1, 0, 1."""
    W, values = dense(near.W), near.values
    if request.has(*QUADRATIC[1:]):
        digits = DIGITS + math.ceil(math.log10(values.max() / values.min()))
        G = rational.shortened(values[:, None] ** 0.5 * W, digits)
        return rational.product(G.T, G)
    for _ in range(DRAWS):
        entries = rng.choice([-1, 1] if request.has("density") else [-1, 0, 1], W.shape)
        if rational.rank(G := rational.rationals(entries * (W != 0))) == len(G):
            return rational.product(G.T, G)
    raise InputError("no Q of this rank was found in small integers; set cond_q")
