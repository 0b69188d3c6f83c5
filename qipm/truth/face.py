"""The set of all optimal points, as far as a proved partition describes it."""

import numpy as np
import scipy.linalg as la

from qipm.cones import Cone
from qipm.problem import Problem
from qipm.truth.partition import Partition
from qipm.utils import extended
from qipm.utils.linalg import EPS, Array, dense, frobenius, norm, stacked

DEGENERACIES = ("unique", "primal", "dual", "both")
MAX_ENTRIES = 20_000_000  # of A as a dense matrix; above it the face is not worked out
NOISE = 8 * EPS  # times ‖A‖: a smaller singular value of a part of A is the rounding of A
PLAINLY_REGULAR = 1e-7  # an estimate of 1/cond above this needs no singular values


def balanced(problem: Problem) -> tuple[Array, Array, float]:
    """A with rows of length 1; their lengths; and the noise in that matrix's singular values."""
    A = dense(problem.A)
    lengths = np.sqrt(np.einsum("ij,ij->i", A, A))
    lengths[lengths == 0] = 1
    A = A / lengths[:, None]
    v = np.ones(problem.m) + np.arange(problem.m) % 2
    for _ in range(3):  # ‖A‖, to within a small factor
        v = A @ (v @ A / (norm(v) or 1))
    return A, lengths, NOISE * max(1, np.sqrt(norm(v))) * max(1, np.log2(problem.n) / 2)


def _plainly_regular(M: Array, noise: float) -> bool:
    """Whether M has full rank by a wide margin, from its smaller Gram matrix or its LU factors."""
    if M.shape[0] == M.shape[1]:
        factor, _, singular = la.lapack.dgetrf(M)
        return not singular and la.lapack.dgecon(factor, 1.0)[0] > PLAINLY_REGULAR
    gram = M @ M.T if M.shape[0] < M.shape[1] else M.T @ M
    factor, failed = la.lapack.dpotrf(gram)
    return not failed and la.lapack.dpocon(factor, 1.0)[0] > np.sqrt(noise)


def _rank(M: Array, noise: float) -> int:
    if not M.size or _plainly_regular(M, noise):
        return min(M.shape)
    return int(np.sum(la.svdvals(M, check_finite=False) > noise))


def _row_basis(M: Array, rank: int) -> Array:
    """Orthonormal rows that span those of M."""
    if M.dtype == object:
        return extended.qr(M.T, pivoting=True)[0][:, :rank].T
    if rank == len(M):
        return la.qr(M.T, mode="economic", check_finite=False)[0].T
    return la.svd(M, full_matrices=False, check_finite=False)[2][:rank]


def _left_null_space(M: Array, rank: int) -> Array:
    if not rank:
        return np.eye(len(M))
    if M.dtype == object:
        return extended.qr(M, pivoting=True)[0][:, rank:]
    return la.svd(M, full_matrices=M.shape[1] < len(M))[0][:, rank:]


def within(cone: Cone, e: Array, v: Array) -> Array:
    """The projection onto the free variables and the span of the face that has the unit e."""
    inside = cone.quadratic(e, v)
    inside[..., cone.free] = v[..., cone.free]
    return inside


class Face:
    """The directions in which the optimal x and s can move, and how many there are of each.

    Optimal points x differ by null vectors of A and Q inside the span of B; optimal s differ by
    vectors of A's row space inside the span of N. Ranks are judged against all of A's rounding.
    """

    def __init__(
        self, problem: Problem, partition: Partition, ranks: tuple[int, int, int] | None = None
    ) -> None:
        """`ranks`, if known: of A on B, of A beyond N, and of all of A."""
        self._cone, self._e_B, cone = problem.cone, partition.e_B, problem.cone
        A, _, noise = balanced(problem) if ranks is None else (problem.A, None, 0.0)
        self._is_lo = problem.is_lo
        if problem.is_lo:
            self._inside = partition.e_B > 0.5
            self._inside[cone.free] = True
            on_B = beyond_N = A[:, self._inside]
        else:
            Q = None if problem.Q is None else problem.Q / frobenius(problem.Q)
            on_B = within(cone, self._e_B, stacked(A, Q))
            beyond_N = A - cone.quadratic(partition.e_N, A)
        if ranks is None:
            rank = _rank(on_B, noise)
            reach = rank if problem.is_lo else _rank(beyond_N, noise)
            ranks = rank, reach, reach if reach == problem.m else _rank(A, noise)
        self.ranks = rank, reach, whole = ranks
        self.primal_dimension = _dimension_of_B(problem, partition) - rank
        self._pinned = _row_basis(on_B, rank) if self.primal_dimension and rank else on_B[:0]
        self._dual_moves = A[:0]
        if reach < whole:  # with dependent rows, some of these moves are zero
            self._dual_moves = _row_basis(_left_null_space(beyond_N, reach).T @ A, whole - reach)
        self.dual_dimension = len(self._dual_moves)

    @property
    def unique(self) -> bool:
        return not (self.primal_dimension or self.dual_dimension)

    @property
    def degeneracy(self) -> str:
        return DEGENERACIES[bool(self.dual_dimension) + 2 * bool(self.primal_dimension)]

    def across(self, dx: Array, ds: Array) -> tuple[Array, Array]:
        """These differences from an optimum, without their parts along the face."""
        if self.primal_dimension and self._is_lo:
            dx = dx.copy()
            dx[..., self._inside] = dx[..., self._inside] @ self._pinned.T @ self._pinned
        elif self.primal_dimension:
            dx = dx - within(self._cone, self._e_B, dx) + dx @ self._pinned.T @ self._pinned
        if self.dual_dimension:
            ds = ds - ds @ self._dual_moves.T @ self._dual_moves
        return dx, ds


def _dimension_of_B(problem: Problem, partition: Partition) -> int:
    """Of its span, with the free variables."""
    cone = problem.cone
    counts = np.bincount(cone.owner, partition.labels > 0, len(cone.ranks)).astype(int)
    return int(cone.face_dimensions(counts).sum())
