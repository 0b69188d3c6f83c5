"""The NT and HKM scalings of semidefinite blocks, from Cholesky factors."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from qipm.cones.base import NotInterior, Scaling, step_limit
from qipm.cones.psd import LARGE_ORDER, Semidefinite, triangle
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, Matrix, least, norm

SPARSE_SHARE = 0.05  # of the entries, up to which a sparse product is faster
PACKED_ORDER = 25  # from which transforming all rows together is faster
LANCZOS_STEPS = 60  # the most; the error bound covers what is left
LANCZOS_FIRST, LANCZOS_EVERY = 10, 5  # the steps after which convergence is tested
LANCZOS_ERROR = 5e-3  # a step length needs no more digits
LANCZOS_BREAKDOWN = 1e-10  # a new vector this short means that the space is exhausted


def _sparse(cone: Semidefinite, v: Array) -> Matrix | None:
    """One large matrix in sparse form, if that pays. Δs often has the sparsity of the data."""
    if v.ndim > 1 or cone.count > 1 or not cone.large:
        return None
    if np.count_nonzero(present := v != 0) > SPARSE_SHARE * len(v):
        return None
    layout, where = triangle(cone.order), present.nonzero()[0]
    r, c, values = layout.row[where], layout.column[where], v[where] / layout.weight[where]
    values[r == c] /= 2
    places = np.concatenate([r, c], dtype=np.int32), np.concatenate([c, r], dtype=np.int32)
    return sp.coo_array((np.concatenate([values, values]), places), shape=(cone.order,) * 2)


def _times(M: Array, L: Array, *, left: bool = False, transpose: bool = False) -> Array:
    """ML or LM, with L lower triangular or, by `transpose`, its transpose. M is overwritten."""
    if M.shape[:-2] == (1,) and M.shape[-1] >= LARGE_ORDER and M.dtype != object:
        return blas.dtrmm(1.0, L[0].T, M[0].T, side=left, trans_a=transpose, overwrite_b=1).T[None]
    L = L.mT if transpose else L
    return L @ M if left else M @ L


def _congruent(rows: Array, R: Array) -> Array:
    """svec(RMRᵀ) for each row svec(M), with R upper triangular.

    With the rows as the last axis, neither the zeros of R nor the other triangle cost anything.
    """
    order, layout = len(R), triangle(len(R))
    weight = layout.weight.astype(rows.dtype)[:, None]
    packed = np.divide(rows.T, weight, order="C")
    stack = packed.take(layout.position, axis=0)
    trmm = blas.get_blas_funcs("trmm", [stack])
    half = trmm(1.0, R.T, stack.reshape(order, -1).T, side=1, lower=1, overwrite_b=1)
    half = half.T.reshape(stack.shape)
    for i, start in enumerate(layout.position.diagonal().tolist()):
        np.matmul(R[i:, i:], half[i, i:], out=packed[start : start + order - i])
    packed *= weight
    return packed.T


@lru_cache(maxsize=8)
def _lanczos_start(order: int) -> Array:
    start = np.random.default_rng(0).standard_normal(order)
    return start / norm(start)


def _lanczos_bound(L: Array, D: Array) -> float:
    """The smallest eigenvalue of L⁻¹DL⁻ᵀ, less the error bound of the Lanczos estimate.

    Orthogonality is lost only to eigenvalues that have converged, which does this one no harm.
    """
    U, D, size = L.T, D.T, 0.0
    alpha, beta = np.empty(LANCZOS_STEPS), np.zeros(LANCZOS_STEPS)
    q = before = _lanczos_start(len(D))
    for k in range(LANCZOS_STEPS):
        v = blas.dtrsv(U, blas.dsymv(1.0, D, blas.dtrsv(U, q)), trans=1, overwrite_x=1)
        v = blas.daxpy(before, v, a=-beta[k - 1])
        alpha[k] = along = blas.ddot(q, v)
        v = blas.daxpy(q, v, a=-along)
        beta[k], size = (length := norm(v)), max(size, abs(along))
        exhausted = length <= LANCZOS_BREAKDOWN * size
        if exhausted or (k + 1 >= LANCZOS_FIRST and (k + 1) % LANCZOS_EVERY == 0):
            values, vectors, _ = lapack.dstev(alpha[: k + 1], beta[: max(k, 1)])
            error = length * abs(vectors[k, 0])
            if exhausted or error <= LANCZOS_ERROR * max(1, abs(values[0])):
                break
        before, q = q, blas.dscal(1 / length, v)
    return float(values[0] - error)


class CongruenceScaling(Scaling):
    """G acts as V ↦ GVGᵀ, and H as V ↦ sym(PVQ)."""

    cone: Semidefinite
    G: Array
    G_inverse: Array

    def __init__(self, cone: Semidefinite, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        self.X = cone.matrices(x)
        self.Lx, self.Ls = cone.kernels.cholesky(self.X), cone.kernels.cholesky(cone.matrices(s))

    @abstractmethod
    def factors(self) -> tuple[Array, Array]:
        """P and Q."""

    @property
    @abstractmethod
    def whiteners(self) -> tuple[Array, Array]:
        """R with RXRᵀ = I, and with RSRᵀ = I."""

    def transform(self, v: Array, *, inverse: bool = False, transpose: bool = False) -> Array:
        G = self.G_inverse if inverse else self.G
        G = (G.mT if transpose else G).astype(v.dtype, copy=False)
        return self.cone.vector(G @ self.cone.matrices(v) @ G.mT, symmetric=True)

    def max_steps(self, dx: Array, ds: Array, *, rough: bool = False) -> tuple[float, float]:
        dX, dS = self.cone.matrices(dx), self.cone.matrices(ds)
        if rough and self.cone.large:
            low = [min(map(_lanczos_bound, L, D)) for L, D in ((self.Lx, dX), (self.Ls, dS))]
        else:
            pairs = zip(self.whiteners, (dX, dS))
            low = [self.cone.kernels.least_eigenvalue(R @ D @ R.mT) for R, D in pairs]
        return step_limit(low[0]), step_limit(low[1])


class NTScaling(CongruenceScaling):
    """G⁻¹XG⁻ᵀ = GᵀSG = diag(λ), and P = Q = GGᵀ."""

    def __init__(self, cone: Semidefinite, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        R = self.Ls.mT @ self.Lx
        squares, V = cone.kernels.eigh_of_scaling(R.mT @ R)
        if not least(squares) > 0:
            raise NotInterior
        self.values = values = (squares**0.5)[:, None, :]
        roots = values**0.5
        self.G, self.G_inverse = self.Lx @ V / roots, (self.Ls @ (R @ V) / (values * roots)).mT
        half = self.G / roots
        self._whiteners = self.G_inverse / roots.mT, half.mT
        self.s_inverse = cone.vector(half @ half.mT, symmetric=True)

    @property
    def whiteners(self) -> tuple[Array, Array]:
        return self._whiteners

    def factors(self) -> tuple[Array, Array]:
        W = self.G @ self.G.mT
        return W, W

    def _unscaled(self, twice: Array) -> Array:
        inner = twice / (self.values + self.values.mT)
        return self.cone.vector(self.G @ inner @ self.G.mT)

    def E_inverse(self, v: Array) -> Array:
        return self._unscaled(2 * self.cone.matrices(v))

    def second_order(self, dx: Array, ds: Array) -> Array:
        dX, dS = self.cone.matrices(dx), self.cone.matrices(ds)
        product = (self.G_inverse @ dX @ self.G_inverse.mT) @ (self.G.mT @ dS @ self.G)
        return self._unscaled(product + product.mT)

    def H(self, ds: Array) -> Array:
        # Through G, not P: forming GGᵀ first loses the small eigenvalues near the optimum.
        inner = self.G.mT @ self.cone.matrices(ds) @ self.G
        return self.cone.vector(self.G @ inner @ self.G.mT)

    def root(self, rows: Array) -> Array:
        if self.cone.order < PACKED_ORDER or self.cone.count > 1 or rows.dtype == object:
            return self.transform(rows, transpose=True)
        return _congruent(rows, self._triangular.astype(rows.dtype))

    @cached_property
    def _triangular(self) -> Array:
        """R with RᵀR = GGᵀ."""
        return np.triu(lapack.dgeqrf(self.G[0].T)[0])


class HKMScaling(CongruenceScaling):
    """GᵀSG = I, P = X and Q = S⁻¹."""

    def __init__(self, cone: Semidefinite, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        self.Ls_inverse = cone.kernels.invert_lower(self.Ls)
        self.G, self.G_inverse = self.Ls_inverse.mT, self.Ls.mT
        self.Q = self.G @ self.G.mT
        self.s_inverse = cone.vector(self.Q, symmetric=True)

    @cached_property
    def whiteners(self) -> tuple[Array, Array]:
        return self.cone.kernels.invert_lower(self.Lx), self.Ls_inverse

    def factors(self) -> tuple[Array, Array]:
        return self.X, self.Q

    def E_inverse(self, v: Array) -> Array:
        return self.transform(v)

    def H(self, ds: Array) -> Array:
        if (D := _sparse(self.cone, ds)) is not None:
            return self.cone.vector(self.X @ (D @ self.Q[0]))
        # Through the factors: X·ΔS·S⁻¹ as it stands loses the small eigenvalues near the optimum.
        inner = _times(self.cone.matrices(ds), self.Ls_inverse, transpose=True)
        inner = _times(inner, self.Lx, left=True, transpose=True)
        return self.cone.vector(_times(_times(inner, self.Lx, left=True), self.Ls_inverse))

    def second_order(self, dx: Array, ds: Array) -> Array:
        dX = self.cone.matrices(dx)
        if (D := _sparse(self.cone, ds)) is not None:
            return self.cone.vector(dX @ (D @ self.Q[0]))
        inner = dX @ _times(self.cone.matrices(ds), self.Ls_inverse, transpose=True)
        return self.cone.vector(_times(inner, self.Ls_inverse))

    def root(self, rows: Array) -> Array:
        return np.asarray(self.Lx.mT @ self.cone.matrices(rows) @ self.G).reshape(len(rows), -1)
