"""A sparse matrix as a plain list of entries.

Making a scipy matrix costs as much as a hundred vector operations, which counts where a matrix is
changed many times and used once.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.utils.keys import changes
from qipm.utils.linalg import Array, Matrix


def summed(places: Array, values: Array, size: int) -> Array:
    """The total in each place, of floats or of exact or extended numbers."""
    if values.dtype != object:
        return np.bincount(places, values, size).astype(float, copy=False)
    totals = np.zeros(size, object)
    np.add.at(totals, places, values)
    return totals


def largest_in_each(places: Array, values: Array, size: int) -> Array:
    """The largest of the nonnegative values in each place, or 0 where there is none."""
    largest = np.zeros(size)
    np.maximum.at(largest, places, values)
    return largest


class Entries(NamedTuple):
    row: Array
    column: Array
    value: Array

    @classmethod
    def of(cls, A: Matrix, index: type = np.intp) -> "Entries":
        """Those that are not zero, row by row."""
        if not sp.issparse(A):
            row, column = np.nonzero(A)
            return cls(row, column, A[row, column])
        A = A.tocsr()
        A = A if A.has_sorted_indices else A.sorted_indices()
        rows = np.arange(A.shape[0], dtype=index).repeat(A.indptr[1:] - A.indptr[:-1])
        entries = cls(rows, A.indices.astype(index, copy=False), A.data)
        return entries if A.data.all() else entries.where(A.data != 0)

    @classmethod
    def joined(cls, *parts: "Entries") -> "Entries":
        return cls(*map(np.concatenate, zip(*parts)))

    @property
    def swapped(self) -> "Entries":
        """Those of the transpose."""
        return Entries(self.column, self.row, self.value)

    def where(self, chosen: Array) -> "Entries":
        if chosen.dtype == bool:  # places are faster to take than a mask is
            chosen = chosen.nonzero()[0]
        return Entries(self.row[chosen], self.column[chosen], self.value[chosen])

    def times(self, x: Array, m: int) -> Array:
        return summed(self.row, self.value * x[self.column], m)

    def transposed(self, y: Array, n: int) -> Array:
        return summed(self.column, self.value * y[self.row], n)

    def dense(self, m: int, n: int) -> Array:
        return summed(self.row.astype(np.intp) * n + self.column, self.value, m * n).reshape(m, n)

    def matrix(self, m: int, n: int) -> Matrix:
        """CSR, with entries in one place added up."""
        places = self.row.astype(np.int32, copy=False), self.column.astype(np.int32, copy=False)
        return sp.csr_array((self.value, places), shape=(m, n))


def best_of_each(owner: Array, score: Array) -> Array:
    """The places with the highest score, one for each owner."""
    order = np.lexsort((-score, owner))
    return order[changes(owner[order])]
