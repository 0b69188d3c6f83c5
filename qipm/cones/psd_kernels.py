"""The dense linear algebra of semidefinite blocks, on stacks of matrices, in each arithmetic."""

import math

import numpy as np
from scipy.linalg import lapack

from qipm.cones.base import NotInterior
from qipm.utils import extended
from qipm.utils.linalg import Array, least

BISECTED_ORDER = 15  # from here on, one eigenvalue costs less than all of them


class Kernels:
    """In double precision. A single matrix goes straight to LAPACK, which saves numpy's checks."""

    def cholesky(self, M: Array) -> Array:
        """Lower triangular factors."""
        if M.shape[:-2] == (1,):
            U, failed = lapack.dpotrf(M[0].T, clean=1)
            if failed or not math.isfinite(U[-1, -1]):
                raise NotInterior
            return U.T[None]
        try:
            return np.linalg.cholesky(M)
        except np.linalg.LinAlgError:
            raise NotInterior from None

    def invert_lower(self, L: Array) -> Array:
        return lapack.dtrtri(L[0].T)[0].T[None] if len(L) == 1 else np.linalg.inv(L)

    def eigh(self, M: Array) -> tuple[Array, Array]:
        return np.linalg.eigh(M)

    def eigh_of_scaling(self, M: Array) -> tuple[Array, Array]:
        """The same, where the signs of the vectors do not matter."""
        if len(M) > 1:
            return np.linalg.eigh(M)
        values, V, _ = lapack.dsyevd(M[0].T)
        return values[None], V[None]

    def eigenvalues(self, M: Array) -> Array:
        return np.linalg.eigvalsh(M)

    def clustered_eigenvalues(self, M: Array) -> Array:
        """Good to 16 digits of their spread, which is enough for a step length or a centrality."""
        return np.linalg.eigvalsh(M)

    def least_eigenvalue(self, M: Array) -> float:
        if len(M) > 1:
            return least(np.linalg.eigvalsh(M))
        if M.shape[-1] < BISECTED_ORDER:
            return least(lapack.dsyev(M[0].T, compute_v=0)[0])
        values, _, found, _, failed = lapack.dsyevx(M[0].T, compute_v=0, range="I", il=1, iu=1)
        return values.item(0) if found and not failed else math.nan


class Stack(np.ndarray):
    """Matrices of extended numbers, whose products are the fast ones."""

    def __matmul__(self, other: Array) -> Array:  # type: ignore[override]
        return extended.product(self, other).view(Stack)

    def __rmatmul__(self, other: Array) -> Array:  # type: ignore[override]
        return extended.product(other, self).view(Stack)


class ExtendedKernels(Kernels):
    def cholesky(self, M: Array) -> Array:
        try:
            return extended.cholesky(M)
        except np.linalg.LinAlgError:
            raise NotInterior from None

    def invert_lower(self, L: Array) -> Array:
        unit = np.eye(L.shape[-1])
        return np.array([extended.substitute(each, unit, lower=True) for each in L]).view(Stack)

    def eigh(self, M: Array) -> tuple[Array, Array]:
        values, vectors = extended.eigh(np.asarray(M))
        return values, vectors.view(Stack)

    eigh_of_scaling = eigh

    def eigenvalues(self, M: Array) -> Array:
        return self.eigh(M)[0]

    def clustered_eigenvalues(self, M: Array) -> Array:
        M = np.asarray(M)
        mean = np.trace(M, axis1=-2, axis2=-1)[..., None] / M.shape[-1]
        apart = M - mean[..., None] * np.eye(M.shape[-1])
        size = np.abs(apart).max(axis=(-2, -1))[..., None]
        size[size == 0] = 1
        return mean + size * np.linalg.eigvalsh((apart / size[..., None]).astype(float))

    def least_eigenvalue(self, M: Array) -> float:
        return self.clustered_eigenvalues(M).min()
