"""One figure that shows a run, or a few, at a glance."""

import os
from pathlib import Path
from typing import Any

from qipm.experiments.plots import layout
from qipm.experiments.plots.traces import as_traces, curves
from qipm.formats.files import replacing
from qipm.utils import arguments

PANELS = (
    "gap",
    "primal_residual",
    "dual_residual",
    "distance_to_optimum",
    "cond",
    "partition_correct",
    "centrality",
    "step",
)


def draw_overview(figure: Any, data: Any) -> Any:
    table = as_traces(data)
    columns = [name for name in PANELS if name in table and table[name].notna().any()][:6]
    for ax, name in zip(layout.panel_grid(figure, len(columns)), columns):
        curves(table, name, ax=ax)
    layout.place_legends(figure)
    return figure


def plot(data: Any, path: str | os.PathLike[str] | None = None) -> Any:
    """A matplotlib Figure of a result, a list or dict of results, or a study.

    With a `path` that ends in .png, .svg or .pdf, it is saved there too.
    """
    import matplotlib.pyplot as plt

    table = as_traces(data)
    figure = draw_overview(plt.figure(layout="constrained"), table)
    if path is not None:
        save(figure, path)
    return figure


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure of some axes, as PNG, SVG or PDF."""
    kind = arguments.choice("figure format", Path(path).suffix.lower()[1:], ("png", "svg", "pdf"))
    with replacing(Path(path)) as temporary:
        figure.figure.savefig(temporary, format=kind, dpi=150)
