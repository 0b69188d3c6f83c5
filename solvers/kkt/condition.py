"""The extreme singular values of Newton matrices, for the trace."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from qipm.solvers.backends.direct import factor
from qipm.utils.linalg import Array, Matrix, dense, norm

EXACT_SIZE = 300  # above it, all singular values cost more than the run
POWER_STEPS = 10  # usually within 10%


def _power_iteration(
    forward: Callable[[Array], Array], back: Callable[[Array], Array], size: int
) -> float:
    v = np.random.default_rng(0).standard_normal(size)
    for _ in range(POWER_STEPS):
        v = forward(v / norm(v))
        v = back(v / norm(v))
    return norm(v)


def extremes(matrix: Matrix, symmetric: bool) -> tuple[float, float, bool]:
    """The largest and smallest singular value, and whether they are estimates.

    Estimates take 20 products with the matrix and 20 with its inverse. Their ratio is a lower bound
    on the condition number, usually within 10%. Above 1e16 any such ratio is mostly rounding.
    """
    size = matrix.shape[0]
    try:
        if size <= EXACT_SIZE:
            values = (
                np.abs((la.eigvalsh if symmetric else la.svdvals)(dense(matrix))) if size else [1]
            )
            return float(max(values)), float(min(values)), False
        inverse = factor(matrix)
    except (np.linalg.LinAlgError, ValueError):
        return 1.0, 0.0, size > EXACT_SIZE
    high = _power_iteration(matrix.dot, matrix.T.dot, size)
    return high, 1 / _power_iteration(inverse, lambda v: inverse(v, "T"), size), True
