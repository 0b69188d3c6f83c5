"""The feasible set in a view's coordinates, and the window through which it is seen."""

from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import ConvexHull, QhullError

from qipm.experiments.plots.geometry.view import View
from qipm.instance import Instance
from qipm.model import Model
from qipm.objective import Objective
from qipm.solvers import solve
from qipm.utils.linalg import TINY, Array, norm

MARGIN, OPEN_MARGIN = 0.1, 0.5  # of the window, beyond the set; and on a side where it goes on
FAR = 1e3  # times the size of what is known, within which an unbounded set's corners are sought
FINE = 4e-4  # of the window, by which the outline may miss the set
CURVED = 1.5e-3  # the same, if each point of a curved one takes a solve
FLAT = 1e-9  # relative; less is rounding
MOST_SOLVES, MOST_FACES = 250, 60
FEW_VARIABLES = 8  # up to which a projection shows the whole of a bounded set
RAYS = {2: 1500, 3: 4000}  # that find a curved boundary


class Region(NamedTuple):
    """`corners` span the part of the set that is in the window, from `low` to `high`."""

    low: Array
    high: Array
    corners: Array
    bounded: bool

    def scaled(self, places: Array) -> Array:
        """With the window as the unit square or cube."""
        return (places - self.low) / (self.high - self.low)

    def shows(self, places: Array) -> Array:
        return np.asarray((np.abs(self.scaled(places) - 0.5) <= 0.5).all(axis=-1))

    def hull(self) -> ConvexHull | None:
        """Of the scaled corners. None if the set is flat."""
        if len(self.corners) <= len(self.low):
            return None
        scaled = self.scaled(self.corners)
        if np.linalg.svd(scaled - scaled.mean(axis=0))[1].min() < FINE:
            return None
        return ConvexHull(scaled)

    def holds(self, places: Array) -> Array:
        """Which of the places are strictly inside the set."""
        if (hull := self.hull()) is None:
            return np.zeros(len(places), dtype=bool)
        return (self.scaled(places) @ hull.equations[:, :-1].T + hull.equations[:, -1] < -FINE).all(
            1
        )


def _boxed(view: View, low: Array, high: Array) -> Model:
    model = view.model
    return replace(
        model,
        A=sp.csr_array(sp.vstack([sp.csr_array(model.A), view.axes])),
        lower=np.r_[model.lower, low],
        upper=np.r_[model.upper, high],
        row_names=None,
        decimals=None,
    )


def _furthest(view: View, model: Model, direction: Array) -> Array | None:
    aim = Objective(direction @ view.axes / norm(direction))
    aimed = model.with_objective(aim, sense=-1, decimals=None)
    found = solve(Instance.from_model(aimed), tol=1e-7)
    return view.axes @ found.answer.x if found.status in ("optimal", "inaccurate") else None


def _along_axes(view: View, model: Model) -> list[Array | None]:
    """The least and the greatest of each coordinate, in turn."""
    return [_furthest(view, model, sign * e) for e in np.eye(view.size) for sign in (-1, 1)]


def _outward(scaled: Array) -> list[tuple[Array, float]]:
    """The normals and the offsets of the points' hull, even if that is flat."""
    try:
        return [(each[:-1], -each[-1]) for each in ConvexHull(scaled).equations]
    except QhullError:
        normals = np.linalg.svd(scaled - scaled.mean(axis=0))[2]
        return [(v, (scaled @ v).max()) for v in (*normals, *-normals)]


def _by_solving(view: View, low: Array, high: Array) -> Array:
    """Each face of the hull so far is pushed outwards, until none moves."""
    model, side = _boxed(view, low, high), high - low
    points = [each for each in _along_axes(view, model) if each is not None]
    slack = FINE if view.instance.problem.cone.polyhedral else CURVED
    tried: set[tuple[float, ...]] = set()
    while points and len(tried) < MOST_SOLVES:
        count = len(points)
        for normal, offset in _outward(np.array(points) / side):
            if (key := tuple(normal.round(3))) not in tried and len(tried) < MOST_SOLVES:
                tried.add(key)
                found = _furthest(view, model, normal / side)
                if found is not None and normal @ (found / side) > offset + slack:
                    points.append(found)
        if len(points) == count:
            break
    return np.reshape(points, (-1, view.size))


def _directions(size: int) -> Array:
    """Spread evenly; in space, along a Fibonacci spiral."""
    share = (np.arange(RAYS[size]) + 0.5) / RAYS[size]
    if size == 2:
        return np.c_[np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)]
    height, angle = 1 - 2 * share, np.pi * (1 + 5**0.5) * np.arange(RAYS[size])
    return np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)], height]


