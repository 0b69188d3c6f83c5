"""One step of facial reduction: a constraint aᵀXa = 0 means Xa = 0, so that X has no interior.

Then X = VZVᵀ, where V is the identity but for one row, the *pivot's*, which is such that aᵀV = 0.
The problem in Z has a smaller block and one constraint fewer. The multiplier of that constraint is
found last: it is whatever makes S positive semidefinite.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from qipm.cones import smat
from qipm.cones.psd import triangle
from qipm.problem import Point, Problem
from qipm.reductions.presolve.draft import ROUNDING
from qipm.utils.linalg import Array, Matrix

LEAST_ORDER = 30  # a smaller block's extra iterations cost less than looking for this
STABLE = 0.1  # the pivot's least share of the largest entry of a
GROWTH = 3  # the most by which the entries of A may multiply
MARGIN = 2  # times the least multiplier that will do, so that S stays inside the cone


def _congruence(v: Array, pivot: int) -> Matrix:
    """svec(Z) ↦ svec(VZVᵀ), where v is the pivot's row of V."""
    whole, part = triangle(len(v) + 1), triangle(len(v))
    own, r, c = np.arange(len(part.row)), part.row, part.column
    others = np.delete(np.arange(len(v) + 1), pivot)
    beside, corner = whole.position[pivot, others], whole.position[pivot, pivot]
    places = [whole.position[others[r], others[c]], beside[r], beside[c], np.full_like(own, corner)]
    share = part.weight / np.sqrt(2)
    values = [np.ones(len(own)), share * v[c], share * v[r], part.weight * v[r] * v[c]]
    entries = np.concatenate(values), (np.concatenate(places), np.tile(own, 4))
    return sp.csr_array(entries, shape=(len(whole.row), len(own)))


class FaceReduction:
    """By the constraint in `row`, which is sign·aaᵀ on the block with this `number`."""

    def __init__(
        self, problem: Problem, row: int, number: int, sign: float, a: Array, pivot: int
    ) -> None:
        start, dim = problem.cone.starts[number], problem.cone.dims[number]
        self._original, self._row, self._pivot = problem, row, pivot
        self._corner, self._v = sign * a[pivot] ** 2, -np.delete(a, pivot) / a[pivot]
        self._block, self._reduced = slice(start, start + dim), slice(start, start + dim - len(a))
        before, after = sp.eye_array(start), sp.eye_array(problem.n - start - dim)
        self._map = sp.block_diag([before, _congruence(self._v, pivot), after], format="csr")
        rows, blocks = np.delete(np.arange(problem.m), row), list(problem.blocks)
        blocks[number] = "psd", len(a) - 1
        self.summary = {"reduced faces": 1}
        A = problem.A[rows]
        sizes, A = abs(A) @ abs(self._map), A @ self._map
        A = A * (abs(A) > ROUNDING * sizes)  # or a row that cancels would leave a row of noise
        self.problem = Problem(A, problem.b[rows], problem.c @ self._map, blocks)

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        problem, block, pivot = self._original, self._block, self._pivot
        c, y = 0 if ray else problem.c, np.insert(point.y, self._row, 0)
        slack, S_Z = c - problem.A.T @ y, smat(point.s[self._reduced])
        # In the basis of V and the pivot's unit vector, S is [[S_Z, w], [wᵀ, corner]].
        column = smat(slack[block])[pivot]
        w = np.delete(column, pivot) + column[pivot] * self._v
        try:
            factor = la.cho_factor(S_Z, check_finite=False)
            corner = MARGIN * w @ la.cho_solve(factor, w, check_finite=False)
        except la.LinAlgError:  # no multiplier will do, as the judge of this point will find
            corner = 0.0
        y[self._row] = (column[pivot] - corner) / self._corner

        # S is huge, so it comes from y, less the dual residual: then their roundings agree.
        own, layout = (c - problem.A.T @ y)[block], triangle(len(column))
        residual = (slack @ self._map - point.s)[self._reduced]
        own[(layout.row != pivot) & (layout.column != pivot)] -= residual
        s = np.concatenate([point.s[: block.start], own, point.s[self._reduced.stop :]])
        return Point(self._map @ point.x, y, s)


def _rank_one_rows(problem: Problem, number: int) -> Iterator[tuple[int, float, Array]]:
    """The rows with b = 0 that are sign·aaᵀ on this block, with that sign and a."""
    A, order = problem.A, int(problem.cone.sizes[number])
    start, layout = problem.cone.starts[number], triangle(order)
    lengths, diagonal = np.diff(A.indptr), start + layout.position.diagonal()
    supports = np.diff(A[:, diagonal].indptr)
    suspects = (problem.b == 0) & (lengths > 0) & (lengths == supports * (supports + 1) // 2)
    for row in np.flatnonzero(suspects).tolist():
        stored = slice(A.indptr[row], A.indptr[row + 1])
        support = np.flatnonzero(np.isin(diagonal, A.indices[stored]))
        column, line = np.triu_indices(len(support))
        if (A.indices[stored] != start + layout.position[support[line], support[column]]).any():
            continue
        M, a = smat(A.data[stored]), np.zeros(order)
        sign, a[support] = float(np.sign(M[0, 0])), M[0] / np.sqrt(abs(M[0, 0]))
        if (np.abs(sign * np.outer(a[support], a[support]) - M) <= ROUNDING * np.abs(M)).all():
            yield row, sign, a


def reduce_face(problem: Problem) -> FaceReduction | None:
    """By the first such constraint of a block, if that leaves the others sparse."""
    A, cone = problem.A, problem.cone
    if not (sp.issparse(A) and problem.m > 1 and (problem.b == 0).any()):
        return None
    for number in cone.psd_blocks(LEAST_ORDER):
        if (found := next(_rank_one_rows(problem, number), None)) is None:
            continue
        row, sign, a = found
        uses = np.bincount(A.indices, minlength=problem.n)
        uses[A[[row]].indices] -= 1
        uses, support = uses[cone.starts[number] + triangle(len(a)).position], np.count_nonzero(a)
        # An entry in the pivot's row spreads over a, and one on its diagonal over aaᵀ.
        fill = support * uses.sum(axis=1) + support**2 / 2 * uses.diagonal()
        fill[np.abs(a) < STABLE * np.abs(a).max()] = np.inf
        if fill.min() <= (GROWTH - 1) * A.nnz:
            return FaceReduction(problem, row, number, sign, a, int(fill.argmin()))
    return None
