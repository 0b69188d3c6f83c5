"""Drawing runs on a scene."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from qipm.errors import InputError
from qipm.experiments.plots import style
from qipm.experiments.plots.geometry.scene import Scene
from qipm.experiments.plots.geometry.view import View
from qipm.experiments.plots.recorded import Recorded, all_recorded
from qipm.instance import Instance, as_instance
from qipm.problem import Problem
from qipm.utils import arguments
from qipm.utils.linalg import Array, stacked

APART = 0.06  # of the window, between two numbers
MANY = 40  # iterates, from which their markers are small
MOST_NUMBERS = 12  # on one run
NEIGHBOURHOOD = 0.5


def _numbered(scene: Scene, track: Array, colour: str, taken: list[Array]) -> None:
    """Each number that has room. Those that are `taken` are of other runs too."""
    scaled, count = scene.region.scaled(track), 0
    halo = [withStroke(linewidth=1.6, foreground="white")]
    for k in np.flatnonzero(scene.region.shows(track)):
        if count < MOST_NUMBERS and all(np.linalg.norm(scaled[k] - v) > APART for v in taken):
            taken.append(scaled[k])
            look = {
                "color": colour,
                "fontsize": "small",
                "path_effects": halo,
                "zorder": 7,
                "weight": "bold",
            }
            scene.ax.text(*track[k], f"{k}  ", ha="right", va="bottom", **look)
            count += 1


def _legs(track: Array, chosen: Array) -> Array:
    """The steps to these iterates, with gaps between."""
    gaps = np.full((len(chosen), track.shape[1]), np.nan)
    return np.stack([track[chosen - 1], track[chosen], gaps], axis=1).reshape(-1, track.shape[1])


def draw_runs(
    scene: Scene, runs: Sequence[tuple[int, Recorded]], last: int | None = None
) -> dict[str, Any]:
    """Each in the look of its number, up to the `last` iterate. Returns entries for the legend."""
    entries, kinds, taken = {}, dict[str, Any](), list[Array]()
    for number, run in runs:
        track = scene.view.placed(run.iterates[: None if last is None else last + 1])
        colour, size = style.look(number)["color"], 2.5 if len(run.iterates) > MANY else 5
        look: dict[str, Any] = {
            "color": colour,
            "linewidth": 1.3,
            "zorder": 5 - len(run.iterates) / 1e6,
        }
        marks: dict[str, Any] = {"marker": style.MARKERS[number % 9], "markersize": size}
        sigma = run.trace["sigma"].to_numpy()[: len(track)]
        corrector = (sigma == 1) & (np.r_[np.nan, sigma[:-1]] == 0)
        scene.plot(track, linestyle="" if corrector.any() else "-", **look, **marks)
        if corrector.any():
            scene.plot(_legs(track, np.flatnonzero(~corrector)[1:]), **look)
            scene.plot(_legs(track, np.flatnonzero(corrector)), linestyle=(0, (2, 1)), **look)
            scene.plot(
                track[np.flatnonzero(corrector) - 1], linestyle="", mfc="white", **look, **marks
            )
            hollow: dict[str, Any] = {
                "marker": "o",
                "markerfacecolor": "white",
                "color": "0.3",
                "markersize": 5,
            }
            kinds["predicted point, and its corrector"] = Line2D([], [], ls=(0, (2, 1)), **hollow)
        for k, point in run.predicted.items():
            if k < len(track):
                ends = np.vstack([track[k - 1], scene.view.placed([point])])
                scene.plot(ends, ":", **look | {"linewidth": 1}, marker="x", markevery=[1], ms=4)
                kinds["predictor, not taken"] = Line2D([], [], ls=":", marker="x", color="0.3")
        name, outside = run.name, int((~scene.region.shows(track)).sum())
        name += f" ({outside} iterates lie outside)" if outside else ""
        entries[name] = Line2D([], [], **look, **marks)
        _numbered(scene, track, colour, taken)
    return entries | kinds


def _same_problem(one: Recorded, other: Recorded) -> bool:
    a, b = one.instance.problem, other.instance.problem
    alike = a.blocks == b.blocks and np.array_equal(a.b, b.b) and np.array_equal(a.c, b.c)
    alike = alike and a.kind == b.kind
    return a is b or (alike and not abs(stacked(a.A, a.Q) - stacked(b.A, b.Q)).sum())


def path(
    results: Any,
    *,
    neighbourhood: float | bool | None = None,
    variables: Sequence[Any] | None = None,
    limits: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the feasible set, the central path and each run's iterates, in your own variables.

    results: a result, or a list or dict of them; or an instance, to draw it alone.
    neighbourhood: shade the points that have multipliers with this centrality or less; True is 0.5.
    variables: two or three of them, by name or by number from 0. Three are drawn in space. By
        default they are all, or else a projection onto the two that move most. A problem in
        standard form with two or three equations is drawn in its dual variables y1, y2 and y3.
    limits: a low and a high value for each axis.

    >>> import qipm
    >>> lp = qipm.read("docs/examples/textbook.lp")
    >>> ax = qipm.plots.path(qipm.solve(lp, start=[1, 1]))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('u', 'v')
    """
    alone = isinstance(results, Instance | Problem)
    if isinstance(results, list | tuple | dict) and not results:
        raise InputError("there are no results to draw")
    runs = [] if alone else all_recorded(results)
    if not all(run.iterates for run in runs):
        raise InputError("a run this large keeps no iterates; solve with keep_iterates=True")
    if not all(_same_problem(run, runs[0]) for run in runs):
        raise InputError("these runs are of different problems, so they share no picture")
    # A start of our own is only large, and so are the first iterates from it.
    seen = [
        p for run in runs for p in run.iterates[0 if run.start_chosen else len(run.iterates) // 2 :]
    ]
    view = View(as_instance(results) if alone else runs[0].instance, variables, seen)
    marks = seen if view.projects else [run.iterates[0] for run in runs if run.start_chosen]
    scene = Scene(view, view.placed(marks), limits, ax)
    scene.feasible_set()
    if neighbourhood not in (None, False):
        radius = NEIGHBOURHOOD if neighbourhood is True else neighbourhood
        scene.neighbourhood(arguments.number("neighbourhood", radius, 0, 1))
    scene.central_path()
    scene.objective()
    return scene.finish(draw_runs(scene, list(enumerate(runs))))
