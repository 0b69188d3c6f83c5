"""What all plots share: colours, labels, legends and axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter

from qipm.utils import arguments
from qipm.utils.display import text_of

# Okabe and Ito's palette, without its yellow. Dashes and markers repeat what colour says.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv<>PX"
NAMES = {
    "mu": "μ",
    "gap": "relative gap",
    "cond": "condition number",
    "cond_frobenius": "Frobenius condition number",
    "order": "local order of convergence",
    "perturb": "relative size of the change",
    "backend_options.noise": "error rate of a two-qubit gate",
    "backend_options.error": "relative error of a solve",
    "solves": "calls of the backend",
    "products": "products with the matrix",
    "sigma": "σ",
    "partition_correct": "share of the partition right",
    "final_data_giveaway": "share of the partition in the data",
    "final_start_giveaway": "share of the partition in the start",
    "final_total_curvature": "total curvature of the path",
    "solved": "share solved",
    "right": "share with the right value",
    "start_options.mu": "μ at the start",
    "start_options.centrality": "centrality of the start",
    "start_options.omega": "ω",
    "angle_B": "angle to B (radians)",
    "angle_N": "angle to N (radians)",
}
AXES = {"cond": "cond(A)", "mu": "μ at the start"}  # as arguments of an instance
NAMED = "named"  # marks an axis whose ticks are names


def look(number: int) -> dict[str, Any]:
    """Later lines are thinner, so that one never hides another that it coincides with."""
    width = max(1.1, 2.6 - 0.45 * number)
    return {"color": COLOURS[number % 7], "linestyle": DASHES[number % 4], "linewidth": width}


def marks(number: int) -> dict[str, Any]:
    """Hollow, for the same reason."""
    return {"marker": MARKERS[number % 9], "markersize": 5.5, "markerfacecolor": "none"}


def name_of(column: str) -> str:
    """In words."""
    head, _, rest = column.partition("_")
    if column in NAMES:
        return NAMES[column]
    if column.startswith("partition."):
        return f"size of {column.partition('.')[2]}"
    if head in ("final", "max") and rest:
        return f"{'largest' if head == 'max' else head} {name_of(rest)}"
    return column.rpartition(".")[2].replace("_", " ")


def value_name(column: str, value: Any, *, alone: bool = False) -> str:
    """A number, or a word that stands `alone` as a title, says what it is the value of."""
    number = isinstance(value, int | float | np.number | np.bool_)
    if number or ((alone or value == "default") and column not in ("instance", "solver")):
        return f"{AXES.get(column, name_of(column))} = {text_of(value)}"
    return str(value)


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


def log_scale(axis: Any, set_scale: Any, values: Any) -> None:
    """With plain numbers, where the range is short."""
    set_scale("log")
    if np.min(values) >= 0.01 and np.max(values) <= 5000 and np.max(values) < 200 * np.min(values):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def require(table: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        arguments.choice("column", column, table.columns)


def series(table: pd.DataFrame, by: str) -> Iterable[tuple[int, str, pd.DataFrame]]:
    """The groups, each with a number for its look. Categories keep theirs from panel to panel."""
    column = table[by]
    order = list(column.cat.categories if hasattr(column, "cat") else column.dropna().unique())
    for value, group in table.groupby(by, sort=hasattr(column, "cat"), observed=True):
        yield order.index(value), value_name(by, value), group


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
