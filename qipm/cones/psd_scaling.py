"""The NT and HKM scalings of semidefinite blocks, from Cholesky factors."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from qipm.cones.base import NotInterior, Scaling, step_limit
from qipm.cones.psd import Semidefinite
from qipm.linalg import Array, norm

LARGE_ORDER = 120  # from here on, Lanczos and sparse products beat their dense counterparts


def _cholesky(M: Array) -> Array:
    """Lower triangular factors of a stack of matrices."""
    if len(M) == 1:
        U, failed = lapack.dpotrf(M[0].T, clean=1)
        if failed or not np.isfinite(U[-1, -1]):
            raise NotInterior
        return U.T[None]
    try:
        return np.linalg.cholesky(M)
    except np.linalg.LinAlgError:
        raise NotInterior from None


def _invert_lower(L: Array) -> Array:
    return lapack.dtrtri(L[0].T)[0].T[None] if len(L) == 1 else np.linalg.inv(L)


def _times(D: Array, M: Array) -> Array:
    """DM, where D is often sparse because it is a combination of the data."""
    if D.shape[:-2] == (1,) and D.shape[-1] >= LARGE_ORDER:
        present = D[0] != 0
        if np.count_nonzero(present) < 0.03 * D.size:
            where = np.flatnonzero(present)
            entries = (D.ravel()[where], np.divmod(where, D.shape[-1]))
            return (sp.csr_array(entries, shape=D.shape[1:]) @ M[0])[None]
    return D @ M


def _lanczos_bound(L: Array, D: Array) -> float:
    """The smallest eigenvalue of L⁻¹DL⁻ᵀ, less the error bound of the Lanczos estimate."""
    steps, U = 60, L.T
    basis, alpha, beta = np.empty((steps + 1, len(D))), np.empty(steps), np.empty(steps)
    start = np.random.default_rng(0).standard_normal(len(D))
    basis[0] = start / norm(start)
    for k in range(steps):
        v = blas.dtrsv(U, blas.dsymv(1.0, D.T, blas.dtrsv(U, basis[k])), trans=1)
        weights = basis[: k + 1] @ v
        v -= weights @ basis[: k + 1]
        alpha[k], beta[k] = weights[k], norm(v)
        exhausted = beta[k] <= 1e-10 * np.abs(alpha[: k + 1]).max()
        if exhausted or (k >= 9 and k % 5 == 4):
            values, vectors, _ = lapack.dstev(alpha[: k + 1], beta[: max(k, 1)])
            error = beta[k] * abs(vectors[k, 0])
            if exhausted or error <= 5e-3 * max(1, abs(values[0])):
                break
        basis[k + 1] = v / beta[k]
    return float(values[0] - error)


class CongruenceScaling(Scaling):
    """G acts as V ↦ GVGᵀ, and H as V ↦ sym(PVQ)."""

    cone: Semidefinite
    G: Array
    G_inverse: Array
    P: Array
    Q: Array

    def __init__(self, cone: Semidefinite, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        self.X = cone.matrices(x)
        self.Lx, self.Ls = _cholesky(self.X), _cholesky(cone.matrices(s))

    @cached_property
    def Lx_inverse(self) -> Array:
        return _invert_lower(self.Lx)

    @cached_property
    def Ls_inverse(self) -> Array:
        return _invert_lower(self.Ls)

    def transform(self, v: Array, *, inverse: bool = False, transpose: bool = False) -> Array:
        G = self.G_inverse if inverse else self.G
        G = G.mT if transpose else G
        return self.cone.vector(G @ self.cone.matrices(v) @ G.mT, symmetric=True)

    def max_steps(self, dx: Array, ds: Array) -> tuple[float, float]:
        dX, dS = self.cone.matrices(dx), self.cone.matrices(ds)
        if self.cone.order >= LARGE_ORDER:
            low = [min(map(_lanczos_bound, L, D)) for L, D in ((self.Lx, dX), (self.Ls, dS))]
        else:
            pairs = (self.Lx_inverse, dX), (self.Ls_inverse, dS)
            low = [np.linalg.eigvalsh(R @ D @ R.mT).min() for R, D in pairs]
        return step_limit(low[0]), step_limit(low[1])

    def H(self, ds: Array) -> Array:
        return self.cone.vector(self.P @ _times(self.cone.matrices(ds), self.Q))


class NTScaling(CongruenceScaling):
    """G⁻¹XG⁻ᵀ = GᵀSG = diag(λ), and P = Q = GGᵀ."""

    def __init__(self, cone: Semidefinite, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        R = self.Ls.mT @ self.Lx
        squares, V = np.linalg.eigh(R.mT @ R)
        if not squares.min() > 0:
            raise NotInterior
        self.values = values = np.sqrt(squares)[:, None, :]
        self.G = self.Lx @ V / np.sqrt(values)
        self.G_inverse = (self.Ls @ (R @ V) / values**1.5).mT
        self.P = self.Q = self.G @ self.G.mT
        self.s_inverse = cone.vector((self.G / values) @ self.G.mT, symmetric=True)

    def E_inverse(self, v: Array) -> Array:
        inner = self.cone.matrices(v) * (2 / (self.values + self.values.mT))
        return self.cone.vector(self.G @ inner @ self.G.mT)

    def H(self, ds: Array) -> Array:
        # Through G, not P: forming GGᵀ first loses the small eigenvalues near the optimum.
        inner = self.G.mT @ _times(self.cone.matrices(ds), self.G)
        return self.cone.vector(self.G @ inner @ self.G.mT)

    def root(self, rows: Array) -> Array:
        return self.transform(rows, transpose=True)


class HKMScaling(CongruenceScaling):
    """GᵀSG = I, P = X and Q = S⁻¹."""

    def __init__(self, cone: Semidefinite, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        self.G, self.G_inverse = self.Ls_inverse.mT, self.Ls.mT
        self.P, self.Q = self.X, self.G @ self.G.mT
        self.s_inverse = cone.vector(self.Q, symmetric=True)

    def E_inverse(self, v: Array) -> Array:
        return self.transform(v)

    def second_order(self, dx: Array, ds: Array) -> Array:
        return self.cone.vector(self.cone.matrices(dx) @ _times(self.cone.matrices(ds), self.Q))

    def root(self, rows: Array) -> Array:
        return (self.Lx.mT @ self.cone.matrices(rows) @ self.G).reshape(len(rows), -1)
