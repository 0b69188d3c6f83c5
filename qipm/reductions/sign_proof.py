"""What the sign rule has shown, as steps that can be replayed. `sieve` has the rule."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone
from qipm.cones.psd import triangle
from qipm.problem import Problem
from qipm.utils.display import Tabular
from qipm.utils.linalg import Array

SHOWN = 20  # steps of a printed proof


class Layout(NamedTuple):
    """For each stored variable, where the diagonal entries of its row and its column are stored."""

    first: Array
    second: Array
    diagonal: Array

    @classmethod
    def of(cls, cone: Cone) -> "Layout":
        first, second = np.arange(cone.dim), np.arange(cone.dim)
        for k in cone.psd_blocks(2):
            places, start = triangle(int(cone.sizes[k])), cone.starts[k]
            own, diagonal = slice(start, start + cone.dims[k]), start + places.position.diagonal()
            first[own], second[own] = diagonal[places.row], diagonal[places.column]
        return cls(
            first, second, (first == second) & np.repeat(cone.scalar | (cone.orders > 0), cone.dims)
        )

    def alive(self, struck: Array, places: Array | slice = slice(None)) -> Array:
        return ~struck[self.first[places]] & ~struck[self.second[places]]


class SignStep(NamedTuple):
    """Times `sign`, the `row` has positive entries on the `variables`, and no other that is alive.

    Those are diagonal entries, by their places in x.
    """

    row: int
    sign: int
    variables: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class SignProof(Tabular):
    """Steps of the sign rule on a standard form. Each shows that its variables are zero.

    If the problem is `infeasible`, the last one says instead that they add up to less than zero.
    """

    steps: tuple[SignStep, ...]
    infeasible: bool = False

    def holds(self, problem: Problem) -> bool:
        """Replay it, row by row, on the signs of the problem's data."""
        layout, A = Layout.of(problem.cone), sp.csr_array(problem.A)
        struck = np.zeros(problem.n, dtype=bool)
        for number, (row, sign, variables) in enumerate(self.steps, 1):
            if not 0 <= row < problem.m:
                return False
            stored = slice(A.indptr[row], A.indptr[row + 1])
            alive = layout.alive(struck, A.indices[stored])
            columns, values = A.indices[stored][alive], sign * A.data[stored][alive]
            last = self.infeasible and number == len(self.steps)
            side_holds = sign * problem.b[row] < 0 if last else problem.b[row] == 0
            positive = layout.diagonal[columns].all() and (values > 0).all()
            if not (side_holds and positive and sorted(columns) == sorted(variables)):
                return False
            struck[columns] = True
        return bool(self.steps)

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        lines = []
        for number, step in enumerate(self.steps, 1):
            places = ", ".join(f"x[{j}]" for j in step.variables)
            if self.infeasible and number == len(self.steps):
                words = (
                    f"needs a negative among {places}" if places else "has nothing left, yet b ≠ 0"
                )
            else:
                words = f"makes {places} zero"
            lines.append((f"row {step.row}", words))
        shown = lines if len(lines) <= SHOWN else [*lines[: SHOWN - 1], ("...", ""), lines[-1]]
        return "Proof by the sign rule", shown
