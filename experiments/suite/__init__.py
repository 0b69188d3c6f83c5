"""The test suite: small problems with known answers, which are the same on every machine."""

import csv
import hashlib
import io
import os
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from qipm.errors import FormatError, QipmWarning
from qipm.experiments.foreign.stated import SUFFIXES
from qipm.experiments.suite import first, second
from qipm.formats import known, write
from qipm.formats.files import read_text, write_file
from qipm.utils import arguments

VERSIONS: dict[int, Any] = {1: first, 2: second}
# The formats that hold each kind as it is. The first is the one in the main table.
FORMATS = {"lo": ("mps", "lp", "sdpa", "cbf"), "soco": ("cbf",), "sdo": ("sdpa", "cbf")}
FORMATS |= {"qo": ("qps",)}
COLUMNS = ("file", "status", "objective", "rtol", "kind", "axis", "level")
SUMS, RTOL = "SHA256SUMS", 1e-6


def _table(rows: list[dict[str, Any]]) -> str:
    writer = csv.DictWriter(text := io.StringIO(), COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _prepare(folder: Path) -> None:
    ours = ("optima.csv", "README.md", *{name for each in FORMATS.values() for name in each})
    if not (folder / SUMS).exists() and (taken := [v for v in ours if (folder / v).exists()]):
        raise FormatError(f"{folder} holds no suite, and its {taken[0]} would be overwritten")
    folder.mkdir(parents=True, exist_ok=True)
    write_file(folder / SUMS, "")


def _write_problems(folder: Path, members: list[first.Member]) -> dict[str, list[dict[str, Any]]]:
    """The rows of each optima.csv, by its folder."""
    tables: dict[str, list[dict[str, Any]]] = {".": []}
    for kind, axis, level, make in members:
        name = f"{kind}-{axis}-{level:g}".replace("+", "")
        instance = replace(make(zlib.crc32(name.encode())), interior=None)
        for form in FORMATS[kind]:
            (folder / form).mkdir(exist_ok=True)
            write(instance, folder / form / (file := name + SUFFIXES[form]), solution=True)
            truth = known.as_written(instance, form)
            row = {
                "file": file,
                "status": truth["status"] or "optimal",
                "objective": truth["objective"],
            }
            row |= {"rtol": RTOL if row["objective"] is not None else None}
            row |= {"kind": kind, "axis": axis, "level": f"{level:g}"}
            tables.setdefault(form, []).append(row)
            if form == FORMATS[kind][0]:
                tables["."].append(row | {"file": f"{form}/{file}"})
    return tables


def write_suite(out: str | os.PathLike[str], *, version: int | None = None) -> list[Path]:
    """Write qipm's test suite for other solvers: small problem files with known answers.

    out: the folder. It gets a subfolder for each format, the answers in optima.csv, and a README.
    version: the latest by default. A version's files are the same on every machine.

    Returns the path of one file for each problem.

    >>> from pathlib import Path
    >>> import qipm
    >>> files = qipm.write_suite("suite", version=1)
    >>> files[0].as_posix()
    'suite/mps/lo-plain-1.mps'
    >>> "checksum 5c72568155762408" in Path("suite/README.md").read_text("utf-8")
    True
    """
    folder, latest = Path(out), max(VERSIONS)
    version = arguments.integer("version", latest if version is None else version, 1, latest)
    _prepare(folder)
    tables = _write_problems(folder, VERSIONS[version].members())
    for name, rows in tables.items():
        write_file(folder / name / "optima.csv", _table(rows))
    problems = sorted(
        f"{form}/{row['file']}" for form in tables.keys() - {"."} for row in tables[form]
    )
    answers = [f"{name}.solution.json" for name in problems]
    lines = [
        f"{hashlib.sha256((folder / name).read_bytes()).hexdigest()}  {name}\n"
        for name in (*problems, "optima.csv", *answers)
    ]
    write_file(folder / SUMS, "".join(lines))
    checksum = hashlib.sha256("".join(lines[: -len(answers)]).encode()).hexdigest()[:16]
    page = read_text(Path(__file__).with_name("about.md"))
    write_file(
        folder / "README.md",
        page.format(version=version, count=len(tables["."]), checksum=checksum),
    )
    if checksum != VERSIONS[version].CHECKSUM:
        warnings.warn(
            f"these files have the checksum {checksum}, and version {version} of the suite has "
            f"{VERSIONS[version].CHECKSUM}; their answers hold, but they are not that version",
            QipmWarning,
            stacklevel=2,
        )
    return [folder / row["file"] for row in tables["."]]
