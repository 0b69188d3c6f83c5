"""Plots. Each takes matplotlib axes, or makes its own, and returns them; `plot` gives a Figure."""

from qipm.experiments.plots.geometry.start_map import start_map
from qipm.experiments.plots.geometry.tracks import path
from qipm.experiments.plots.overview import plot, save
from qipm.experiments.plots.projections import costs, crossover
from qipm.experiments.plots.runs import profile, scatter, sweep
from qipm.experiments.plots.traces import condition, curves, partition, rounds

__all__ = [
    "condition",
    "costs",
    "crossover",
    "curves",
    "partition",
    "path",
    "plot",
    "profile",
    "rounds",
    "save",
    "scatter",
    "start_map",
    "sweep",
]
