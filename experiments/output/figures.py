"""Drawing the figures of a study. Each caption says which runs are left out, and why."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from qipm.errors import InputError, QipmError
from qipm.experiments import kept, plots
from qipm.experiments.analysis.comparing import related
from qipm.experiments.analysis.crossover import contests
from qipm.experiments.analysis.statistics import LEVEL
from qipm.experiments.output import findings
from qipm.experiments.output.plan import listed, plot_specs
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.selection import (
    MAX_CURVES,
    OF_TRACES,
    PROJECTED,
    Selected,
    selected,
)
from qipm.experiments.output.tables import percent
from qipm.experiments.plots import layout, scales, style
from qipm.experiments.plots.recorded import LARGE_STARTS, Recorded
from qipm.experiments.plots.traces import by_round
from qipm.experiments.spec.validation import OF_ITERATES, PLOT_OPTIONS


class Drawn(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure | None  # None if there was nothing to draw; the caption says why
    narrow: Figure | None = None  # the same, for a phone
    paper: Figure | None = None  # the same, at the width that was asked for
    table: pd.DataFrame | None = None  # its markers, for reading
    markers: pd.DataFrame | None = None  # the same, with a row for each
    found: Sequence[str] = ()  # what it shows, in sentences


def _recorded(result: StudyResult, run: pd.Series) -> Recorded:
    key = run["run"]
    if kept.INSTANCE not in (files := result.files_of(key)):  # and a report runs no user's code
        raise InputError(f"the instance {run['instance']} could not be kept")
    points, spectra = kept.iterates_in(files)
    chosen = run["start"] not in LARGE_STARTS
    return Recorded(
        run["line"], result.instance(key), result.traces_of({key}), points, spectra, {}, chosen
    )


def _panels(result: StudyResult, shown: Selected, kind: str) -> list[tuple[str, Any]]:
    """The title and the data of each panel."""
    groups = [(name, rows) for _, name, rows in style.series(shown.table, "panel")]
    if kind not in OF_ITERATES:
        return groups
    runs = [(name, [_recorded(result, run) for _, run in rows.iterrows()]) for name, rows in groups]
    if kind == "path":
        return runs
    apart = shown.table["line"].nunique() > 1
    return [
        (", ".join(filter(None, (name, run.name * apart))), run)
        for name, each in runs
        for run in each
    ]


def _draw(panels: list[tuple[str, Any]], spec: Mapping[str, Any], y: list[str]) -> Figure:
    kind = spec["kind"]
    options = {key: spec[key] for key in PLOT_OPTIONS[kind] if key in spec}
    if kind not in (*PROJECTED, *OF_ITERATES):
        options["by"] = "line"
    if kind in ("curves", "sweep", "scatter", "rounds"):
        options.update(y=y, labels=spec.get("labels"))
    if kind == "curves":
        options["most"] = MAX_CURVES
    figure = Figure()
    for ax, (name, data) in zip(layout.panels(figure, len(panels)), panels):
        ax.set_title(name, parse_math=False)
        ax = getattr(plots, kind)(data, **options, ax=ax)
        for axis, label in (("x", ax.set_xlabel), ("y", ax.set_ylabel)):
            if f"{axis}label" in spec:
                label(str(spec[f"{axis}label"]), parse_math=False)
    for axis in "xy" if kind != "path" else ():
        scales.rescale(figure.axes, axis, spec.get(f"{axis}scale"))
    return figure


def _title(spec: Mapping[str, Any]) -> tuple[str, str]:
    """A figure's title, and the name of its file."""
    kind = spec["kind"]
    ys = listed(spec.get("y")) or [{"curves": "gap", "rounds": "iterations"}.get(kind, "seconds")]
    x = spec.get("x", "round" if kind == "rounds" else "iteration")
    words = {"profile": f"performance profile of {ys[0]}", "costs": "quantum and classical cost"}
    words |= {name: name for name in ("crossover", *OF_ITERATES)}
    along = style.name_of(x) if kind in OF_TRACES else style.AXES.get(x, style.name_of(x))
    what = "relative " * ("relative_to" in spec) + " and ".join(map(style.name_of, ys))
    name = str(spec.get("name") or words.get(kind, f"{'-'.join(ys)}-by-{x}"))
    title = str(spec.get("title") or words.get(kind, f"{what} against {along}"))
    return title, re.sub(r"[^A-Za-z0-9]+", "-", name)[:80]


