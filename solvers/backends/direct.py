"""Factorisations, dense or sparse as the matrix is. A singular matrix raises LinAlgError."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import LinAlgError
from scipy.linalg import blas, lapack

from qipm.errors import BackendLimit, import_extra
from qipm.solvers.backends.base import Solve
from qipm.utils import arguments, extended
from qipm.utils.linalg import Array, Matrix, fits_in_memory, symmetric

# Of a right-hand side. Those of `factor` also take "T", to transpose.
Inverse = Callable[..., Array]
SUPERNODES_FROM = 5000  # entries; with fewer, QDLDL is as fast, and Numba need not be loaded
RATE = 1.2e10  # multiplications a second, as measured in a large sparse factorisation
LONGEST = 100  # seconds for one factorisation, so that a run would take about an hour
BLOCK = 64  # LAPACK's block size, for its work space


def _superlu(matrix: Matrix) -> Inverse:
    from scipy.sparse.linalg import splu

    try:
        return splu(sp.csc_array(matrix)).solve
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


def _qdldl(upper: Matrix) -> Any:
    import qdldl

    try:
        return qdldl.Solver(upper, upper=True)
    except (RuntimeError, ValueError):
        raise LinAlgError("a pivot is zero: the matrix is not quasidefinite") from None


class LU:
    """LU with partial pivoting: LAPACK or SuperLU."""

    name, takes, exact = "lu", "sparse", True

    def prepare(self, matrix: Matrix) -> Solve:
        inverse = factor(matrix)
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
        off_the_clock: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        """With `cholmod`, CHOLMOD takes the sparse matrices instead (extra `cholmod`).

        Unless `patient`, a factor that seems too large is refused. Code is loaded `off_the_clock`.
        """
        self.patient = arguments.flag("patient", patient)
        self._off_the_clock = off_the_clock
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
        pairs = zip(known or (), self._pattern)
        return known is not None and all(u is v or np.array_equal(u, v) for u, v in pairs)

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
        if not self._same_pattern(upper):
            self._pattern = None  # unless the analysis succeeds
            small = upper.nnz < SUPERNODES_FROM
            self._solver = _qdldl(upper) if small else self._supernodal(upper)
            self._pattern = upper.indptr, upper.indices
        elif upper.nnz < SUPERNODES_FROM:
            self._solver.update(upper, upper=True)
        else:
            self._solver.update(upper.data)
        return self._solver.solve

    def _supernodal(self, upper: Matrix) -> Any:
        with self._off_the_clock():
            from qipm.solvers.backends import supernodal

        most = math.inf if self.patient else RATE * LONGEST
        nodes = supernodal.analyse(upper, int(min(upper.shape[0], (6 * most) ** (1 / 3))))
        advice = "use backend='cg', or backend_options={'patient': True} to try anyway"
        if nodes is None or nodes.work > most:
            raise BackendLimit(
                f"this matrix's factor would take over {LONGEST:g} s an iteration; {advice}"
            )
        if not (self.patient or fits_in_memory(size := float(nodes.offsets[-1]))):
            raise BackendLimit(
                f"this matrix's factor would take {8 * size / 1e9:,.0f} GB; {advice}"
            )
        solver = supernodal.Factor(nodes)
        solver.update(upper.data)
        return solver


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
