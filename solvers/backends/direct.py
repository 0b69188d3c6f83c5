"""Factorisations, dense or sparse as the matrix is. A singular matrix raises LinAlgError."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import LinAlgError
from scipy.linalg import blas, lapack

from qipm.errors import BackendLimit, import_extra
from qipm.solvers.backends.base import Solve
from qipm.solvers.backends.peeling import PeeledFactor, peel
from qipm.utils import arguments, extended
from qipm.utils.linalg import Array, Matrix, dense, fits_in_memory, symmetric

# Of a right-hand side. Those of `factor` also take "T", to transpose.
Inverse = Callable[..., Array]
# Measured rates for each second: multiplications, and entries copied to and from the kernel.
QDLDL_RATE, SUPERLU_RATE, DENSE_RATE = 1.2e9, 4e9, 16e9
SUPERLU_COPIES, DENSE_COPIES = 1.5e7, 1e8
PAIR_RATE = 1.5e8  # multiplications a second in the sparse part of a peeled factor
PEEL_FROM = 4000  # rows; on fewer, the rounds cost more than a first factorisation by QDLDL
LONGEST = 100  # seconds for one factorisation, so that a run would take about an hour
BLOCK = 64  # LAPACK's block size, for its work space


def _superlu(matrix: Matrix, **options: Any) -> Inverse:
    from scipy.sparse.linalg import splu

    try:
        return splu(sp.csc_array(matrix), **options).solve
    except RuntimeError as error:
        raise LinAlgError(str(error)) from None


def factor(matrix: Matrix) -> Inverse:
    """LU with partial pivoting."""
    if sp.issparse(matrix):
        return _superlu(matrix)
    if matrix.dtype == object:
        return extended.lu(matrix)
    if not len(matrix):
        return lambda rhs, trans="N": rhs
    factors, pivots, singular = lapack.dgetrf(matrix)
    if singular:
        raise LinAlgError("the matrix is singular")
    return lambda rhs, trans="N": lapack.dgetrs(factors, pivots, rhs, trans=trans == "T")[0]


def _dense_seconds(size: float) -> float:
    return size**3 / 6 / DENSE_RATE + size**2 / DENSE_COPIES


def _fastest_kernel(size: float, work: float, entries: int) -> str:
    """By a model of the time, not by the clock, so that results can be reproduced."""
    times = {
        "qdldl": work / QDLDL_RATE,
        "superlu": work / SUPERLU_RATE + entries / SUPERLU_COPIES,
        "dense": _dense_seconds(size),
    }
    return min(times, key=times.__getitem__)


class LU:
    """LU with partial pivoting: LAPACK or SuperLU."""

    name, takes, exact = "lu", "sparse", True

    def prepare(self, matrix: Matrix) -> Solve:
        inverse = factor(matrix)
        return lambda rhs, tol: inverse(rhs)


class LDL:
    """LDLᵀ: Bunch–Kaufman if dense, and without pivoting, for quasidefinite matrices, if sparse.

    A sparse pattern is analysed once. Its fill then decides between QDLDL, SuperLU's supernodes,
    peeling and dense storage. A solve function holds until the next `prepare`.
    """

    name, needs, takes, exact = "ldl", "symmetric", "upper", True

    def __init__(self, *, cholmod: bool = False, patient: bool = False) -> None:
        """With `cholmod`, CHOLMOD takes the sparse matrices instead (extra `cholmod`).

        Unless `patient`, a factor that seems too large is refused.
        """
        self.patient = arguments.flag("patient", patient)
        self._pattern: Any = None
        self.cholmod = arguments.flag("cholmod", cholmod)
        if cholmod:
            import_extra("cvxopt.cholmod", "cholmod")

    def prepare(self, matrix: Matrix) -> Solve:
        inverse = self._dense(matrix) if isinstance(matrix, np.ndarray) else self._sparse(matrix)
        return lambda rhs, tol: inverse(rhs)

    def _dense(self, upper: Array) -> Inverse:
        if upper.dtype == object:
            return extended.lu(symmetric(upper))
        factors, pivots, singular = lapack.dsytrf(upper.T, lower=1, lwork=BLOCK * len(upper))
        if singular:
            raise LinAlgError("the matrix is singular")
        return lambda rhs: lapack.dsytrs(factors, pivots, rhs, lower=1)[0]

    def _same_pattern(self, upper: Matrix) -> bool:
        known, self._pattern = self._pattern, (upper.indptr, upper.indices)
        return known is not None and all(map(np.array_equal, known, self._pattern))

    def _by_cholmod(self, upper: Matrix) -> Inverse:
        from cvxopt import cholmod, matrix, spmatrix

        if not self._same_pattern(upper):
            places = (matrix(each.astype(np.int64)) for each in upper.tocoo().coords)
            self._matrix = spmatrix(matrix(upper.data), *places, upper.shape)
            # Its supernodes are for definite matrices only. The options are global, so put back.
            before, cholmod.options = cholmod.options, {"supernodal": int(self.needs == "definite")}
            try:
                self._factor = cholmod.symbolic(self._matrix, uplo="U")
            finally:
                cholmod.options = before
        self._matrix.V = matrix(upper.data)
        try:
            cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError:
            raise LinAlgError("a pivot is zero or has the wrong sign") from None

        def inverse(rhs: Array) -> Array:
            cholmod.solve(self._factor, x := matrix(rhs))
            return np.asarray(x)[:, 0]

        return inverse

    def _sparse(self, upper: Matrix) -> Inverse:
        if self.cholmod:
            return self._by_cholmod(upper)
        if fresh := not self._same_pattern(upper):
            self._peeled = self._peel(upper)
        if self._peeled is not None:
            return self._peeled.factor(upper, self._dense)
        if fresh:
            self._analyse(upper)
        elif self._kernel == "qdldl":
            self._solver.update(upper, upper=True)
        elif self._kernel == "dense":
            return self._dense(dense(upper))
        else:
            M = self._permuted
            M = sp.csc_array((upper.data[M.data], M.indices, M.indptr), shape=M.shape)
            options = {"SymmetricMode": True, "Equil": False}
            inverse = _superlu(M, permc_spec="NATURAL", diag_pivot_thresh=0.0, options=options)
            order, back = self._order, np.argsort(self._order)
            return lambda rhs: inverse(rhs[order])[back]
        return self._solver.solve

    def _peel(self, upper: Matrix) -> PeeledFactor | None:
        """None if the matrix fills in too little for that to pay."""
        if upper.shape[0] < PEEL_FROM or (peeling := peel(upper)) is None:
            return None
        rest, pairs = float(peeling.rest), peeling.pairs
        seconds = pairs / PAIR_RATE + _dense_seconds(rest)
        if seconds > LONGEST or not fits_in_memory(3 * rest**2):
            if self.patient:
                return None
            self._pattern = None
            raise BackendLimit(
                f"this matrix's factor would fill in to about {8 * rest**2 / 1e9:,.0f} GB "
                f"and take about {seconds / 60:,.0f} minutes an iteration; use backend='cg', or "
                "backend_options={'patient': True} to try anyway"
            )
        return (
            PeeledFactor(upper, peeling) if seconds < (pairs + rest**3 / 6) / QDLDL_RATE else None
        )

    def _analyse(self, upper: Matrix) -> None:
        import qdldl

        try:
            self._solver = qdldl.Solver(upper, upper=True)
        except (RuntimeError, ValueError):
            self._pattern = None
            raise LinAlgError("a pivot is zero: the matrix is not quasidefinite") from None
        L, _, self._order = self._solver.factors()
        size, work = float(upper.shape[0]), np.sum(np.diff(L.indptr).astype(float) ** 2) / 2
        self._kernel = _fastest_kernel(size, work, L.nnz)
        if self._kernel == "superlu":
            places = (np.arange(1, upper.nnz + 1), upper.indices, upper.indptr)
            M = symmetric(sp.csc_array(places, shape=upper.shape))
            self._permuted = sp.csc_array(M[self._order][:, self._order]).sorted_indices()
            self._permuted.data -= 1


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
