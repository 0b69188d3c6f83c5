"""What the matrix formats share: entries of symmetric matrices, and the objective's constant."""

import math
import warnings

import numpy as np
import scipy.sparse as sp

from qipm.cones.psd import triangle
from qipm.errors import QipmWarning
from qipm.instance import Instance
from qipm.problem import Problem
from qipm.utils.linalg import Matrix

ROOT2 = math.sqrt(2)


def stored(order: int, i: int, j: int, value: float) -> tuple[int, float]:
    """The place and value in `svec` of entry (i, j) of either triangle, counted from 0."""
    row, column = max(i, j), min(i, j)
    place = column * order - column * (column - 1) // 2 + row - column
    return place, value if i == j else value * ROOT2


def unstored(order: int, place: int, value: float) -> tuple[int, int, float]:
    """The inverse of `stored`, in the lower triangle. A short decimal comes back as it was."""
    layout = triangle(order)
    row, column = int(layout.row[place]), int(layout.column[place])
    if row == column:
        return row, column, value
    short = float(f"{value / ROOT2:.15g}")
    return row, column, short if short * ROOT2 == value else value / ROOT2


def from_entries(entries: dict[tuple[int, int], float], shape: tuple[int, int]) -> Matrix:
    places = np.array(list(entries), dtype=int).reshape(-1, 2).T
    values = np.fromiter(entries.values(), float, len(entries))
    return sp.csr_array((values, tuple(places)), shape=shape)


def triples(A: Matrix) -> list[tuple[int, int, float]]:
    """The nonzero entries, row by row."""
    A = sp.csr_array(A).sorted_indices().tocoo()
    return [each for each in zip(A.row.tolist(), A.col.tolist(), A.data.tolist()) if each[2]]


def converted(message: str) -> None:
    warnings.warn(message, QipmWarning, stacklevel=5)


def without_constant(instance: Instance, sign: int) -> Problem:
    """The standard form, for a format with no constant whose value is `sign` times c·x."""
    problem = instance.problem
    if instance.model is None:
        return problem
    form = instance.model.form
    if form.sign != sign:
        converted("this format has one sense only: the written optimum is minus the model's")
    if not form.offset:
        return problem
    converted("the objective's constant is written as the cost of a last variable, fixed at 1")
    A = sp.block_diag([problem.A, [[1.0]]])
    blocks = [*problem.blocks, ("nonneg", 1)]
    return Problem(A, np.r_[problem.b, 1], np.r_[problem.c, form.offset], blocks)
