"""Which runs may be averaged, and set against each other."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from qipm.errors import InputError
from qipm.experiments.analysis.differences import differences
from qipm.experiments.spec.grid import word_for
from qipm.problem import Status
from qipm.utils import arguments
from qipm.utils.display import text_of

WORK = ("iterations", "seconds", "solves", "inner_iterations", "products", "shots", "queries")
WORK_ENDINGS = ("_seconds", "_queries", "_shots", "_products", "_operations")
OVER = " / "  # in the name of a column of ratios


def is_work(runs: pd.DataFrame, column: str) -> bool:
    """Whether it adds up as a run goes on, so that a run that gives up early would look good.

    A table's `attrs` name the derived columns that are.
    """
    return column in (*WORK, *runs.attrs.get("work", ())) or column.endswith(WORK_ENDINGS)


def cut_short(runs: pd.DataFrame) -> pd.Series:
    """The runs that their callback ended with no answer of its own: by the user's criterion."""
    if "stopped" not in runs:
        return pd.Series(False, runs.index)
    return runs["stopped"].eq(True) & runs["status"].eq(Status.ITERATION_LIMIT)


def finished(runs: pd.DataFrame) -> pd.Series:
    """Solved, or cut short."""
    return runs["solved"].astype(bool) | cut_short(runs)


def usable(runs: pd.DataFrame, column: str) -> tuple[pd.Series, str]:
    """The runs whose value of this column means something, and what the others are."""
    known = runs[column].notna()
    if OVER in column:
        return known, "without a finished pair"
    if is_work(runs, column) and "solved" in runs:
        return known & finished(runs), "unsolved"
    if column in ("final_cond", "max_cond") and "cond_beyond_precision" in runs:
        return known & runs["cond_beyond_precision"].ne(True), "beyond precision"
    return known, "with no value"


def matching(runs: pd.DataFrame, wanted: Mapping[str, Any]) -> pd.Series:
    """Which runs have the wanted value in each column; a list allows any of its values."""
    found = pd.Series(True, runs.index)
    for column, value in flat_filter(wanted).items():
        arguments.choice("column", column, runs.columns)
        found &= among(runs[column], value)
    return found


