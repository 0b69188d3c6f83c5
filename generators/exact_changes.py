"""What becomes of an exact instance's rationals when it is scaled or enlarged.

`hardening` says what each change is, and does the same to the floats.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone
from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Point
from qipm.truth.decimals import unscaled
from qipm.truth.exact import Data, Exact, inner_weights, off_diagonal, rounded_point
from qipm.utils import rational
from qipm.utils.completion import complete
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix

START_DIGITS = 13  # of x and y, which leave the start central to well within a millionth


def completed(data: Data, cone: Cone, start: Point) -> Point:
    """An exactly feasible point beside one in floats."""
    x = rational.shortened(unscaled(start.x, off_diagonal(cone)), START_DIGITS)
    A = data.A._replace(value=data.A.value * inner_weights(cone)[data.A.column])
    x = complete(A, data.b, x, np.abs(start.x) if cone.polyhedral else np.ones(cone.dim))
    y = rational.shortened(start.y, START_DIGITS + 3)
    return Point(x, y, data.slack(x, y))


def with_mu(exact: Exact, cone: Cone, mu: float) -> Exact:
    """The start has this μ but for rounding, which one entry of y takes up, or x's size."""
    start, data = exact.interior, exact.data
    assert start is not None
    gap, wanted = (
        (start.x * inner_weights(cone)).dot(start.s),
        cone.rank * rational.decimals(mu).item(),
    )
    if not data.b.any() and data.Q is not None:
        raise InputError("an exact mu cannot be met with a Q where b = 0; B must not be empty")
    if not data.b.any():
        return replace(exact, interior=replace(start, x=start.x * wanted / gap))
    y, i = start.y.copy(), int(np.abs(data.b).argmax())
    y[i] += (gap - wanted) / data.b[i]
    return replace(exact, interior=Point(start.x, y, data.slack(start.x, y)))


def _mapped(
    exact: Exact,
    data: Data,
    point: Callable[[Point], Point],
    y: Callable[[Array], Array],
    null: Callable[[Array], Array],
) -> Exact:
    """With maps for its points, for the multipliers of its witnesses and for its null vectors."""
    changes: dict[str, Any] = {}
    for name in ("interior", "optimal"):
        changes[name] = (known := getattr(exact, name)) and point(known)
    for name, change in (("multipliers", y), ("null_vectors", null), ("obstacles", null)):
        if (vectors := getattr(exact, name)) is not None:
            changes[name] = np.array([change(v) for v in vectors])
    return replace(exact, data=data, **changes)


def scaled(
    exact: Exact, rows: Array, columns: Array, primal: float, dual: float, shift: Array
) -> Exact:
    r, k, shift = rational.rationals(rows), rational.rationals(columns), rational.decimals(shift)
    if np.ptp(rows) == 0:  # it is no power of two, but a short decimal
        r = rational.decimals(rows)
    (A, b, c, offset, Q), (p, d) = exact.data, rational.decimals([primal, dual])
    c = c + rational.transposed(A, shift, len(c))
    Q = Q and Q._replace(value=d / p * Q.value * k[Q.row] * k[Q.column])
    data = Data(A._replace(value=A.value * r[A.row] * k[A.column]), p * r * b, d * k * c, offset, Q)
    if (z := exact.quadratic_witness) is not None:
        exact = replace(exact, quadratic_witness=p / d * z / k)

    def moved(at: Point) -> Point:
        return Point(p * at.x / k, d * (at.y + shift) / r, d * k * at.s)

    if (ray := exact.certificate) is not None:
        exact = replace(exact, certificate=Point(ray.x / k / d, ray.y / r / p, ray.s * k / p))
    return _mapped(exact, data, moved, lambda y: y / r, lambda v: v / k)


def with_copies(exact: Exact, copied: Array, factors: Array) -> Exact:
    (A, b, c, offset, Q), times = exact.data, rational.rationals(factors)
    rows = [A.where(A.row == i) for i in copied]
    more = [
        Entries(0 * own.row + len(b) + k, own.column, times[k] * own.value)
        for k, own in enumerate(rows)
    ]
    data = Data(Entries.joined(A, *more), np.r_[b, times * b[copied]], c, offset, Q)

    def padded(y: Array) -> Array:
        return np.r_[y, rational.zeros(len(copied))]

    if (ray := exact.certificate) is not None:
        exact = replace(exact, certificate=replace(ray, y=padded(ray.y)))
    return _mapped(exact, data, lambda at: replace(at, y=padded(at.y)), padded, lambda v: v)


def with_inequalities(exact: Exact, cone: Cone, G: Matrix, h: Array, dual: float) -> Exact:
    """`dual` is the start's multiplier of each."""
    (A, b, c, offset, Q), own, count = exact.data, Entries.of(G), len(h)
    own = own._replace(value=rational.decimals(unscaled(own.value, off_diagonal(cone)[own.column])))
    zeros, new, limits = rational.zeros(count), np.arange(count), rational.decimals(h)
    whole = Entries.joined(
        A, own._replace(row=len(b) + own.row), Entries(len(b) + new, len(c) + new, zeros + 1)
    )
    data = Data(
        whole.where(np.lexsort((whole.column, whole.row))),
        np.r_[b, limits],
        np.r_[c, zeros],
        offset,
        Q,
    )
    if (z := exact.quadratic_witness) is not None:
        exact = replace(exact, quadratic_witness=np.r_[z, zeros])

    def times(x: Array) -> Array:
        return rational.times(own, x * inner_weights(cone), count)

    def moved(at: Point) -> Point:
        t = zeros + (rational.decimals(dual).item() if at is exact.interior else 0)
        s = at.s + rational.transposed(own, t, len(c))
        return Point(np.r_[at.x, limits - times(at.x)], np.r_[at.y, -t], np.r_[s, t])

    return _mapped(exact, data, moved, lambda y: np.r_[y, zeros], lambda v: np.r_[v, -times(v)])


def taking(instance: Instance, exact: Exact) -> Instance:
    """The instance with these rationals, and with their rounding as its floats."""
    cone = instance.problem.cone
    floats: dict[str, Any] = {
        name: rounded_point(point, cone)
        for name in ("interior", "optimal", "certificate")
        if (point := getattr(exact, name)) is not None
    }
    problem = exact.data.problem(cone, sparse=sp.issparse(instance.problem.A))
    return replace(instance, problem=problem, exact=exact, **floats)
