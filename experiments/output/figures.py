"""The figures of a study: those that its file asks for, or else a standard set."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from qipm.errors import InputError
from qipm.experiments import plots
from qipm.experiments.output.results import StudyResult
from qipm.experiments.plots import style
from qipm.experiments.plots.overview import panel_grid
from qipm.experiments.spec import grid

MAX_PANELS, MAX_SERIES, MAX_CURVES = 9, 14, 5


class Drawn(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure | None  # None if there was nothing to draw; the caption says why


def _axes(spec: Mapping[str, Any]) -> list[str]:
    """The arguments of `generate` that vary within one of the study's tables."""
    tables, found = spec.get("instances", []), dict[str, None]()
    for table in [tables] if isinstance(tables, Mapping) else tables:
        cells = pd.DataFrame(map(grid.flatten, grid.expand(table)))
        found |= dict.fromkeys(cells.columns[cells.nunique() > 1])
    return list(found)


def _standard(result: StudyResult) -> Iterator[dict[str, Any]]:
    runs, spec = result.runs, result.description["study"]
    ours = runs[runs["trace_seconds"].notna()]
    panels = {"panels": "instance"} if runs["instance"].nunique() > 1 else {}
    if len(ours):
        yield from ({"kind": "curves", "y": y, **panels} for y in ("gap", "primal_residual"))
    for y, measure in (
        ("distance_to_optimum",) * 2,
        ("partition_correct",) * 2,
        ("cond", "max_cond"),
    ):
        if ours[measure].notna().any():
            yield {"kind": "curves", "y": y, **panels}
    if ours["max_cond"].notna().any():
        yield {"kind": "curves", "y": "cond", "x": "mu", **panels}
    kinds = {"panels": "kind"} if "kind" in runs and runs["kind"].nunique() > 1 else {}
    for axis in _axes(spec):
        if axis in runs and pd.api.types.is_numeric_dtype(runs[axis]) and axis != "seed":
            yield {"kind": "sweep", "x": axis, "y": "iterations", **kinds}
            if runs["final_cond"].notna().any():
                yield {"kind": "sweep", "x": axis, "y": "final_cond", **kinds}
    if runs["solver"].nunique() > 1:
        yield {"kind": "profile", "y": "seconds"}
    if "cg_products" in runs:
        yield {"kind": "costs"}


def _first(runs: pd.DataFrame, column: str, most: int, notes: list[str]) -> pd.DataFrame:
    values = runs[column].dropna().unique()
    if len(values) > most:
        notes.append(f"Only the first {most} of {len(values)} values of {column} are drawn.")
    return runs[runs[column].isin(values[:most])]


def _draw(result: StudyResult, spec: Mapping[str, Any], notes: list[str]) -> Figure:
    runs, kind, by, panels = result.runs, spec["kind"], spec.get("by", "solver"), spec.get("panels")
    split = [column for column in dict.fromkeys((panels, by)) if column]
    style.require(runs, *split, *spec.get("where", {}))
    for column, wanted in spec.get("where", {}).items():
        runs = runs[runs[column].isin(wanted if isinstance(wanted, list) else [wanted])]
    if kind in ("curves", "costs"):
        runs = runs[runs["cg_products" if kind == "costs" else "trace_seconds"].notna()]
    elif kind == "sweep":
        runs = runs.dropna(subset=[spec["x"]])
    if panels:
        runs = _first(runs, panels, MAX_PANELS, notes)
    runs = _first(runs, by, MAX_SERIES, notes)
    if runs.empty:
        raise InputError("no run has this to show")
    table = runs = runs.assign(**{c: pd.Categorical(runs[c], runs[c].unique()) for c in split})
    if kind in ("curves", "costs"):
        shown = runs.groupby(split, observed=True).head(MAX_CURVES)
        if len(shown) > shown.groupby(split, observed=True).ngroups:
            how = "the first is bold" if kind == "curves" else "lines are medians"
            notes.append(f"Up to {MAX_CURVES} runs of each kind are used, and {how}.")
        traces = result.traces_of(set(shown["run"]))
        table = traces.assign(
            **{c: traces["run"].map(shown.set_index("run")[c]).astype(runs[c].dtype) for c in split}
        )
    elif kind == "sweep":
        notes.append("Markers are medians over runs (means, for shares); bands span all of them.")
    options = {key: spec[key] for key in ("x", "y", "fit", "reference") if key in spec}
    options = {} if kind == "costs" else {**options, "by": by}
    figure = Figure(layout="constrained")
    groups = list(style.series(table, panels)) if panels else [(0, "", table)]
    for ax, (_, name, group) in zip(panel_grid(figure, len(groups)), groups):
        plain = panels in (None, "instance", "solver") or "=" in name
        ax.set_title(name if plain else f"{panels}: {name}", fontsize="medium", parse_math=False)
        getattr(plots, kind)(group, **options, ax=ax)
    if kind == "sweep" and not panels:
        figure.set_size_inches(8.5, 3.6)
    elif kind == "sweep":  # each panel has exponents of its own
        for ax in figure.axes:
            style.legend_below(ax)
    else:
        style.share_legend(figure)
    return figure


def figures(result: StudyResult) -> Iterator[Drawn]:
    own, used = result.description["study"].get("plots"), set()
    for spec in [own] if isinstance(own, Mapping) else own or _standard(result):
        y, x = (
            spec.get("y", "gap" if spec["kind"] == "curves" else "seconds"),
            spec.get("x", "iteration"),
        )
        words = {"profile": f"performance profile of {y}", "costs": "quantum and classical cost"}
        title = spec.get("title") or words.get(
            spec["kind"], f"{style.name_of(y)} against {style.name_of(x)}"
        )
        name = re.sub(
            r"[^A-Za-z0-9]+", "-", str(spec.get("name") or words.get(spec["kind"], f"{y}-by-{x}"))
        )[:80]
        while name in used:
            name += "-again"
        used.add(name)
        notes: list[str] = []
        try:
            figure = _draw(result, spec, notes)
        except (
            InputError,
            KeyError,
            TypeError,
            ValueError,
        ) as error:  # one bad plot loses no other
            figure, notes = None, [f"Not drawn: {error}."]
        yield Drawn(name, str(title), " ".join(notes), figure)
