"""The runs that a figure shows, the names of its lines, and a note on the runs left out."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from qipm.errors import InputError
from qipm.experiments import kept
from qipm.experiments.analysis import comparing
from qipm.experiments.analysis.derived import members
from qipm.experiments.analysis.differences import differences, filled, unsaid
from qipm.experiments.output.plan import listed
from qipm.experiments.output.results import StudyResult
from qipm.experiments.plots import style
from qipm.experiments.spec.validation import OF_ITERATES
from qipm.utils.display import text_of

MAX_PANELS, MAX_SERIES, MAX_CURVES = 9, 14, 5
MAX_POOLED = 1000  # traces behind one line's median or fit
PROJECTED = ("costs", "crossover")  # their lines are solvers that were estimated, not run
OF_TRACES = ("curves", "rounds", "costs")
OF_PAIRS = ("sweep", "scatter")


class Selected(NamedTuple):
    """Runs or traces, with the columns "line" and "panel"; the columns to draw; and the note."""

    table: pd.DataFrame
    y: list[str]
    note: str


class _Selection:
    """The runs that a figure uses, and a note for each reason for which others are left out."""

    def __init__(self, runs: pd.DataFrame) -> None:
        self.runs, self._total, self._reasons = runs, len(runs), list[str]()

    def keep(self, kept: pd.Series, reason: str) -> None:
        if not kept.all():
            self._reasons.append(f"{(~kept).sum()} {reason}")
        self.runs = self.runs[kept]

    def first(self, column: str, most: int) -> None:
        shown = self.runs[column].isin(self.runs[column].unique()[:most])
        self.keep(shown, f"beyond the first {most} values of {column}")

    @property
    def note(self) -> str:
        left = f"; left out are {', and '.join(self._reasons)}" if self._reasons else ""
        return f"From {len(self.runs)} of {self._total} runs{left}."


def _with_iterates(result: StudyResult, runs: pd.DataFrame, split: list[str]) -> pd.Series:
    """The first run of each line that has them."""
    chosen = pd.Series(False, runs.index)
    for _, group in runs.groupby(split, sort=False):
        having = (k for k, run in group["run"].items() if kept.ITERATES in result.files_of(run))
        chosen[list(islice(having, 1))] = True
    return chosen


def _narrow(result: StudyResult, spec: Mapping[str, Any], chosen: _Selection, y: list[str]) -> None:
    kind, by, panels = spec["kind"], spec.get("by", "solver"), spec.get("panels")
    split = [each for each in dict.fromkeys((panels, by)) if each]
    wanted = comparing.flat_filter(spec.get("where", {}))
    style.require(chosen.runs, *split, *wanted)
    chosen.runs = chosen.runs.assign(**{c: filled(chosen.runs[c]) for c in split})
    for column, values in wanted.items():
        reason = f"whose {column} is not {' or '.join(map(text_of, values))}"
        chosen.keep(comparing.among(chosen.runs[column], values), reason)
    chosen.keep(chosen.runs["status"].ne("unsupported"), "that the solver does not support")
    if kind == "crossover":
        chosen.keep(comparing.finished(chosen.runs), "unsolved")
    if kind in (*OF_TRACES, *OF_ITERATES):
        chosen.keep(chosen.runs["trace_seconds"].notna(), "with no trace")
    for column in [spec["x"]] if kind in OF_PAIRS else ["cg_products"] * (kind in PROJECTED):
        style.require(chosen.runs, column)
        chosen.keep(chosen.runs[column].notna(), f"with no value of {column}")
    if kind in OF_PAIRS:  # a line keeps its failed runs, and counts them in its legend
        has = chosen.runs[y].notna().any(axis=1)
        has = has.groupby(chosen.runs["solver"]).transform("any") if kind == "sweep" else has
        chosen.keep(has, f"with no value of {style.name_of_all(y)}")
        chosen.runs = comparing.on_axis(chosen.runs, spec["x"], by)
    if panels:
        chosen.first(panels, MAX_PANELS)
    chosen.first(by, MAX_SERIES)
    if kind == "path":
        first = chosen.runs.groupby(panels or (lambda _: 0))["instance"].transform("first")
        chosen.keep(chosen.runs["instance"].eq(first), "on another instance than the panel's first")
    if kind in OF_ITERATES:
        chosen.keep(_with_iterates(result, chosen.runs, split), "beyond the first of each line")
    if kind in OF_TRACES:
        pooled = kind != "curves" or spec.get("fit") or spec.get("median")
        most = MAX_POOLED if pooled else MAX_CURVES
        place = chosen.runs.groupby(split).cumcount()
        chosen.keep(place < most, f"beyond the first {most} of each line")


def _named(runs: pd.DataFrame, spec: Mapping[str, Any], column: str) -> pd.Categorical:
    """A line's name shows every setting in which it differs from the lines beside it."""
    own, values = spec.get("labels", {}), runs[column].unique()
    apart = pd.DataFrame()
    if column == spec.get("by", "solver"):
        within = ["instance", *(spec[key] for key in ("panels", "x") if spec.get(key) in runs)]
        apart = differences(
            runs, column, [c for c in dict.fromkeys(within) if c != column] or ["seed"]
        )
    names, short = {}, dict(zip(runs[column], comparing.without_folders(runs, column)))
    for value in values:
        name = style.value_name(column, short[value], alone=column == spec.get("panels"))
        name = own.get(text_of(value), name)
        words = unsaid(name, apart.loc[value]) if value in apart.index else []
        names[value] = f"{name} ({', '.join(words)})" if words else name
    return pd.Categorical(runs[column].map(names), list(dict.fromkeys(names.values())))


def _traces(result: StudyResult, chosen: _Selection, needed: list[list[str]]) -> pd.DataFrame:
    runs = chosen.runs
    table, known = result.traces_of(set(runs["run"])), runs.set_index("run")
    labels = {c: table["run"].map(known[c]).astype(runs[c].dtype) for c in ("line", "panel")}
    for names in needed:
        if columns := [c for name in names for c in members(name, table.columns)]:
            has = runs["run"].isin(table["run"][table[columns].notna().any(axis=1)])
            chosen.keep(has[chosen.runs.index], f"with no values of {', '.join(names)}")
    return table.assign(**labels)[table["run"].isin(chosen.runs["run"])]


def selected(result: StudyResult, spec: Mapping[str, Any]) -> Selected:
    kind, runs = spec["kind"], result.runs
    y = listed(spec.get("y")) or [{"rounds": "iterations", "profile": "seconds"}.get(kind, "gap")]
    if kind in OF_PAIRS:
        y = style.columns_for(runs, y)
    chosen = _Selection(runs)
    if "relative_to" in spec:
        others, y = comparing.with_ratios(runs, y, spec["relative_to"], spec.get("over"))
        chosen.keep(runs.index.to_series().isin(others.index), "that the others are divided by")
        chosen.runs = others
    _narrow(result, spec, chosen, y)
    runs, panels = chosen.runs, spec.get("panels")
    lines = _named(runs, spec, spec.get("by", "solver"))
    table = chosen.runs = runs.assign(
        line=lines, panel=_named(runs, spec, panels) if panels else ""
    )
    if kind in OF_TRACES and len(runs):
        table = _traces(result, chosen, [y, ["round"]] if kind == "rounds" else [y])
    if chosen.runs.empty:
        raise InputError(f"no run has this to show. {chosen.note[:-1]}")
    return Selected(table, y, chosen.note)
