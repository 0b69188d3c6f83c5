"""Writing a study's tables, figures and report.html."""

import base64
import io
import json
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from qipm.experiments.analysis.comparing import cut_short
from qipm.experiments.analysis.medians import Typical, joined
from qipm.experiments.output import listing, tables
from qipm.experiments.output.latex import to_latex
from qipm.experiments.output.plan import listed, summary_columns
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.store import write_description
from qipm.experiments.paper import COLUMN
from qipm.formats.files import replacing, write_file

SCREEN_DPI, NARROW_DPI = 150, 180
RUN_COLUMNS = ["run", "instance", "solver", "seed", "status", "iterations"]
MOST_MEASURES = 3  # of the study's own, in the table of runs on the page


def _table_width(result: StudyResult, width: float | None) -> float:
    return width or result.description["study"].get("width", COLUMN)


def by_axes(result: StudyResult) -> pd.DataFrame | None:
    """The summary that the study's key `summary_by` asks for."""
    axes = [v for v in listed(result.description["study"].get("summary_by")) if v in result.runs]
    return result.summary_by(axes) if axes and len(result.runs) else None


def export(result: StudyResult, width: float | None = None) -> None:
    folder, width = result.folder, _table_width(result, width)
    tables.to_csv(result.runs, folder / "runs.csv")
    with replacing(folder / "runs.parquet") as temporary:
        result.runs.to_parquet(temporary, index=False)
    tables.write_traces(result.each_trace(), result.trace_columns, folder / "traces.parquet")
    tables.to_csv(result.summary, folder / "summary.csv")
    to_latex(tables.spaced(tables.for_a_paper(result.summary)), folder / "summary.tex", width=width)
    if (table := by_axes(result)) is not None:
        tables.to_csv(table, folder / "summary-by.csv")
        to_latex(tables.spaced(table), folder / "summary-by.tex", width=width)


class Shown(NamedTuple):
    """A figure on the page. Its images are PNG in base 64, and its `files` are in figures/."""

    name: str
    title: str
    caption: str
    image: str | None = None
    narrow: str | None = None
    files: Sequence[str] = ()
    table: pd.DataFrame | None = None
    found: Sequence[str] = ()


def _png(figure: Any, dpi: float) -> str:
    figure.savefig(stream := io.BytesIO(), format="png", dpi=dpi)
    return base64.b64encode(stream.getvalue()).decode()


def shown(drawn: Any, folder: Path, formats: Sequence[str]) -> Shown:
    """Save a figure as PNG and in `formats`, with its table. One for a paper is a PDF too."""
    from qipm.experiments.plots import save

    if drawn.figure is None:
        return Shown(drawn.name, drawn.title, drawn.caption)
    home, kinds = folder / "figures", ["png", *formats, *["pdf"] * bool(drawn.paper)]
    names = [f"{drawn.name}.{kind}" for kind in dict.fromkeys(kinds)]
    home.mkdir(exist_ok=True)
    for name in names:
        save(drawn.paper or drawn.figure, home / name)
    if drawn.table is not None:
        names += [f"{drawn.name}.csv", f"{drawn.name}.tex"]
        tables.to_csv(drawn.markers, home / names[-2])
        width = drawn.paper.get_figwidth() if drawn.paper else COLUMN
        to_latex(drawn.table, home / names[-1], width=width)
    if drawn.paper:
        image = _png(drawn.figure, SCREEN_DPI)
    else:
        image = base64.b64encode((home / names[0]).read_bytes()).decode()
    narrow = _png(drawn.narrow, NARROW_DPI)
    return Shown(
        drawn.name, drawn.title, drawn.caption, image, narrow, names, drawn.table, drawn.found
    )


def _sort_key(value: Any) -> Any:
    """The number by which a cell is sorted, or nothing."""
    value = value.value if isinstance(value, Typical) else value
    return value if pd.api.types.is_number(value) and pd.notna(value) else ""


def render(template: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    page = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page.filters.update(cell=tables.cell, sort_key=_sort_key, intervals=tables.intervals_note)
    return page.get_template(template).render(**values)


def outcome(runs: pd.DataFrame) -> str:
    """How the runs ended, for the head of the report."""
    counts = {
        "were solved": runs["solved"].eq(True).sum(),
        "were stopped by the callback": cut_short(runs).sum(),
        "failed": listing.failed(runs).sum(),
        "were not supported by their solver": runs["status"].eq("unsupported").sum(),
    }
    words = [f"{count} {name}" for name, count in counts.items() if count or name == "failed"]
    wrong = runs["wrong"].eq(True).sum()
    return f"Of {len(runs)} runs, {', '.join(words)}." + f" {wrong} answers are wrong." * bool(
        wrong
    )


def _causes(failures: pd.DataFrame, runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    counts = runs["solver"].value_counts()
    for solver, group in failures.groupby("solver", sort=False):
        statuses = group["status"].where(group["wrong"].ne(True), "wrong").value_counts()
        how = ", ".join(f"{count} {status}" for status, count in statuses.items())
        yield {"solver": solver, "failed": len(group), "of": counts[solver], "how": how}


def _commands(result: StudyResult) -> dict[str, str]:
    description, out = result.description, shlex.quote(str(result.folder))
    added = "".join(f" --files {shlex.quote(each)}" for each in description.get("added", ()))
    resume = f"qipm.run_study(study, {str(result.folder)!r})"
    if source := description.get("source"):
        resume = f"qipm run {shlex.quote(source)}{added} --out {out}"
    return {
        "resume": resume,
        "repeat": f"qipm run {out} --out NEW",
        "rebuild": f"qipm report {out}",
    }


def write_report(
    result: StudyResult, formats: Sequence[str] = (), width: float | None = None
) -> Path:
    """The report holds its own copy of each figure. `width` is that of the files, in inches."""
    from qipm.experiments.output.figures import figures

    export(result, width)
    folder, description, runs = result.folder, result.description, result.runs
    made = [shown(each, folder, formats) for each in (figures(result, width) if len(runs) else ())]
    written = [name for each in made for name in each.files]
    for stale in (folder / "figures").glob("*"):  # figures of ours that no longer match the runs
        if stale.name in description.get("figures", ()) and stale.name not in written:
            stale.unlink()
    write_description(folder, {**description, "figures": written})

    failures, along = runs[listing.failed(runs)], by_axes(result)
    measures = summary_columns(description["study"], runs)[:MOST_MEASURES]
    text = render(
        "report.html",
        description=description,
        done=len(runs),
        planned=result.planned,
        outcome=outcome(runs),
        faults=result.faults,
        causes=pd.DataFrame(_causes(failures, runs)),
        failures=failures[[*RUN_COLUMNS, "message"]],
        changes=pd.DataFrame((description.get("repeats") or {}).get("rows", [])),
        summary=tables.for_reading(result.summary),
        by_axes=None if along is None else joined(along),
        by_group=result.by_group,
        note=tables.note(result.summary),
        simulated="qubits" in runs,
        figures=made,
        runs=listing.listed(runs)[[*RUN_COLUMNS, "seconds", *measures]],
        details=listing.details(result),
        commands=_commands(result),
        text=description.get("text") or json.dumps(description["study"], indent=1),
    )
    write_file(folder / "report.html", text)
    return folder / "report.html"
