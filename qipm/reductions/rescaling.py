"""Changes of units. All factors are powers of two, so they add no rounding."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from qipm.model import Model
from qipm.problem import Point, Problem
from qipm.utils.entries import Entries, largest_in_each
from qipm.utils.linalg import Array, Matrix, largest_entry, scaled_matrix

RUIZ_PASSES = 6  # each halves the logarithm of the imbalance
LARGEST_FACTOR = 1e300  # a subnormal entry would ask for one beyond the range of floats
RUIZ_BALANCED = 2  # binary digits between a largest entry and 1 that are not worth another pass


def power_of_two(v: Array | float) -> Array:
    return np.exp2(np.rint(np.log2(np.asarray(v, dtype=float))))


def _largest(size: int, owner: Array, values: Array) -> Array:
    largest = largest_in_each(owner, values, size)
    largest[largest == 0] = 1
    return largest


def ruiz(A: Matrix, group: Array, row_group: Array | None = None) -> tuple[Array, Array]:
    """Row and column factors that bring each largest entry near 1.

    Columns of one `group` share a factor, and so do rows of one `row_group`.
    """
    (m, n), A = A.shape, A.astype(float, copy=False)
    rows, columns = np.ones(m), np.ones(n)
    row_group = np.arange(m) if row_group is None else row_group
    if sp.issparse(A):
        entries = Entries.of(A)
        i, j, size = row_group[entries.row], group[entries.column], np.abs(entries.value)
    else:
        scaled = np.abs(A)
    for _ in range(RUIZ_PASSES):
        if sp.issparse(A):
            scaled = size * rows[i] * columns[j]
            by_row, by_column = _largest(m, i, scaled), _largest(n, j, scaled)
        else:
            by_row = _largest(m, row_group, scaled.max(1, initial=0))
            by_column = _largest(n, group, scaled.max(0, initial=0))
        rows = np.minimum(rows / np.sqrt(by_row), LARGEST_FACTOR)
        columns = np.minimum(columns / np.sqrt(by_column), LARGEST_FACTOR)
        if np.abs(np.log2(np.concatenate([by_row, by_column]))).max(initial=0) < RUIZ_BALANCED:
            break
        if not sp.issparse(A):
            scaled *= by_row[row_group, None] ** -0.5
            scaled *= by_column[group] ** -0.5
    return power_of_two(rows[row_group]), power_of_two(columns[group])


@dataclass(frozen=True, eq=False)
class Rescaling:
    """The problem in x̄ = x / x_unit, ȳ = (y − y_origin) / y_unit and s̄ = s / s_unit.

    Its primal residual is the original one over `b_unit`, and its dual one that over `s_unit`.
    """

    problem: Problem
    x_unit: Array | float = 1.0
    y_unit: Array | float = 1.0
    s_unit: Array | float = 1.0
    b_unit: Array | float = 1.0
    y_origin: Array | float = 0.0

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        y = point.y * self.y_unit
        return Point(point.x * self.x_unit, y if ray else y + self.y_origin, point.s * self.s_unit)

    def forward(self, point: Point) -> Point:
        y = (point.y - self.y_origin) / self.y_unit
        return Point(point.x / self.x_unit, y, point.s / self.s_unit)

    def divided(self, primal: Array | float, dual: Array | float) -> "Rescaling":
        """The same, with b over `primal` and c over `dual`."""
        problem = self.problem
        objective = problem.objective.in_units(primal, dual)
        return Rescaling(
            problem.with_data(problem.A, problem.b / primal, objective),
            self.x_unit * primal,
            self.y_unit * dual,
            self.s_unit * dual,
            self.b_unit * primal,
            self.y_origin,
        )

    def centred(self, y: Array, image: Array) -> "Rescaling":
        """The same, with the origin of ȳ moved to `y`, whose `image` is Aᵀy."""
        problem = self.problem
        moved = problem.with_data(problem.A, problem.b, problem.objective.plus(-image))
        return replace(self, problem=moved, y_origin=self.y_origin + self.y_unit * y)


def evened(problem: Problem) -> Rescaling:
    """Largest entries near 1 in each row and column of A. A cone has one factor."""
    rows, columns = ruiz(problem.A, problem.cone.groups)
    b, objective = problem.b * rows, problem.objective.scaled(columns)
    scaled = problem.with_data(scaled_matrix(problem.A, rows, columns), b, objective)
    return Rescaling(scaled, columns, rows, 1 / columns, 1 / rows)


def equilibrate(problem: Problem) -> Rescaling:
    """As `evened`, and with the largest entries of b and of the objective near 1 too."""
    rescaling = evened(problem)
    even = rescaling.problem
    primal, dual = largest_entry(even.b), largest_entry(even.c)
    if even.Q is not None:
        dual = max(np.abs(even.c).max(), primal * largest_entry(even.Q))
    return rescaling.divided(power_of_two(primal), power_of_two(dual))


def units_of(model: Model) -> Array:
    """For each variable and row, a size in which the entries of A are near 1."""
    n = model.A.shape[1]
    rows, columns = ruiz(model.A, model.groups[:n], model.groups[n:] - n)
    return np.concatenate([columns, 1 / rows])
