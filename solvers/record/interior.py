"""Whether a point shows that a problem is strictly feasible.

A small residual does not: a problem with no interior, or no feasible point, has such points too.
The least eigenvalue must exceed the move that would remove the residual and its rounding.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.linalg import LinAlgError

from qipm.cones import cone_of
from qipm.errors import BackendLimit
from qipm.problem import Point, Problem
from qipm.solvers.backends.direct import LDL, Cholesky
from qipm.utils.caching import cached_property
from qipm.utils.linalg import EPS, Array, Matrix, dense, frobenius, least, norm, stacked
from qipm.utils.memory import NotEnoughMemory

ROUNDING = 8 * EPS  # of a product, relative to the lengths of its two vectors
SAFETY = 10  # on the estimate of the least singular value
POWER_STEPS = 2  # leave that estimate high by about the eighth root of the number of rows
DEPENDENT = 1e-13  # an eigenvalue of AAᵀ below this, with rows of length 1, may be rounding
SPARE_COLUMNS = 20  # keep a nearly square part far from singular
LONG_COLUMN = 100  # entries; a column with fewer is never set apart
SMALL = 1e5  # entries, up to which a sparse matrix is handled as a dense one


def _lengths(A: Matrix) -> Array:
    if sp.issparse(A):
        return np.sqrt(
            np.bincount(np.repeat(range(A.shape[0]), np.diff(A.indptr)), A.data**2, A.shape[0])
        )
    return np.sqrt(np.einsum("ij,ij->i", A, A))


def _gram_inverse(A: Matrix, lengths: Array) -> Callable[[Array], Array]:
    """Of AAᵀ, with rows of length 1. If a column is dense, that matrix is not formed."""
    if not sp.issparse(A):
        solve = Cholesky().prepare(A @ A.T / np.multiply.outer(lengths, lengths))
        return lambda rhs: np.asarray(solve(rhs, 0.0))
    A = sp.csc_array(sp.diags_array(1 / lengths) @ A)
    long = np.diff(A.indptr) > max(LONG_COLUMN, math.sqrt(len(lengths)))
    border, rest, count = A[:, long], A[:, ~long], int(long.sum())
    gram = sp.triu(rest @ rest.T + DEPENDENT / SAFETY * sp.eye_array(len(lengths)))
    solve = LDL().prepare(
        sp.block_array([[gram, border], [None, -sp.eye_array(count)]], format="csc")
    )
    return lambda rhs: np.asarray(solve(np.r_[rhs, np.zeros(count)], 0.0))[: len(rhs)]


class _Equations:
    """Av = b, where only these `columns` of v may move.

    `reach` bounds the move that removes a residual of 1, if the rows have length 1 there.
    """

    def __init__(self, A: Matrix, b: Array, columns: slice = slice(None)) -> None:
        A = dense(A) if A.shape[0] * A.shape[1] <= SMALL or not sp.issparse(A) else sp.csr_array(A)
        whole = _lengths(A)
        if not whole.all():  # a row of zeros holds for every v, or for none
            kept = (whole > 0) | (b != 0)
            A, b, whole = A[kept], b[kept], whole[kept]
        self._A, self._b, self._columns, self.reach = A, b, columns, math.inf if len(b) else 0.0
        self._part = A if columns == slice(None) else A[:, columns]
        self._lengths = whole if self._part is A else _lengths(self._part)
        if not (len(b) and self._lengths.all()):
            return
        self._rounding = ROUNDING * norm(whole / self._lengths)
        try:
            self._inverse = _gram_inverse(self._part, self._lengths)
        except (LinAlgError, BackendLimit, NotEnoughMemory):
            return
        v = np.sin(np.arange(1.0, len(b) + 1) ** 2)  # as good as random
        for _ in range(POWER_STEPS):
            v = self._inverse(v / norm(v))
        if (size := norm(v)) * DEPENDENT < 1:
            self.reach = SAFETY * math.sqrt(size)

    def _residual(self, v: Array) -> Array:
        return (self._b - self._A @ v) / self._lengths

    def nearest(self, v: Array) -> tuple[Array, float]:
        """The projection of v, and how far that may still be from a true solution."""
        if not 0 < self.reach < math.inf:
            return v, self.reach
        residual, rounding = self._residual(v), self._rounding * norm(v)
        if norm(residual) > SAFETY * rounding:
            v = v.copy()
            v[self._columns] += self._inverse(residual) / self._lengths @ self._part
            residual, rounding = self._residual(v), self._rounding * norm(v)
        return v, self.reach * (norm(residual) + rounding)


def dual_variables(problem: Problem, point: Point) -> Array:
    """Those that fix s. With a Q, x is among them."""
    return point.y if problem.Q is None else np.r_[point.y, -point.x]


class Interior:
    """The two tests, in double precision. With dependent rows, nothing passes the first."""

    def __init__(self, problem: Problem) -> None:
        self._A, self._b, self._c = (
            each.astype(float, copy=False) for each in (problem.A, problem.b, problem.c)
        )
        self._with_Q = stacked(self._A, None if problem.Q is None else problem.Q.astype(float))
        self._cone = problem.cone if problem.c.dtype == float else cone_of(problem.blocks)

    @cached_property
    def _rows(self) -> _Equations:
        return _Equations(self._A, self._b)

    @cached_property
    def _few_columns(self) -> _Equations | None:
        """Of a large dense A, little more than a square part usually does, for far less work."""
        A, count = self._A, len(self._b) + SPARE_COLUMNS
        large = not sp.issparse(A) and A.size > SMALL and count < A.shape[1]
        return _Equations(A, self._b, slice(count)) if large else None

    @cached_property
    def _free_columns(self) -> _Equations:
        return _Equations(self._with_Q[:, self._cone.free].T, self._c[self._cone.free])

    def _deeper(self, v: Array, move: float) -> bool:
        margin = move + ROUNDING * norm(v)
        return margin < math.inf and least(self._cone.eigenvalues(v)) > margin

    def primal(self, x: Array) -> bool:
        x, few = x.astype(float, copy=False), self._few_columns
        if few is not None and self._deeper(*few.nearest(x)):
            return True
        return self._deeper(*self._rows.nearest(x))

    def dual(self, y: Array) -> bool:
        """Of the `dual_variables`."""
        y, move = y.astype(float, copy=False), 0.0
        if len(self._cone.free):
            y, move = self._free_columns.nearest(y)
        move = frobenius(self._with_Q) * (move + ROUNDING * norm(y)) + ROUNDING * norm(self._c)
        return self._deeper(self._c - self._with_Q.T @ y, move)
