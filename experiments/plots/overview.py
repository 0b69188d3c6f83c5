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
    """An overview of convergence: a matplotlib Figure with up to six measures by iteration.

    data: a result, a list or dict of results, or a study.
    path: a .png, .svg or .pdf file to save it to as well.
    width: in inches, to lay it out for a printed page.

    `qipm.plots` has the single plots.

    >>> import qipm
    >>> result = qipm.solve(qipm.generate("lo", m=2, n=4, seed=0))
    >>> figure = qipm.plot(result)
    >>> [ax.get_ylabel() for ax in figure.axes[:3]]
    ['relative gap', 'primal residual', 'dual residual']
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

    >>> import qipm
    >>> result = qipm.solve(qipm.generate("lo", m=2, n=4, seed=0))
    >>> qipm.plots.save(qipm.plots.curves(result), "gap.pdf", width=3.4)
    >>> from pathlib import Path
    >>> Path("gap.pdf").read_bytes()[:4]
    b'%PDF'
    """
    kind = arguments.choice("figure format", Path(path).suffix.lower()[1:], ("png", "svg", "pdf"))
    figure = figure.figure
    if width is not None:
        layout.arrange(figure, checked_width(width))
    dpi = max(LEAST_DPI, LEAST_PIXELS / figure.get_figwidth())
    with replacing(Path(path)) as temporary, matplotlib.rc_context({"pdf.fonttype": TRUETYPE}):
        figure.savefig(temporary, format=kind, dpi=dpi)
