"""Adding up a symmetric matrix whose pattern is the same at every iterate."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.utils.keys import distinct
from qipm.utils.linalg import Array, Matrix, multiplier, with_values
from qipm.utils.memory import require_memory

ALWAYS_DENSE = 60  # up to this size, sparse bookkeeping costs more than it saves
DENSE_SHARE = 0.1  # of the entries; a fuller matrix has a dense factor anyway


class Pairs(NamedTuple):
    """Entries that are linear in some values: M[row, column] += weight · values[source]."""

    row: Array
    column: Array
    source: Array
    weight: Array

    @classmethod
    def joined(cls, parts: "list[Pairs]") -> "Pairs":
        if len(parts) == 1:
            return parts[0]
        none = np.zeros(0, np.int32)
        columns = zip(cls(none, none, none, np.zeros(0)), *parts)
        return cls(*(np.concatenate(each, dtype=each[0].dtype) for each in columns))


class Patch(NamedTuple):
    """A dense piece, on sorted rows and columns. Whatever falls below the diagonal is ignored."""

    rows: Array
    columns: Array
    values: Array


def _span(index: Array) -> Array | slice:
    return slice(index[0], index[-1] + 1) if index[-1] - index[0] + 1 == len(index) else index


class Assembly:
    """The upper triangle of a sum of pairs and patches: dense or CSC, by how full it is."""

    def __init__(self, size: int, pairs: Pairs, patch_entries: float) -> None:
        self.size, self.pairs = size, pairs
        self.keys = pairs.column.astype(np.int64) * size + pairs.row
        self.dense = size <= ALWAYS_DENSE or patch_entries > DENSE_SHARE * size**2
        if not self.dense and len(self.keys) > DENSE_SHARE * size**2:
            seen = np.zeros(size * size, dtype=bool)
            seen[self.keys] = True
            self.dense = int(np.count_nonzero(seen)) > DENSE_SHARE * size**2
        self.map: Any = None
        if self.dense:
            require_memory(3 * size**2, "the normal equations", "use system='bordered'")

    def _link(self, places: Array, length: int, count: int) -> None:
        self.map = multiplier(
            sp.coo_array((self.pairs.weight, (places, self.pairs.source)), (length, count))
        )
        del self.pairs, self.keys

    def __call__(self, values: Array, patches: Iterable[Patch]) -> Matrix:
        return self._dense(values, patches) if self.dense else self._sparse(values, list(patches))

    def _dense(self, values: Array, patches: Iterable[Patch]) -> Array:
        size = self.size
        if self.map is None:
            self._link(self.pairs.row * np.int64(size) + self.pairs.column, size**2, len(values))
        M = self.map(values).reshape(size, size)
        for rows, columns, block in patches:
            i, j = _span(rows), _span(columns)
            M[(i, j) if slice in (type(i), type(j)) else np.ix_(rows, columns)] += block
        return M

    def _find_pattern(self, count: int, patches: list[Patch]) -> None:
        size, own = self.size, len(self.keys)
        self.upper = [rows[:, None] <= columns for rows, columns, _ in patches]
        keys = [
            (columns * np.int64(size) + rows[:, None])[upper]
            for (rows, columns, _), upper in zip(patches, self.upper)
        ]
        keys = [self.keys, *keys, np.arange(size) * np.int64(size + 1)]
        pattern, places = distinct(np.concatenate(keys), size**2)
        self.places = np.split(places, np.cumsum([*map(len, keys[:-1])]))[1:-1]
        indices = (pattern % size).astype(np.int32)
        indptr = np.searchsorted(pattern, np.arange(size + 1) * size).astype(np.int32)
        self.pattern = sp.csc_array((np.zeros(len(pattern)), indices, indptr), (size, size))
        self._link(places[:own], len(pattern), count)

    def _sparse(self, values: Array, patches: list[Patch]) -> Matrix:
        if self.map is None:
            self._find_pattern(len(values), patches)
        data = self.map(values)
        for patch, upper, places in zip(patches, self.upper, self.places):
            data[places] += patch.values[upper]
        return with_values(self.pattern, data)
