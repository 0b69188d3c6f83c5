"""A sparse LDLᵀ for matrices that fill in: peel off the sparse part, and factor the rest densely.

Each round eliminates unknowns of low degree that are not neighbours, so it is a few vector
operations. The rounds need only the pattern, and so tell the cost before any of it is paid.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.linalg import LinAlgError
from scipy.linalg import blas

from qipm.utils.linalg import Array, Matrix, ragged_range

DEGREE_SLACK, LOW_SHARE = 1.3, 0.1  # a round takes degrees up to this multiple of this quantile
PICKS = 3  # passes that enlarge a round's set of non-neighbours
DENSE_SHARE = 0.12  # of the rest that a typical pivot touches, from which BLAS is faster
MOST_ENTRIES, MOST_DEGREE = 3e7, 300  # beyond these, the rest counts as dense
# A band or a mesh does not fill in, and minimum degree orders it better. It shows by shrinking, or
# by growing slowly in these rounds.
SHRUNK, TELLING_ROUNDS, GROWTH = 0.6, range(11, 14), 1.1
HEAVY_ROW = 0.035  # of the dense rest; a longer row of the factor updates it through BLAS


class Peeling(NamedTuple):
    """The unknowns in their order, where each round starts, and the factor's pattern by rows."""

    order: Array
    starts: Array
    pattern: Matrix

    @property
    def rest(self) -> int:
        return len(self.order) - int(self.starts[-1])

    @property
    def pairs(self) -> float:
        """The multiplications outside the dense factorisation."""
        return float(np.sum(np.diff(self.pattern.indptr) ** 2.0) / 2)


def _strangers(graph: Matrix, degrees: Array, rng: np.random.Generator) -> Array:
    """Unknowns of low degree, no two of them neighbours."""
    low = np.flatnonzero(degrees <= DEGREE_SLACK * np.quantile(degrees, LOW_SHARE))
    rows, rank = graph[low], np.full(len(degrees), np.inf)
    rank[low], chosen = degrees[low] + rng.random(len(low)), np.zeros(len(degrees), dtype=bool)
    for _ in range(PICKS):
        least = np.minimum.reduceat(rank[rows.indices], rows.indptr[:-1])
        best = (rank[low] == least) & np.isfinite(least)
        chosen[low[best]] = True
        rank[rows.indices[np.repeat(best, degrees[low])]] = np.inf
    return chosen


def peel(upper: Matrix) -> Peeling | None:
    """Of a symmetric matrix's upper triangle. None if it does not fill in."""
    size, rng = upper.shape[0], np.random.default_rng(0)
    graph = sp.csc_array((np.ones(upper.nnz, bool), upper.indices, upper.indptr), upper.shape)
    graph = sp.csr_array(graph + graph.T + sp.eye_array(size, dtype=bool))
    left, taken, rows = np.arange(size), list[Array](), []
    first = before = graph.nnz
    while graph.nnz < MOST_ENTRIES:
        slow = len(taken) in TELLING_ROUNDS and graph.nnz < GROWTH * before
        if slow or graph.nnz < SHRUNK * first:
            return None
        before = graph.nnz
        degrees = np.diff(graph.indptr)
        if np.quantile(degrees, LOW_SHARE) > min(MOST_DEGREE, DENSE_SHARE * len(left)):
            break
        chosen = _strangers(graph, degrees, rng)
        own, kept = graph[np.flatnonzero(chosen)], np.flatnonzero(~chosen)
        rows.append(sp.csr_array((own.data, left[own.indices], own.indptr), (own.shape[0], size)))
        taken.append(left[chosen])
        links = own[:, kept]
        graph, left = graph[kept][:, kept] + links.T.tocsr() @ links, left[kept]
    order = np.concatenate([*taken, left])
    pattern = sp.vstack([*rows, sp.csr_array((0, size), dtype=bool)], format="csr")[:, order]
    return Peeling(order, np.cumsum([0, *map(len, taken)]), pattern.sorted_indices())


class PeeledFactor:
    """The places of all the sparse updates, which are the same for every matrix of one pattern."""

    def __init__(self, upper: Matrix, peeling: Peeling) -> None:
        self._peeling, pattern, size = peeling, peeling.pattern, upper.shape[0]
        head = self._head = size - peeling.rest
        row = self._row = np.repeat(np.arange(head), np.diff(pattern.indptr))
        column = self._column = pattern.indices.astype(np.intp)
        keys, self._diagonal = row * size + column, pattern.indptr[:-1].astype(np.intp)

        place = np.argsort(peeling.order)
        i, j = np.sort([place[each] for each in upper.tocoo().coords], axis=0)
        self._in_head = i < head
        self._head_places = np.searchsorted(keys, (i * size + j)[self._in_head])
        self._rest_places = ((i - head) * peeling.rest + j - head)[~self._in_head]

        self._edges, self._updates = pattern.indptr[peeling.starts], []
        for low, high in pairwise(self._edges):
            first = low + np.flatnonzero((column[low:high] < head) & (column != row)[low:high])
            counts = pattern.indptr[row[first] + 1] - first
            second = np.repeat(first, counts) + ragged_range(counts)
            target = np.searchsorted(keys, np.repeat(column[first], counts) * size + column[second])
            self._updates.append((first, counts, second, target))

    def _rest(self, values: Array, own: Array) -> Array:
        """The upper triangle of the Schur complement, from the head's rows and its own entries."""
        pattern, size, pivots = self._peeling.pattern, self._peeling.rest, values[self._diagonal]
        rows = sp.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)
        rows = rows[:, self._head :]
        heavy = np.diff(rows.indptr) > HEAVY_ROW * size
        light = rows[np.flatnonzero(~heavy)]
        rest = (light.T.tocsr() @ (sp.diags_array(-1 / pivots[~heavy]) @ light)).toarray()
        for sign in (1, -1):
            if len(some := np.flatnonzero(heavy & (sign * pivots > 0))):
                root = rows[some].toarray() / np.sqrt(sign * pivots[some, None])
                blas.dsyrk(-sign, root.T, 1.0, rest.T, lower=1, overwrite_c=1)
        rest.ravel()[self._rest_places] += own
        return rest

    def factor(
        self, upper: Matrix, dense: Callable[[Array], Callable[[Array], Array]]
    ) -> Callable[[Array], Array]:
        """rhs ↦ the solution. `dense` factors an upper triangle."""
        values, head, row, column = np.zeros(len(self._row)), self._head, self._row, self._column
        values[self._head_places] = upper.data[self._in_head]
        for first, counts, second, target in self._updates:
            ratios = values[first] / values[self._diagonal[row[first]]]
            np.subtract.at(values, target, np.repeat(ratios, counts) * values[second])
        pivots = values[self._diagonal]
        if not (pivots.all() and np.isfinite(values).all()):
            raise LinAlgError("a pivot is zero")
        rest = self._rest(values, upper.data[~self._in_head]) if self._peeling.rest else None
        inverse = (lambda v: v) if rest is None else dense(rest)
        values /= pivots[row]
        values[self._diagonal] = 0
        order, rounds = self._peeling.order, [slice(*each) for each in pairwise(self._edges)]

        def solve(rhs: Array) -> Array:
            x = rhs[order]
            for at in rounds:
                np.subtract.at(x, column[at], values[at] * x[row[at]])
            x[:head], x[head:] = x[:head] / pivots, inverse(x[head:])
            for at in reversed(rounds):
                np.subtract.at(x, row[at], values[at] * x[column[at]])
            answer = np.empty_like(x)
            answer[order] = x
            return answer

        return solve
