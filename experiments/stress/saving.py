"""Saving a failure, with its true answer and the study that repeats it."""

import json
import shlex
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qipm.experiments.solvers import solver_of
from qipm.experiments.solvers.command import Command
from qipm.experiments.solvers.own import Own
from qipm.experiments.stress import axes
from qipm.experiments.stress.search import Case, Search
from qipm.formats import format_of, known, write
from qipm.formats.files import write_file
from qipm.instance import Instance
from qipm.utils.plugins import name_of


def _toml(value: Any) -> str:
    """A function is named by its import path."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if callable(value):
        value = f"{getattr(value, '__module__', '')}:{name_of(value)}"
    return json.dumps(value, ensure_ascii=False, default=lambda each: each.tolist())


def _instance(case: Case, search: Search) -> Instance:
    with warnings.catch_warnings(action="ignore"):
        return axes.instance(**case._asdict(), allowed=search.allowed)


def _written(path: Path, case: Case, search: Search) -> dict[str, Any]:
    """Write the .npz and the text file. Gives the latter's table for a study, with its truth."""
    instance, text = _instance(case, search), path.with_suffix(search.suffix(case.kind))
    write(instance, path)
    with warnings.catch_warnings(action="ignore"):
        write(instance, text, solution=True)
    truth = known.as_written(instance, format_of(text))
    table = {
        "file": str(text.absolute()),
        "seed": case.seed,
        "status": str(truth["status"] or "optimal"),
    }
    if truth["objective"] is not None:
        table |= {"optimum": truth["objective"], "rtol": search.allowed}
    if isinstance(solver_of(search.solver), Own):  # it is handed arrays, and those were dense
        table["dense"] = True
    return table


def _explain(study: Path, table: Mapping[str, Any], search: Search, row: Mapping[str, Any]) -> None:
    """The study that repeats the run from the text file."""
    text = Path(table["file"])
    lines = [
        f"# To repeat it:  qipm run {shlex.quote(str(study))}",
        f"# The solver said:  {row['claimed']}, {row['objective']!r}",
    ]
    lines = [" ".join(line.splitlines()) for line in lines]
    lines += [
        f"time_limit = {search.time_limit}",
        f"seeds = [{table['seed']}]",
        "",
        "[[instances]]",
    ]
    lines += [f"{k} = {_toml(v)}" for k, v in {**table, "file": text.name}.items() if k != "seed"]
    solver = search.reading(text.suffix)
    if isinstance(program := solver_of(solver), Command):
        solver = program.portable()
    lines += ["", "[[solvers]]"]
    lines += [f"{json.dumps(k)} = {_toml(v)}" for k, v in solver.items() if v is not None]
    write_file(study, "\n".join(lines) + "\n")


def save(
    search: Search, failures: Sequence[tuple[Case, str]], folder: Path
) -> list[tuple[Path, Mapping[str, Any]]]:
    """For each failure, its .npz and the run from its text file: the smallest that recurs."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{case.kind}-{case.axis}-{failure}.npz" for case, failure in failures]
    waiting, kept = dict(enumerate(search.shrunk(failures))), {}
    while waiting:
        tables = {k: _written(paths[k], cases.pop(0), search) for k, cases in waiting.items()}
        rows: dict[str, Any] = {}
        for suffix in dict.fromkeys(Path(each["file"]).suffix for each in tables.values()):
            own = [each for each in tables.values() if each["file"].endswith(suffix)]
            rows |= {row["file"]: row for row in search.from_files(own, suffix).to_dict("records")}
        for k, table in tables.items():
            kept[k] = rows[table["file"]]
            if "output.txt" in (files := kept[k]["files"]):
                write_file(paths[k].with_suffix(".output.txt"), files["output.txt"])
            _explain(paths[k].with_suffix(".toml"), table, search, kept[k])
        waiting = {k: v for k, v in waiting.items() if v and kept[k]["outcome"] != failures[k][1]}
    return [(path, kept[k]) for k, path in enumerate(paths)]
