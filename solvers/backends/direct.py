"""Factorisations, dense or sparse as the matrix is. A singular matrix raises LinAlgError."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np
import scipy.sparse as sp
from numpy.linalg import LinAlgError
from scipy.linalg import blas, lapack

from qipm.errors import import_extra
from qipm.solvers.backends import sparse
from qipm.solvers.backends.base import Solve
from qipm.solvers.backends.waiting import Awaited, Interrupt, never
from qipm.utils import arguments, extended
from qipm.utils.linalg import Array, Matrix, symmetric

# rhs ↦ x. One from `factor` also takes "T", to solve with the transpose.
Inverse = Callable[..., Array]
BLOCK = 64  # LAPACK's block size, for its work space


def _superlu(matrix: Matrix, interrupt: Interrupt) -> Inverse:
    from scipy.sparse.linalg import splu

    try:
        if matrix.nnz < sparse.LARGE:
            return splu(sp.csc_array(matrix)).solve
        factors = Awaited(lambda: splu(sp.csc_array(matrix)), interrupt)
    except RuntimeError as error:
        raise LinAlgError(str(error)) from None
    return lambda rhs, trans="N": factors.value.solve(rhs, trans)


def factor(matrix: Matrix, interrupt: Interrupt = never) -> Inverse:
    """LU with partial pivoting."""
    if sp.issparse(matrix):
        return _superlu(matrix, interrupt)
    if matrix.dtype == object:
        return extended.lu(matrix)
    if not len(matrix):
        return lambda rhs, trans="N": rhs
    factors, pivots, singular = lapack.dgetrf(matrix)
    if singular:
        raise LinAlgError("the matrix is singular")
    return lambda rhs, trans="N": lapack.dgetrs(factors, pivots, rhs, trans=trans == "T")[0]


class LU:
    """LU with partial pivoting: LAPACK or SuperLU."""

    name, takes, exact = "lu", "sparse", True

    def __init__(self, *, interrupt: Interrupt = never) -> None:
        self._interrupt = interrupt

    def prepare(self, matrix: Matrix) -> Solve:
        inverse = factor(matrix, self._interrupt)
        return lambda rhs, tol: inverse(rhs)


class LDL:
    """LDLᵀ: Bunch–Kaufman if dense, and without pivoting, for quasidefinite matrices, if sparse.

    A sparse pattern is analysed once. A small one goes to QDLDL, and a large one to our supernodal
    kernel. A solve function holds until the next `prepare`.
    """

    name, needs, takes, exact = "ldl", "symmetric", "upper", True

    def __init__(
        self,
        *,
        cholmod: bool = False,
        patient: bool = False,
        interrupt: Interrupt = never,
        off_the_clock: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        """With `cholmod`, CHOLMOD takes the sparse matrices instead (extra `cholmod`).

        Unless `patient`, a factor that seems too large is refused. Code is loaded `off_the_clock`.
        """
        self.patient = arguments.flag("patient", patient)
        self._interrupt, self._off_the_clock = interrupt, off_the_clock
        self._kernel: sparse.Kernel | None = None
        self._pattern: tuple[Array, ...] = ()
        self.cholmod = arguments.flag("cholmod", cholmod)
        if cholmod:
            import_extra("cvxopt.cholmod", "cholmod")

    def prepare(self, matrix: Matrix) -> Solve:
        inverse = self._dense(matrix) if isinstance(matrix, np.ndarray) else self._sparse(matrix)
        return lambda rhs, tol: inverse(rhs)

    def with_pivoting(self) -> "LU":
        """For a sparse matrix that is too far from quasidefinite to be factored in any order."""
        return LU(interrupt=self._interrupt)

    def _dense(self, upper: Array) -> Inverse:
        if upper.dtype == object:
            return extended.lu(symmetric(upper))
        factors, pivots, singular = lapack.dsytrf(upper.T, lower=1, lwork=BLOCK * len(upper))
        if singular:
            raise LinAlgError("the matrix is singular")
        return lambda rhs: lapack.dsytrs(factors, pivots, rhs, lower=1)[0]

    def _same_pattern(self, upper: Matrix) -> bool:
        pairs = zip(self._pattern, (upper.indptr, upper.indices))
        return all(known is new or np.array_equal(known, new) for known, new in pairs)

    def _kernel_for(self, upper: Matrix) -> sparse.Kernel:
        if self.cholmod:
            return sparse.Cholmod(upper, definite=self.needs == "definite")
        if upper.nnz >= sparse.LARGE:
            with self._off_the_clock():
                code = sparse.compiled_code()
            if code is not None:
                return sparse.Supernodal(code, upper, self._interrupt, patient=self.patient)
        return sparse.Qdldl(self._interrupt)

    def _sparse(self, upper: Matrix) -> Inverse:
        if self._kernel is None or not self._same_pattern(upper):
            self._kernel = self._kernel_for(upper)
        self._pattern = upper.indptr, upper.indices
        return self._kernel.factor(upper)


class Cholesky(LDL):
    """Cholesky's factorisation; the sparse one is the root-free form that `ldl` uses."""

    name, needs = "cholesky", "definite"

    def _dense(self, upper: Array) -> Inverse:
        if upper.dtype == object:
            L, solve = extended.cholesky(upper.T), extended.substitute
            return lambda rhs: solve(L.T, solve(L, rhs, lower=True), lower=False)
        single = upper.dtype == np.float32
        L, failed = (lapack.spotrf if single else lapack.dpotrf)(upper.T, lower=1, clean=0)
        if failed:
            raise LinAlgError("the matrix is not positive definite")
        trsv = blas.strsv if single else blas.dtrsv
        return lambda rhs: trsv(L, trsv(L, rhs, lower=1), lower=1, trans=1)
