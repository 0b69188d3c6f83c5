"""Condition numbers of Newton matrices, for the trace."""

import numpy as np
import scipy.linalg as la

from qipm.linalg import Matrix, dense, norm
from qipm.solvers.backends.direct import factor

EXACT_SIZE = 300


def condition(matrix: Matrix, symmetric: bool) -> tuple[float, bool]:
    """The 2-norm condition number, and whether it is an estimate.

    The estimate is from 20 steps of power iteration on the matrix and on its inverse: a lower
    bound, usually within 10%. Above 1e16 either is mostly rounding.
    """
    size = matrix.shape[0]
    try:
        if size <= EXACT_SIZE:
            values = np.abs((la.eigvalsh if symmetric else la.svdvals)(dense(matrix)))
            return float(values.max() / values.min()) if size else 1.0, False
        inverse = factor(matrix)
    except (np.linalg.LinAlgError, ValueError):
        return np.inf, size > EXACT_SIZE
    estimate = 1.0
    for forward, back in ((matrix.dot, matrix.T.dot), (inverse, lambda v: inverse(v, "T"))):  # type: ignore
        v = np.random.default_rng(0).standard_normal(size)
        for _ in range(10):
            v = forward(v / norm(v))
            v = back(v / norm(v))
        estimate *= norm(v)
    return estimate, True