def flat_filter(wanted: Mapping[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    """TOML reads a dotted key as a table in a table."""
    found: dict[str, list[Any]] = {}
    for key, value in wanted.items():
        if isinstance(value, Mapping):
            found |= flat_filter(value, f"{prefix}{key}.")
        else:
            found[prefix + key] = list(value) if isinstance(value, list | tuple) else [value]
    return found


def among(values: pd.Series, wanted: list[Any]) -> pd.Series:
    """A column that mixes kinds of value holds them as text."""
    return values.isin([*wanted, *map(str, wanted)] if values.dtype.kind == "O" else wanted)


def _words(label: str) -> list[str]:
    """Split a solver's label at its commas, except those in brackets."""
    return re.split(r", (?![^\[\]()]*[\])])", label)


def _described(wanted: Mapping[str, Any]) -> str:
    words = (
        " or ".join(text_of(v) if key == "solver" else word_for(key, v) for v in values)
        for key, values in flat_filter(wanted).items()
    )
    return ", ".join(words)


def baselines(runs: pd.DataFrame, wanted: Mapping[str, Any]) -> pd.Series:
    """For each run, the index of the run that is `wanted` on its instance and seed, or NaN.

    Of several, it is the one whose solver differs least from the run's own.
    """
    candidates = runs[matching(runs, wanted) & runs["status"].ne("unsupported")]
    if candidates.empty:
        there = (
            f"{k}: {', '.join(map(text_of, runs[k].dropna().unique())) or 'none'}"
            for k in flat_filter(wanted)
        )
        raise InputError(
            f"no run has {_described(wanted)} to compare with; the runs have {'. '.join(there)}"
        )
    apart = differences(runs, "solver", ["instance"]).reindex(runs["solver"].unique()).fillna("")

    def distance(one: str, other: str) -> tuple[int, int]:
        words = (set(_words(each)) for each in (one, other))
        return int((apart.loc[one] != apart.loc[other]).sum()), -len(set.intersection(*words))

    @cache
    def nearest(solver: str, others: tuple[str, ...]) -> str:
        best, *rest = sorted(others, key=lambda other: (other != solver, distance(solver, other)))
        if best != solver and rest and distance(solver, rest[0]) == distance(solver, best):
            raise InputError(
                f"both {best!r} and {rest[0]!r} have {_described(wanted)}, and are equally like "
                f"{solver!r}; name more of the settings, or the solver's label"
            )
        return best

    places: dict[tuple[Any, Any], dict[str, Any]] = {}
    labels = ["instance", "seed", "solver"]
    for index, instance, seed, solver in candidates[labels].itertuples():
        places.setdefault((instance, seed), {})[solver] = index
    found = [
        here[nearest(solver, tuple(here))] if (here := places.get((instance, seed))) else np.nan
        for instance, seed, solver in runs[labels].itertuples(index=False)
    ]
    return pd.Series(found, runs.index, dtype=float)


def with_ratios(
    runs: pd.DataFrame, columns: Sequence[str], wanted: Mapping[str, Any], over: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The other runs, with each column over the baseline's same column, or its column `over`; and
    the names of those ratios.
    """
    if not isinstance(wanted, Mapping) or not wanted:
        raise InputError('relative_to must be a table of settings, such as {start = "identity"}')
    runs = runs.reset_index(drop=True)
    base, ratios = baselines(runs, wanted), {}
    for column in columns:
        below = arguments.choice("column", over or column, runs.columns)
        top, bottom = (runs[c].astype(float).where(usable(runs, c)[0]) for c in (column, below))
        if runs[below][base.dropna()].isna().all():
            raise InputError(
                f"the runs with {_described(wanted)} have no {below}; name their column with `over`"
            )
        ratio = top / base.map(bottom)
        whose = _described(wanted) + " (stopped by its callback)" * bool(
            cut_short(runs)[base.dropna()].any()
        )
        whose += f": {over}" if over else ""
        ratios[f"{column}{OVER}{whose}"] = ratio.where(np.isfinite(ratio))
    return runs.assign(**ratios)[~matching(runs, wanted)], list(ratios)


def _standalone(runs: pd.DataFrame) -> pd.Series:
    """The runs on a file or a given problem, which belong to no family that we know of."""
    if "problem" not in runs and "file" not in runs:
        return pd.Series(False, runs.index)
    return runs.reindex(columns=["kind", "family"]).isna().all(axis=1)


def _origins(runs: pd.DataFrame) -> pd.Series:
    """A run's file, or else its family or kind of problem."""
    known = runs.reindex(columns=["file", "family", "kind", "instance"]).astype(object)
    first = known["file"]
    for name in ("family", "kind"):
        first = first.where(first.notna(), known[name])
    return first.where(first.notna(), known["instance"].where(_standalone(runs), "")).astype(str)


def related(runs: pd.DataFrame, x: str) -> bool:
    """Whether each value of x has the same files and families, so that a trend is one in x."""
    return len({frozenset(each) for _, each in _origins(runs).groupby(runs[x])}) <= 1


def samples(runs: pd.DataFrame, column: str) -> pd.Series:
    """One value for each independent draw, by its name: the median over that draw's runs.

    A draw is a seed, as instances with one seed share their random numbers. Among several files, it
    is a file, however many seeds it was run with.
    """
    values = runs[column].astype(float)
    if "instance" not in runs or "seed" not in runs:
        return values.set_axis(np.zeros(len(values), dtype=int))
    files = _origins(runs).where(_standalone(runs))
    draws = runs["seed"].astype(str)
    grouped = values.groupby(files.fillna(draws) if files.nunique() > 1 else draws, sort=False)
    return grouped.mean() if is_flag(runs, column) else grouped.median()


def is_flag(runs: pd.DataFrame, column: str) -> bool:
    return pd.api.types.infer_dtype(runs[column]) == "boolean"


def without_axis(runs: pd.DataFrame, x: str) -> pd.Series:
    """The solvers' labels, but for the word on x if it is one of their options.

    So solvers that differ in x alone get one name, and lie on one line.
    """
    names = {}
    for solver, values in runs.groupby("solver", sort=False, observed=True)[x]:
        words, known = _words(str(solver)), values.dropna().unique().tolist()
        if len(known) == 1 and x != "solver":
            forms = {word_for(x, known[0]), word_for(x, _as_written(known[0]))}
            words = [word for word in words if word not in forms]
        names[solver] = ", ".join(words) or "all runs"
    return runs["solver"].map(names)


def _as_written(value: Any) -> Any:
    """A column may hold a study's whole number as a float, or its float as text."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    return int(number) if isinstance(value, float) and number.is_integer() else number


def without_folders(runs: pd.DataFrame, column: str) -> pd.Series:
    """Files by their names alone, if those tell them apart."""
    if column not in ("instance", "file") or "file" not in runs:
        return runs[column]
    pairs = zip(runs[column], runs["file"])
    short = [str(v).replace(f, PurePath(f).name) if isinstance(f, str) else v for v, f in pairs]
    names = pd.Series(short, runs.index)
    return names if names.nunique() == runs[column].nunique() else runs[column]


def on_axis(runs: pd.DataFrame, x: str, by: str) -> pd.DataFrame:
    """With x as it is drawn, and one name for the solvers that differ in x alone."""
    if by == "solver":
        runs = runs.assign(solver=without_axis(runs, x))
    if runs[x].dtype.kind != "O" or x in ("solver", "group", by):
        return runs
    numbers = pd.to_numeric(runs[x].astype(str), errors="coerce")  # if other runs had text there
    return runs.assign(**{x: numbers if numbers.notna().all() else without_folders(runs, x)})
