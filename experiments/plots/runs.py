"""Plots over the runs of a study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qipm.errors import InputError
from qipm.experiments.plots import style

CROWDED = 30  # letters along an axis
WORK = ("iterations", "seconds", "solves", "inner_iterations", "products", "shots", "queries")


def as_runs(data: Any) -> pd.DataFrame:
    table = getattr(data, "runs", data)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a study or its table of runs, not {type(data).__name__}")
    return table


def exponent(x: Any, y: Any) -> float:
    """The p of the least-squares fit of y = C·x^p, on log scales."""
    return float(np.polyfit(np.log(np.asarray(x, float)), np.log(np.asarray(y, float)), 1)[0])


def sweep(
    data: Any,
    x: str,
    y: str = "iterations",
    *,
    by: str = "solver",
    fit: bool = True,
    reference: float | None = None,
    ax: Any = None,
) -> Any:
    """A measure against an axis: the median over seeds, with a band from the least to the most.

    For measures of work, unsolved runs are left out and counted in the legend. `fit` adds the
    exponent p of y ∝ x^p, and `reference` draws a line with that exponent.
    """
    table = as_runs(data)
    style.require(table, x, y, by)
    table, ax, entries = table.dropna(subset=[x]), style.axes(ax), {}
    numeric, drawn = pd.api.types.is_numeric_dtype(table[x]), []
    places = {value: k for k, value in enumerate(table[x].unique())}
    share = y in ("solved", "right", "wrong", "partition_correct")
    for number, name, group in style.series(table, by):
        used = group[group["solved"].astype(bool)] if y in WORK and "solved" in group else group
        reason = "unsolved"
        if y in ("final_cond", "max_cond") and "cond_beyond_precision" in group:
            used, reason = group[group["cond_beyond_precision"].ne(True)], "beyond precision"
        found = used[y].astype(float).groupby(used[x].map(float if numeric else places))
        points = found.agg(["mean" if share else "median", "min", "max"]).dropna()
        at, (middle, low, high) = points.index.to_numpy(float), points.to_numpy().T
        if fit and numeric and not share and len(at) > 2 and (at > 0).all() and (middle > 0).all():
            name += f", exponent {round(exponent(at, middle), 2) + 0:.2f}"
        if len(used) < len(group):
            name += f" ({len(group) - len(used)} of {len(group)} {reason}, left out)"
        look = style.look(number) | ({} if numeric else {"linestyle": ""})
        at = at if numeric else at + 0.06 * (number - (table[by].nunique() - 1) / 2)
        (entries[name],) = ax.plot(at, middle, **look, **style.marks(number))
        if not share:
            band = ax.fill_between if numeric and len(at) > 1 else ax.vlines
            band(
                at,
                low,
                high,
                color=look["color"],
                alpha=0.15 if numeric else 0.5,
                linewidth=1 - numeric * (len(at) > 1),
            )
        drawn += [*zip(at, low), *zip(at, high)]
    xs, ys = np.reshape(drawn, (-1, 2)).T
    if not numeric:
        ax.set_xticks(list(places.values()), map(str, places), parse_math=False)
        ax.xaxis.set_gid(style.NAMED)
        if sum(len(str(each)) for each in places) > CROWDED:
            ax.tick_params(axis="x", labelrotation=20, labelsize="small")
    elif style.wide(xs) and xs.min() > 0:
        style.log_scale(ax.xaxis, ax.set_xscale, xs)
    elif (xs == np.round(xs)).all():
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
    if share:
        ax.set_ylim(-0.03, 1.03)
    elif style.wide(ys):
        style.log_scale(ax.yaxis, ax.set_yscale, ys[ys > 0])
    elif len(ys) and ys.min() >= 0:
        ax.set_ylim(0, 1.08 * ys.max() or 1)
    if reference is not None and numeric and len(xs) and xs.min() > 0:
        span = np.geomspace(xs.min(), xs.max())
        line = 1.3 * ys[xs == xs.min()].max() * (span / xs.min()) ** reference
        (entries[f"theory: exponent {reference:g}"],) = ax.plot(
            span, line, color="0.5", linewidth=1
        )
    return style.finish(ax, style.AXES.get(x, style.name_of(x)), style.name_of(y), entries)


def scatter(data: Any, x: str, y: str = "iterations", *, by: str = "solver", ax: Any = None) -> Any:
    """One measure against another, with a marker for each run. An unsolved one is a cross."""
    table, ax, entries = as_runs(data), style.axes(ax), {}
    style.require(table, x, y, by, "solved")
    for number, name, group in style.series(table, by):
        solved, look = group["solved"].astype(bool), style.look(number) | {"linestyle": ""}
        (entries[name],) = ax.plot(
            group[x][solved], group[y][solved], **look, **style.marks(number)
        )
        if not solved.all():
            (entries[f"{name}, unsolved"],) = ax.plot(
                group[x][~solved], group[y][~solved], "x", **look
            )
    for column, axis, set_scale in ((x, ax.xaxis, ax.set_xscale), (y, ax.yaxis, ax.set_yscale)):
        if style.wide(values := table[column].dropna()) and values.min() > 0:
            style.log_scale(axis, set_scale, values)
    return style.finish(ax, style.AXES.get(x, style.name_of(x)), style.name_of(y), entries)


def profile(data: Any, y: str = "seconds", *, by: str = "solver", ax: Any = None) -> Any:
    """Dolan and Moré's performance profile. An unsolved run is never within any factor."""
    table = as_runs(data)
    style.require(table, y, by, "solved", "instance", "seed")
    cost = table[y].astype(float).clip(lower=1e-9).where(table["solved"].astype(bool), np.inf)
    ratio = cost / cost.groupby([table["instance"], table["seed"]]).transform("min")
    end = 1.3 * max(2, ratio[np.isfinite(ratio)].max() if np.isfinite(ratio).any() else 0)
    ax, entries = style.axes(ax), {}
    for number, name, group in style.series(table.assign(ratio=ratio), by):
        ratios = np.sort(group["ratio"][np.isfinite(group["ratio"])])
        shares = np.r_[0 : len(ratios) + 1, len(ratios)] / len(group)
        (entries[name],) = ax.step(
            np.r_[1, ratios, end], shares, where="post", **style.look(number)
        )
    style.log_scale(ax.xaxis, ax.set_xscale, [1, end])
    ax.set(xlim=(0.97, end), ylim=(-0.03, 1.03))
    return style.finish(
        ax, f"{style.name_of(y)}, as a multiple of the best", "share of instances solved", entries
    )
