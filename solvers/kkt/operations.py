"""Floating-point operations of the classical work on a Newton system, by their leading terms."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.solvers.kkt.preconditioners import Preconditioned
from qipm.utils.linalg import Matrix


class Operations(NamedTuple):
    factor: float
    substitution: float  # for each solve with the factor
    forming: float  # the matrix and its preconditioner
    product: float  # with the matrix, in the cheapest way
    matrix_free: bool  # that way needs no formed matrix


def entry_count(matrix: Matrix) -> float:
    return float(matrix.nnz if sp.issparse(matrix) else np.count_nonzero(matrix))


def _column_heights(matrix: Matrix) -> np.ndarray:
    size = matrix.shape[0]
    if not sp.issparse(matrix):
        return np.arange(1.0, size + 1)
    import qdldl

    pattern = sp.csc_array(abs(matrix) + abs(matrix.T) > 0, dtype=float)
    return 1.0 + np.diff(qdldl.Solver(pattern + size * sp.eye_array(size)).factors()[0].indptr)


def operations(
    system: Preconditioned, name: str, preconditioner: str, *, first: bool
) -> Operations:
    """Work done once in a run, such as finding a null space, is charged to its `first` system."""
    space, matrix = system.equations.space, system.matrix
    (m, n), cone = map(float, space.A.shape), space.cone
    scaling = 2 * n + 4 * float(np.sum(cone.orders**3.0))  # of one vector
    columns = np.bincount(space.A.indices) if sp.issparse(space.A) else np.full(int(n), m)
    if name == "oss":
        forming = n * scaling + first * 4 * n**2 * m
    elif name in ("normal", "bordered", "mnes"):
        forming = float(columns @ columns) + (0 if cone.polyhedral else m * scaling)
    else:
        forming = entry_count(matrix)
    inner = 0.0  # a solve with Q + H⁻¹, whose factor the normal equations need
    if space.Q is not None and name == "normal":
        inside = _column_heights(space.Q) if entry_count(space.Q) > n else np.ones(int(n))
        inner = 4 * float(inside.sum())
        forming += float(inside @ inside) + m * inner
    elif space.Q is not None and name == "oss":
        forming += first * 2 * entry_count(space.Q) * (n - m)
    if preconditioner == "basis" or name == "mnes":  # a pivoted QR, and A_B⁻¹A_N
        forming += 2 * m**2 * (n - m) + (first or preconditioner == "basis") * 2 * m**2 * n
    free = name == "normal" and preconditioner in ("none", "diagonal") and system.symmetric
    free = free and inner <= 4 * n
    heights = _column_heights(matrix)
    return Operations(
        (1 if system.symmetric else 2) * float(heights @ heights),
        4 * float(heights.sum()),
        forming,
        4 * entry_count(space.A) + 2 * scaling if free else 2 * entry_count(matrix),
        free,
    )
