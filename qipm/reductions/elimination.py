"""Eliminating free variables from a standard form, each with one of its equations.

Those that Q touches stay, so that Q does not fill in.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.model import FAR
from qipm.problem import Point, Problem
from qipm.reductions.presolve.draft import ROUNDING
from qipm.utils.entries import Entries, best_of_each, largest_in_each
from qipm.utils.keys import changes, sorting
from qipm.utils.linalg import Array, ragged_range

SHORT_ROW = 3  # entries; such a row defines its variable as a slack, or as in |x| ≤ t
SHORT_COLUMN = 2  # entries; eliminating it merges two rows
STABLE = 0.01  # a pivot's least share of the largest entry in its row, or in its column
GROWTH = 3  # the most by which the entries may multiply
TALL_COLUMN = 10  # entries; a taller one fills AHAᵀ, if it goes to a variable of a curved cone
ROUNDS = 8  # of independent pivots


def _pivots(A: Entries, b: Array, free: Array, spared: Array, room: float) -> Entries:
    """Cheap, stable pivots, none in another's row or column. The `spared` get no tall column."""
    m, n, row, column, size = len(b), len(free), A.row, A.column, np.abs(A.value)
    lengths = np.bincount(row, minlength=m)
    heights, widest = np.bincount(column, minlength=n), largest_in_each(row, size, m)
    own = np.flatnonzero(free[column])
    i, j, size = row[own], column[own], size[own]
    cheap = (lengths[i] <= SHORT_ROW) | (heights[j] <= SHORT_COLUMN)
    cheap &= (heights[j] <= TALL_COLUMN) | (np.bincount(row, spared[column], m)[i] == 0)
    stable = size >= STABLE * np.minimum(widest[i], largest_in_each(j, size, n)[j])
    near = (np.abs(b[i]) < FAR * size) | (heights[j] == 1) | (lengths[i] == 1)
    fill = (lengths[i] - 2.0) * (heights[j] - 2.0)
    chosen = np.flatnonzero(cheap & stable & near)
    score = size / widest[i] / 2 - fill
    chosen = chosen[best_of_each(j[chosen], score[chosen])]
    chosen = chosen[best_of_each(i[chosen], score[chosen])]

    # Where one pivot's row meets another's column, the later one waits. A fixed shuffle breaks
    # ties, so that a chain of such pivots shrinks by a share in each round.
    chosen = chosen[np.lexsort((np.random.default_rng(0).random(len(chosen)), fill[chosen]))]
    by_row, by_column = np.full(m, -1), np.full(n, -1)
    by_row[i[chosen]] = by_column[j[chosen]] = np.arange(len(chosen))
    first, second = by_row[i], by_column[j]
    clash = (first >= 0) & (second >= 0) & (first != second)
    chosen = np.delete(chosen, np.maximum(first, second)[clash])
    chosen = chosen[np.cumsum(np.maximum(fill[chosen], 0)) <= room]
    return A.where(own[chosen])


def _less(u: Array, v: Array) -> Array:
    """u − v, with zero where they cancel to rounding."""
    return np.where(np.abs(u - v) <= ROUNDING * np.abs(u), 0, u - v)


def _summed(A: Entries, n: int) -> Entries:
    """Row by row, with entries in one place added up, and dropped if they cancel to rounding."""
    keys = A.row * n + A.column
    A = A.where(order := sorting(keys))
    starts = np.flatnonzero(changes(keys[order]))
    if not len(starts):
        return A
    sums, sizes = (np.add.reduceat(v, starts) for v in (A.value, np.abs(A.value)))
    return A.where(starts)._replace(value=sums).where(np.abs(sums) > ROUNDING * sizes)


