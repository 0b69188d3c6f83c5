"""Running a study: only what its folder does not hold yet."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from qipm.errors import import_extra
from qipm.experiments.execution.cluster import on_dask
from qipm.experiments.execution.local import locally
from qipm.experiments.execution.progress import counting, say, tally
from qipm.experiments.execution.serving import Failure
from qipm.experiments.execution.task import failed
from qipm.experiments.output import inputs, repeating
from qipm.experiments.output.report import export, write_report
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.store import open_store, read_description, write_description
from qipm.experiments.spec.study import Study, bundled
from qipm.utils import arguments

Place: TypeAlias = str | os.PathLike[str]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_study_folder(study: Any) -> bool:
    """A bundled study's name means that study, even beside a folder of its results."""
    if not isinstance(study, str | os.PathLike):
        return False
    return (Path(study) / "study.json").is_file() and os.fspath(study) not in bundled()


@contextmanager
def opened(study: Place | Mapping[str, Any], files: Place | Sequence[Place]) -> Iterator[Study]:
    files = [files] if isinstance(files, str | os.PathLike) else files
    if isinstance(study, Mapping) or not is_study_folder(study):
        yield Study.open(study).with_files(files)
        return
    with inputs.reopened(Path(study), read_description(Path(study))) as source:
        yield source.with_files(files)


def execute(
    study: Study,
    folder: Path,
    *,
    workers: int | None,
    scheduler: Any,
    progress: bool,
    retry: bool = False,
    fresh: bool = False,
    lasting: bool = True,
    logged: bool = True,
    made: Collection[str] = (),
) -> StudyResult:
    """Make the runs that the folder lacks. A `lasting` one gets copies of the inputs.

    With `fresh`, it lacks all but those whose keys were just `made`.
    """
    runs = study.runs()
    threads = runs[0].task.threads
    workers = arguments.integer(
        "workers", max(1, _cores() // threads) if workers is None else workers, 1
    )
    if scheduler is not None:
        import_extra("distributed", "cluster")
    with open_store(folder, writing=True) as store:
        store.begin(study, runs, threads, keep_inputs=lasting)
        stored, again = store.statuses(), (None, "error", "crashed") if retry else (None,)
        stored = {key: v for key, v in stored.items() if not fresh or key in made}
        missing = [run for run in runs if stored.get(run.key) in again]
        if progress and logged:
            say(tally(len(missing), len(runs) - len(missing)))
        outcomes = locally(missing, workers) if scheduler is None else on_dask(missing, scheduler)
        with closing(outcomes), counting(len(missing), shown=progress, logged=logged) as count:
            for run, outcome in outcomes:
                if isinstance(outcome, Failure):
                    outcome = failed(run.task, *outcome)
                store.put(run.key, outcome)
                count(
                    outcome.row["solved"]
                    or outcome.row.get("stopped")
                    or outcome.row["status"] == "unsupported"
                )
    return StudyResult(folder, new=len(missing))


def run_study(
    study: Place | Mapping[str, Any],
    out: Place | None = None,
    *,
    files: Place | Sequence[Place] = (),
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    fresh: bool = False,
    report: bool = True,
    progress: bool = True,
) -> StudyResult:
    """Run each solver of a study on each of its instances and seeds, and return the results.

    study: a TOML file, the name of a bundled study, or a dict of the same form. It may also be a
        study's folder. That is then repeated in `out`, from the folder's own copies of the inputs,
        and the result's `differences` say what has changed.
    out: the folder for the results. Runs that it holds are not repeated. Without one, nothing is
        kept.
    files: paths or patterns of more instances. They get the keys of the study's table `files`.
    workers: local processes; by default one for each core.
    scheduler: the address of a Dask scheduler, or a Client, to use in their place.
    retry: repeat the runs that are stored as "error" or "crashed".
    fresh: repeat every run.
    report: also draw the figures and write report.html.
    progress: say how many runs are new and how many reused, and how far they are.

    The result has the DataFrames `runs`, with a row for each run; `traces`, for each iterate; and
    `summary`, for each solver. In a study, a list gives a run for each of its values:

    >>> import qipm
    >>> study = {
    ...     "instances": {"kind": "lo", "m": 2, "n": 4},
    ...     "solvers": {"method": ["mehrotra", "long-step"]},
    ... }
    >>> result = qipm.run_study(study, workers=1, report=False, progress=False)
    >>> result.runs[["solver", "status"]].values.tolist()
    [['mehrotra', 'optimal'], ['long-step', 'optimal']]
    """
    folder = Path(tempfile.mkdtemp(prefix="qipm-") if out is None else out)
    if out is None:
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    earlier = None
    if not isinstance(study, Mapping) and is_study_folder(study):
        earlier = None if Path(study).resolve() == folder.resolve() else StudyResult(Path(study))
    with opened(study, files) as source:
        result = execute(
            source,
            folder,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            retry=retry,
            fresh=fresh,
            lasting=out is not None,
        )
    if earlier is not None:
        result.description["repeats"] = repeating.compared(earlier, result)
        write_description(folder, result.description)
    if out is not None:
        (write_report if report else export)(result)
    return result
