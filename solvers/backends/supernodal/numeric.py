"""LDLᵀ without pivoting, supernode by supernode. Each one first collects its updates."""

import numpy as np
from numpy.linalg import LinAlgError

from qipm.solvers.backends.supernodal.compiled import blas_routine, compiled
from qipm.solvers.backends.supernodal.structure import WIDEST, Supernodes
from qipm.utils.linalg import Array

NONE = -1
BLAS_WORK = 1000  # multiplications from which a call of BLAS repays its overhead
NARROW = 12  # columns, up to which plain loops solve with the diagonal block as fast

_dgemm, _dtrsm = blas_routine("dgemm", 13), blas_routine("dtrsm", 11)
# BLAS takes every argument by its address.
_LETTERS, _NUMBERS = np.frombuffer(b"NTRLU", np.uint8), np.array([0.0, 1.0, -1.0])


@compiled
def _multiply(sizes: Array, A: Array, height: int, B: Array, C: Array, subtract: bool) -> None:
    """C = ABᵀ, or C −= ABᵀ, of the shape (m, n, k) in `sizes`. A's columns are `height` apart."""
    sizes[3] = height
    m, N, zero = sizes.ctypes.data, _LETTERS.ctypes.data, _NUMBERS.ctypes.data
    n, k, lda, T, one, minus_one = m + 4, m + 8, m + 12, N + 1, zero + 8, zero + 16
    alpha, beta = (minus_one, one) if subtract else (one, zero)
    _dgemm(N, T, m, n, k, alpha, A.ctypes.data, lda, B.ctypes.data, n, beta, C.ctypes.data, m)


@compiled
def _divide(sizes: Array, panel: Array, height: int, width: int) -> None:
    """The rows below the diagonal block L are multiplied by L⁻ᵀ."""
    sizes[0], sizes[1], sizes[2] = height - width, width, height
    m, N, L = sizes.ctypes.data, _LETTERS.ctypes.data, panel.ctypes.data
    n, ld, transposed, right, lower, unit = m + 4, m + 8, N + 1, N + 2, N + 3, N + 4
    one = _NUMBERS.ctypes.data + 8
    _dtrsm(right, lower, transposed, unit, m, n, one, L, ld, L + 8 * width, ld)


@compiled
def _eliminate(panel: Array, height: int, pivots: Array, sizes: Array) -> None:
    """Turn a panel that has had all of its updates into columns of L, and find its pivots."""
    width = len(pivots)
    reach = height if width <= NARROW else width
    for j in range(width):
        column = panel[j * height + j : j * height + reach]
        for k in range(j):
            earlier = panel[k * height + j : k * height + reach]
            multiple = earlier[0] * pivots[k]
            for i in range(len(column)):
                column[i] -= multiple * earlier[i]
        pivots[j] = pivot = column[0]
        for i in range(len(column)):
            column[i] /= pivot
    if reach < height:
        _divide(sizes, panel, height, width)
        for j in range(width):
            column, pivot = panel[j * height + width : (j + 1) * height], pivots[j]
            for i in range(len(column)):
                column[i] /= pivot


@compiled
def _update(
    panel: Array,
    own_height: int,
    places: Array,
    count: int,
    source: Array,
    height: int,
    pivots: Array,
    work: Array,
    sizes: Array,
) -> None:
    """Subtract LDLᵀ from a panel, where the columns of L are `height` apart in `source`.

    `places` has the panel's row for each row of L, and the first `count` are its columns too.
    """
    width, length = len(pivots), len(places)
    if width == 1:
        for j in range(count):
            column, multiple = panel[places[j] * own_height :], source[j] * pivots[0]
            for i in range(np.uint64(j), np.uint64(length)):
                column[places[i]] -= multiple * source[i]
        return
    top, product = work[: count * width], work[count * width :]
    for k in range(width):
        for j in range(count):
            top[k * count + j] = source[k * height + j] * pivots[k]
    if width * count * length >= BLAS_WORK:
        sizes[0], sizes[1], sizes[2] = length, count, width
        in_place = length == own_height
        _multiply(sizes, source, height, top, panel if in_place else product, in_place)
        if in_place:
            return
    else:
        for j in range(count):
            column = product[j * length + j : (j + 1) * length]
            for i in range(len(column)):
                column[i] = 0
            for k in range(width):
                part, multiple = source[k * height + j :], top[k * count + j]
                for i in range(len(column)):
                    column[i] += multiple * part[i]
    for j in range(count):
        column, part = panel[places[j] * own_height :], product[j * length :]
        for i in range(np.uint64(j), np.uint64(length)):
            column[places[i]] -= part[i]


