"""Linear algebra that treats dense and sparse matrices alike."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import blas

from qipm.utils import extended
from qipm.utils.memory import require_memory

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a two-dimensional array, dense or scipy-sparse

EPS = float(np.finfo(float).eps)
TINY = 1e-300  # stands in for zero in a divisor or a logarithm
LONG = 100  # entries, from which BLAS's careful norm is slower than a dot product


def scalar(value: Any) -> Any:
    """A numpy number as a float, on which Python is faster. An extended one stays as it is."""
    return float(value) if isinstance(value, np.generic) else value


def finite(value: Any) -> bool:
    """For extended numbers too, which may be beyond the range of a float."""
    return abs(value) < math.inf


def norm(v: Array) -> float:
    """The 2-norm of a vector, without numpy's overhead, and without overflow or underflow."""
    if v.dtype == object:
        return v.dot(v) ** 0.5
    if len(v) > LONG and TINY < (square := blas.ddot(v, v)) < math.inf:
        return math.sqrt(square)
    return blas.dnrm2(v) if len(v) else 0.0


def least(v: Array) -> float:
    """The smallest entry, or NaN if there is one; on short arrays, far faster than `min`."""
    if v.dtype == object and (v != v).any():
        return math.nan
    return v.item(v.argmin())


def multiplier(A: Matrix) -> Callable[[Array], Array]:
    """v ↦ Av. On a few thousand entries, scipy's checks cost as much as its kernel."""
    plain = sp.issparse(A) and A.format in ("csr", "csc", "coo") and A.dtype == float
    kernels = getattr(sp, "_sparsetools", None)  # private, so we can do without
    if not plain or (kernel := getattr(kernels, f"{A.format}_matvec", None)) is None:
        return A.dot
    m, n = A.shape
    parts = (A.nnz, *A.coords, A.data) if A.format == "coo" else (m, n, A.indptr, A.indices, A.data)

    def times(v: Array) -> Array:
        if v.shape != (n,) or v.dtype != float:
            return A @ v
        kernel(*parts, v, product := np.zeros(m))
        return product

    return times


def with_values(pattern: Matrix, values: Array) -> Matrix:
    """A sparse matrix that shares the indices of another, which are not checked again."""
    matrix = object.__new__(type(pattern))
    vars(matrix).update(vars(pattern), data=values)
    return matrix


def dense(A: Matrix) -> Array:
    """`A` as a dense array; a dense one is not copied."""
    if not sp.issparse(A):
        return A
    require_memory(A.shape[0] * A.shape[1], f"a dense {A.shape[0]:,} × {A.shape[1]:,} matrix")
    return A.toarray()


def scaled_matrix(A: Matrix, rows: Array, columns: Array) -> Matrix:
    """diag(rows)·A·diag(columns), for a dense or CSR matrix."""
    if sp.issparse(A):
        A = A.copy()
        A.data *= np.repeat(rows, np.diff(A.indptr)) * columns[A.indices]
    else:
        A = A * columns
        A *= rows[:, None]
    return A


def stacked(A: Matrix, B: Matrix | None) -> Matrix:
    """The rows of B under those of A, stored as A is."""
    if B is None:
        return A
    return (
        sp.vstack([A, sp.csr_array(B)], format="csr")
        if sp.issparse(A)
        else np.vstack([A, dense(B)])
    )


def symmetric(upper: Matrix) -> Matrix:
    """The symmetric matrix with this upper triangle."""
    triu = sp.triu if sp.issparse(upper) else np.triu
    return triu(upper) + triu(upper, 1).T


def density(A: Matrix) -> float:
    """The share of entries that are not zero."""
    count = A.count_nonzero() if sp.issparse(A) else np.count_nonzero(A)
    return float(count / max(1, A.shape[0] * A.shape[1]))


def frobenius(A: Matrix) -> float:
    """The Frobenius norm."""
    return norm(A.data if sp.issparse(A) else A.ravel("K"))


def largest_entry(A: Matrix) -> float:
    """The largest magnitude in a matrix or vector, or 1 if it is all zero."""
    values = A.ravel("K") if isinstance(A, np.ndarray) else A.data
    return (max(values.item(values.argmax()), -least(values)) if values.size else 0) or 1.0


def spectral_norm(A: Matrix) -> float:
    """The largest singular value."""
    if min(A.shape) <= 500:
        return math.sqrt(la.eigvalsh(dense(A @ A.T))[-1])
    from scipy.sparse.linalg import svds

    start = np.random.default_rng(0).standard_normal(min(A.shape))
    return float(svds(A, k=1, v0=start, return_singular_vectors=False)[0])


def column_order(A: Array) -> tuple[Array, int]:
    """Columns by falling importance, from a pivoted QR, and the numerical rank."""
    if A.size == 0:
        return np.arange(A.shape[1]), 0
    if A.dtype == object:
        (_, R, order), rounding = extended.qr(A, pivoting=True), extended.epsilon()
    else:
        (R, order), rounding = la.qr(A, mode="r", pivoting=True, check_finite=False), EPS
    pivots = np.abs(np.diagonal(R))
    return order, int(np.sum(pivots > 10 * max(A.shape) * rounding * pivots[0]))


def lengths(rows: Array) -> Array:
    """The 2-norm of each row."""
    return np.array([norm(row) for row in rows])


def root(function: Callable[[float], Any], low: float, high: float) -> float:
    """A zero, to rounding, of a function that changes sign between `low` and `high`."""
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-300, rtol=4 * EPS, maxiter=500))


def ragged_range(lengths: Array) -> Array:
    """The ranges 0 … k − 1 for each k in `lengths`, joined."""
    starts = (lengths.cumsum() - lengths).repeat(lengths)
    return np.arange(len(starts)) - starts
