"""Plots over the runs of a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qipm.errors import InputError
from qipm.experiments.analysis import comparing, medians
from qipm.experiments.analysis.statistics import LEVEL
from qipm.experiments.plots import scales, style
from qipm.utils import arguments

CROWDED = 30  # letters along an axis
APART = 0.06  # between markers that share a name on the axis, in units of the names' distance


def as_runs(data: Any) -> pd.DataFrame:
    table = getattr(data, "runs", data)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a study or its table of runs, not {type(data).__name__}")
    return table


def _prepared(
    data: Any, x: str, y: style.Columns, by: str, relative_to: Any, over: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The runs that have an x, and the columns to draw."""
    table = as_runs(data)
    style.require(table, x, by)
    columns = style.columns_for(table, y)
    if relative_to is not None:
        table, columns = comparing.with_ratios(table, columns, relative_to, over)
    elif over is not None:
        raise InputError("over goes with relative_to")
    return comparing.on_axis(table.dropna(subset=[x]), x, by), columns


def _remarks(line: style.Line) -> str:
    """What a reader must know of the runs behind a line."""
    (used, reason), count = comparing.usable(line.rows, line.y), len(line.rows)
    remarks = [f"{count - used.sum()} of {count} {reason}, left out"] if not used.all() else []
    if stopped := (used & comparing.cut_short(line.rows)).sum():
        remarks.append(f"{stopped} of {count} stopped by the callback")
    return f" ({'; '.join(remarks)})" if remarks else ""


def _name_ticks(ax: Any, places: Mapping[Any, int]) -> None:
    ax.set_xticks(list(places.values()), map(str, places), parse_math=False)
    ax.xaxis.set_gid(scales.NAMED)
    if sum(len(str(each)) for each in places) > CROWDED:
        for text in ax.get_xticklabels():
            text.set(rotation=30, horizontalalignment="right", rotation_mode="anchor")


def _finish(ax: Any, x: str, columns: list[str], entries: dict[str, Any]) -> Any:
    if comparing.OVER in columns[0]:
        ax.axhline(1, color="0.4", linewidth=0.8, zorder=1)
    return style.finish(
        ax, style.AXES.get(x, style.name_of(x)), style.name_of_all(columns), entries
    )


