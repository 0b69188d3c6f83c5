"""Changes that make a finished instance harder, and keep its truth.

Factors are powers of two, and added constraints are inactive, so no rounding moves the optimum.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import Nonnegative, Semidefinite
from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.reductions.rescaling import power_of_two, scaled_matrix
from qipm.truth.partition import B, Partition
from qipm.utils.linalg import Array, Matrix, norm

THINNEST = 1e-14  # of the points' norm: some tens of roundings
Rng = np.random.Generator


def _mapped(instance: Instance, problem: Problem, change: Callable[[Point], Point]) -> Instance:
    names = ("interior", "optimal", "certificate")
    points: dict[str, Any] = {
        name: change(point) for name in names if (point := getattr(instance, name))
    }
    return replace(instance, problem=problem, **points)


def _factors(count: int, ratio: float, rng: Rng) -> Array:
    return rng.permutation(power_of_two(np.geomspace(ratio**-0.5, ratio**0.5, count)))


def _stored(like: Matrix, rows: list[list[Matrix]]) -> Matrix:
    A = sp.block_array([[M if M is None else sp.csr_array(M) for M in row] for row in rows])
    return A if sp.issparse(like) else A.toarray()


def row_scale(instance: Instance, ratio: float, rng: Rng) -> Instance:
    p, rows = instance.problem, _factors(instance.problem.m, ratio, rng)
    problem = p.with_data(scaled_matrix(p.A, rows, np.ones(p.n)), rows * p.b, p.c)
    return _mapped(instance, problem, lambda at: Point(at.x, at.y / rows, at.s))


def column_scale(instance: Instance, ratio: float, rng: Rng) -> Instance:
    """A factor for each variable or second-order cone; a PSD block gets DXD for a diagonal D."""
    p, cone, known = instance.problem, instance.problem.cone, instance.partition
    roots = _factors(cone.rank, ratio**0.5, rng)
    columns = roots[np.repeat(cone.rank_starts, cone.dims)] ** 2
    for part in cone.parts:
        own = roots[part.ranks]
        if isinstance(part.cone, Semidefinite):
            own, layout = own.reshape(part.cone.count, -1), part.cone.layout
            columns[part.place] = (own[:, layout.row] * own[:, layout.column]).ravel()
        elif isinstance(part.cone, Nonnegative):
            columns[part.place] = own**2
    problem = p.with_data(scaled_matrix(p.A, np.ones(p.m), columns), p.b, columns * p.c)
    changed = _mapped(instance, problem, lambda at: Point(at.x / columns, at.y, at.s * columns))
    if known is None or changed.optimal is None or not cone.largest_order:
        return changed
    x, s = changed.optimal.x, changed.optimal.s
    frame = cone.decompose(x / (norm(x) or 1) - s / (norm(s) or 1))[1]
    return replace(
        changed, partition=Partition.from_frame(cone, known.labels, frame, proved=known.proved)
    )


def redundant_rows(instance: Instance, count: int, rng: Rng) -> Instance:
    """Multiples of rows, since a sum of rows would be independent after rounding."""
    p = instance.problem
    copied, factors = rng.integers(p.m, size=count), rng.choice([-4, -1, -0.5, 0.25, 1, 2], count)
    extra = scaled_matrix(p.A[copied], factors, np.ones(p.n))
    problem = Problem(
        _stored(p.A, [[p.A], [extra]]), np.r_[p.b, factors * p.b[copied]], p.c, p.blocks
    )
    return _mapped(instance, problem, lambda at: Point(at.x, np.r_[at.y, np.zeros(count)], at.s))


def _with_inequalities(instance: Instance, G: Matrix, h: Array, room: float) -> Instance:
    """Gx + t = h with t ≥ 0, which the known points satisfy with about so much `room`."""
    p, count, best, known = instance.problem, len(h), instance.optimal, instance.partition
    A = _stored(p.A, [[p.A, None], [G, sp.eye_array(count)]])
    zeros, blocks = np.zeros(count), [*p.blocks, ("nonneg", count)]
    problem = Problem(A, np.r_[p.b, h], np.r_[p.c, zeros], blocks)
    if (start := instance.interior) is not None:
        slack = h - G @ start.x
        dual = zeros + start.x @ start.s / p.rank / room
        start = Point(
            np.r_[start.x, slack], np.r_[start.y, -dual], np.r_[start.s + G.T @ dual, dual]
        )
    if best is not None:
        best = Point(np.r_[best.x, h - G @ best.x], np.r_[best.y, zeros], np.r_[best.s, zeros])
    if known is not None:
        labels = np.r_[known.labels, np.full(count, B, np.int8)]
        known = Partition(
            blocks, labels, np.r_[known.e_B, zeros + 1], np.r_[known.e_N, zeros], known.proved
        )
    return replace(instance, problem=problem, interior=start, optimal=best, partition=known)


def _known_x(instance: Instance) -> list[Array]:
    return [point.x for point in (instance.interior, instance.optimal) if point is not None]


def inactive_bound(instance: Instance, bound: float, rng: Rng) -> Instance:
    """On each nonnegative variable, and on the trace of each other cone."""
    cone = instance.problem.cone
    G = sp.csr_array(
        (cone.identity(), (np.unique(cone.groups, return_inverse=True)[1], np.arange(cone.dim)))
    )
    if (largest := max((G @ x).max() for x in _known_x(instance))) >= bound:
        raise InputError(f"inactive_bound must be above {largest:.3g}, or it would be active")
    return _with_inequalities(instance, G, np.full(G.shape[0], bound), bound)


def interior_width(instance: Instance, width: float, rng: Rng) -> Instance:
    """A slab of this width around the known points, across a random direction."""
    points, a = _known_x(instance), rng.standard_normal(instance.problem.n)
    if (apart := points[0] - points[-1]).any():
        a -= apart * (a @ apart / (apart @ apart))
    a /= norm(a)
    if width < THINNEST * norm(points[0]):
        raise InputError(f"interior_width={width:g} is below the rounding of these points")
    middle = a @ points[0]
    return _with_inequalities(
        instance, np.array([a, -a]), np.array([middle, -middle]) + width / 2, width / 2
    )


def margin(instance: Instance, size: float, status: str) -> Instance:
    """One more constraint asks one side's objective to pass the optimal value by `size`."""
    p, best = instance.problem, instance.optimal
    assert best is not None
    value, blocks = float(p.c @ best.x), [*p.blocks, ("nonneg", 1)]
    beyond = size * max(1, abs(value))
    if status == "primal_infeasible":
        A = _stored(p.A, [[p.A, None], [p.c[None], np.ones((1, 1))]])
        problem = Problem(A, np.r_[p.b, value - beyond], np.r_[p.c, 0], blocks)
        ray = Point(np.zeros(p.n + 1), np.r_[best.y, -1], np.r_[best.s, 1])
    else:
        A = _stored(p.A, [[p.A, -p.b[:, None]]])
        problem = Problem(A, p.b, np.r_[p.c, -value - beyond], blocks)
        ray = Point(np.r_[best.x, 1], np.zeros(p.m), np.zeros(p.n + 1))
    return Instance(problem, status=status, certificate=ray.over(beyond))


# In the order in which they are applied.
CHANGES: dict[str, Callable[..., Instance]] = {
    each.__name__: each
    for each in (interior_width, inactive_bound, redundant_rows, row_scale, column_scale)
}
