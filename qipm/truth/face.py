"""The set of all optimal points, as far as a proved partition describes it."""

import numpy as np
import scipy.linalg as la

from qipm.problem import Problem
from qipm.truth.partition import Partition
from qipm.utils.linalg import EPS, Array, dense

MAX_ENTRIES = 20_000_000  # of A as a dense matrix; above it the face is not worked out


def _null_space(M: Array) -> Array:
    """Orthonormal columns that span {v: Mv = 0}. The usual case, none, skips the SVD."""
    rows, columns = M.shape
    if not M.size:
        return np.eye(columns)
    if rows >= columns:
        factor, _, singular = la.lapack.dgetrf(M)
        if not singular and la.lapack.dgecon(factor[:columns], la.norm(M, 1))[0] > 1e-11:
            return np.zeros((columns, 0))
    _, values, Vt = la.svd(M, full_matrices=rows < columns, check_finite=False)
    return Vt[np.sum(values > 100 * max(M.shape) * EPS * values[0]) :].T


class Face:
    """The directions in which the optimal x and s can move.

    Optimal points x differ by null vectors of A inside the span of B; optimal s differ by vectors
    of the row space inside the span of N. `primal` and `dual` are orthonormal bases of the two.
    """

    def __init__(self, problem: Problem, partition: Partition) -> None:
        cone, A = problem.cone, dense(problem.A)
        if cone.polyhedral:
            inside = partition.e_B > 0.5
            inside[cone.free] = True
            A_B = A[:, inside]
            moves = _null_space(A_B)
            self.primal = np.zeros((problem.n, moves.shape[1]))
            self.primal[inside] = moves
            full_rank = A_B.shape[1] - moves.shape[1] == problem.m
            multipliers = np.zeros((problem.m, 0)) if full_rank else _null_space(A_B.T)
        else:
            span = _span_of_B(problem, partition)
            self.primal = span @ _null_space(A @ span)
            multipliers = _null_space((A - cone.quadratic(partition.e_N, A)).T)
        self.dual = np.linalg.qr(A.T @ multipliers)[0]

    @property
    def unique(self) -> bool:
        return not (self.primal.size or self.dual.size)


def _span_of_B(problem: Problem, partition: Partition) -> Array:
    """An orthonormal basis of the range of the projection Q(e_B), plus the free variables."""
    cone = problem.cone
    counts = np.bincount(cone.owner, partition.labels > 0, len(cone.ranks)).astype(int)
    sizes = np.where(cone.kinds == "psd", counts * (counts + 1) // 2, counts)
    size = np.where(counts == cone.ranks, cone.dims, sizes).sum()
    samples = np.random.default_rng(0).standard_normal((size + 8, cone.dim))
    projected = cone.quadratic(partition.e_B, samples)
    projected[:, cone.free] = samples[:, cone.free]
    return la.svd(projected, full_matrices=False, check_finite=False)[2][:size].T
