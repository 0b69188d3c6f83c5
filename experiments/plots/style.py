"""What all plots share: colours, labels, legends and axes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from qipm.errors import InputError
from qipm.experiments.analysis.comparing import OVER
from qipm.experiments.analysis.derived import members
from qipm.experiments.analysis.statistics import Estimate
from qipm.utils import arguments
from qipm.utils.display import text_of

Columns: TypeAlias = str | Sequence[str]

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
PREFIXES = {"first": "first", "final": "final", "min": "least", "max": "largest"}
AXES = {"cond": "cond(A)", "mu": "μ at the start"}  # as arguments of an instance


def look(number: int) -> dict[str, Any]:
    """Later lines are thinner, so that one never hides another that it coincides with."""
    width = max(1.1, 2.6 - 0.45 * number)
    return {"color": COLOURS[number % 7], "linestyle": DASHES[number % 4], "linewidth": width}


def marks(number: int) -> dict[str, Any]:
    """Markers are hollow, so that one never hides another."""
    return {"marker": MARKERS[number % 9], "markersize": 5.5, "markerfacecolor": "none"}


def name_of(column: str) -> str:
    """A column's name in words, for an axis or a legend."""
    if OVER in column:
        top, _, bottom = column.partition(OVER)
        whose, _, own = bottom.rpartition(": ")
        if whose:
            return f"{name_of(top)} over {name_of(own)} of {whose}"
        return f"{name_of(top)}, relative to {bottom}"
    head, _, rest = column.partition("_")
    if column in NAMES:
        return NAMES[column]
    if column.startswith("partition."):
        return f"size of {column.partition('.')[2]}"
    if head in PREFIXES and rest and column != "max_iter":
        return f"{PREFIXES[head]} {name_of(rest)}"
    return column.rpartition("options.")[2].replace("_", " ").replace(".", " ")


def value_name(column: str, value: Any, *, alone: bool = False) -> str:
    """A number, or a word that stands `alone` as a title, says what it is the value of."""
    number = isinstance(value, int | float | np.number | np.bool_)
    if number or (
        (alone or value == "default")
        and column not in ("instance", "solver", "group", "line", "panel")
    ):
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


def require(table: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        arguments.choice("column", column, table.columns)


def series(table: pd.DataFrame, by: str) -> Iterable[tuple[int, str, pd.DataFrame]]:
    """The groups, each with a number for its look. Categories keep theirs from panel to panel."""
    column = table[by]
    order = list(column.cat.categories if hasattr(column, "cat") else column.dropna().unique())
    for value, group in table.groupby(by, sort=hasattr(column, "cat"), observed=True):
        yield order.index(value), value_name(by, value), group


def columns_for(table: pd.DataFrame, y: Columns) -> list[str]:
    """From one name or several. A metric's name stands for all of its values."""
    names = [y] if isinstance(y, str) else list(y)
    if not names:
        raise InputError("y must name at least one column")
    found = [c for name in names for c in members(name, table.columns) or [name]]
    require(table, *found)
    return list(dict.fromkeys(found))


def name_of_all(columns: Sequence[str]) -> str:
    """For an axis that several columns share."""
    if len(columns) == 1:
        return name_of(columns[0])
    if OVER in columns[0]:
        return f"relative to {columns[0].partition(OVER)[2]}"
    return ", ".join(dict.fromkeys(name_of(each.partition(".")[0]) for each in columns))


class Line(NamedTuple):
    number: int  # of its look
    name: str
    y: str
    rows: pd.DataFrame


def lines(
    table: pd.DataFrame, by: str, columns: Sequence[str], labels: Mapping[str, str] | None = None
) -> Iterator[Line]:
    """One for each group and column. `labels` has the user's own names for either."""
    own, groups = labels or {}, table[by]
    count = len(groups.cat.categories) if hasattr(groups, "cat") else groups.nunique()
    for number, group, rows in series(table, by):
        for place, y in enumerate(columns):
            words = [own.get(group, group)] if count > 1 or len(columns) == 1 else []
            if len(columns) > 1:
                words.append(own.get(top := y.partition(OVER)[0], name_of(top)))
            yield Line(number * len(columns) + place, ": ".join(words), y, rows)


def exponent_text(found: Estimate, digits: int = 2) -> str:
    """On one line, with its interval if it has one."""
    value, low, high = (f"{round(v, digits) + 0:.{digits}f}" for v in astuple(found)[:3])
    text = f"exponent {value}" if np.isnan(found.low) else f"exponent {value} [{low}, {high}]"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def legend(owner: Any, entries: dict[str, Any], size: Any = "small", **place: Any) -> None:
    """Users' names stay text: no mathematics is read into them, and none is dropped."""
    if entries:
        made = owner.legend(entries.values(), entries, frameon=False, fontsize=size, **place)
        for text in made.get_texts():
            text.set_parse_math(False)


def finish(ax: Any, x: str, y: str, entries: dict[str, Any]) -> Any:
    """Label the axes, and put the legend beside them, where it covers nothing."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax
