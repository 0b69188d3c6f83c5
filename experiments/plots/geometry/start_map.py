"""What a method needs from each start."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from qipm.errors import InputError
from qipm.experiments.many_starts import Column, values_from
from qipm.experiments.plots import style
from qipm.experiments.plots.geometry.region import Region
from qipm.experiments.plots.geometry.scene import Scene
from qipm.experiments.plots.geometry.view import View
from qipm.instance import Instance, as_instance
from qipm.problem import Problem
from qipm.utils import arguments
from qipm.utils.linalg import Array
from qipm.utils.plugins import name_of

WIDE, MOST_COLOURS, MOST_CELLS = 100, 30, 400
NEAR_CORNER = 0.4  # of a cell, from its centre
FAILED = "#d55e00"


def _colours(values: Array) -> tuple[Any, Any]:
    """A count gets one colour for each of its values."""
    low, high = values.min(), values.max()
    if (values == np.round(values)).all() and high - low < MOST_COLOURS:
        edges = np.arange(low - 0.5, high + 1)
        return BoundaryNorm(edges, colormaps["viridis"].N), MaxNLocator(integer=True, min_n_ticks=1)
    return (LogNorm if 0 < WIDE * low < high else Normalize)(low, high), None


def _starts(region: Region, edges: Array) -> Array:
    """Each cell's centre; or if that is outside the set, a point near a corner that is inside."""
    centres = np.stack(np.meshgrid(*(edges[:, 1:] + edges[:, :-1]) / 2), axis=-1).reshape(-1, 2)
    places, cell = centres.copy(), edges[:, 1] - edges[:, 0]
    for towards in product((-NEAR_CORNER, NEAR_CORNER), repeat=2):
        outside = ~region.holds(places)
        places[outside] = centres[outside] + cell * towards
    return places


def start_map(
    instance: Instance | Problem,
    column: Column = "iterations",
    *,
    grid: int = 40,
    variables: Sequence[Any] | None = None,
    limits: Any = None,
    ax: Any = None,
    **options: Any,
) -> Any:
    """Solve a problem in two variables from a grid of starts, and colour each by how its run went.

    column: what the colour shows: "iterations", "seconds", a cost, a column of the trace such as
        "first_mu" or "max_cond", or a function of the result.
    grid: the number of starts along each side. `variables` and `limits` are as for `path`.
    options: those of `solve`.

    >>> import qipm
    >>> lp = qipm.read("docs/examples/textbook.lp")
    >>> ax = qipm.plots.start_map(lp, grid=2, method="mehrotra")
    >>> ax.figure.axes[-1].get_ylabel()  # of the colour bar
    'iterations'
    """
    view = View(instance := as_instance(instance), variables)
    grid = arguments.integer("grid", grid, 2, MOST_CELLS)
    if "start" in options:
        raise InputError("a start map chooses each start itself; leave start out")
    if not view.clickable:
        raise InputError(
            f"a start map needs a problem in two variables, and this one has {view.model.own_count}"
        )
    if isinstance(column, str) and column.endswith("cond"):
        options.setdefault("trace", "full")
    scene = Scene(view, np.zeros((0, 2)), limits, ax)
    corners = scene.region.corners
    if (hull := scene.region.hull()) is None:
        raise InputError("the feasible set has no interior here, so there is no start to try")
    edges = np.linspace(corners.min(axis=0), corners.max(axis=0), grid + 1).T
    places = _starts(scene.region, edges)
    values, failed = np.full(len(places), math.nan), np.zeros(len(places), dtype=bool)
    inside = scene.region.holds(places)
    found = values_from(instance, [view.start(place) for place in places[inside]], column, options)
    values[inside], failed[inside] = np.array(found, dtype=float), [v is None for v in found]
    if (known := np.isfinite(values)).any():
        norm, ticks = _colours(values[known])
        mesh = scene.ax.pcolormesh(*edges, values.reshape(grid, grid), norm=norm, zorder=0)
        mesh.set_clip_path(Polygon(corners[hull.vertices], transform=scene.ax.transData))
        bar = scene.ax.figure.colorbar(mesh, ax=scene.ax, ticks=ticks, location="left", shrink=0.8)
        bar.set_label(
            style.name_of(name_of(column) if callable(column) else column), parse_math=False
        )
        bar.minorticks_off()
    scene.feasible_set(filled=False)
    if failed.any():
        marks = scene.plot(places[failed], "x", color=FAILED, markersize=3)
        scene.entries[f"unsolved: {failed.sum()} of {inside.sum()} starts"] = marks
    scene.central_path()
    scene.objective()
    return scene.finish()