class _Round(NamedTuple):
    """x_F = (b_P − A_PK·x_K) / pivots, and y_P = (c_F − A_RFᵀ·y_R) / pivots.

    `across` is A_PK and `down` is A_RF, with the pivots numbered from 0.
    """

    pivots: Entries
    across: Entries
    down: Entries
    b: Array
    c: Array

    @classmethod
    def of(cls, A: Entries, b: Array, c: Array, pivots: Entries) -> "tuple[_Round, Entries]":
        """And the entries that remain."""
        by_row, by_column = np.full(len(b), -1), np.full(len(c), -1)
        by_row[pivots.row] = by_column[pivots.column] = np.arange(len(pivots.row))
        i, j = by_row[A.row], by_column[A.column]
        across = A._replace(row=i).where((i >= 0) & (j < 0))
        across = across.where(sorting(across.row))
        down = A._replace(column=j).where((i < 0) & (j >= 0))
        lengths = np.bincount(across.row, minlength=len(pivots.row))
        counts = lengths[down.column]
        left = down.where(np.repeat(np.arange(len(counts)), counts))
        right = across.where((np.cumsum(lengths) - lengths)[left.column] + ragged_range(counts))
        fill = Entries(
            left.row, right.column, -left.value / pivots.value[left.column] * right.value
        )
        stays, filled = (i < 0) & (j < 0), np.bincount(down.row, minlength=len(b))[A.row] > 0
        changed = _summed(Entries.joined(A.where(stays & filled), fill), len(c))
        rest = Entries.joined(A.where(stays & ~filled), changed)
        return cls(pivots, across, down, b[pivots.row], c[pivots.column]), rest

    def undo(self, x: Array, y: Array, ray: bool) -> None:
        (b, c), (rows, columns, values) = (0, 0) if ray else (self.b, self.c), self.pivots
        x[columns] = (b - self.across.times(x, len(rows))) / values
        y[rows] = (c - self.down.transposed(y, len(rows))) / values


class Elimination:
    """The original objective is that of `problem` plus `offset`."""

    def __init__(self, problem: Problem, spared: Array) -> None:
        A, b, c, cone = Entries.of(problem.A), problem.b, problem.c, problem.cone
        most, free = GROWTH * len(A.row), cone.is_free & ~problem.objective.curved
        self._rounds: list[_Round] = []
        self._rows, self._columns = np.ones(problem.m, bool), np.ones(problem.n, bool)
        self.problem, self.offset = problem, 0.0
        while len(self._rounds) < ROUNDS and free[A.column].any():
            if not len((pivots := _pivots(A, b, free, spared, most - len(A.row))).row):
                break
            done, A = _Round.of(A, b, c, pivots)
            self._rounds.append(done)
            self._rows[pivots.row] = self._columns[pivots.column] = False
            self.offset += float(done.b @ (done.c / pivots.value))
            b = _less(b, done.down.times(done.b / pivots.value, len(b)))
            c = _less(c, done.across.transposed(done.c / pivots.value, len(c)))
        self.summary = {"free variables": int(np.sum(~self._columns))}
        if self._rounds:
            b, objective = b[self._rows], problem.objective._replace(c=c).on(self._columns)
            i, j = np.cumsum(self._rows) - 1, np.cumsum(self._columns) - 1
            matrix = Entries(i[A.row], j[A.column], A.value).matrix(len(b), len(objective.c))
            sizes = (cone.sizes - np.add.reduceat(1 - self._columns, cone.starts)).tolist()
            blocks = [(kind, size) for (kind, _), size in zip(problem.blocks, sizes) if size]
            self.problem = Problem.of(matrix, b, objective, blocks)

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        (x, s), y = np.zeros((2, len(self._columns))), np.zeros(len(self._rows))
        x[self._columns], y[self._rows], s[self._columns] = point.x, point.y, point.s
        for each in reversed(self._rounds):
            each.undo(x, y, ray)
        return Point(x, y, s)


def eliminate(problem: Problem, *, border: bool = False) -> Elimination | None:
    """With `border`, the solver can keep a free variable's column out of a sparse AHAᵀ.

    It cannot do that for a second-order cone's, so tall columns then stay with the free variables.
    """
    cone = problem.cone
    if not (len(cone.free) and problem.rank):
        return None
    border = border and sp.issparse(problem.A) and not cone.largest_order
    found = Elimination(problem, np.repeat(cone.curved & border, cone.dims))
    return None if found.problem is problem else found
