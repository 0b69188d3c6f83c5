"""Writing a study's tables, figures and report.html."""

import base64
import io
import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from qipm.experiments.output import tables
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.store import open_store, write_description
from qipm.formats.files import replacing, write_file

MAX_LISTED = 200
NARROW_DPI = 180


def export(result: StudyResult) -> None:
    folder = result.folder
    tables.to_csv(result.runs, folder / "runs.csv")
    with replacing(folder / "runs.parquet") as temporary:
        result.runs.to_parquet(temporary, index=False)
    with open_store(folder) as store:
        tables.write_traces(store, folder / "traces.parquet")
    tables.to_csv(result.summary, folder / "summary.csv")
    tables.to_latex(result.summary, folder / "summary.tex")


class Shown(NamedTuple):
    """A figure on the page. Its images are PNG in base 64."""

    title: str
    caption: str
    image: str | None = None
    narrow: str | None = None


def shown(drawn: Any, folder: Path, formats: Sequence[str]) -> tuple[Shown, list[str]]:
    """Save a figure as PNG and in `formats`, and give the names of those files too."""
    from qipm.experiments.plots import save

    if drawn.figure is None:
        return Shown(drawn.title, drawn.caption), []
    names = [f"{drawn.name}.{kind}" for kind in dict.fromkeys(("png", *formats))]
    (folder / "figures").mkdir(exist_ok=True)
    for name in names:
        save(drawn.figure, folder / "figures" / name)
    drawn.narrow.savefig(narrow := io.BytesIO(), format="png", dpi=NARROW_DPI)
    images = (folder / "figures" / names[0]).read_bytes(), narrow.getvalue()
    return Shown(drawn.title, drawn.caption, *(base64.b64encode(v).decode() for v in images)), names


def render(template: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    page = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page.filters["cell"] = tables.cell
    return page.get_template(template).render(**values)


def write_report(result: StudyResult, formats: Sequence[str] = ()) -> Path:
    """The report holds its own copy of each figure."""
    from qipm.experiments.output.figures import figures

    export(result)
    folder, description, runs = result.folder, result.description, result.runs
    made = [shown(each, folder, formats) for each in (figures(result) if len(runs) else ())]
    written = [name for _, names in made for name in names]
    for stale in (folder / "figures").glob("*"):  # figures of ours that no longer match the runs
        if stale.name in description.get("figures", ()) and stale.name not in written:
            stale.unlink()
    write_description(folder, {**description, "figures": written})

    failures = runs[~runs["solved"].astype(bool) & runs["status"].ne("unsupported")]
    source, out = description.get("source"), shlex.quote(str(folder))
    added = "".join(f" --files {shlex.quote(each)}" for each in description.get("added", ()))
    text = render(
        "report.html",
        description=description,
        done=len(runs),
        planned=result.planned,
        summary=tables.for_reading(result.summary),
        by_group=result.by_group,
        note=tables.note(result.summary),
        figures=[each for each, _ in made],
        failed=len(failures),
        failures=failures.head(MAX_LISTED)[
            ["instance", "solver", "seed", "status", "objective_error", "message"]
        ],
        command=f"qipm run {shlex.quote(source)}{added} --out {out}"
        if source
        else f"qipm.run_study(study, {str(folder)!r})",
        rebuild=f"qipm report {out}",
        text=description.get("text") or json.dumps(description["study"], indent=1),
    )
    write_file(folder / "report.html", text)
    return folder / "report.html"
