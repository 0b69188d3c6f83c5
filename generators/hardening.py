"""Changes that make a finished instance harder, and keep its truth.

Factors are powers of two, and added constraints are inactive, so no rounding moves the optimum.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone, Nonnegative, Semidefinite
from qipm.errors import InputError
from qipm.generators import exact_changes
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.objective import Objective
from qipm.problem import Point, Problem
from qipm.reductions.rescaling import power_of_two
from qipm.truth.partition import B, Partition, Witnesses
from qipm.utils.linalg import Array, Matrix, norm, scaled_matrix

THINNEST = 1e-14  # of the points' norm: some tens of roundings
Rng = np.random.Generator


def _factors(count: int, ratio: float, rng: Rng) -> Array:
    return rng.permutation(power_of_two(np.geomspace(ratio**-0.5, ratio**0.5, count)))


def _stored(like: Matrix, rows: list[list[Matrix]]) -> Matrix:
    A = sp.block_array([[M if M is None else sp.csr_array(M) for M in row] for row in rows])
    return A if sp.issparse(like) else A.toarray()


def _with_witnesses(
    known: Partition | None,
    change: Callable[[Witnesses], Witnesses],
    quadratic: Callable[[Array], Array] = lambda z: z,
) -> Partition | None:
    if known is None or known.witnesses is None:
        return known
    z = None if known.quadratic_witness is None else quadratic(known.quadratic_witness)
    return replace(known, witnesses=change(known.witnesses), quadratic_witness=z)


def scaled(
    instance: Instance,
    rows: Array,
    columns: Array,
    primal: float = 1.0,
    dual: float = 1.0,
    shift: Array | None = None,
) -> Instance:
    """A by rows and columns, x by `primal` and c by `dual`, after y has moved by `shift`."""
    p, ray, shift = instance.problem, instance.certificate, 0 * rows if shift is None else shift

    def moved(at: Point | None) -> Point | None:
        return at and Point(
            primal * at.x / columns, dual / rows * (at.y + shift), dual * at.s * columns
        )

    if isinstance(ray, Point):
        ray = Point(ray.x / columns / dual, ray.y / (rows * primal), ray.s * columns / primal)
    c = dual * (p.c + p.A.T @ shift) * columns
    objective = Objective(c, p.objective.scaled(columns).in_units(dual, primal).Q)
    changed = replace(
        instance,
        problem=Problem.of(
            scaled_matrix(p.A, rows, columns), rows * primal * p.b, objective, p.blocks
        ),
        interior=moved(instance.interior),
        optimal=moved(instance.optimal),
        certificate=ray,
        partition=_with_witnesses(
            instance.partition,
            lambda v: Witnesses(v.w * columns, v.y / rows, v.d / columns),
            lambda z: primal / dual * z / columns,
        ),
    )
    if instance.exact is None:
        return changed
    exact = exact_changes.scaled(instance.exact, rows, columns, primal, dual, shift)
    return exact_changes.taking(changed, exact)


def row_scale(instance: Instance, ratio: float, rng: Rng) -> Instance:
    return scaled(instance, _factors(instance.problem.m, ratio, rng), np.ones(instance.problem.n))


def column_factors(cone: Cone, ratio: float, rng: Rng) -> Array:
    """One for each variable or second-order cone; a PSD block gets DXD for a diagonal D."""
    return congruent(cone, _factors(cone.rank, ratio**0.5, rng))


def congruent(cone: Cone, roots: Array) -> Array:
    """Factors for the columns that keep the cone, from a root for each of its members."""
    columns = roots[np.repeat(cone.rank_starts, cone.dims)] ** 2
    for part in cone.parts:
        own = roots[part.ranks]
        if isinstance(part.cone, Semidefinite):
            own, layout = own.reshape(part.cone.count, -1), part.cone.layout
            columns[part.place] = (own[:, layout.row] * own[:, layout.column]).ravel()
        elif isinstance(part.cone, Nonnegative):
            columns[part.place] = own**2
    return columns


def column_scale(instance: Instance, ratio: float, rng: Rng) -> Instance:
    return with_columns(instance, column_factors(instance.problem.cone, ratio, rng))


def with_columns(instance: Instance, factors: Array) -> Instance:
    cone, changed = instance.problem.cone, scaled(instance, np.ones(instance.problem.m), factors)
    if (known := changed.partition) is None or changed.optimal is None or not cone.largest_order:
        return changed
    x, s = changed.optimal.x, changed.optimal.s
    frame = cone.decompose(x / (norm(x) or 1) - s / (norm(s) or 1))[1]
    kept = {name: getattr(known, name) for name in ("proved", "witnesses", "quadratic_witness")}
    return replace(changed, partition=Partition.from_frame(cone, known.labels, frame, **kept))


def redundant_rows(instance: Instance, count: int, rng: Rng) -> Instance:
    """Multiples of rows, since a sum of rows would be independent after rounding."""
    p, zeros = instance.problem, np.zeros(count)
    copied, factors = rng.integers(p.m, size=count), rng.choice([-4, -1, -0.5, 0.25, 1, 2], count)
    extra = scaled_matrix(p.A[copied], factors, np.ones(p.n))
    problem = Problem.of(
        _stored(p.A, [[p.A], [extra]]), np.r_[p.b, factors * p.b[copied]], p.objective, p.blocks
    )
    points: dict[str, Any] = {
        name: replace(point, y=np.r_[point.y, zeros])
        for name in ("interior", "optimal", "certificate")
        if (point := getattr(instance, name))
    }
    known = _with_witnesses(instance.partition, lambda v: v._replace(y=np.r_[v.y, zeros]))
    changed = replace(instance, problem=problem, partition=known, **points)
    if instance.exact is None:
        return changed
    return exact_changes.taking(changed, exact_changes.with_copies(instance.exact, copied, factors))


def _with_inequalities(instance: Instance, G: Matrix, h: Array, room: float) -> Instance:
    """Gx + t = h with t ≥ 0, which the known points satisfy with about so much `room`."""
    p, count, best, known = instance.problem, len(h), instance.optimal, instance.partition
    A = _stored(p.A, [[p.A, None], [G, sp.eye_array(count)]])
    zeros, blocks, multiplier = np.zeros(count), [*p.blocks, ("nonneg", count)], 0.0
    problem = Problem.of(A, np.r_[p.b, h], p.objective.extended(zeros), blocks)
    if (start := instance.interior) is not None:
        slack, multiplier = h - G @ start.x, start.x @ start.s / p.rank / room
        dual = zeros + multiplier
        start = Point(
            np.r_[start.x, slack], np.r_[start.y, -dual], np.r_[start.s + G.T @ dual, dual]
        )
    if best is not None:
        best = Point(np.r_[best.x, h - G @ best.x], np.r_[best.y, zeros], np.r_[best.s, zeros])
    if known is not None:
        labels = np.r_[known.labels, np.full(count, B, np.int8)]
        e_B, e_N = np.r_[known.e_B, zeros + 1], np.r_[known.e_N, zeros]
        known = _with_witnesses(
            replace(known, blocks=blocks, labels=labels, e_B=e_B, e_N=e_N),
            lambda v: Witnesses(np.r_[v.w, zeros], np.r_[v.y, zeros], np.r_[v.d, -G @ v.d]),
            lambda z: np.r_[z, zeros],
        )
    changed = replace(instance, problem=problem, interior=start, optimal=best, partition=known)
    if instance.exact is None:
        return changed
    exact = exact_changes.with_inequalities(instance.exact, p.cone, G, h, multiplier)
    return exact_changes.taking(changed, exact)


def _known_x(instance: Instance) -> list[Array]:
    return [point.x for point in (instance.interior, instance.optimal) if point is not None]


def _nearer(instance: Instance, G: Matrix, bound: float) -> Instance:
    """With its start moved towards the optimum, until that is well within the bound."""
    known = instance.exact or instance
    start, best = known.interior, known.optimal
    assert instance.interior and instance.optimal and start and best
    room = bound - (G @ instance.optimal.x).max()
    if room <= 0:
        return instance
    parts = 2 * math.ceil((G @ instance.interior.x).max() / room)
    whole = best.moved(start.moved(best, -1).over(parts), 1)
    moved = replace(start, x=whole.x) if instance.problem.Q is None else whole  # as x moves s
    if instance.exact is None:
        return replace(instance, interior=moved)
    return exact_changes.taking(instance, replace(instance.exact, interior=moved))


def inactive_bound(instance: Instance, bound: float, rng: Rng) -> Instance:
    """On each nonnegative variable, and on the trace of each other cone."""
    cone = instance.problem.cone
    G = sp.csr_array(
        (cone.identity(), (np.unique(cone.groups, return_inverse=True)[1], np.arange(cone.dim)))
    )
    if instance.optimal and instance.interior and (G @ instance.interior.x).max() >= bound:
        instance = _nearer(instance, G, bound)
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


def density_before(request: Request) -> float:
    """That of a matrix which has the requested one once the inequalities are added."""
    m, n, cone = request.m, request.cone.dim, request.cone
    slab = 2 * request.has("interior_width")
    rows, added = slab, slab * (n + 1)
    if request.has("inactive_bound"):
        bounds = len(np.unique(cone.groups)) + slab
        rows, added = rows + bounds, added + int(np.count_nonzero(cone.identity())) + slab + bounds
    density = (request.given["density"] * (m + rows) * (n + rows) - added) / (m * n)
    if not 0 < density <= 1:
        raise InputError("this density cannot hold with the rows that the inequalities add")
    return float(density)


def margin(instance: Instance, size: float, status: str) -> Instance:
    """One more constraint asks one side's objective to pass the optimal value by `size`."""
    p, best = instance.problem, instance.optimal
    assert best is not None
    slope, blocks = p.objective.gradient(best.x), [*p.blocks, ("nonneg", 1)]
    value = float(slope @ best.x)  # with a Q, of the linear problem that has the same optimum
    beyond = size * max(1, abs(value))
    if status == "primal_infeasible":
        A = _stored(p.A, [[p.A, None], [slope[None], np.ones((1, 1))]])
        problem = Problem.of(A, np.r_[p.b, value - beyond], p.objective.extended([0]), blocks)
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
