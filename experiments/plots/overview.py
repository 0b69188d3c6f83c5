"""One figure that shows a run, or a few, at a glance."""

import io
import os
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from qipm.experiments.paper import checked_width
from qipm.experiments.plots import layout
from qipm.experiments.plots.traces import as_traces, curves
from qipm.formats.files import replacing
from qipm.utils import arguments

TRUETYPE = 42  # publishers refuse matplotlib's usual Type 3
LEAST_DPI, LEAST_PIXELS = 150, 960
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


class ShownOnce(Figure):
    """A notebook would show a figure as a cell's value, and again as one that pyplot has open."""

    def _ipython_display_(self) -> None:
        import matplotlib.pyplot as plt
        from IPython.display import display

        self.savefig(stream := io.BytesIO(), format="png")
        display({"image/png": stream.getvalue(), "text/plain": repr(self)}, raw=True)
        plt.close(self)


def plot(
    data: Any, path: str | os.PathLike[str] | None = None, *, width: float | None = None
) -> Any:
    """A matplotlib Figure of a result, a list or dict of results, or a study.

    With a `path` that ends in .png, .svg or .pdf, it is saved there too. A `width` in inches sets
    it for a page.
    """
    import matplotlib.pyplot as plt

    table, width = as_traces(data), None if width is None else checked_width(width)
    columns = [name for name in PANELS if name in table and table[name].notna().any()][:6]
    figure = plt.figure(FigureClass=ShownOnce)
    for ax, name in zip(layout.panels(figure, len(columns)), columns):
        curves(table, name, ax=ax)
    layout.arrange(figure, width)
    if path is not None:
        save(figure, path)
    return figure


def save(figure: Any, path: str | os.PathLike[str], *, width: float | None = None) -> None:
    """Write a figure, or the figure of some axes, as PNG, SVG or PDF. A PDF has TrueType fonts.

    With a `width` in inches, the figure is first rearranged to be read at that size, with type of
    7 and 8 points.
    """
    kind = arguments.choice("figure format", Path(path).suffix.lower()[1:], ("png", "svg", "pdf"))
    figure = figure.figure
    if width is not None:
        layout.arrange(figure, checked_width(width))
    dpi = max(LEAST_DPI, LEAST_PIXELS / figure.get_figwidth())
    with replacing(Path(path)) as temporary, matplotlib.rc_context({"pdf.fonttype": TRUETYPE}):
        figure.savefig(temporary, format=kind, dpi=dpi)