def sweep(
    data: Any,
    x: str,
    y: style.Columns = "iterations",
    *,
    by: str = "solver",
    fit: bool = True,
    reference: float | None = None,
    interval: float = LEVEL,
    relative_to: Mapping[str, Any] | None = None,
    over: str | None = None,
    labels: Mapping[str, str] | None = None,
    published: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """Plot the median of y over the seeds at each value of x, with its confidence interval.

    data: a study, or its table of runs.
    x, y: columns of that table. y may be a list of them.
    by: the column that has a line for each of its values.
    fit: give the exponent p of y ∝ x^p in the legend.
    reference: an exponent to draw a line with, such as the theory's.
    interval: the confidence of the bands.
    relative_to: settings, such as {"start": "identity"}. Each run is divided by the run that has
        them, on the same instance and seed.
    over: the column of that other run to divide by, if it is not y.
    labels: your own names for lines and columns.
    published: others' results to mark, as pairs of x and y by the name of their source.

    For a measure of work, such as iterations, unsolved runs are left out and counted in the legend.

    >>> import pandas as pd
    >>> import qipm
    >>> runs = pd.DataFrame({"solver": "mine", "n": [4, 16, 64], "iterations": [10, 20, 40]})
    >>> ax = qipm.plots.sweep(runs, "n", "iterations")
    >>> print(*ax.get_legend().get_texts()[0].get_text().split())
    mine, exponent 0.50 [0.50, 0.50]
    """
    level = arguments.number("interval", interval, 0, 1)
    (table, columns), ax, entries = _prepared(data, x, y, by, relative_to, over), style.axes(ax), {}
    numeric = table[x].dtype.kind in "iuf"
    places = {value: k for k, value in enumerate(table[x].unique())}
    lines, drawn = list(style.lines(table, by, columns, labels)), []
    for count, line in enumerate(lines):
        found = medians.along(line.rows, x, line.y, level)
        points = [
            (at if numeric else places[at], p.value, p.low, p.high) for at, p in found.items()
        ]
        at, middle, low, high = np.array(points, dtype=float).T
        at += 0 if numeric else APART * (count - (len(lines) - 1) / 2)
        name, joined = line.name, numeric and comparing.related(line.rows, x)
        if fit and np.isfinite((growth := medians.growth(line.rows, x, line.y, level)).value):
            name += f", {style.exponent_text(growth)}" + " above 0" * bool(at.min() <= 0)
        look = style.look(line.number) | ({} if joined else {"linestyle": ""})
        (entries[name + _remarks(line)],) = ax.plot(at, middle, **look, **style.marks(line.number))
        if joined and len(at) > 1 and np.isfinite(low).all():
            ax.fill_between(at, low, high, color=look["color"], alpha=0.15, linewidth=0)
        else:
            ax.vlines(at, low, high, color=look["color"], alpha=0.5, linewidth=1)
        drawn += [*zip(at, middle), *zip(at, low), *zip(at, high)]
    xs, ys = np.reshape([each for each in drawn if np.isfinite(each).all()], (-1, 2)).T
    if reference is not None and numeric and len(xs) and xs.min() > 0:
        span = np.geomspace(xs.min(), xs.max())
        theory = 1.3 * ys[xs == xs.min()].max() * (span / xs.min()) ** reference
        (entries[f"theory: exponent {reference:g}"],) = ax.plot(span, theory, "0.5", linewidth=1)
    for source, pairs in (published or {}).items():
        (entries[source],) = ax.plot(*arguments.pairs("published", pairs).T, "k*", markersize=10)
    if not numeric:
        _name_ticks(ax, places)
    if all(comparing.is_flag(table, c) or c == "partition_correct" for c in columns):
        ax.set_ylim(-0.03, 1.03)
        ax.yaxis.set_gid(scales.KEPT)
    scales.rescale([ax], "y")
    if numeric and fit and ax.get_yscale() == "log" and len(xs) and xs.min() > 0:
        scales.rescale([ax], "x", "log")  # so that a power law is straight
        ax.xaxis.set_gid(scales.KEPT)
    scales.rescale([ax], "x")
    if ax.get_yscale() == "linear" and ax.yaxis.get_gid() is None and len(ys) and ys.min() >= 0:
        top = max(ax.get_ylim()[1], 1.08 * (comparing.OVER in columns[0]))
        ax.set_ylim(-0.02 * top * (ys.min() == 0), top)
    return _finish(ax, x, columns, entries)


def scatter(
    data: Any,
    x: str,
    y: style.Columns = "iterations",
    *,
    by: str = "solver",
    relative_to: Mapping[str, Any] | None = None,
    over: str | None = None,
    labels: Mapping[str, str] | None = None,
    ax: Any = None,
) -> Any:
    """Plot one column of the runs against another, with a marker for each run.

    An unsolved run is a cross. The arguments are as for `sweep`.

    >>> import pandas as pd
    >>> import qipm
    >>> runs = pd.DataFrame(
    ...     {"solver": "mine", "cond": [10, 1e8], "iterations": [8, 50], "solved": [True, False]}
    ... )
    >>> ax = qipm.plots.scatter(runs, "cond", "iterations")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['mine', 'mine, unsolved']
    """
    (table, columns), ax, entries = _prepared(data, x, y, by, relative_to, over), style.axes(ax), {}
    style.require(table, "solved")
    if table[x].dtype.kind not in "iuf":
        _name_ticks(ax, places := {value: k for k, value in enumerate(table[x].unique())})
        table = table.assign(**{x: table[x].map(places)})
    for number, name, column, rows in style.lines(table, by, columns, labels):
        done, look = comparing.finished(rows), style.look(number) | {"linestyle": ""}
        at, values = rows[x].astype(float), rows[column].astype(float)
        (entries[name],) = ax.plot(at[done], values[done], **look, **style.marks(number))
        if values[~done].notna().any():
            (entries[f"{name}, unsolved"],) = ax.plot(at[~done], values[~done], "x", **look)
    scales.rescale([ax], "x")
    scales.rescale([ax], "y")
    return _finish(ax, x, columns, entries)


def profile(data: Any, y: str = "seconds", *, by: str = "solver", ax: Any = None) -> Any:
    """Plot Dolan and Moré's performance profile of the column y, for a study or its table of runs.

    A solver's line is the share of instances on which it is within a given factor of the best. An
    unsolved run is never within any factor.

    >>> import pandas as pd
    >>> import qipm
    >>> runs = pd.DataFrame(
    ...     {"solver": ["a", "b"], "seconds": [1, 3], "instance": "p", "seed": 0, "solved": True}
    ... )
    >>> qipm.plots.profile(runs).get_xlabel()
    'seconds, as a multiple of the best'
    """
    table = as_runs(data)
    style.require(table, y, by, "solved", "instance", "seed")
    cost = table[y].astype(float).clip(lower=1e-9).where(comparing.finished(table), np.inf)
    ratio = cost / cost.groupby([table["instance"], table["seed"]]).transform("min")
    done = "finished" if comparing.cut_short(table).any() else "solved"
    end = 1.3 * max(2, ratio[np.isfinite(ratio)].max() if np.isfinite(ratio).any() else 0)
    ax, entries = style.axes(ax), {}
    for number, name, group in style.series(table.assign(ratio=ratio), by):
        ratios = np.sort(group["ratio"][np.isfinite(group["ratio"])])
        shares = np.r_[0 : len(ratios) + 1, len(ratios)] / len(group)
        if stopped := comparing.cut_short(group).sum():
            name += f" ({stopped} of {len(group)} stopped by the callback)"
        (entries[name],) = ax.step(
            np.r_[1, ratios, end], shares, where="post", **style.look(number)
        )
    scales.plain_log(ax, "x", [1, end])
    ax.xaxis.set_gid(scales.KEPT)
    ax.set(xlim=(0.97, end), ylim=(-0.03, 1.03))
    ax.yaxis.set_gid(scales.KEPT)
    return style.finish(
        ax, f"{style.name_of(y)}, as a multiple of the best", f"share of instances {done}", entries
    )
