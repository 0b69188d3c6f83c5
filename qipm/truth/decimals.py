"""A model's numbers as the decimals that they stand for, in rational or in extended arithmetic."""

import math

import numpy as np

from qipm.cones import kind_of
from qipm.cones.psd import triangle
from qipm.errors import InputError
from qipm.model import CONSTANT, COSTS, LOWER, QUADRATIC, UPPER, Model, Numbers
from qipm.reductions.standard_form import StandardForm
from qipm.utils import rational
from qipm.utils.entries import Entries
from qipm.utils.extended import root_two, widened
from qipm.utils.linalg import Array

ROOT2 = math.sqrt(2)
SHORT = 15  # digits; every decimal with so few comes back from its float


def shortened(value: float) -> float:
    return float(f"{value:.{SHORT}g}")


def without_root(value: float) -> float:
    """A float without its factor √2. A short decimal comes back as it was."""
    short = shortened(value / ROOT2)
    return short if short * ROOT2 == value else value / ROOT2


def unscaled(values: Array, off: Array) -> Array:
    plain = values.copy()
    plain[off] = [without_root(value) for value in values[off].tolist()]
    return plain


def _off_diagonal(model: Model) -> Array:
    """For each variable and row, whether its numbers have the factor √2."""
    marks = np.zeros(len(model.lower), dtype=bool)
    for kind, size, start in model.cones:
        if kind_of(kind).matrix:
            own = triangle(size).weight != 1
            marks[start : start + len(own)] = own
    return marks


def _shortest(values: Array, off: Array) -> Array:
    exact, finite = values.astype(object), np.isfinite(values)
    exact[finite] = rational.decimals(unscaled(values[finite], off[finite]))
    return exact


def _overlaid(given: Entries, others: Entries, n: int) -> Entries:
    both = Entries.joined(given, others)
    first = both.where(np.unique(both.row * n + both.column, return_index=True)[1])
    return first.where(first.value != 0)


def rational_numbers(model: Model, *, long: bool = True) -> Numbers:
    """Without the factors √2. Unless `long`, as the floats alone would give them."""
    A, off, n = Entries.of(model.A), _off_diagonal(model), len(model.c)
    A = A._replace(value=_shortest(A.value, off[A.column] | off[n + A.row]))
    vectors = {
        COSTS: _shortest(model.c, off[:n]),
        LOWER: _shortest(model.lower, off),
        UPPER: _shortest(model.upper, off),
        CONSTANT: rational.decimals([model.constant]),
    }
    if (Q := model.numbers.Q) is not None:
        Q = Q._replace(value=rational.decimals(Q.value))
    if long and model.decimals is not None:
        row, column, text = model.decimals
        given = Entries(row.astype(np.intp), column, rational.from_words(text.split()))
        for number, vector in vectors.items():
            vector[column[row == number]] = given.value[row == number]
        A = _overlaid(given.where(row >= 0), A, n)
        if Q is not None:
            Q = _overlaid(given._replace(row=QUADRATIC - given.row).where(row <= QUADRATIC), Q, n)
    return Numbers(A, vectors[COSTS], vectors[LOWER], vectors[UPPER], vectors[CONSTANT][0], Q=Q)


def exact_form(form: StandardForm) -> StandardForm:
    """The same form, whose data and whose way back are rational, and without the factors √2."""
    for name, _, start in form.model.cones:
        kind, is_variable = kind_of(name), start < len(form.model.c)
        if kind.standard != name or (kind.matrix and is_variable == form.dualised):
            raise InputError(f"the {name!r} cone of this model makes its standard form irrational")
    return StandardForm(form.model, form.dualised, rational_numbers(form.model))


def extended_form(form: StandardForm) -> StandardForm:
    """The same form, to the working precision."""
    model, n = form.model, len(form.model.c)
    A, c, lower, upper, constant, _, Q = rational_numbers(model)
    off, weights = _off_diagonal(model), np.array([widened(1), root_two()])
    of_v, of_A = weights[1 * off], weights[1 * (off[A.column] | off[n + A.row])]
    numbers = Numbers(
        A._replace(value=of_A * A.value),
        of_v[:n] * c,
        of_v * lower,
        of_v * upper,
        widened(constant),
        1 / root_two(),
        None if Q is None else Q._replace(value=widened(Q.value)),
    )
    return StandardForm(model, form.dualised, numbers)