@compiled
def _factor(
    nodes: Supernodes,
    data: Array,
    values: Array,
    pivots: Array,
    work: Array,
    lists: Array,
    maps: Array,
    sizes: Array,
) -> None:
    """A finished supernode waits in the list of the next one that it updates."""
    _, owner, first, row_starts, rows, offsets, entry_places = nodes
    waiting, following, progress, place_of, places = lists[0], lists[1], lists[2], maps[0], maps[1]
    for at in range(len(data)):
        values[entry_places[at]] += data[at]
    for node in range(len(first) - 1):
        panel, own_rows = values[offsets[node] :], rows[row_starts[node] : row_starts[node + 1]]
        for i in range(len(own_rows)):
            place_of[own_rows[i]] = i
        # The supernode itself comes last, and is then passed on like the others.
        other, following[node], progress[node] = waiting[node], NONE, 0
        while True:
            other = node if other == NONE else other
            rest = rows[row_starts[other] + progress[other] : row_starts[other + 1]]
            height, count = row_starts[other + 1] - row_starts[other], 0
            while count < len(rest) and rest[count] < first[node + 1]:
                count += 1
            source, its_pivots = (
                values[offsets[other] + progress[other] :],
                pivots[first[other] : first[other + 1]],
            )
            if other == node:
                _eliminate(panel, height, its_pivots, sizes)
            else:
                for i in range(len(rest)):
                    places[i] = place_of[rest[i]]
                _update(
                    panel,
                    len(own_rows),
                    places[: len(rest)],
                    count,
                    source,
                    height,
                    its_pivots,
                    work,
                    sizes,
                )
            progress[other], after = progress[other] + count, following[other]
            if count < len(rest):
                following[other], waiting[owner[rest[count]]] = waiting[owner[rest[count]]], other
            if other == node:
                break
            other = after


@compiled
def _solve(
    nodes: Supernodes, values: Array, pivots: Array, rhs: Array, x: Array, work: Array
) -> None:
    order, _, first, row_starts, rows, offsets, _ = nodes
    y, near = work[: len(x)], work[len(x) :]
    for i in range(len(x)):
        y[i] = rhs[order[i]]
    for node in range(len(first) - 1):
        own, width = rows[row_starts[node] : row_starts[node + 1]], first[node + 1] - first[node]
        if width == 1:
            column, known = values[offsets[node] :], y[own[0]]
            for i in range(1, len(own)):
                y[own[i]] -= known * column[i]
            continue
        for i in range(len(own)):
            near[i] = y[own[i]]
        for j in range(width):
            column, known = values[offsets[node] + j * len(own) :], near[j]
            for i in range(np.uint64(j + 1), np.uint64(len(own))):
                near[i] -= known * column[i]
        for i in range(len(own)):
            y[own[i]] = near[i]
    for node in range(len(first) - 2, -1, -1):
        own, width = rows[row_starts[node] : row_starts[node + 1]], first[node + 1] - first[node]
        if width == 1:
            column, total, at = values[offsets[node] :], 0.0, first[node]
            for i in range(1, len(own)):
                total += column[i] * y[own[i]]
            x[order[at]] = y[at] = y[at] / pivots[at] - total
            continue
        for i in range(len(own)):
            near[i] = y[own[i]]
        for j in range(width - 1, -1, -1):
            column, total = values[offsets[node] + j * len(own) :], 0.0
            for i in range(np.uint64(j + 1), np.uint64(len(own))):
                total += column[i] * near[i]
            at = first[node] + j
            x[order[at]] = y[at] = near[j] = near[j] / pivots[at] - total


class Factor:
    """The storage for the factors of one pattern. Each `update` overwrites the last."""

    def __init__(self, nodes: Supernodes) -> None:
        self._nodes, n, tallest = nodes, len(nodes.order), int(np.diff(nodes.row_starts).max())
        self._values, self._pivots = np.empty(nodes.offsets[-1]), np.empty(n)
        self._work = np.empty(max(2 * n, WIDEST * (WIDEST + tallest)))
        self._lists, self._maps = (
            np.empty((3, len(nodes.first)), np.int64),
            np.empty((2, n), np.uint32),
        )

    def update(self, data: Array) -> None:
        """From the stored entries of the upper triangle."""
        self._values.fill(0)
        self._lists.fill(NONE)
        scratch = self._work, self._lists, self._maps, np.empty(4, np.int32)
        _factor(self._nodes, data, self._values, self._pivots, *scratch)
        if not (self._pivots.all() and np.isfinite(self._pivots).all()):
            raise LinAlgError("a pivot is zero: the matrix is not quasidefinite")

    def solve(self, rhs: Array) -> Array:
        rhs, x = np.ascontiguousarray(rhs, float).reshape(len(self._pivots)), np.empty(len(rhs))
        _solve(self._nodes, self._values, self._pivots, rhs, x, self._work)
        return x