def _by_rays(view: View, low: Array, high: Array) -> Array | None:
    """From a point inside, to the boundary or the window. None if no such point is at hand."""
    model = _boxed(view, low, high)
    diagonals = (
        _furthest(view, model, np.array(v) / (high - low))
        for v in product((-1, 1), repeat=view.size)
    )
    known = [each for each in (*_along_axes(view, model), *diagonals) if each is not None]
    if (
        not known
        or not view.cone.eigenvalues(slack := view.slack(centre := np.mean(known, 0))).min() > 0
    ):
        return None
    rays = _directions(view.size) * np.ptp(known, axis=0)
    root = np.broadcast_to(view.cone.apply(lambda v: v**-0.5, slack), (len(rays), len(slack)))
    shrinking = -view.cone.eigenvalues(view.cone.quadratic(root, rays @ view.slopes)).min(axis=-1)
    leaving = np.maximum(
        rays / np.maximum(high - centre, TINY), rays / np.minimum(low - centre, -TINY)
    )
    return np.vstack([known, centre + rays / np.maximum(shrinking, leaving.max(axis=1))[:, None]])


def _window(view: View, marks: Array) -> tuple[Array, Array, bool]:
    """Around the set, or its corners if it is unbounded, and the `marks`."""
    ends = _along_axes(view, view.model) if view.small else [None] * 2 * view.size
    known = np.vstack([marks, *(each for each in ends if each is not None)])
    is_open, flat = np.reshape([each is None for each in ends], (-1, 2)).T, FLAT**0.5
    large = is_open.any() or view.model.own_count > FEW_VARIABLES
    if view.projects and len(marks) > 1 and large:  # the whole shadow would dwarf the iterates
        side = np.ptp(marks, axis=0)
        side = OPEN_MARGIN * np.where(side > FLAT * side.max(), side, side.max() or 1)
        return marks.min(axis=0) - side / 2, marks.max(axis=0) + side / 2, not is_open.any()
    if _has_vertices(view):  # which are exact, whatever their scale
        inside, crossings = _vertices(view)
        known = np.vstack([marks, inside]) if len(inside) else known
        known = known if len(known) else np.vstack([crossings, _feet(view)])
        flat = FLAT if len(inside) else flat
    elif is_open.any() and view.small and view.instance.problem.cone.polyhedral:
        reach = np.full(view.size, FAR * max(1, np.abs(known).max(initial=0)))
        corners = _by_solving(view, -reach, reach)
        known = np.vstack([known, corners[(np.abs(corners) < 0.99 * reach).all(axis=1)]])
    known = known if len(known) else np.zeros((1, view.size))
    low, high = known.min(axis=0), known.max(axis=0)
    side, size = high - low, max(np.abs(known).max(), TINY)
    usual = side.max() if side.max() > FINE * size and size > 10 * flat else max(1.0, size)
    side = np.where(side > flat * usual, side, usual)
    margins = np.where(is_open & view.small, OPEN_MARGIN, MARGIN) * side
    return low - margins[0], high + margins[1], not is_open.any()


def _has_vertices(view: View) -> bool:
    """Whether it is an exact view of a polyhedron with few enough faces to try them all."""
    return view.exact and view.cone.polyhedral and view.cone.rank <= MOST_FACES


def _faces(view: View) -> tuple[Array, Array]:
    """Normals of length 1 and offsets, with normal·place + offset ≥ 0 inside."""
    signed = ~view.cone.is_free
    normals, offsets = view.slopes.T[signed], view.slack(np.zeros(view.size))[signed]
    sizes = np.maximum(np.linalg.norm(normals, axis=1), TINY)
    return normals / sizes[:, None], offsets / np.where(normals.any(axis=1), sizes, 1)


def _feet(view: View) -> Array:
    """The point of each face that is nearest the origin."""
    normals, offsets = _faces(view)
    return -offsets[:, None] * normals


def _vertices(
    view: View, low: Array | None = None, high: Array | None = None
) -> tuple[Array, Array]:
    """Of the set, within this window if there is one; and every place where faces cross."""
    normals, offsets = _faces(view)
    if low is not None and high is not None:
        normals = np.vstack([normals, np.eye(view.size), -np.eye(view.size)])
        offsets = np.r_[offsets, -low, high]
    chosen = np.array([*combinations(range(len(offsets)), view.size)], int).reshape(-1, view.size)
    matrices = normals[chosen]
    regular = np.linalg.cond(matrices) < 1 / FLAT if len(chosen) else np.zeros(0, dtype=bool)
    places = np.linalg.solve(matrices[regular], -offsets[chosen[regular], None])[..., 0]
    noise = FLAT * (np.abs(places) @ np.abs(normals.T) + np.abs(offsets))
    noise += FLAT**1.5 * np.abs(places).max(axis=1, initial=0)[:, None]
    return places[(places @ normals.T + offsets >= -noise).all(axis=1)], places


def region_of(view: View, marks: Array, limits: Array | None = None) -> Region:
    """`marks` are places that the window must show, unless its `limits` are given."""
    low, high, bounded = _window(view, marks)
    if limits is not None:
        low, high = limits.T
    corners = _by_rays(view, low, high) if view.exact and not view.cone.polyhedral else None
    if _has_vertices(view):
        corners = _vertices(view, low, high)[0]
    elif corners is None:
        corners = _by_solving(view, low, high) if view.small else np.zeros((0, view.size))
    return Region(low, high, corners, bounded)
