"""How a factorisation is protected: by a shift of the diagonal."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from qipm.solvers.constants import Constants
from qipm.utils.linalg import Array, Matrix, with_values


@dataclass(frozen=True)
class Safeguard:
    """`shift` is relative to the diagonal, and stays zero unless `regularize`."""

    regularize: bool
    shift: float = 0.0
    single: ClassVar[bool] = False  # whether the matrix is formed in single precision

    def least_shift(self, constants: Constants) -> float:
        return constants.least_shift

    def relaxed(self, constants: Constants) -> "Safeguard":
        """What to try first at the next iterate."""
        if not self.shift:
            return self
        lower = self.shift / constants.shift_decay
        return replace(self, shift=max(lower, self.least_shift(constants)))

    def wary(self, constants: Constants) -> "Safeguard":
        """Shifted from the start, for a factorisation that may accept a singular matrix."""
        if self.shift or not self.regularize:
            return self
        return replace(self, shift=self.least_shift(constants))

    def after_breakdown(self, constants: Constants) -> "Safeguard | None":
        """What to try next, or None to give up."""
        if not self.regularize or self.shift >= constants.largest_shift:
            return None
        return replace(
            self, shift=constants.shift_growth * self.shift or self.least_shift(constants)
        )


def shifted(matrix: Matrix, diagonal: Array, *, upper: bool) -> Matrix:
    """A new matrix, with `diagonal` added. A sparse `upper` triangle keeps its pattern."""
    if not sp.issparse(matrix):
        result = matrix.copy(order="K")
        result[np.diag_indices(len(diagonal))] += diagonal
        return result
    if not upper:
        return matrix + sp.diags_array(diagonal)
    values = matrix.data.copy()
    values[matrix.indptr[1:] - 1] += diagonal
    return with_values(matrix, values)
