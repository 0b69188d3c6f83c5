"""The central path and the iterates, in the plane of y."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.experiments.plots import style
from qipm.solvers import Result, central_path


def path(results: Result | Mapping[str, Result], *, ax: Any = None) -> Any:
    """For a problem with m = 2: the dual feasible set, the central path and each run's iterates."""
    named = {results.settings["method"]: results} if isinstance(results, Result) else results
    instance = next(iter(named.values())).instance
    problem = instance.problem
    if problem.m != 2 or len(problem.cone.free) or not all(r.iterates for r in named.values()):
        raise InputError(
            "this plot needs m = 2, no free variables, and runs with keep_iterates=True"
        )
    mu = max(result.trace["mu"].iloc[0] for result in named.values())
    centre = np.array([p.y for p in central_path(instance, np.geomspace(30 * mu, 1e-6 * mu, 90))])
    tracks = {name: np.array([p.y for p in result.iterates]) for name, result in named.items()}
    everything = np.vstack([centre[16:], *tracks.values()])
    margin = 0.35 * np.ptp(everything, axis=0).max()
    low, high = everything.min(axis=0) - margin, everything.max(axis=0) + margin
    Y = np.stack(np.meshgrid(*np.linspace(low, high, 200).T), axis=-1)
    depth = np.array([problem.cone.eigenvalues(problem.c - row @ problem.A).min(-1) for row in Y])

    ax = style.axes(ax)
    ax.grid(False)
    ax.contourf(Y[..., 0], Y[..., 1], depth, [0, np.inf], colors="0.93")
    entries = {"dual feasible set": ax.fill([], [], color="0.93")[0]}
    (entries["central path"],) = ax.plot(*centre.T, color="0.55", linewidth=3)
    for number, (name, track) in enumerate(tracks.items()):
        marks = {"marker": style.MARKERS[number % 9], "markersize": 4, "linewidth": 1}
        (entries[str(name)],) = ax.plot(*track.T, **style.look(number), **marks)
    if instance.optimal is not None:
        (entries["optimum"],) = ax.plot(*instance.optimal.y, "k*", markersize=11)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    return style.finish(ax, "y₁", "y₂", entries)
