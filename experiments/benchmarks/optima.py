"""A folder's optima.csv: file, status, objective and, optionally, rtol."""

import csv
from pathlib import Path
from typing import Any

from qipm.errors import InputError
from qipm.formats.files import TextFile
from qipm.problem import STATUSES
from qipm.utils import arguments


def folders(path: Path) -> list[Path]:
    """The folder itself if it has an optima.csv, or else its subfolders that do."""
    if (path / "optima.csv").is_file():
        return [path]
    if not (found := sorted(table.parent for table in path.glob("*/optima.csv"))):
        raise InputError(f"there is no optima.csv in {path} or in its subfolders")
    return found


def _instance(source: TextFile, row: dict[str, str]) -> dict[str, Any]:
    name, path = row.get("file", ""), source.path.parent / row.get("file", "")
    if not path.is_file():
        source.fail(f"there is no file {name!r} in this folder")
    try:
        status = arguments.choice("status", row.get("status", "").lower(), [*STATUSES, "unknown"])
    except InputError as error:
        source.fail(str(error))
    table: dict[str, Any] = {"file": str(path.resolve()), "label": name, "status": status}
    if status == "optimal":
        table["optimum"] = source.number(row.get("objective", ""))
        table["rtol"] = source.number(row.get("rtol") or "1e-6")
    return table


def instances(folder: Path) -> list[dict[str, Any]]:
    """The table's rows, as the instance tables of a study. Commas, semicolons or tabs will do."""
    source, tables = TextFile(folder / "optima.csv"), []
    lines = source.lines()
    header = next(lines, "").lower()

    def cells(line: str) -> list[str]:
        reader = csv.reader([line], delimiter=max(",;\t", key=header.count), skipinitialspace=True)
        return [cell.strip() for cell in next(reader, [])]

    names = cells(header)
    if not {"file", "status"} <= set(names):
        source.fail("the first line must name the columns file, status, objective and rtol")
    for row in filter(any, map(cells, lines)):
        if any(row[len(names) :]):
            source.fail(f"this row has more than the header's {len(names)} fields")
        tables.append(_instance(source, dict(zip(names, row))))
    if not tables:
        source.fail("no files are listed")
    return tables
