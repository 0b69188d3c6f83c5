"""An exact solution of a sparse linear system of any shape and rank, near a given guess."""

import heapq
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qipm.utils import rational
from qipm.utils.elsewhere import elsewhere
from qipm.utils.entries import Entries
from qipm.utils.linalg import TINY, Array, column_order

CHEAP_PIVOT = 40  # new entries; what would fill in more is left to FLINT's dense solver
STABLE = 1e-3  # a pivot's least share of the largest weighted entry in its row
MOST_ENTRIES = 5_000_000  # of the dense rest, beyond which it would take many minutes
QUICK_ENTRIES = 40_000  # with fewer, it takes about a second at most
PRIME = 2**61 - 1  # ranks are found modulo this; an unlucky one fails the caller's exact check

Row = dict[int, Any]


class TooLarge(Exception):
    """Its arguments are the rows and columns of the part that cannot be eliminated sparsely."""


class _Elimination:
    """Markowitz's rule in rational arithmetic, for as long as it is cheap."""

    def __init__(
        self, M: Entries, rhs: Array, weights: Array, interrupt: Callable[[], None]
    ) -> None:
        self.rows: dict[int, Row] = {i: {} for i in range(len(rhs))}
        self.columns: list[set[int]] = [set() for _ in weights]
        self.rhs, self.weights = rhs.copy(), weights
        self._interrupt = interrupt
        self.done: list[tuple[int, Row, Any]] = []
        for i, j, value in zip(M.row.tolist(), M.column.tolist(), M.value):
            self.rows[i][j] = value
            self.columns[j].add(i)
        while self._sweep():
            pass

    def _best(self, i: int) -> tuple[int, int]:
        """The fill of this row's cheapest stable pivot, and its column."""
        sizes = {j: abs(float(value)) * self.weights[j] for j, value in self.rows[i].items()}
        least = STABLE * max(sizes.values())
        j = min(
            (j for j in sizes if sizes[j] >= least), key=lambda j: (len(self.columns[j]), -sizes[j])
        )
        return (len(sizes) - 1) * (len(self.columns[j]) - 1), j

    def _sweep(self) -> bool:
        before = len(self.done)
        queue = sorted((self._best(i)[0], i) for i, row in self.rows.items() if row)
        while queue:
            expected, i = heapq.heappop(queue)
            if not self.rows.get(i):
                continue
            fill, j = self._best(i)
            if expected < fill <= CHEAP_PIVOT:
                heapq.heappush(queue, (fill, i))
            elif fill <= CHEAP_PIVOT:
                for other in self._pivot(i, j):
                    heapq.heappush(queue, (0, other))
        return len(self.done) > before

    def _pivot(self, i: int, j: int) -> list[int]:
        """Returns the rows that have changed."""
        self._interrupt()
        row = self.rows.pop(i)
        for k in row:
            self.columns[k].discard(i)
        self.done.append((j, row, self.rhs[i]))
        for other in (changed := list(self.columns[j])):
            target = self.rows[other]
            factor = target[j] / row[j]
            self.rhs[other] -= factor * self.rhs[i]
            for k, value in row.items():
                if new := target.get(k, 0) - factor * value:
                    target[k] = new
                    self.columns[k].add(other)
                else:
                    del target[k]
                    self.columns[k].discard(other)
        return changed


def _independent(residues: Array) -> list[int]:
    """The first independent columns."""
    from flint import nmod_mat

    echelon, rank = nmod_mat(residues.tolist(), PRIME).rref()
    found, j = [], 0
    for i in range(rank):
        while echelon[i, j] == 0:
            j += 1
        found.append(j)
    return found


def _dense(rows: list[Row], rhs: Array, weights: Array) -> dict[int, Any]:
    """On a basis that a pivoted QR finds well conditioned."""
    columns = np.array(sorted(set().union(*rows)))
    shape, place = (len(rows), len(columns)), {j: k for k, j in enumerate(columns.tolist())}
    M, rounded, residues = np.zeros(shape, object), np.zeros(shape), np.zeros(shape, np.int64)
    for i, row in enumerate(rows):
        for j, value in row.items():
            M[i, place[j]], rounded[i, place[j]] = value, float(value) * weights[j]
            residues[i, place[j]] = value.numerator * pow(value.denominator, -1, PRIME) % PRIME
    rounded /= np.maximum(np.abs(rounded).max(axis=1, keepdims=True), TINY)
    order = column_order(rounded)[0]
    basis = order[_independent(residues[:, order])]
    order = column_order(rounded[:, basis].T)[0]
    chosen = order[_independent(residues[np.ix_(order, basis)].T)]
    square = rational.to_flint(M[np.ix_(chosen, basis)])
    solution = square.solve(rational.to_flint(rhs[chosen, None]), algorithm="dixon")
    return dict(zip(columns[basis].tolist(), rational.from_flint(solution)[:, 0]))


def complete(
    M: Entries,
    rhs: Array,
    guess: Array,
    weights: Array,
    interrupt: Callable[[], None] = lambda: None,
) -> Array:
    """z with Mz = rhs, if there is one; the caller must check. z differs from `guess` on a basis.

    Entries with a large weight are preferred for that basis. `interrupt` may raise, to stop.
    """
    sparse = _Elimination(M, rhs - rational.times(M, guess, len(rhs)), weights, interrupt)
    change = rational.zeros(len(guess))
    if rest := [i for i, row in sparse.rows.items() if row]:
        rows = [sparse.rows[i] for i in rest]
        width = len(set().union(*rows))
        if len(rows) * width > MOST_ENTRIES:
            raise TooLarge(len(rows), width)
        quick = len(rows) * width < QUICK_ENTRIES
        dense = _dense if quick else partial(elsewhere, _dense, interrupt=interrupt)
        for j, value in dense(rows, sparse.rhs[rest], weights).items():
            change[j] = value
    for j, row, right in reversed(sparse.done):
        interrupt()
        change[j] = (right - sum(value * change[k] for k, value in row.items())) / row[j]
    return guess + change
