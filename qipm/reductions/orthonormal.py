"""Replacing the rows of A by an orthonormal basis of their span.

The normal equations square the condition number of A. This takes it out of them, at the price of
one dense QR factorisation.
"""

import numpy as np
import scipy.linalg as la

from qipm.problem import Point, Problem
from qipm.reductions.rescaling import equilibrate
from qipm.utils.linalg import EPS, dense

DEPENDENT = 2 * EPS  # times √n: a smaller pivot, relative to the first, is a row that others span


class Orthonormal:
    """In equilibrated units the chosen rows are RᵀQᵀ. They become Qᵀ, and y becomes Ry."""

    offset = 0.0

    def __init__(self, problem: Problem) -> None:
        units = equilibrate(problem)
        Q, R, order = la.qr(dense(units.problem.A).T, mode="economic", pivoting=True)
        pivots = np.abs(np.diagonal(R))
        rank = int(np.sum(pivots > DEPENDENT * np.sqrt(problem.n) * pivots[0]))
        self.cond = float(pivots[0] / pivots[rank - 1]) if rank else 1.0
        self.summary = {"orthonormal rows": rank}
        self._R, self._order, self._rank = R[:rank], order, rank
        self._unit = np.broadcast_to(units.b_unit, problem.m)[order]
        b = la.solve_triangular(R[:rank, :rank], units.problem.b[order[:rank]], trans="T")
        A = np.ascontiguousarray(Q[:, :rank].T / units.x_unit)
        self.problem = problem.with_data(A, b, problem.objective)

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        y, rank = np.zeros(len(self._order)), self._rank
        scaled = la.solve_triangular(self._R[:, :rank], point.y, check_finite=False)
        y[self._order[:rank]] = scaled / self._unit[:rank]
        return Point(point.x, y, point.s)

    def forward(self, point: Point) -> Point:
        return Point(point.x, self._R @ (point.y[self._order] * self._unit), point.s)
