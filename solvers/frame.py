"""The problem that the loop works on: the user's, rescaled and shifted, with the way back."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from qipm.linalg import Array, Matrix, largest_entry, norm
from qipm.problem import Point, Problem


def _power_of_two(v: Array | float) -> Array:
    """Scaling by these is exact."""
    return np.exp2(np.rint(np.log2(v)))


def _largest(size: int, owner: Array, values: Array) -> Array:
    largest = np.zeros(size)
    np.maximum.at(largest, owner, values)
    return np.where(largest > 0, largest, 1.0)


def _ruiz(problem: Problem) -> tuple[Array, Array]:
    """Row and column factors that bring each largest entry near 1. A cone shares one factor."""
    A, cone, (m, n) = problem.A, problem.cone, problem.A.shape
    separate = np.repeat(cone.scalar | (cone.kinds == "free"), cone.dims)
    group = np.where(separate, np.arange(n), np.repeat(cone.starts, cone.dims))
    rows, columns = np.ones(m), np.ones(n)
    if sp.issparse(A):
        entries = A.tocoo()
        i, j, size = entries.row, group[entries.col], np.abs(entries.data)
    for _ in range(6):
        if sp.issparse(A):
            scaled = size * rows[i] * columns[j]
            by_row, by_column = _largest(m, i, scaled), _largest(n, j, scaled)
        else:
            scaled = A * columns[group]
            np.abs(scaled, out=scaled)
            scaled *= rows[:, None]
            by_row = _largest(m, np.arange(m), scaled.max(1))
            by_column = _largest(n, group, scaled.max(0, initial=0))
        rows, columns = rows / np.sqrt(by_row), columns / np.sqrt(by_column)
        if np.abs(np.log2(np.r_[by_row, by_column])).max() < 2:
            break
    return _power_of_two(rows), _power_of_two(columns[group])


def _products(A: Matrix) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """v ↦ Av and y ↦ Aᵀy. Large dense ones use scipy's BLAS, whose threads also factor."""
    if isinstance(A, np.ndarray) and A.size > 1e6 and A.flags.c_contiguous:
        return partial(blas.dgemv, 1.0, A.T, trans=1), partial(blas.dgemv, 1.0, A.T)
    return A.dot, A.T.dot


class Frame:
    """Data for the variables x̄ = x / x_unit, ȳ = (y − y_origin) / y_unit and s̄ = s / s_unit."""

    def __init__(self, problem: Problem, equilibrate: bool = False) -> None:
        self.original, self.cone = problem, problem.cone
        self.A: Matrix = problem.A
        self.b, self.c = problem.b, problem.c
        self.plain = not equilibrate
        self.b_unit: Array | float = 1.0
        self.unit: Any = 1.0  # the gap by which outer refinement has divided x and s
        self.x_unit = self.y_unit = self.s_unit = self.y_origin = np.ones(1)
        if equilibrate:
            rows, columns = _ruiz(problem)
            if sp.issparse(self.A):
                self.A = self.A.copy()
                self.A.data *= np.repeat(rows, np.diff(self.A.indptr)) * columns[self.A.indices]
            else:
                self.A = self.A * columns
                self.A *= rows[:, None]
            self.b, self.c = self.b * rows, self.c * columns
            self.x_unit, self.y_unit, self.s_unit = columns, rows, 1 / columns
            self.b_unit = 1 / rows
            self._rescale(*(_power_of_two(largest_entry(v)) for v in (self.b, self.c)))
        self.y_origin = np.zeros(problem.m)
        self.times, self.transposed = _products(self.A)
        self._measure()

    def _rescale(self, primal: Array, dual: Array) -> None:
        self.b, self.c = self.b / primal, self.c / dual
        self.x_unit, self.b_unit = self.x_unit * primal, self.b_unit * primal
        self.y_unit, self.s_unit = self.y_unit * dual, self.s_unit * dual

    def _measure(self) -> None:
        self.b_size, self.c_size = norm(self.b) or 1.0, norm(self.c) or 1.0

    def residual_problem(self, point: Point) -> "Frame":
        """The frame with its y origin at `point`, magnified by 1/gap: its cost is about s/gap."""
        frame, unit = copy.copy(self), _power_of_two(point.x.dot(point.s) * self.unit**2)
        frame.plain, frame.unit, factor = False, unit, unit / self.unit
        frame.y_origin = self.y_origin + self.y_unit * point.y
        frame.c = self.c - self.transposed(point.y)
        frame._rescale(factor, factor)
        frame._measure()
        return frame

    def restore(self, point: Point) -> Point:
        """A point of this frame in the user's terms."""
        if self.plain:
            return point
        y = point.y * self.y_unit + self.y_origin
        return Point(point.x * self.x_unit, y, point.s * self.s_unit)

    def enter(self, point: Point) -> Point:
        """The inverse of `restore`."""
        if self.plain:
            return point
        y = (point.y - self.y_origin) / self.y_unit
        return Point(point.x / self.x_unit, y, point.s / self.s_unit)
