"""The runs on a report's page, and the files that each leads to."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from qipm.experiments.analysis.comparing import finished
from qipm.experiments.output import tables
from qipm.experiments.output.inputs import INPUTS
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.store import open_store
from qipm.formats.files import write_file

RUN_FILES = "run-files"
MOST_SOLVED, MOST_WITH_FILES = 2000, 1000  # every failure is listed, however many there are


def failed(runs: pd.DataFrame) -> pd.Series:
    return ~finished(runs) & runs["status"].ne("unsupported")


def listed(runs: pd.DataFrame) -> pd.DataFrame:
    failures = failed(runs)
    return runs[failures | ((~failures).cumsum() <= MOST_SOLVED)]


def _trace_text(columns: dict[str, Any]) -> str:
    """As CSV. A DataFrame for each run would take longer than a small run does."""
    heads = ",".join('"' + tables.inert(name).replace('"', '""') + '"' for name in columns)
    rows = zip(*(values.tolist() for values in columns.values()))
    return "\n".join([heads, *(",".join(map(repr, row)).replace("nan", "") for row in rows), ""])


def write_run_files(result: StudyResult, keys: list[str]) -> None:
    """The trace of each of these runs, and what was kept with it. Other runs' files go."""
    home = result.folder / RUN_FILES
    for stale in home.glob("[0-9a-f]" * 16):
        if stale.name not in keys and stale.is_dir():
            shutil.rmtree(stale)
    with open_store(result.folder) as store:
        for key in keys:
            _write(home / key, store.files(key))
    for labels, columns in result.each_trace(set(keys)):
        _write(home / labels["run"], {"trace.csv": _trace_text(columns).encode()})


def _write(place: Path, files: dict[str, bytes]) -> None:
    for name, contents in files.items():
        place.mkdir(parents=True, exist_ok=True)
        write_file(place / Path(name).name, contents)


def _links(result: StudyResult, run: dict[str, Any]) -> Iterator[str]:
    copies = (result.description.get("inputs") or {}).get("copies", {})
    if run.get("file") in copies:
        yield f"{INPUTS}/{copies[run['file']]}"
    for path in sorted((result.folder / RUN_FILES / run["run"]).glob("*")):
        yield path.relative_to(result.folder).as_posix()


def _in_full(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def details(result: StudyResult) -> dict[str, Any]:
    """Write the files, and return what the page's script shows of each listed run."""
    runs = listed(result.runs)
    by_need = pd.concat([runs[failed(runs)], runs[~failed(runs)]])
    write_run_files(result, list(by_need["run"][:MOST_WITH_FILES]))
    rows = {
        run["run"]: {
            "cells": ["" if pd.isna(value) else _in_full(value) for value in run.values()],
            "files": [[path, quote(path)] for path in _links(result, run)],
        }
        for run in runs.to_dict("records")
    }
    return {"columns": list(runs.columns), "runs": rows}
