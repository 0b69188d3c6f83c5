"""The entries A_i•(P·A_j·Q) for one large PSD block with sparse constraints."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from qipm.cones.psd import triangle
from qipm.solvers.kkt.systems.assembly import Patch
from qipm.utils.linalg import Array, Matrix

CHUNK = 60_000  # numbers in a batch, so that temporaries stay in the cache
LEAST_BATCH = 16  # light constraints, or Python's overhead takes over
HEAVY_CHUNK = 4 * CHUNK  # products of whole matrices make better use of the cache
DENSE_ROWS = 0.05  # the share of entries from which a heavy constraint is stored dense
SAME = 1e-15  # the relative difference up to which a matrix equals its factors of rank one
# The work of a heavy constraint, in passes over its matrix: rows of a product that make one pass,
# and passes for each position that is read. Then that of a pair of light entries.
ROWS_PER_PASS, READ_WORK, PAIR_WORK = 20, 4, 6


class _Entries:
    """Constraints as combinations of the distinct positions (r, c), r ≥ c, that they use.

    With the stored `weights`, A_i•B = Σ weights·(B[r, c] + B[c, r]) for any square B.
    """

    def __init__(self, A: Matrix, order: int) -> None:
        layout = triangle(order)
        used, first, inverse = np.unique(A.indices, return_index=True, return_inverse=True)
        by_first_use = np.argsort(first)
        used, inverse = used[by_first_use], np.argsort(by_first_use)[inverse]
        self.r, self.c = layout.row[used], layout.column[used]
        data = A.data * layout.weight[A.indices] / 2
        self.weights = sp.csr_array((data, inverse, A.indptr), shape=(A.shape[0], len(used)))


class _Light:
    """Constraints with few entries: each pair of positions needs a few entries of P and Q."""

    def __init__(self, A: Matrix, rows: Array, order: int) -> None:
        whole = _Entries(A, order)
        self.diagonal = bool((whole.r == whole.c).all())
        step = max(LEAST_BATCH, CHUNK // len(whole.r) * A.shape[0] // len(whole.r))
        self.chunks = []
        for start in range(0, len(rows), step):
            own = _Entries(A[start : start + step], order)
            # Positions first used by earlier rows drop out, since only the upper triangle counts.
            later = whole.weights[start:]
            skip = later.indices.min()
            others = whole.r[skip:], whole.c[skip:], later[:, skip:]
            self.chunks.append((rows[start : start + step], rows[start:], own, *others))

    def patches(self, P: Array, Q: Array) -> Iterator[Patch]:
        for rows, columns, own, r, c, weights in self.chunks:
            Pr, Qc = P[own.r].T.copy(), Q[own.c].T.copy()
            K = Pr[r] * Qc[c]
            if self.diagonal:
                K *= 4
            elif np.shares_memory(P, Q):
                K += Pr[c] * Qc[r]
                K *= 2
            else:
                Pc, Qr = P[own.c].T.copy(), Q[own.r].T.copy()
                K += Pr[c] * Qc[r]
                K += Pc[r] * Qr[c]
                K += Pc[c] * Qr[r]
            yield Patch(rows, columns, own.weights @ (weights @ K).T)


def _rank_one(rows: Array, support: Array) -> tuple[Array | None, Array]:
    """Factors of a batch of matrices if all have rank one; else None and the rows as they were.

    Besides saving work, the factors keep (aᵀPa)(aᵀQa) accurate when both terms vanish.
    """
    stack = rows.reshape(*support.shape, -1)
    right = stack[:, :1]
    left = np.take_along_axis(right, support[:, None], axis=-1)
    if not left[..., 0].all():
        return None, rows
    left = left / left[..., :1]
    same = np.allclose(left.mT * right, stack, rtol=SAME, atol=0)
    return (left, right[:, 0]) if same else (None, rows)


class _Heavy:
    """Constraints whose P·A_i·Q is formed, from the rows in which A_i is not zero."""

    def __init__(self, A: Matrix, order: int) -> None:
        layout, entries = triangle(order), A.tocoo()
        r, c = layout.row[entries.col], layout.column[entries.col]
        values, off = entries.data / layout.weight[entries.col], r != c
        owner = np.r_[entries.row, entries.row[off]].astype(np.int64)
        r, c, values = np.r_[r, c[off]], np.r_[c, r[off]], np.r_[values, values[off]]
        keys, line = np.unique(owner * order + r, return_inverse=True)
        stack = sp.csr_array((values, (line, c)), shape=(len(keys), order))
        heights = np.bincount(keys // order)
        starts, step = np.cumsum(heights) - heights, max(1, HEAVY_CHUNK // order**2)
        self.count, self.batches = A.shape[0], []
        for height in np.unique(heights):
            same = np.flatnonzero(heights == height)
            for members in np.split(same, range(step, len(same), step)):
                lines = starts[members, None] + np.arange(height)
                rows = stack[lines.ravel()]
                support, left = keys[lines] % order, None
                if rows.nnz > DENSE_ROWS * np.prod(rows.shape):
                    left, rows = _rank_one(rows.toarray(), support)
                self.batches.append((members, support, left, rows))

    def against(self, entries: _Entries, P: Array, Q: Array) -> Array:
        """A row for each constraint of `entries`, and a column for each of these."""
        order = len(P)
        lower, upper = entries.r * order + entries.c, entries.c * order + entries.r
        result = np.empty((entries.weights.shape[0], self.count))
        for members, support, left, rows in self.batches:
            first = P[support] if left is None else left @ P[support]
            B = (first.mT @ (rows @ Q).reshape(first.shape)).reshape(len(members), -1)
            result[:, members] = entries.weights @ (B.take(lower, 1) + B.take(upper, 1)).T
        return result


class SparseBlock:
    """Splits the constraints into light and heavy ones, so that the estimated work is least."""

    def __init__(self, A: Matrix, order: int) -> None:
        lengths = np.diff(A.indptr)
        self.rows = np.flatnonzero(lengths)
        if not len(self.rows):
            return
        rising = self.rows[np.argsort(lengths[self.rows], kind="stable")]
        total = np.r_[0, np.cumsum(lengths[rising], dtype=float)]
        distinct = len(np.unique(A.indices))
        passes = 1 + np.minimum(2 * lengths[rising], order) / ROWS_PER_PASS
        each = order**2 * passes + READ_WORK * distinct + A.nnz
        work = PAIR_WORK * total * np.minimum(total, distinct)
        work += np.r_[np.cumsum(each[::-1])[::-1], 0]
        light, heavy = (np.sort(part) for part in np.split(rising, [int(np.argmin(work))]))
        self.light, self.heavy = light, heavy
        if len(light):
            self.light_part = _Light(A[light], light, order)
        if len(heavy):
            self.heavy_part, self.entries = _Heavy(A[heavy], order), _Entries(A[self.rows], order)

    def patches(self, P: Array, Q: Array) -> Iterator[Patch]:
        if not len(self.rows):
            return
        if len(self.light):
            yield from self.light_part.patches(P, Q)
        if len(self.heavy):
            block = self.heavy_part.against(self.entries, P, Q)
            yield Patch(self.rows, self.heavy, block)
            if len(self.light):
                yield Patch(self.heavy, self.light, block[np.searchsorted(self.rows, self.light)].T)
