"""The work of one iteration on a standard form, estimated from its pattern alone.

It only has to tell the primal form from the dual one where they differ severalfold.
"""

from typing import NamedTuple

import numpy as np

from qipm.cones import Structure, block_dimension, kind_of
from qipm.model import Model
from qipm.problem import Problem
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array

# In multiplications of a dense kernel:
PER_VARIABLE = 3000  # the vector work on one variable or row
PER_ENTRY = 300  # the products with one entry of a sparse A
PER_PAIR = 10  # forming one entry of AHAᵀ from a pair of entries
PER_BLOCK = 30  # times the cube of a PSD block's order

# Columns with over 2√m entries form a dense border of AHAᵀ, if there are fewer than m/5 of them.
# A wider border is no longer cheap.
DENSE_ROOTS, ROWS_PER_DENSE = 2, 5


def _cliques(problem: Problem) -> tuple[Array, Array]:
    """Which rows each cone or variable touches. Those rows are all coupled in AHAᵀ."""
    cone, entries = problem.cone, Entries.of(problem.A)
    if cone.polyhedral:
        return entries.row, entries.column
    coupled = np.zeros(problem.n, dtype=bool)
    for part in cone.parts:  # a cone of low rank couples its coordinates only through a border
        coupled[part.place] = part.cone.structure in (Structure.BLOCKS, Structure.CONGRUENCE)
    group = np.where(coupled, np.repeat(cone.starts, cone.dims), np.arange(problem.n))
    joined = Entries(entries.row, group[entries.column], abs(entries.value))
    touches = joined.matrix(problem.m, problem.n)
    return np.repeat(np.arange(problem.m), np.diff(touches.indptr)), touches.indices


class Cost(NamedTuple):
    system: float  # forming and factoring
    shared: float  # the rest, which is much the same in either form


def iteration_cost(problem: Problem) -> Cost:
    cone, m = problem.cone, problem.m
    row, group = _cliques(problem)
    heights = np.bincount(group, minlength=problem.n).astype(float)
    bordered = np.repeat(~cone.curved, cone.dims)
    bordered &= heights > DENSE_ROOTS * np.sqrt(m)
    if (border := bordered.sum()) < m / ROWS_PER_DENSE:
        heights[bordered] = 1
    else:
        border = 0
    # Eliminated by rising degree, a row costs the square of its neighbours that are still there.
    degrees = np.sort(np.bincount(row, heights[group] - 1, m))
    factor = np.sum((np.minimum(degrees, np.arange(m, 0, -1)) + border) ** 2) / 2
    forming = min(PER_PAIR * heights @ heights, float(m) ** 2 * problem.n) / 2
    blocks = PER_BLOCK * np.sum(cone.orders.astype(float) ** 3)
    shared = blocks + PER_VARIABLE * (m + problem.n) + PER_ENTRY * len(row)
    return Cost(float(factor + forming), float(shared))


def free_variables(model: Model, dualised: bool) -> int:
    """Of that form, before any are eliminated."""
    if dualised:
        return int(np.count_nonzero(model.lower == model.upper))
    return int(np.count_nonzero(np.isinf(model.lower) & np.isinf(model.upper)))


def least_cost(model: Model, dualised: bool) -> float:
    """A lower bound that needs no standard form: the equations that a PSD block must couple."""
    n, spare = len(model.c), free_variables(model, dualised)
    sizes = [
        block_dimension(kind, size)
        for kind, size, start in model.cones
        if kind_of(kind).matrix and (start < n) == dualised
    ]
    return max(0, max(sizes, default=0) - spare) ** 3 / 6
