"""Confirming a guess at an LO's partition, by projecting onto the optimal sets that it names.

If both projections meet their equations to rounding and are clearly positive, they are a strictly
complementary optimum. Then the guess is the partition, however small some of the values are.
"""

import math

import numpy as np
import scipy.linalg as la

from qipm.problem import Point, Problem
from qipm.reductions.rescaling import equilibrate
from qipm.utils.linalg import EPS, Array, dense, norm

MOST_ENTRIES = 4e6  # of A, as a dense matrix, whose singular values this takes
ROUNDING = 8 * EPS  # of ‖A‖ times a point, in a residual or a singular value
CLEAR = 30  # times what that rounding can move a value by


def confirms(problem: Problem, point: Point, in_B: Array) -> bool:
    """`in_B` has one mark for each nonnegative variable."""
    if not 0 < problem.m * problem.n <= MOST_ENTRIES:
        return False
    units, free = equilibrate(problem), problem.cone.is_free
    (x, y, _), scaled = vars(units.forward(point)).values(), units.problem
    A, b, c, basic = dense(scaled.A), scaled.b, scaled.c, free.copy()
    basic[~free] = in_B
    A_B, x = A[:, basic], x[basic]
    U, values, Vt = la.svd(A_B, full_matrices=False) if basic.any() else (A_B, x, np.zeros((0, 0)))
    noise = ROUNDING * math.sqrt(problem.m) * values.max(initial=1)
    U, values, Vt = U[:, values > noise], values[values > noise], Vt[values > noise]
    for _ in range(2):  # the second time removes the rounding of the first
        x = x + (b - A_B @ x) @ U / values @ Vt
        y = y + U @ (Vt @ (c[basic] - y @ A_B) / values)
    s, reach = c - y @ A, CLEAR / values.min(initial=1)
    primal, dual = noise * norm(x), noise * norm(y) + ROUNDING * norm(c)
    meets = norm(b - A_B @ x) <= primal and norm(s[basic]) <= dual
    lengths = np.linalg.norm(A[:, ~basic], axis=0)
    clear = (x[~free[basic]] > reach * primal).all() and (
        s[~basic] > (reach * lengths + CLEAR) * dual
    ).all()
    return bool(meets and clear)
