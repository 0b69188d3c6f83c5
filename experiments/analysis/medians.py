"""A column of the runs along an axis: its medians, and its exponent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qipm.experiments.analysis import statistics
from qipm.experiments.analysis.comparing import (
    cut_short,
    is_flag,
    related,
    samples,
    usable,
    without_axis,
)
from qipm.experiments.analysis.differences import filled
from qipm.experiments.analysis.statistics import Estimate

PARTS = ("low", "high", "confidence", "runs")  # the columns that go with one of medians


@dataclass(frozen=True)
class Typical(Estimate):
    """An estimate from `used` of the `runs`. A callback had `stopped` so many of those used."""

    used: int = 0
    runs: int = 0
    stopped: int = 0


def typical(runs: pd.DataFrame, y: str, level: float) -> Typical:
    """The median, or the share if y is true or false."""
    used = runs[usable(runs, y)[0]]
    flag, values = is_flag(used, y), used[y].astype(float)
    found = (statistics.share if flag else statistics.median)(samples(used, y), level)
    value = float(values.mean() if flag else values.median()) if len(used) else np.nan
    low, high = np.minimum(found.low, value), np.maximum(found.high, value)
    return Typical(
        value, low, high, found.confidence, len(used), len(runs), int(cut_short(used).sum())
    )


def along(runs: pd.DataFrame, x: str, y: str, level: float) -> dict[object, Typical]:
    """The typical y at each value of x."""
    numeric = pd.api.types.is_numeric_dtype(runs[x])
    return {at: typical(each, y, level) for at, each in runs.groupby(x, sort=numeric)}


def growth(runs: pd.DataFrame, x: str, y: str, level: float) -> Estimate:
    """The p in y ∝ x^p, where x > 0. There is none across unrelated problems."""
    if not pd.api.types.is_numeric_dtype(runs[x]) or is_flag(runs, y) or not related(runs, x):
        return Estimate()
    used = runs[usable(runs, y)[0] & (runs[x] > 0)]
    draws = {at: samples(each, y) for at, each in used.groupby(x)}
    if not draws:
        return Estimate()
    values = pd.concat(draws)
    sizes, seeds = (values.index.get_level_values(k).to_numpy() for k in (0, 1))
    return statistics.exponent(sizes.astype(float), values.to_numpy(), seeds, level)


def as_columns(name: str, found: Typical) -> dict[str, float]:
    values = found.low, found.high, found.confidence, found.used
    return {name: found.value, **{f"{name} {part}": v for part, v in zip(PARTS, values)}}


def summary_by(
    runs: pd.DataFrame, axes: Sequence[str], columns: Sequence[str], level: float
) -> pd.DataFrame:
    """A row for each solver at each value of the axes."""
    runs, rows = runs[runs["status"].ne("unsupported")], []
    for name in axes:
        runs = runs.assign(solver=without_axis(runs, name))
    keys = [filled(runs[name]) for name in dict.fromkeys([*axes, "solver"])]
    for values, group in runs.groupby(keys, sort=False):
        row = dict(zip((key.name for key in keys), values))
        row.update(runs=len(group), solved=int(group["solved"].sum()))
        if cut_short(runs).any():
            row["stopped"] = int(cut_short(group).sum())
        for name in columns:
            row |= as_columns(name, typical(group, name, level))
        rows.append(row)
    table = pd.DataFrame(rows)
    places = [pd.factorize(table[name])[0] for name in reversed(axes)] if rows else []
    return table.iloc[np.lexsort(places)].reset_index(drop=True) if places else table


def joined(table: pd.DataFrame) -> pd.DataFrame:
    """Each column of medians and those that go with it, as one column of `Typical`s."""
    for name in list(table.columns) if table.columns.is_unique else ():
        parts = [f"{name} {part}" for part in PARTS]
        if all(each in table for each in (*parts, "runs")):
            rows = table[[name, *parts, "runs"]].itertuples(index=False)
            table = table.assign(**{name: [Typical(*row) for row in rows]}).drop(columns=parts)
    return table
