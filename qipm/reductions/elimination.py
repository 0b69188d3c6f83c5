"""Eliminating free variables from a standard form, each with one of its equations."""

import numpy as np
import scipy.sparse as sp

from qipm.model import FAR
from qipm.problem import Point, Problem
from qipm.reductions.presolve.draft import ROUNDING, best_of_each
from qipm.utils.linalg import Array, Matrix

SHORT_ROW = 3  # entries; such a row defines its variable as a slack, or as in |x| ≤ t
SHORT_COLUMN = 2  # entries; eliminating it merges two rows
STABLE = 0.01  # a pivot's least share of the largest entry in its row, or in its column
GROWTH = 3  # the most by which the entries may multiply
ROUNDS = 8  # of independent pivots


def _largest(owner: Array, values: Array, size: int) -> Array:
    largest = np.zeros(size)
    np.maximum.at(largest, owner, values)
    return largest


def _pivots(A: Matrix, b: Array, free: Array, room: float) -> tuple[Array, Array, Array]:
    """Rows, columns and values of cheap, stable pivots, none in another's row or column."""
    (m, n), lengths = A.shape, np.diff(A.indptr)
    row, column, size = np.repeat(np.arange(m), lengths), A.indices, np.abs(A.data)
    heights, widest = np.bincount(column, minlength=n), _largest(row, size, m)
    own = np.flatnonzero(free[column])
    i, j, size = row[own], column[own], size[own]
    cheap = (lengths[i] <= SHORT_ROW) | (heights[j] <= SHORT_COLUMN)
    stable = size >= STABLE * np.minimum(widest[i], _largest(j, size, n)[j])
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
    return i[chosen], j[chosen], A.data[own[chosen]]


def _difference(u: Matrix, v: Matrix) -> Matrix:
    """u − v, with zero where they cancel to rounding."""
    if not sp.issparse(u):
        return np.where(np.abs(u - v) <= ROUNDING * np.abs(u), 0, u - v)
    difference = u - v
    return sp.csr_array(difference.multiply(abs(difference) > ROUNDING * abs(u)))


class _Round:
    """With pivots D: x_F = D⁻¹(b_P − A_PK·x_K), and y_P = D⁻¹(c_F − A_RFᵀ·y_R)."""

    def __init__(self, problem: Problem, A: Matrix, rows: Array, columns: Array, pivots: Array):
        self._rows, self._columns, self._pivots = rows, columns, pivots
        self._rest = np.delete(np.arange(problem.m), rows)
        self._kept = np.delete(np.arange(problem.n), columns)
        others = A[self._rest]
        self._across, self._down = A[rows][:, self._kept], others[:, columns]
        self._b, self._c = problem.b[rows], problem.c[columns]

        multipliers = self._down @ sp.diags_array(1 / pivots)
        matrix = _difference(others[:, self._kept], multipliers @ self._across)
        b = _difference(problem.b[self._rest], multipliers @ self._b)
        c = _difference(problem.c[self._kept], self._across.T @ (self._c / pivots))
        cone = problem.cone
        gone = np.bincount(
            np.searchsorted(cone.starts, columns, "right") - 1, minlength=len(cone.sizes)
        )
        sizes = (cone.sizes - gone).tolist()
        blocks = [(kind, size) for (kind, _), size in zip(problem.blocks, sizes) if size]
        self.problem = Problem(matrix, b, c, blocks)
        self.offset = float(self._b @ (self._c / pivots))

    def backward(self, point: Point, ray: bool) -> Point:
        b, c = (0, 0) if ray else (self._b, self._c)
        n, m = len(self._kept) + len(self._columns), len(self._rest) + len(self._rows)
        x, y, s = np.empty(n), np.empty(m), np.zeros(n)
        x[self._kept], y[self._rest], s[self._kept] = point.x, point.y, point.s
        x[self._columns] = (b - self._across @ point.x) / self._pivots
        y[self._rows] = (c - self._down.T @ point.y) / self._pivots
        return Point(x, y, s)


class Elimination:
    """The original objective is that of `problem` plus `offset`."""

    def __init__(self, problem: Problem) -> None:
        self._rounds: list[_Round] = []
        A, before = sp.csr_array(problem.A), problem.n
        most = GROWTH * A.nnz
        while len(self._rounds) < ROUNDS and problem.rank and len(problem.cone.free):
            free = np.zeros(problem.n, dtype=bool)
            free[problem.cone.free] = True
            rows, columns, pivots = _pivots(A, problem.b, free, most - A.nnz)
            if not len(rows):
                break
            self._rounds.append(_Round(problem, A, rows, columns, pivots))
            problem = self._rounds[-1].problem
            A = problem.A
        self.problem, self.offset = problem, sum(each.offset for each in self._rounds)
        self.summary = {"free variables": before - problem.n}

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        for each in reversed(self._rounds):
            point = each.backward(point, ray)
        return point


def eliminate(problem: Problem) -> Elimination | None:
    if not len(problem.cone.free):
        return None
    found = Elimination(problem)
    return None if found.problem is problem else found
