"""What the formats share: entries of matrices, names, infinite bounds and the constant."""

import math
import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from qipm.cones.psd import triangle
from qipm.errors import FormatError, QipmWarning
from qipm.formats.files import Numerals, TextFile
from qipm.formats.numbers import Long, long
from qipm.instance import Instance
from qipm.model import Model
from qipm.problem import Problem
from qipm.truth.decimals import ROOT2, without_root
from qipm.utils.linalg import Matrix

INFINITE = 1e20  # in MPS and LP files


def stored(order: int, i: int, j: int, value: float) -> tuple[int, float]:
    """The place and value in `svec` of entry (i, j) of either triangle, counted from 0."""
    row, column = max(i, j), min(i, j)
    place = column * order - column * (column - 1) // 2 + row - column
    if i == j:
        return place, value
    return place, long(value * ROOT2, value.text) if isinstance(value, Long) else value * ROOT2


def unstored(order: int, place: int, value: float) -> tuple[int, int, float]:
    """The inverse of `stored`, in the lower triangle. A short decimal comes back as it was."""
    layout = triangle(order)
    row, column = int(layout.row[place]), int(layout.column[place])
    return row, column, value if row == column else without_root(value)


def triples(A: Matrix) -> list[tuple[int, int, float]]:
    """The nonzero entries, row by row."""
    A = sp.csr_array(A).sorted_indices().tocoo()
    return [each for each in zip(A.row.tolist(), A.col.tolist(), A.data.tolist()) if each[2]]


def converted(message: str) -> None:
    """Warn that the file being written states something differently from the model."""
    warnings.warn(message, QipmWarning, stacklevel=5)


def without_constant(instance: Instance, sign: int) -> Problem:
    """The standard form, for a format with no constant whose value is `sign` times c·x."""
    problem = instance.problem
    if instance.model is None:
        return problem
    form = instance.form
    if form.sign != sign:
        converted("this format has one sense only: the written optimum is minus the model's")
    if not form.offset:
        return problem
    converted("the objective's constant is written as the cost of a last variable, fixed at 1")
    A = sp.block_diag([problem.A, [[1.0]]])
    blocks = [*problem.blocks, ("nonneg", 1)]
    return Problem(A, np.r_[problem.b, 1], np.r_[problem.c, form.offset], blocks)


def extended(value: float) -> float:
    """As an extended real number: from `INFINITE` on, it is infinite."""
    return math.copysign(math.inf, value) if abs(value) >= INFINITE else value


def finite_numbers(words: list[str]) -> list[float] | None:
    """None unless each is an ordinary number, too small to stand for infinity."""
    numerals = Numerals.of(words)
    return numerals.floats() if numerals and (np.abs(numerals.values) < INFINITE).all() else None


def relax_integers(source: TextFile, relax: bool) -> None:
    if not relax:
        source.fail("integer variables are not supported; relax=True (--relax) drops them")
    source.note("integer variables are relaxed to continuous ones")


def linear_model(instance: Instance, name: str) -> Model:
    """The model, for a format that holds no cones."""
    model = instance.form.model
    if model.cones:
        raise FormatError(
            f"{name} holds only linear constraints, and this one has a {model.cones[0][0]!r} cone; "
            "write .cbf, .dat-s, .mat or .npz"
        )
    sizes = np.abs(np.r_[model.lower, model.upper])
    if (np.isfinite(sizes) & (sizes >= INFINITE)).any():
        converted(f"in {name} files a bound of 1e20 or beyond is read as infinite")
    return model


def usable_names(
    given: list[str] | None, prefix: str, count: int, clean: Callable[[str], str]
) -> list[str]:
    """Distinct names that a format can hold."""
    names = [clean(name) for name in given or []]
    if len(set(names)) != count:
        names = [f"{prefix}{k}" for k in range(count)]
    if given and names != given:
        converted("names are changed, as this format cannot hold them all")
    return names


def number_text(value: float, *, signed: bool = False) -> str:
    """A long number as it was read, and any other as the shortest decimal that gives it back."""
    text = value.text.lstrip("+") if isinstance(value, Long) else repr(float(value) + 0.0)
    text = text.removesuffix(".0")
    return f"+{text}" if signed and not text.startswith("-") else text
