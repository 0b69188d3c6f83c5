"""Drawing the figures of a study. Each caption says which runs are left out, and why."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from qipm.errors import InputError
from qipm.experiments import plots
from qipm.experiments.output.differences import differences, filled, unsaid
from qipm.experiments.output.plan import plot_specs
from qipm.experiments.output.results import StudyResult
from qipm.experiments.plots import layout, style
from qipm.utils.display import text_of

MAX_PANELS, MAX_SERIES, MAX_CURVES = 9, 14, 5
PROJECTED = ("costs", "crossover")  # their lines are solvers that were estimated, not run
OF_TRACES = ("curves", "rounds", "costs")


class Drawn(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure | None  # None if there was nothing to draw; the caption says why
    narrow: Figure | None = None  # the same, for a phone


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


def _selected(result: StudyResult, spec: Mapping[str, Any], split: list[str]) -> _Selection:
    kind, runs = spec["kind"], result.runs
    style.require(runs, *split, *spec.get("where", {}))
    chosen = _Selection(runs.assign(**{c: filled(runs[c]) for c in split}))
    for column, wanted in spec.get("where", {}).items():
        values = wanted if isinstance(wanted, list) else [wanted]
        kept = chosen.runs[column].isin(values)
        chosen.keep(kept, f"whose {column} is not {' or '.join(map(text_of, values))}")
    chosen.keep(chosen.runs["status"].ne("unsupported"), "that the solver does not support")
    if kind == "crossover":
        chosen.keep(chosen.runs["solved"].astype(bool), "unsolved")
    if kind in OF_TRACES:
        chosen.keep(chosen.runs["trace_seconds"].notna(), "with no trace")
    needed = ["cg_products"] if kind in PROJECTED else []
    for column in [spec["x"], spec["y"]] if kind in ("sweep", "scatter") else needed:
        style.require(runs, column)
        chosen.keep(chosen.runs[column].notna(), f"with no value of {column}")
    if spec.get("panels"):
        chosen.first(spec["panels"], MAX_PANELS)
    chosen.first(spec.get("by", "solver"), MAX_SERIES)
    if kind in OF_TRACES:
        place = chosen.runs.groupby(split).cumcount()
        chosen.keep(place < MAX_CURVES, f"beyond the first {MAX_CURVES} of each line")
    return chosen


def _named(runs: pd.DataFrame, spec: Mapping[str, Any], column: str) -> pd.Categorical:
    """A line's name shows every setting in which it differs from the lines beside it."""
    own, values = spec.get("labels", {}), runs[column].unique()
    apart = pd.DataFrame()
    if column == spec.get("by", "solver"):
        within = ["instance", *(spec[key] for key in ("panels", "x") if spec.get(key) in runs)]
        apart = differences(
            runs, column, [c for c in dict.fromkeys(within) if c != column] or ["seed"]
        )
    names = {}
    for value in values:
        name = style.value_name(column, value, alone=column == spec.get("panels"))
        name = own.get(text_of(value), name)
        words = unsaid(name, apart.loc[value]) if value in apart.index else []
        names[value] = f"{name} ({', '.join(words)})" if words else name
    return pd.Categorical(runs[column].map(names), list(dict.fromkeys(names.values())))


def _table(result: StudyResult, spec: Mapping[str, Any], notes: list[str]) -> pd.DataFrame:
    """Runs or traces, with the columns "line" and "panel"."""
    kind, by, panels = spec["kind"], spec.get("by", "solver"), spec.get("panels")
    chosen = _selected(result, spec, [each for each in dict.fromkeys((panels, by)) if each])
    runs = chosen.runs
    table = runs = runs.assign(
        line=_named(runs, spec, by), panel=_named(runs, spec, panels) if panels else ""
    )
    if kind in OF_TRACES and len(runs):
        table, known = result.traces_of(set(runs["run"])), runs.set_index("run")
        table = table.assign(
            **{c: table["run"].map(known[c]).astype(runs[c].dtype) for c in ("line", "panel")}
        )
        wanted = {spec.get("y", "gap"), *(["round"] if kind == "rounds" else [])} - {"iterations"}
        for column in wanted & set(table):
            has = runs["run"].isin(table["run"][table[column].notna()])
            chosen.keep(has[chosen.runs.index], f"with no values of {column}")
        table = table[table["run"].isin(chosen.runs["run"])]
    notes.append(chosen.note)
    if chosen.runs.empty:
        raise InputError("no run has this to show")
    if kind == "curves" and runs.duplicated(["line", "panel"]).any():
        notes.append("The first run of each line is bold.")
    elif kind in ("sweep", "rounds"):
        notes.append("Markers are medians over runs (means, for shares); bands span all of them.")
    return table


def _draw(table: pd.DataFrame, spec: Mapping[str, Any], *, narrow: bool) -> Figure:
    options = {key: spec[key] for key in ("x", "y", "fit", "reference") if key in spec}
    options = {} if spec["kind"] == "costs" else options
    options = options if spec["kind"] in PROJECTED else {**options, "by": "line"}
    figure, groups = Figure(layout="constrained"), list(style.series(table, "panel"))
    for ax, (_, name, group) in zip(layout.panel_grid(figure, len(groups), narrow=narrow), groups):
        ax.set_title(name, fontsize="medium", parse_math=False)
        getattr(plots, spec["kind"])(group, **options, ax=ax)
        for axis, label in (("x", ax.set_xlabel), ("y", ax.set_ylabel)):
            if f"{axis}label" in spec:
                label(spec[f"{axis}label"], parse_math=False)
    layout.share_axes(figure, spec.get("xscale"), spec.get("yscale"))
    layout.place_legends(figure)
    return figure


def _title(spec: Mapping[str, Any]) -> tuple[str, str]:
    """And the name of its file."""
    kind = spec["kind"]
    y = spec.get("y", "gap" if kind == "curves" else "seconds")
    x = spec.get("x", "round" if kind == "rounds" else "iteration")
    words = {"profile": f"performance profile of {y}", "costs": "quantum and classical cost"}
    words["crossover"] = "crossover"
    along = style.name_of(x) if kind in OF_TRACES else style.AXES.get(x, style.name_of(x))
    title = words.get(kind, f"{style.name_of(y)} against {along}")
    name = str(spec.get("name") or words.get(kind, f"{y}-by-{x}"))
    return str(spec.get("title") or title), re.sub(r"[^A-Za-z0-9]+", "-", name)[:80]


def figures(result: StudyResult) -> Iterator[Drawn]:
    used = set()
    for spec in plot_specs(result.description["study"], result.runs):
        (title, name), notes = _title(spec), list[str]()
        while name in used:
            name += "-again"
        used.add(name)
        drawn: list[Figure | None] = [None]
        try:  # one bad plot loses no other
            table = _table(result, spec, notes)
            drawn = [_draw(table, spec, narrow=narrow) for narrow in (False, True)]
        except (InputError, KeyError, TypeError, ValueError) as error:
            notes.append(f"Not drawn: {error}.")
        yield Drawn(name, title, " ".join(notes), *drawn)
