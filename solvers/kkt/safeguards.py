"""How a factorisation is protected: a shift of the diagonal, and the precision it works in."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from qipm.solvers.tuning import Tuning
from qipm.utils.linalg import Array, Matrix, with_values


@dataclass(frozen=True)
class Safeguard:
    """`shift` is relative to the diagonal, and stays zero unless `regularize`."""

    regularize: bool
    single: bool = False
    shift: float = 0.0

    def _least_shift(self, tuning: Tuning) -> float:
        return tuning.single_shift if self.single else tuning.least_shift

    def relaxed(self, tuning: Tuning) -> "Safeguard":
        """What to try first at the next iterate."""
        if not self.shift:
            return self
        return replace(self, shift=max(self.shift / tuning.shift_decay, self._least_shift(tuning)))

    def wary(self, tuning: Tuning) -> "Safeguard":
        """Shifted from the start, for a factorisation that may accept a singular matrix."""
        if self.shift or not self.regularize:
            return self
        return replace(self, shift=self._least_shift(tuning))

    def in_double(self) -> "Safeguard":
        return Safeguard(self.regularize)

    def after_breakdown(self, tuning: Tuning) -> "Safeguard | None":
        """What to try next, or None to give up."""
        if self.regularize and not self.shift:
            return replace(self, shift=self._least_shift(tuning))
        if self.single:
            return self.in_double()
        if self.regularize and self.shift < tuning.largest_shift:
            return replace(self, shift=tuning.shift_growth * self.shift)
        return None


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
