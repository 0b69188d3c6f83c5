"""Where the entries of a factor lie: its supernodes, which are runs of columns with equal rows."""

from typing import NamedTuple

import numpy as np

from qipm.solvers.backends.supernodal.compiled import compiled
from qipm.utils.linalg import Array, Matrix

ROOT = -1
WIDEST = 128  # columns; a product with so many is at full speed, and the diagonal block is cheap
ZERO_SHARE, FEW_ZEROS = 0.2, 4  # that a supernode may store, in order to be wider


class Graph(NamedTuple):
    """Of a symmetric matrix. `entries` has each link's place in the stored upper triangle."""

    starts: Array
    neighbours: Array
    entries: Array
    diagonal: Array  # the place of each diagonal entry, or −1


class Supernodes(NamedTuple):
    """Supernode k has the columns from first[k], and the `rows` from row_starts[k], own ones first.

    Its values are a dense slab from offsets[k], column by column.
    """

    order: Array  # the unknown that each column stands for
    owner: Array  # the supernode of each column
    first: Array
    row_starts: Array
    rows: Array
    offsets: Array
    places: Array  # in the slabs, of each stored entry of the matrix

    @property
    def work(self) -> float:
        """The multiplications of one factorisation."""
        heights = np.diff(self.row_starts).astype(float)
        return float(np.sum(heights**3 - (heights - np.diff(self.first)) ** 3) / 6)


@compiled
def _link(indptr: Array, indices: Array, graph: Graph, ends: Array) -> None:
    for j in range(len(ends)):
        for at in range(indptr[j], indptr[j + 1]):
            i = indices[at]
            if i == j:
                graph.diagonal[j] = at
                continue
            graph.neighbours[ends[i]], graph.neighbours[ends[j]] = j, i
            graph.entries[ends[i]] = graph.entries[ends[j]] = at
            ends[i], ends[j] = ends[i] + 1, ends[j] + 1


def graph_of(upper: Matrix) -> Graph:
    """From an upper triangle in CSC. The kernels check no bounds, so this refuses anything else."""
    n, indptr, indices = (
        upper.shape[0],
        upper.indptr.astype(np.int64),
        upper.indices.astype(np.int64),
    )
    columns = np.repeat(np.arange(n), np.diff(indptr))
    if upper.format != "csc" or not upper.has_canonical_format or (indices > columns).any():
        raise ValueError("expected an upper triangle in CSC, with sorted rows and no duplicates")
    degrees = np.diff(indptr) + np.bincount(indices, minlength=n)
    degrees[indices[indices == columns]] -= 2
    starts = _starts(degrees)
    graph = Graph(
        starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.int64), np.full(n, -1)
    )
    _link(indptr, indices, graph, starts[:-1].copy())
    return graph


def _starts(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)])


@compiled
def _tree(
    graph: Graph, order: Array, rank: Array, parent: Array, counts: Array, seen: Array
) -> None:
    """The elimination tree and the columns' lengths: row k climbs from its entries up to k."""
    for k in range(len(order)):
        seen[k] = k
        for at in range(graph.starts[order[k]], graph.starts[order[k] + 1]):
            j = rank[graph.neighbours[at]]
            while j < k and seen[j] != k:
                if parent[j] == ROOT:
                    parent[j] = k
                seen[j], counts[j], j = k, counts[j] + 1, parent[j]


@compiled
def _postorder(parent: Array, sizes: Array, place: Array, room: Array) -> None:
    """A place for each column, with each subtree in one run and the last child next to its parent.

    `room` is where the next subtree ends. Its last entry is for the roots.
    """
    for j in range(len(parent)):
        sizes[parent[j]] += sizes[j]
    room[ROOT] = len(parent)
    for j in range(len(parent) - 1, -1, -1):
        place[j] = room[j] = room[parent[j]] - 1
        room[parent[j]] -= sizes[j]


@compiled
def _group(parent: Array, counts: Array, owner: Array) -> None:
    """A column joins its child's supernode if that stores few zeros."""
    width, entries = 1, counts[0]
    for j in range(1, len(parent)):
        width, entries = width + 1, entries + counts[j]
        stored = width * counts[j] + width * (width - 1) // 2
        tight = stored - entries <= max(FEW_ZEROS, ZERO_SHARE * stored)
        owner[j] = owner[j - 1]
        if not (parent[j - 1] == j and width <= WIDEST and tight):
            owner[j], width, entries = owner[j] + 1, 1, counts[j]


@compiled
def _list_rows(graph: Graph, rank: Array, above: Array, nodes: Supernodes, ends: Array) -> None:
    """Row k climbs the tree of supernodes, in which `above` is the parent."""
    order, owner, first, row_starts, rows, offsets, places = nodes
    for k in range(len(order)):
        v = order[k]
        for at in range(graph.starts[v] - 1, graph.starts[v + 1]):
            j, entry = k, graph.diagonal[v]
            if at >= graph.starts[v]:
                j, entry = rank[graph.neighbours[at]], graph.entries[at]
            if j > k:
                continue
            node = climber = owner[j]
            while ends[climber] == row_starts[climber] or rows[ends[climber] - 1] != k:
                rows[ends[climber]] = k
                ends[climber] += 1
                if climber != owner[k]:
                    climber = above[climber]
            if entry >= 0:
                height, row = (
                    row_starts[node + 1] - row_starts[node],
                    ends[node] - 1 - row_starts[node],
                )
                places[entry] = offsets[node] + (j - first[node]) * height + row


def _inverse(permutation: Array) -> Array:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def supernodes(graph: Graph, order: Array) -> Supernodes:
    """For this order, or rather for one with the same fill and wider supernodes."""
    n = len(order)
    parent, counts, place = np.full(n, ROOT), np.ones(n, np.int64), np.empty(n, np.int64)
    _tree(graph, order, _inverse(order), parent, counts, np.empty(n, np.int64))
    _postorder(parent, np.ones(n + 1, np.int64), place, np.empty(n + 1, np.int64))
    moved, owner = _inverse(place), np.zeros(n, np.int64)
    order, counts, parent = order[moved], counts[moved], np.append(place, ROOT)[parent[moved]]
    _group(parent, counts, owner)

    widths = np.bincount(owner)
    first = _starts(widths)
    last = first[1:] - 1
    heights = counts[last] + widths - 1
    row_starts, offsets = _starts(heights), _starts(heights * widths)
    rows = np.empty(row_starts[-1], np.uint32)
    places = np.empty(len(graph.entries) // 2 + np.count_nonzero(graph.diagonal >= 0), np.int64)
    nodes = Supernodes(order, owner, first, row_starts, rows, offsets, places)
    _list_rows(graph, _inverse(order), owner[parent[last]], nodes, row_starts[:-1].copy())
    return nodes
