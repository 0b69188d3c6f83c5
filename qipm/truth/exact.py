"""A problem and what is known of it, in rational numbers.

A PSD block is stored as its lower triangle, as in `svec` but without the factor √2. So an inner
product counts each entry off the diagonal twice.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone
from qipm.cones.psd import triangle
from qipm.errors import LinearOnly
from qipm.objective import Objective
from qipm.problem import Point, Problem
from qipm.reductions.standard_form import Form, StandardForm
from qipm.truth.decimals import ROOT2, exact_form, shortened, unscaled
from qipm.utils import rational
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array


def off_diagonal(cone: Cone) -> Array:
    marks = np.zeros(cone.dim, dtype=bool)
    for k in np.flatnonzero(cone.orders):
        marks[cone.starts[k] :][: cone.dims[k]] = triangle(int(cone.sizes[k])).weight != 1
    return marks


def inner_weights(cone: Cone) -> Array:
    """Of the inner product in rationals, where an entry off the diagonal counts twice."""
    return (1 + off_diagonal(cone)).astype(object)


def rounded(values: Array, off: Array) -> Array:
    """As floats, in `svec`'s storage."""
    return values.astype(float) * np.where(off, ROOT2, 1)


def rounded_point(point: Point, cone: Cone) -> Point:
    off = off_diagonal(cone)
    return Point(rounded(point.x, off), point.y.astype(float), rounded(point.s, off))


class Data(NamedTuple):
    """A, b and c, the constant term of the objective, and on a polyhedral cone perhaps Q."""

    A: Entries
    b: Array
    c: Array
    offset: Array  # one number
    Q: Entries | None = None

    @classmethod
    def of(cls, form: Form) -> "Data":
        """What the floats stand for: the decimals of a model, and a bare problem's own values.

        A bare problem whose numbers are all short decimals counts as typed in, like a model.
        """
        problem = form.problem
        if problem.Q is not None:
            raise LinearOnly.of("an exact proof from floats")
        if isinstance(form, StandardForm):
            A, b, c, offset, _ = exact_form(form).data()
            A = A.where(np.lexsort((A.column, A.row)))
            A = A._replace(value=rational.rationals(A.value)).where(A.value != 0)
            b, c, offset = map(rational.rationals, (b, c, offset))
            return cls(A, b, c, offset)
        A, off = Entries.of(problem.A), off_diagonal(problem.cone)
        floats = unscaled(A.value, off[A.column]), problem.b, unscaled(problem.c, off)
        typed = all(shortened(v) == v for values in floats for v in values.tolist())
        values, b, c = map(rational.decimals if typed else rational.rationals, floats)
        return cls(A._replace(value=values), b, c, rational.zeros(1))

    def problem(self, cone: Cone, *, sparse: bool = False) -> Problem:
        off = off_diagonal(cone)
        A = self.A._replace(value=rounded(self.A.value, off[self.A.column]))
        matrix = sp.csr_array(A.matrix(len(self.b), cone.dim))
        b, c = self.b.astype(float), rounded(self.c, off)
        Q = self.Q and self.Q._replace(value=self.Q.value.astype(float)).matrix(cone.dim, cone.dim)
        return Problem.of(matrix if sparse else matrix.toarray(), b, Objective(c, Q), cone.blocks)

    def curvature(self, x: Array) -> Array:
        """Qx."""
        return rational.zeros(len(x)) if self.Q is None else rational.times(self.Q, x, len(x))

    def slack(self, x: Array, y: Array) -> Array:
        """c + Qx − Aᵀy."""
        return self.c + self.curvature(x) - rational.transposed(self.A, y, len(x))

    def same(self, other: "Data") -> bool:
        return all(map(np.array_equal, (*self.A, *self[1:4]), (*other.A, *other[1:4])))

    def dense(self) -> Array:
        A = rational.zeros(len(self.b), len(self.c))
        A[self.A.row, self.A.column] = self.A.value
        return A


@dataclass(frozen=True, eq=False)
class Exact:
    """The exact counterparts of an instance's fields, and the proof of its partition.

    After s*, each Aᵀy for y in `multipliers` confines the optimal x to a smaller face. After x*,
    each of the `null_vectors` does so for s. For a singularity degree, the k-th of the `obstacles`
    shows that the k-th step for x could not have gone further. A `feasible` point of the model
    makes its ray a proof that it is unbounded. With a Q, there is one Aᵀy, and Q times the
    `quadratic_witness` is added to it.
    """

    data: Data
    interior: Point | None = None
    optimal: Point | None = None
    certificate: Point | None = None
    multipliers: Array | None = None
    null_vectors: Array | None = None
    obstacles: Array | None = None
    feasible: Point | None = None
    quadratic_witness: Array | None = None
