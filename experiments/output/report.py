"""Writing a study's tables, figures and report.html."""

import base64
import json
import shlex
from collections.abc import Sequence
from pathlib import Path

import jinja2

from qipm.experiments.output import tables
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.store import open_store, write_description
from qipm.formats.files import replacing, write_file

MAX_LISTED = 200


def export(result: StudyResult) -> None:
    folder = result.folder
    tables.to_csv(result.runs, folder / "runs.csv")
    with replacing(folder / "runs.parquet") as temporary:
        result.runs.to_parquet(temporary, index=False)
    with open_store(folder) as store:
        tables.write_traces(store, folder / "traces.parquet")
    tables.to_csv(result.summary, folder / "summary.csv")
    tables.to_latex(result.summary, folder / "summary.tex")


def write_report(result: StudyResult, formats: Sequence[str] = ()) -> Path:
    """Figures are saved as PNG and in `formats`; the report holds its own copy of each."""
    from qipm.experiments.output.figures import figures
    from qipm.experiments.plots import save

    export(result)
    folder, description, runs = result.folder, result.description, result.runs
    (folder / "figures").mkdir(exist_ok=True)
    shown, written = [], []
    for drawn in figures(result) if len(runs) else ():
        image = None
        if drawn.figure is not None:
            for kind in dict.fromkeys(("png", *formats)):
                save(drawn.figure, folder / "figures" / f"{drawn.name}.{kind}")
                written.append(f"{drawn.name}.{kind}")
            image = base64.b64encode(
                (folder / "figures" / f"{drawn.name}.png").read_bytes()
            ).decode()
        shown.append((drawn.title, drawn.caption, image))
    for stale in (folder / "figures").iterdir():  # figures of ours that no longer match the runs
        if stale.name in description.get("figures", ()) and stale.name not in written:
            stale.unlink()
    write_description(folder, {**description, "figures": written})

    failures = runs[~runs["solved"].astype(bool)]
    source, out = description.get("source"), shlex.quote(str(folder))
    page = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page.filters["cell"] = tables.cell
    text = page.from_string((Path(__file__).parent / "report.html").read_text("utf-8")).render(
        description=description,
        done=len(runs),
        planned=result.planned,
        summary=result.summary,
        figures=shown,
        failed=len(failures),
        failures=failures.head(MAX_LISTED)[
            ["instance", "solver", "seed", "status", "objective_error", "message"]
        ],
        command=f"qipm run {shlex.quote(source)} --out {out}"
        if source
        else f"qipm.run_study(study, {str(folder)!r})",
        rebuild=f"qipm report {out}",
        text=description.get("text") or json.dumps(description["study"], indent=1),
    )
    write_file(folder / "report.html", text)
    return folder / "report.html"
