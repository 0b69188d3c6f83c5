"""The extreme singular values of Newton matrices, for the trace."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from qipm.solvers.backends.direct import factor
from qipm.solvers.kkt.preconditioners import Preconditioned
from qipm.utils import extended
from qipm.utils.linalg import EPS, Array, Matrix, dense, norm

EXACT_SIZE = 300  # above it, all singular values cost more than the run
POWER_STEPS = 10  # usually within 10%
RESOLVED = 0.1  # the largest product of a condition number and ε that leaves it a digit
ROUGH = 1e12  # from here on, it is taken from the matrix's square root if there is one
ROOT_ENTRIES = 5e6  # of A, up to which that root is formed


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
    on the condition number, usually within 10%.
    """
    size = matrix.shape[0]
    try:
        if matrix.dtype == object and size:  # a norm needs few digits, once the inverse is right
            pairs = map(extended.in_double, (matrix, factor(matrix)(np.eye(size))))
            high, inverse_norm = (unit * float(la.norm(M, 2)) for M, unit in pairs)
            return high, 1 / inverse_norm, False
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


class Condition(NamedTuple):
    """The trace's columns."""

    cond: float
    cond_estimated: bool = False
    cond_beyond_precision: bool = False


def condition(system: Preconditioned) -> Condition:
    """Of the matrix as the backend gets it. A square root has twice the range."""
    equations = system.equations
    high, low, estimated = extremes(system.matrix, system.symmetric)
    cond, rounding = high / low if low else math.inf, equations.space.constants.epsilon
    small = equations.system.m * equations.system.n <= ROOT_ENTRIES
    if rounding == EPS and cond > ROUGH and small and (root := system.root()) is not None:
        values = la.svdvals(root, check_finite=False)
        ratio = values[0] / values[-1] if values[-1] and len(values) == len(root) else math.inf
        return Condition(float(ratio**2), False, not ratio * EPS < RESOLVED)
    resolved = cond * rounding < RESOLVED and math.isfinite(float(cond))  # the trace holds floats
    return Condition(float(cond), estimated, not resolved)
