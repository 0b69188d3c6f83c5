"""A study's folder. `study.json` describes it, and `runs.sqlite` holds every finished run.

Table `runs` has a run's key, its row as JSON, and its trace as column names and little-endian
doubles. Table `plan` lists the runs of the study as it was last given, in order, with their labels.
Table `files` has what is kept with some runs. Version 1 has neither that table nor copies of the
inputs, and gets both when its study goes on.
"""

import json
import os
import platform
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from qipm.errors import FormatError
from qipm.experiments.execution.task import Outcome
from qipm.experiments.fingerprints import own_digest
from qipm.experiments.output import database, inputs
from qipm.experiments.solvers import PEERS
from qipm.experiments.spec.study import Run, Study
from qipm.formats.files import read_text, write_file
from qipm.utils.linalg import Array
from qipm.version import __version__

VERSION = 2
OUTPUTS = (
    "runs.sqlite",
    "runs.csv",
    "runs.parquet",
    "traces.parquet",
    "report.html",
    "figures",
    "summary.csv",
    "summary.tex",
)
SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, status TEXT, row TEXT, columns TEXT, trace BLOB
);
CREATE TABLE IF NOT EXISTS plan (position INTEGER PRIMARY KEY, key TEXT, cells TEXT);
CREATE TABLE IF NOT EXISTS files (key TEXT, name TEXT, contents BLOB, PRIMARY KEY (key, name));
"""


def environment() -> dict[str, Any]:
    names = [
        "numpy",
        "scipy",
        "numba",
        "qdldl",
        "qiskit",
        "qiskit-aer",
        *(p.package for p in PEERS.values()),
    ]
    packages = {
        "qipm": __version__,
        "qipm source": own_digest(),
        "python": platform.python_version(),
    }
    for name in names:
        for found in metadata.distributions(name=name):
            packages[name] = found.version
    processor = platform.processor() or platform.machine()
    if os.path.exists("/proc/cpuinfo"):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(
            (line.partition(": ")[2] for line in lines if "model name" in line), processor
        )
    machine = {"processor": processor, "cores": os.cpu_count(), "system": platform.platform()}
    return {"packages": packages, "machine": machine}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def read_description(folder: Path) -> dict[str, Any]:
    path = folder / "study.json"
    if not path.is_file():
        raise FormatError(f"{folder} is not a study folder: it has no study.json")
    try:
        description = json.loads(read_text(path))
        newer = description["format"] == "qipm study" and description["version"] > VERSION
        description["study"], description["environments"]
    except (ValueError, KeyError, TypeError):
        raise FormatError(f"{path} is damaged, or is not qipm's") from None
    if newer:
        raise FormatError(
            f"{folder}: format version {description['version']} is newer than this qipm reads "
            f"({VERSION}); upgrade qipm"
        )
    return description


def write_description(folder: Path, description: dict[str, Any]) -> None:
    write_file(folder / "study.json", json.dumps(description, indent=1, default=_plain) + "\n")


class Store:
    def __init__(self, folder: Path, connection: sqlite3.Connection) -> None:
        self.folder, self.connection = folder, connection

    def begin(self, study: Study, runs: Sequence[Run], threads: int, *, keep_inputs: bool) -> None:
        """Make these runs the study's. Runs stored earlier stay, in case it is widened again."""
        description = read_description(self.folder)
        if (here := {**environment(), "threads": threads}) not in description["environments"]:
            description["environments"].append(here)
        description.update(name=study.name, study=study.spec, source=study.source, text=study.text)
        description.update(version=VERSION, added=study.added, environment=here, repeats=None)
        if keep_inputs:
            description["inputs"] = inputs.keep(study, runs, self.folder, description.get("inputs"))
        with self.connection:
            self.connection.execute("DELETE FROM plan")
            rows = ((k, run.key, json.dumps(run.cells)) for k, run in enumerate(runs))
            self.connection.executemany("INSERT INTO plan VALUES (?, ?, ?)", rows)
        write_description(self.folder, description)

    def statuses(self) -> dict[str, str]:
        return dict(self.connection.execute("SELECT key, status FROM runs"))

    def put(self, key: str, outcome: Outcome) -> None:
        row, names = json.dumps(outcome.row, default=_plain), json.dumps(outcome.columns)
        values = key, outcome.row["status"], row, names, outcome.trace.astype("<f8").tobytes()
        with self.connection:
            self.connection.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", values)
            self.connection.execute("DELETE FROM files WHERE key = ?", (key,))
            files = ((key, *each) for each in outcome.files.items())
            self.connection.executemany("INSERT INTO files VALUES (?, ?, ?)", files)

    def files(self, key: str) -> dict[str, bytes]:
        if not self.connection.execute("PRAGMA table_info(files)").fetchall():
            return {}
        query = "SELECT name, contents FROM files WHERE key = ?"
        return dict(self.connection.execute(query, (key,)))

    def _select(self, what: str) -> sqlite3.Cursor:
        return self.connection.execute(
            f"SELECT {what} FROM plan JOIN runs USING (key) ORDER BY position"
        )

    def planned(self) -> int:
        return int(self.connection.execute("SELECT count(*) FROM plan").fetchone()[0])

    def rows(self) -> Iterator[dict[str, Any]]:
        for key, cells, row in self._select("key, cells, row"):
            yield {"run": key, **json.loads(cells), **json.loads(row)}

    def trace_columns(self) -> list[str]:
        lists = dict.fromkeys(names for (names,) in self._select("columns"))
        return list(dict.fromkeys(name for names in lists for name in json.loads(names)))

    def traces(
        self, keys: set[str] | None = None
    ) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
        """Each run's labels and columns, one at a time."""
        parsed = cache(json.loads)  # most runs have the same columns
        for key, cells, names, blob in self._select("key, cells, columns, trace"):
            if blob and (keys is None or key in keys):
                names = parsed(names)
                values = np.frombuffer(blob, "<f8").reshape(len(names), -1)
                yield {"run": key, **json.loads(cells)}, dict(zip(names, values))


def _create(folder: Path) -> None:
    if taken := [name for name in OUTPUTS if (folder / name).exists()]:
        raise FormatError(
            f"{folder} is not a study folder, and its {taken[0]} would be overwritten"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FormatError(f"cannot make the folder {folder}: {error.strerror}") from None
    write_description(
        folder, {"format": "qipm study", "version": VERSION, "study": {}, "environments": []}
    )


@contextmanager
def open_store(folder: Path, *, writing: bool = False) -> Iterator[Store]:
    if writing and not (folder / "study.json").exists():
        _create(folder)
    read_description(folder)
    opened = database.writing if writing else database.reading
    with opened(folder / "runs.sqlite") as connection:
        if writing:
            connection.executescript(SCHEMA)
        yield Store(folder, connection)
