"""The entries of a linear file as it lists them, in little memory, and the model that they make."""

import math
from collections import defaultdict
from itertools import compress, count
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from qipm.formats.files import Numerals
from qipm.formats.numbers import Long, decimals_of, kept_apart, long, long_ones, total
from qipm.model import CONSTANT, LOWER, QUADRATIC, UPPER, Decimals, Model
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix


def _place_keys(row: Array, column: Array) -> Array:
    """One integer for each pair of a row and a column."""
    return (row.astype(np.int64) << 32) | column


class Listing:
    """Row 0 is the objective. A place may be listed more than once."""

    def __init__(self, room: int) -> None:
        """Room that stays empty takes no memory, while growing leaves holes in it."""
        self._all = [np.empty(room, kind) for kind in (np.int32, np.int32, float, bool)]
        self._count, self._digits = 0, list[str]()  # the words of the long ones, in order

    def _next(self, count: int) -> slice:
        start, self._count = self._count, self._count + count
        if self._count > len(self._all[0]):
            self._all = [np.resize(each, 2 * self._count) for each in self._all]
        return slice(start, self._count)

    def add(self, row: int, column: int, value: float) -> None:
        k = self._next(1).start
        rows, columns, values, is_long = self._all
        rows[k], columns[k], values[k], is_long[k] = row, column, value, type(value) is Long
        if isinstance(value, Long):
            self._digits.append(value.text)

    def extend(self, rows: Array, columns: Array, numerals: Numerals) -> None:
        places = self._next(len(rows))
        for own, new in zip(self._all, (rows, columns, numerals.values, numerals.long)):
            own[places] = new
        if numerals.long.any():
            self._digits.append(" ".join(compress(numerals.words, numerals.long.tolist())))

    @property
    def entries(self) -> Entries:
        return Entries(*(each[: self._count] for each in self._all[:3]))

    @property
    def _is_long(self) -> Array:
        return self._all[3][: self._count]

    def repeats(self) -> Array:
        """The numbers of the entries whose place was listed before."""
        row, column, _ = self.entries
        places = _place_keys(row, column)
        places.sort()
        if not (places[1:] == places[:-1]).any():
            return row[:0]
        again = np.ones(len(row), bool)
        again[np.unique(_place_keys(row, column), return_index=True)[1]] = False
        return np.flatnonzero(again)

    def summed(self) -> "Listing":
        """With the exact sum in each place that was repeated."""
        if not len(repeats := self.repeats()):
            return self
        (row, column, value), is_long = self.entries, self._is_long
        words = np.full(len(row), "", object)
        words[is_long] = " ".join(self._digits).split()
        places = _place_keys(row, column)
        shared = np.isin(places, places[repeats])
        sums: dict[tuple[int, int], float] = {}
        for i, j, v, word in zip(*(each[shared].tolist() for each in (row, column, value, words))):
            sums[i, j] = total(sums.get((i, j), 0.0), long(v, word) if word else v)
        result, once = Listing(len(row)), ~shared
        result.extend(row[once], column[once], Numerals(words[once], value[once], is_long[once]))
        for place, v in sums.items():
            result.add(*place, v)
        return result

    def decimals(self, *others: Decimals | None) -> Decimals | None:
        """Its own long numbers, placed as a model counts them, and the `others`. It keeps none."""
        rows, columns = [self.entries.row[self._is_long] - 1], [self.entries.column[self._is_long]]
        for each in filter(None, others):
            rows.append(each.row.astype(np.intc))
            columns.append(each.column.astype(np.intc))
            self._digits.append(each.text)
        text, self._digits = " ".join(self._digits), []
        return Decimals(np.concatenate(rows), np.concatenate(columns), text) if text else None


def _long_among(row: int, values: list[float]) -> Decimals | None:
    places = [k for k, value in enumerate(values) if type(value) is Long]
    text = " ".join([cast(Long, values[k]).text for k in places])
    return Decimals(np.full(len(places), row), np.array(places), text) if places else None


class Linear(NamedTuple):
    """What an MPS or an LP file states. The variables' bounds come before the rows'."""

    listing: Listing
    lower: list[float]
    upper: list[float]
    constant: float
    quadratic: dict[tuple[int, int], float]  # one triangle of Q

    def model(self, variables: list[str], rows: list[str], **described: Any) -> Model:
        """It uses the listing up."""
        m, n = len(rows), len(variables)
        lower, upper = self.lower, self.upper
        for k in np.flatnonzero(np.array(lower) == np.array(upper)).tolist():
            lower[k], upper[k] = kept_apart(lower[k], upper[k])
        whole = self.quadratic | {(j, i): value for (i, j), value in self.quadratic.items()}
        decimals = self.listing.decimals(
            _long_among(LOWER, lower),
            _long_among(UPPER, upper),
            _long_among(CONSTANT, [self.constant]),
            decimals_of((QUADRATIC - i, j, value) for i, j, value in long_ones(whole)),
        )
        matrix, Q = self.listing.entries.matrix(m + 1, n), from_entries(whole, (n, n))
        Q.eliminate_zeros()
        first = matrix.indptr[1]
        A = sp.csr_array(
            (matrix.data[first:], matrix.indices[first:], matrix.indptr[1:] - first), shape=(m, n)
        )
        return Model(
            A,
            matrix[[0]].toarray()[0],
            np.array(lower),
            np.array(upper),
            constant=float(self.constant) + 0.0,
            decimals=decimals,
            Q=Q if Q.nnz else None,
            variable_names=variables,
            row_names=rows,
            **described,
        )


def from_entries(entries: dict[tuple[int, int], float], shape: tuple[int, int]) -> Matrix:
    places = np.array(list(entries), dtype=int).reshape(-1, 2).T
    values = np.fromiter(entries.values(), float, len(entries))
    return sp.csr_array((values, tuple(places)), shape=shape)


def numbering() -> dict[str, int]:
    """Gives a name the next number when it is first looked up."""
    return defaultdict(count().__next__)


def numbered(names: list[str], numbers: dict[str, int]) -> Array:
    return np.fromiter(map(numbers.__getitem__, names), np.intc, len(names))


def variable_bounds(
    lower: dict[int, float], upper: dict[int, float], n: int
) -> tuple[list[float], list[float]]:
    """Those that are given, and otherwise 0 and ∞."""
    return [lower.get(j, 0.0) for j in range(n)], [upper.get(j, math.inf) for j in range(n)]
