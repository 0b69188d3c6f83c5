"""Running a study: only what its folder does not hold yet."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from qipm.errors import import_extra
from qipm.experiments.execution.cluster import on_dask
from qipm.experiments.execution.local import locally
from qipm.experiments.execution.serving import Failure
from qipm.experiments.execution.task import failed
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.store import open_store
from qipm.experiments.spec.study import Study
from qipm.utils import arguments


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    report: bool = True,
    progress: bool = True,
) -> StudyResult:
    """Run a study: a TOML file, the name of a bundled one, or a dict of the same form.

    out: the folder. Runs that it holds are not repeated. Without one, nothing is kept.
    files: paths or patterns of more instances. They get the keys of the study's table `files`.
    workers: local processes; by default one for each core.
    scheduler: the address of a Dask scheduler, or a Client, to use in their place.
    retry: repeat the runs that are stored as "error" or "crashed".
    report: also draw the figures and write report.html.
    progress: show a progress bar, if there is a terminal or a notebook.
    """
    from qipm.experiments.output.report import export, write_report

    source = Study.open(study).with_files(
        [files] if isinstance(files, str | os.PathLike) else files
    )
    runs = source.runs()
    threads = runs[0].task.threads
    workers = arguments.integer(
        "workers", max(1, _cores() // threads) if workers is None else workers, 1
    )
    if scheduler is not None:
        import_extra("distributed", "cluster")
    folder = Path(tempfile.mkdtemp(prefix="qipm-") if out is None else out)
    if out is None:
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with open_store(folder, writing=True) as store:
        store.begin(source, runs, threads)
        stored, again = store.statuses(), (None, "error", "crashed") if retry else (None,)
        missing = [run for run in runs if stored.get(run.key) in again]
        outcomes = locally(missing, workers) if scheduler is None else on_dask(missing, scheduler)
        console = Console(stderr=True)
        visible = progress and (console.is_terminal or console.is_jupyter)
        columns = *Progress.get_default_columns()[1:], MofNCompleteColumn()
        with closing(outcomes), Progress(*columns, console=console, disable=not visible) as bar:
            counter = bar.add_task("", total=len(runs), completed=len(runs) - len(missing))
            for run, outcome in outcomes:
                if isinstance(outcome, Failure):
                    outcome = failed(run.task, *outcome)
                store.put(run.key, outcome)
                bar.advance(counter)
    result = StudyResult(folder)
    if out is not None:
        (write_report if report else export)(result)
    return result
