"""LDLᵀ without pivoting, supernode by supernode. Each one first collects its updates."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from qipm.solvers.backends.sparse import ZERO_PIVOT
from qipm.solvers.backends.supernodal.compiled import blas_routine, compiled
from qipm.solvers.backends.supernodal.structure import WIDEST, Supernodes
from qipm.solvers.backends.waiting import Interrupt, never
from qipm.utils.linalg import Array

NONE = -1
BLAS_WORK = 1000  # multiplications from which a call of BLAS repays its overhead
STRETCH = 2e8  # multiplications between two looks at the clock and at Ctrl-C
NARROW = 12  # columns, up to which plain loops solve with the diagonal block as fast

_dgemm, _dtrsm = blas_routine("dgemm", 13), blas_routine("dtrsm", 11)
# BLAS takes every argument by its address.
_LETTERS, _NUMBERS = np.frombuffer(b"NTRLU", np.uint8), np.array([0.0, 1.0, -1.0])


class Slab(NamedTuple):
    """The columns of one supernode, one after another."""

    values: Array
    height: int
    pivots: Array


class Room(NamedTuple):
    """Scratch space. The kernels allocate none of their own."""

    waiting: Array  # for each supernode: the first of those that wait to update it,
    following: Array  # the next that waits with it,
    next_row: Array  # and its first row that has yet to be used
    place_of: Array  # for each row, in the slab that is being updated
    places: Array
    work: Array
    sizes: Array  # for BLAS


@compiled
def _multiply(sizes: Array, A: Array, height: int, B: Array, C: Array, subtract: bool) -> None:
    """C = ABᵀ, or C −= ABᵀ, of the shape (m, n, k) in `sizes`. A's columns are `height` apart."""
    sizes[3] = height
    m, N, zero = sizes.ctypes.data, _LETTERS.ctypes.data, _NUMBERS.ctypes.data
    n, k, lda, T, one, minus_one = m + 4, m + 8, m + 12, N + 1, zero + 8, zero + 16
    alpha, beta = (minus_one, one) if subtract else (one, zero)
    _dgemm(N, T, m, n, k, alpha, A.ctypes.data, lda, B.ctypes.data, n, beta, C.ctypes.data, m)


@compiled
def _divide(sizes: Array, slab: Array, height: int, width: int) -> None:
    """The rows below the diagonal block L are multiplied by L⁻ᵀ."""
    sizes[0], sizes[1], sizes[2] = height - width, width, height
    m, N, L = sizes.ctypes.data, _LETTERS.ctypes.data, slab.ctypes.data
    n, ld, transposed, right, lower, unit = m + 4, m + 8, N + 1, N + 2, N + 3, N + 4
    one = _NUMBERS.ctypes.data + 8
    _dtrsm(right, lower, transposed, unit, m, n, one, L, ld, L + 8 * width, ld)


@compiled
def _eliminate(slab: Array, height: int, pivots: Array, sizes: Array) -> None:
    """Turn a slab that has had all of its updates into columns of L, and find its pivots."""
    width = len(pivots)
    reach = height if width <= NARROW else width
    for j in range(width):
        column = slab[j * height + j : j * height + reach]
        for k in range(j):
            earlier = slab[k * height + j : k * height + reach]
            multiple = earlier[0] * pivots[k]
            for i in range(len(column)):
                column[i] -= multiple * earlier[i]
        pivots[j] = pivot = column[0]
        for i in range(len(column)):
            column[i] /= pivot
    if reach < height:
        _divide(sizes, slab, height, width)
        for j in range(width):
            column, pivot = slab[j * height + width : (j + 1) * height], pivots[j]
            for i in range(len(column)):
                column[i] /= pivot


