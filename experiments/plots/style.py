"""What all plots share: colours, labels, legends and axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.transforms import ScaledTranslation

from qipm.utils import arguments

# Okabe and Ito's palette, without its yellow. Dashes and markers repeat what colour says.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv<>PX"
NAMES = {
    "mu": "μ",
    "gap": "relative gap",
    "cond": "condition number",
    "final_cond": "final condition number",
    "max_cond": "largest condition number",
    "partition_correct": "share of the partition right",
    "solved": "share solved",
    "start_options.mu": "μ at the start",
    "start_options.centrality": "centrality of the start",
    "start_options.omega": "ω",
    "angle_B": "angle to B (radians)",
    "angle_N": "angle to N (radians)",
}


def look(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % 7], "linestyle": DASHES[number % 4]}


def name_of(column: str) -> str:
    return NAMES.get(column, column.replace("_", " "))


def text_of(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def axes(ax: Any) -> Any:
    """The given axes, or new ones, with a quiet frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def wide(values: Any) -> bool:
    """Whether values call for a log scale: none negative, and spread over a factor of 8 or more."""
    values = np.asarray(values, dtype=float)
    positive = values[np.isfinite(values) & (values > 0)]
    return bool(len(positive) and not (values < 0).any() and positive.max() >= 8 * positive.min())


def require(table: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        arguments.choice("column", column, table.columns)


def series(table: pd.DataFrame, by: str) -> Iterable[tuple[int, str, pd.DataFrame]]:
    """The groups, each with a number for its look. Categories keep theirs from panel to panel."""
    column = table[by]
    order = list(column.cat.categories if hasattr(column, "cat") else column.dropna().unique())
    for value, group in table.groupby(by, sort=hasattr(column, "cat"), observed=True):
        numeric = isinstance(value, int | float | np.number | np.bool_)
        yield (
            order.index(value),
            f"{by.rpartition('.')[2]}={text_of(value)}" if numeric else str(value),
            group,
        )


def legend(owner: Any, entries: dict[str, Any], **place: Any) -> None:
    """Users' names stay text: no mathematics is read into them, and none is dropped."""
    if entries:
        made = owner.legend(entries.values(), entries, frameon=False, fontsize="small", **place)
        for text in made.get_texts():
            text.set_parse_math(False)


def finish(ax: Any, x: str, y: str, entries: dict[str, Any]) -> Any:
    """Label the axes, and put the legend beside them, where it covers nothing."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def share_legend(figure: Any) -> None:
    """Replace the legends of a figure's panels by one below them."""
    entries = {name: line for ax in figure.axes for name, line in _taken(ax).items()}
    longest = max(map(len, entries), default=1)
    columns = max(1, min(len(entries), int(figure.get_figwidth() * 13 / (longest + 7))))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(entries) // columns))
    legend(figure, entries, loc="outside lower center", ncols=columns)


def legend_below(ax: Any) -> None:
    """Move a panel's own legend under it."""
    entries = _taken(ax)
    figure, rows = ax.figure, ax.get_gridspec().nrows
    figure.set_figheight(max(figure.get_figheight(), rows * (3.1 + 0.2 * len(entries))))
    below = ax.transAxes + ScaledTranslation(0, -0.48, figure.dpi_scale_trans)
    legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below)


def _taken(ax: Any) -> dict[str, Any]:
    """Remove a panel's legend, and return its entries."""
    if (own := ax.get_legend()) is None:
        return {}
    own.remove()
    return dict(zip((text.get_text() for text in own.get_texts()), own.legend_handles))
