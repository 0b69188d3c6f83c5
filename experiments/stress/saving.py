"""Saving a failure, with its true answer and the study that repeats it."""

import json
import shlex
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qipm.experiments.stress import axes
from qipm.experiments.stress.search import Case, Search
from qipm.formats import write
from qipm.formats.files import write_file
from qipm.instance import Instance
from qipm.utils.plugins import name_of

SUFFIXES = {"lo": ".mps", "soco": ".cbf", "sdo": ".dat-s"}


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


def _explain(path: Path, case: Case, search: Search, row: Mapping[str, Any]) -> None:
    """Beside the .npz: a text format with the true answer, and a study."""
    instance, study = _instance(case, search), path.with_suffix(".toml")
    with warnings.catch_warnings(action="ignore"):
        write(instance, path.with_suffix(SUFFIXES[case.kind]), solution=True)
    truth = instance.status if instance.optimal is None else f"optimal, {instance.objective!r}"
    lines = [
        f"# To repeat it:  qipm run {shlex.quote(str(study))}",
        f"# The truth, in standard form:  {truth}",
        f"# The solver said:  {row['claimed']}, {row['objective']!r}",
    ]
    lines = [" ".join(line.splitlines()) for line in lines]
    lines += [f"time_limit = {search.time_limit}", f"seeds = [{case.seed}]", ""]
    lines += ["[[instances]]", f"file = {_toml(path.name)}", "", "[[solvers]]"]
    lines += [f"{json.dumps(k)} = {_toml(v)}" for k, v in search.solver.items() if v is not None]
    write_file(study, "\n".join(lines) + "\n")


def save(
    search: Search, failures: Sequence[tuple[Case, str]], folder: Path
) -> list[tuple[Path, Mapping[str, Any]]]:
    """For each failure, its file and the run from that file. The smallest that recurs is kept."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{case.kind}-{case.axis}-{failure}.npz" for case, failure in failures]
    waiting, kept = dict(enumerate(search.shrunk(failures))), {}
    while waiting:
        tried = {k: cases.pop(0) for k, cases in waiting.items()}
        for k, case in tried.items():
            write(_instance(case, search), paths[k])
        tables = [
            {"file": str(paths[k].absolute()), "seed": case.seed} for k, case in tried.items()
        ]
        rows = {row["file"]: row for row in search.run(tables).to_dict("records")}
        for k, case in tried.items():
            kept[k] = rows[str(paths[k].absolute())]
            _explain(paths[k], case, search, kept[k])
        waiting = {k: v for k, v in waiting.items() if v and kept[k]["outcome"] != failures[k][1]}
    return [(path, kept[k]) for k, path in enumerate(paths)]
