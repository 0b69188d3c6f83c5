"""A file's numbers are decimals of any length. These floats keep what rounding would lose."""

import math
from collections.abc import Iterable, Iterator, Mapping
from decimal import MAX_PREC, Context, Decimal
from typing import Any

import numpy as np

from qipm.model import CONSTANT, COSTS, LOWER, QUADRATIC, UPPER, Decimals, Model
from qipm.truth.decimals import rational_numbers
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array

EXACT = Context(prec=MAX_PREC)  # in which a sum is never rounded
WHOLE = 1e15  # whole numbers below it add up exactly as floats


class Long(float):
    """A number whose `text` may have more digits than its float. A plain float stands for the
    shortest decimal that rounds to it. Only a change of sign and `total` keep the digits.
    """

    __slots__ = ("text",)
    text: str

    def __neg__(self) -> "Long":
        negative = self.text.startswith("-")
        return long(-float(self), self.text[1:] if negative else "-" + self.text.lstrip("+"))

    def __abs__(self) -> "Long":
        return -self if self.text.startswith("-") else self


def long(value: float, text: str) -> Long:
    number = Long(value)
    number.text = text
    return number


def decimal_of(value: float) -> Decimal:
    return Decimal(value.text if isinstance(value, Long) else repr(float(value)))


def _number(exact: Decimal) -> float:
    return float(exact) if exact == decimal_of(float(exact)) else long(float(exact), str(exact))


def total(first: float, second: float) -> float:
    """The exact sum."""
    rounded = first + second
    if not (isinstance(first, Long) or isinstance(second, Long)):
        whole = first % 1 == second % 1 == 0 and abs(first) + abs(second) < WHOLE
        if whole or not first or not second:
            return rounded
    if not math.isfinite(rounded):
        return rounded
    return _number(EXACT.add(decimal_of(first), decimal_of(second)))


def half(value: float) -> float:
    return _number(EXACT.multiply(decimal_of(value), Decimal("0.5")))


def is_negative(value: float) -> bool:
    """Also where its float is zero."""
    return decimal_of(value) < 0 if isinstance(value, Long) else value < 0


def kept_apart(lower: float, upper: float) -> tuple[float, float]:
    """Two bounds that differ only beyond a float's digits must not become an equation."""
    if lower != upper or lower is upper or not (isinstance(lower, Long) or isinstance(upper, Long)):
        return lower, upper
    low, high = decimal_of(lower), decimal_of(upper)
    if low == high:
        return lower, upper
    return lower, long(math.nextafter(upper, math.inf if low < high else -math.inf), str(high))


def long_ones(entries: Mapping[tuple[int, int], float]) -> Iterator[tuple[int, int, Long]]:
    return ((*place, value) for place, value in entries.items() if type(value) is Long)


def decimals_of(found: Iterable[tuple[int, int, float]]) -> Decimals | None:
    """From the row and column, as a model counts them, and the number. Short ones are left out."""
    kept = [each for each in found if type(each[2]) is Long]
    if not kept:
        return None
    rows, columns, values = zip(*kept)
    return Decimals(np.array(rows), np.array(columns), " ".join([v.text for v in values]))


def _by_place(entries: Entries) -> dict[tuple[int, int], float]:
    return dict(zip(zip(entries.row.tolist(), entries.column.tolist()), entries.value.tolist()))


class Written:
    """A model's numbers for a writer: lists of floats, of which the long ones are `Long`."""

    def __init__(self, model: Model) -> None:
        numbers = model.numbers
        self.A, whole = _by_place(numbers.A), {} if numbers.Q is None else _by_place(numbers.Q)
        self.c, self.lower, self.upper = (v.tolist() for v in (model.c, model.lower, model.upper))
        constant = [float(model.constant)]
        vectors: dict[int, Any] = {
            COSTS: self.c,
            LOWER: self.lower,
            UPPER: self.upper,
            CONSTANT: constant,
        }
        rows, columns, text = model.decimals or (np.zeros(0, int), np.zeros(0, int), "")
        for row, column, word in zip(rows.tolist(), columns.tolist(), text.split()):
            if row <= QUADRATIC:
                whole[QUADRATIC - row, column] = long(float(word), word)
            elif row < 0:
                vectors[row][column] = long(vectors[row][column], word)
            else:
                self.A[row, column] = long(float(word), word)
        (self.constant,) = constant
        self.triangle = [(i, j, value) for (i, j), value in whole.items() if i <= j]  # of Q


def loses_digits(model: Model) -> bool:
    """Whether the floats alone would be another model."""
    if model.decimals is None:
        return False
    both: list[list[Array]] = []
    for each in (rational_numbers(model), rational_numbers(model, long=False)):
        both.append([*each.A, each.c, each.lower, each.upper, each.constant, *(each.Q or ())])
    return not all(map(np.array_equal, *both))