@compiled
def _update(slab: Slab, places: Array, count: int, source: Slab, room: Room) -> None:
    """Subtract LDLᵀ from a slab, where L is the last rows of the `source`.

    `places` has the slab's row for each row of L, and the first `count` are its columns too.
    """
    (own, own_height, _), (values, height, pivots) = slab, source
    width, length, work, sizes = len(pivots), len(places), room.work, room.sizes
    L = values[height - length :]
    if width == 1:
        for j in range(count):
            column, multiple = own[places[j] * own_height :], L[j] * pivots[0]
            for i in range(np.uint64(j), np.uint64(length)):
                column[places[i]] -= multiple * L[i]
        return
    top, product = work[: count * width], work[count * width :]
    for k in range(width):
        for j in range(count):
            top[k * count + j] = L[k * height + j] * pivots[k]
    if width * count * length >= BLAS_WORK:
        sizes[0], sizes[1], sizes[2] = length, count, width
        in_place = length == own_height
        _multiply(sizes, L, height, top, own if in_place else product, in_place)
        if in_place:
            return
    else:
        for j in range(count):
            column = product[j * length + j : (j + 1) * length]
            for i in range(len(column)):
                column[i] = 0
            for k in range(width):
                part, multiple = L[k * height + j :], top[k * count + j]
                for i in range(len(column)):
                    column[i] += multiple * part[i]
    for j in range(count):
        column, part = own[places[j] * own_height :], product[j * length :]
        for i in range(np.uint64(j), np.uint64(length)):
            column[places[i]] -= part[i]


@compiled
def _slab(nodes: Supernodes, values: Array, pivots: Array, node: int) -> Slab:
    height = nodes.row_starts[node + 1] - nodes.row_starts[node]
    own_pivots = pivots[nodes.first[node] : nodes.first[node + 1]]
    return Slab(values[nodes.offsets[node] :], height, own_pivots)


@compiled
def _wait(nodes: Supernodes, room: Room, node: int, at: int) -> None:
    """A finished supernode waits for the one that owns its row `at`, which it updates next."""
    if at < nodes.row_starts[node + 1]:
        target, room.next_row[node] = nodes.owner[nodes.rows[at]], at
        room.following[node], room.waiting[target] = room.waiting[target], node


@compiled
def _enter(data: Array, places: Array, values: Array) -> None:
    for at in range(len(data)):
        values[places[at]] += data[at]


@compiled
def _factor(
    nodes: Supernodes, values: Array, pivots: Array, room: Room, start: int, budget: float
) -> int:
    """From supernode `start`, until about `budget` multiplications are spent. Gives the next."""
    first, row_starts, rows = nodes.first, nodes.row_starts, nodes.rows
    for node in range(start, len(first) - 1):
        if budget < 0:
            return node
        slab, other = _slab(nodes, values, pivots, node), room.waiting[node]
        for i in range(slab.height):
            room.place_of[rows[row_starts[node] + i]] = i
        while other != NONE:
            at, after = room.next_row[other], room.following[other]
            rest, count = rows[at : row_starts[other + 1]], 0
            for i in range(len(rest)):
                room.places[i] = room.place_of[rest[i]]
                count += rest[i] < first[node + 1]
            _update(
                slab, room.places[: len(rest)], count, _slab(nodes, values, pivots, other), room
            )
            budget -= len(rest) * count * (first[other + 1] - first[other])
            _wait(nodes, room, other, at + count)
            other = after
        _eliminate(slab.values, slab.height, slab.pivots, room.sizes)
        _wait(nodes, room, node, row_starts[node] + len(slab.pivots))
        budget -= slab.height * len(slab.pivots) ** 2
    return len(first) - 1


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
        lists, maps = np.empty((3, len(nodes.first)), np.int64), np.empty((2, n), np.uint32)
        work = np.empty(max(2 * n, WIDEST * (WIDEST + tallest)))
        self._room = Room._make([*lists, *maps, work, np.empty(4, np.int32)])

    def update(self, data: Array, interrupt: Interrupt = never) -> None:
        """From the stored entries of the upper triangle."""
        self._values.fill(0)
        self._room.waiting.fill(NONE)
        _enter(np.require(data, float, ["C", "W"]), self._nodes.places, self._values)
        node = 0
        while node < len(self._nodes.first) - 1:
            interrupt()
            node = _factor(self._nodes, self._values, self._pivots, self._room, node, STRETCH)
        if not (self._pivots.all() and np.isfinite(self._pivots).all()):
            raise LinAlgError(ZERO_PIVOT)

    def solve(self, rhs: Array) -> Array:
        rhs, x = np.require(rhs, float, ["C", "W"]).reshape(len(self._pivots)), np.empty(len(rhs))
        _solve(self._nodes, self._values, self._pivots, rhs, x, self._room.work)
        return x
