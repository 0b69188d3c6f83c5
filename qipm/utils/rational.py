"""Exact arithmetic: arrays of gmpy2's rationals, with FLINT for dense linear algebra."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from qipm.utils.entries import Entries
from qipm.utils.linalg import Array


def rationals(values: Any) -> Array:
    """Integers, rationals or floats, each exactly as it is."""
    from gmpy2 import mpq

    return np.asarray(np.frompyfunc(mpq, 1, 1)(np.asarray(values).astype(object)), dtype=object)


def decimals(values: Any) -> Array:
    """Each float as the shortest decimal that rounds to it, which is what a file held."""
    from gmpy2 import mpq

    distinct, places = np.unique(values := np.asarray(values, dtype=float), return_inverse=True)
    exact = np.array([mpq(repr(each)) for each in distinct.tolist()], dtype=object)
    return exact[places.ravel()].reshape(values.shape)


def shortened(values: Array, digits: int) -> Array:
    """Each float rounded to so many significant digits."""
    rounded = [float(f"{each:.{digits}g}") for each in values.astype(float).ravel().tolist()]
    return decimals(np.reshape(rounded, values.shape))


def from_words(words: list[str]) -> Array:
    """Decimals of any length."""
    from gmpy2 import mpq

    return np.array([mpq(*Decimal(word).as_integer_ratio()) for word in words], dtype=object)


def fractions(values: Array) -> Array:
    """As Python's own, for users."""
    exact = [Fraction(int(v.numerator), int(v.denominator)) for v in rationals(values)]
    return np.array(exact, dtype=object)


def zeros(*shape: int) -> Array:
    return np.full(shape, rationals(0).item(), dtype=object)


def times(A: Entries, x: Array, m: int) -> Array:
    return zeros(m) + A.times(x, m)


def transposed(A: Entries, y: Array, n: int) -> Array:
    return times(A.swapped, y, n)


def to_flint(M: Array) -> Any:
    from flint import fmpq, fmpq_mat

    entries = [fmpq(int(v.numerator), int(v.denominator)) if v else 0 for v in M.flat]
    return fmpq_mat(*M.shape, entries)


def from_flint(M: Any) -> Array:
    from gmpy2 import mpq

    entries = [mpq(int(v.p), int(v.q)) for v in M.entries()]
    return np.array(entries, dtype=object).reshape(M.nrows(), M.ncols())


def product(*factors: Array) -> Array:
    result = to_flint(factors[0])
    for factor in factors[1:]:
        result = result * to_flint(factor)
    return from_flint(result)


def rank(M: Array) -> int:
    return int(to_flint(M).numer_denom()[0].rank()) if M.size else 0


def null_space(M: Array) -> Array:
    """Columns of integers that span {v: Mv = 0}."""
    from flint import fmpq_mat

    basis, count = to_flint(M).numer_denom()[0].nullspace()
    return from_flint(fmpq_mat(basis))[:, :count]


def semidefinite_rank(M: Array) -> int | None:
    """The rank of a symmetric matrix, or None unless it is positive semidefinite."""
    count = 0
    while len(M):
        pivot, column, M = M[0, 0], M[1:, 0], M[1:, 1:]
        if pivot < 0 or (pivot == 0 and column.any()):
            return None
        if pivot:
            M, count = M - np.outer(column / pivot, column), count + 1
    return count
