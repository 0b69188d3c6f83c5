"""The central path and the iterates, in the plane of y."""

from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.experiments.plots import style
from qipm.experiments.plots.recorded import all_recorded
from qipm.problem import Problem
from qipm.solvers import central_path
from qipm.utils.linalg import Array

GRID, MARGIN = 240, 0.08  # points along a side, and the share of it that is left around the set
GROWTH, WIDENINGS = 1.6, 6  # of the window; beyond that the iterates would be too small to see


def _sampled(problem: Problem, low: Array, high: Array) -> tuple[Array, Array]:
    """A grid of y, and the least eigenvalue of s there."""
    Y = np.stack(np.meshgrid(*np.linspace(low, high, GRID).T), axis=-1)
    return Y, np.array([problem.cone.eigenvalues(problem.c - row @ problem.A).min(-1) for row in Y])


def _window(problem: Problem, points: Array) -> tuple[Array, Array, bool]:
    """A sample around the whole feasible set if that is possible, and whether it was."""
    middle, side = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max()
    for count in range(WIDENINGS):
        Y, depth = _sampled(problem, middle - side * GROWTH**count, middle + side * GROWTH**count)
        if (depth[[0, -1]] < 0).all() and (depth[:, [0, -1]] < 0).all():
            shown = np.vstack([Y[depth >= 0], points])
            margin = MARGIN * np.ptp(shown, axis=0).max()
            return *_sampled(problem, shown.min(axis=0) - margin, shown.max(axis=0) + margin), True
    return *_sampled(problem, middle - side, middle + side), False


def path(results: Any, *, ax: Any = None) -> Any:
    """For a problem with m = 2: the dual feasible set, the central path and each run's iterates."""
    runs = all_recorded(results)
    instance = runs[0].instance
    problem = instance.problem
    if problem.m != 2 or len(problem.cone.free) or not all(run.iterates for run in runs):
        raise InputError(
            "this plot needs m = 2, no free variables, and runs with keep_iterates=True"
        )
    mu = max(run.trace["mu"].iloc[0] for run in runs)
    centre = np.array([p.y for p in central_path(instance, np.geomspace(30 * mu, 1e-6 * mu, 90))])
    tracks = {run.name: np.array([p.y for p in run.iterates]) for run in runs}
    Y, depth, whole = _window(problem, np.vstack([centre[16:], *tracks.values()]))
    low, high = Y[0, 0], Y[-1, -1]

    ax = style.axes(ax)
    ax.grid(False)
    ax.contourf(Y[..., 0], Y[..., 1], depth, [0, np.inf], colors="0.93")
    ax.contour(Y[..., 0], Y[..., 1], depth, [0], colors="0.3", linewidths=1)
    name = "dual feasible set" if whole else "dual feasible set (goes on beyond the frame)"
    entries = {name: ax.fill([], [], color="0.93")[0]}
    (entries["central path"],) = ax.plot(*centre.T, color="0.55", linewidth=3)
    for number, (name, track) in enumerate(tracks.items()):
        marks = {"marker": style.MARKERS[number % 9], "markersize": 4, "linewidth": 1}
        (entries[str(name)],) = ax.plot(*track.T, **style.look(number) | marks)
    if instance.optimal is not None:
        (entries["optimum"],) = ax.plot(*instance.optimal.y, "k*", markersize=11)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    return style.finish(ax, "y₁", "y₂", entries)