def _with_numbers(drawn: Drawn, shown: Selected, spec: Mapping[str, Any]) -> Drawn:
    """A figure of medians gets their table, and sentences on them."""
    x, level, fit = spec.get("x", "round"), spec["interval"], spec.get("fit", True)
    if spec["kind"] == "rounds":
        parts = [
            (panel, *by_round(rows, shown.y, "line", spec.get("take")))
            for _, panel, rows in style.series(shown.table, "panel")
        ]
        table = pd.concat([rows.assign(panel=panel) for panel, rows, _ in parts], ignore_index=True)
        shown, x, fit = shown._replace(table=table, y=parts[0][2]), "round", False
    found = findings.series_of(shown, x, level, spec.get("labels", {}))
    return drawn._replace(
        caption=f"{drawn.caption} {findings.caption(found, level)}",
        table=findings.wide_table(found, x),
        markers=findings.long_table(found),
        found=list(findings.sentences(found, x, level, fit=fit)),
    )


def _on_curves(drawn: Drawn, shown: Selected, spec: Mapping[str, Any]) -> Drawn:
    counts, notes = shown.table.groupby(["panel", "line"], observed=True)["run"].nunique(), []
    reached = percent(min(spec["interval"], 1 - 2.0 ** (1 - max(2, counts.min()))))
    if spec.get("median") and counts.max() > 1:
        notes.append(f"Lines are medians, in bands with a confidence of {reached} or more.")
        notes.append("A run that has ended keeps its last value.")
    elif counts.max() > 1:
        notes.append(f"Each line shows up to {MAX_CURVES} runs, and the first is bold.")
    if spec.get("fit") and counts.max() > 1:
        notes.append(f"An exponent is the median over runs, with a {reached} interval or better.")
    assert drawn.figure is not None
    legends = [(ax.get_title(), ax.get_legend()) for ax in drawn.figure.axes if spec.get("fit")]
    found = [
        ", ".join(filter(None, (title, text.get_text()))).replace("\n", " ") + "."
        for title, legend in legends
        for text in (legend.get_texts() if legend else ())
        if "exponent" in text.get_text()
    ]
    return drawn._replace(caption=" ".join([drawn.caption, *notes]), found=found)


def _with_contests(drawn: Drawn, shown: Selected, x: str) -> Drawn:
    rows, found = [], []
    for _, panel, runs in style.series(shown.table, "panel"):
        for each in contests(runs, x) if related(runs, x) else ():
            ours, theirs = each.quantum.fit, each.classical.fit
            row = {"problem": panel, "assumptions": each.assumptions, style.name_of(x): ours.size}
            row |= {
                "times slower": ours.last / theirs.last,
                "T layer for a tie (s)": each.gate_time,
            }
            for side, fit in (("quantum", ours), ("classical", theirs)):
                row[f"{side} exponent"] = f"{fit.exponent:.1f} ± {fit.uncertainty:.1f}"
            rows.append(row)
            found.append(", ".join(filter(None, (panel, each.assumptions))) + f": {each}.")
    if not rows:
        return drawn
    table = pd.DataFrame(rows)
    table = table.loc[:, table.ne("").any()]
    caption = f"{drawn.caption} Exponents are for the four largest sizes, with 95% intervals."
    return drawn._replace(
        caption=caption, table=table, markers=table, found=[v.lstrip(": ") for v in found]
    )


def _made(result: StudyResult, spec: Mapping[str, Any], name: str, title: str) -> Drawn:
    shown, kind = selected(result, spec), spec["kind"]
    panels = _panels(result, shown, kind)
    sizes = [(None, layout.SCREEN), (layout.PHONE, layout.SCREEN)]
    sizes += [(spec["width"], layout.PAPER)] if spec["width"] else []
    screen, phone, *paper = (layout.arrange(_draw(panels, spec, shown.y), *each) for each in sizes)
    drawn = Drawn(name, title, shown.note, screen, phone, *paper)
    if kind in ("sweep", "rounds"):
        return _with_numbers(drawn, shown, spec)
    if kind == "crossover":
        return _with_contests(drawn, shown, spec.get("x", "variables"))
    return _on_curves(drawn, shown, spec) if kind == "curves" else drawn


def figures(result: StudyResult, width: float | None = None) -> Iterator[Drawn]:
    """A `width` in inches replaces those that the study names."""
    study, used = result.description["study"], set()
    usual = {"interval": study.get("interval", LEVEL), "width": study.get("width")}
    for spec in plot_specs(study, result.runs):
        title, name = _title(spec)
        while name in used:
            name += "-again"
        used.add(name)
        try:  # one bad plot loses no other
            yield _made(
                result, {**usual, **spec, **({"width": width} if width else {})}, name, title
            )
        except (QipmError, KeyError, TypeError, ValueError) as error:
            yield Drawn(name, title, f"Not drawn: {error}.", None)
