"""A study: its file, read and checked as a whole, and the runs that it stands for."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from glob import escape, glob
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from qipm.errors import InputError, QipmError
from qipm.experiments.execution.serving import Assignment
from qipm.experiments.execution.task import Task
from qipm.experiments.fingerprints import Fingerprint, digest, hash_of, own_digest
from qipm.experiments.solvers import Solver, solver_of
from qipm.experiments.solvers.base import KINDS
from qipm.experiments.sources import Source, source_of
from qipm.experiments.spec import grid, validation
from qipm.formats.files import read_text
from qipm.instance import Instance
from qipm.problem import Problem
from qipm.utils import arguments
from qipm.utils.plugins import search_path

BUNDLED = Path(__file__).parents[1] / "studies"
KEYS = ["name", "question", "seeds", "time_limit", "threads", "columns"]
KEYS += ["instances", "solvers", "plots", "files", "depends", "derived", "summary_by", "width"]
KEYS += ["interval"]


class Run(NamedTuple):
    """A task, with the fingerprints that its key is made of and its labels in the tables."""

    key: str
    task: Task
    cells: dict[str, Any]
    prints: tuple[str, Fingerprint, Fingerprint]  # of qipm, the source and the solver

    def assignment(self) -> Assignment:
        task = self.task
        folder = str(task.source.folder)
        return Assignment(cloudpickle.dumps(task), folder, *self.prints, task.limit, task.threads)


def bundled() -> dict[str, str]:
    """The name and the question of each study that comes with qipm."""
    paths = sorted(BUNDLED.glob("*.toml"))
    return {path.stem: tomllib.loads(read_text(path))["question"] for path in paths}


@dataclass(frozen=True)
class Study:
    spec: Mapping[str, Any]
    source: str  # what to give `qipm run`; empty for a study made in Python
    text: str
    folder: Path  # where its relative paths start
    added: tuple[str, ...] = ()  # the patterns of files that were added to it
    # If it comes from a study's folder: the files that each pattern matched, and their copies.
    matched: Mapping[str, list[str]] = field(default_factory=dict)
    copies: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def open(cls, study: str | os.PathLike[str] | Mapping[str, Any]) -> "Study":
        if isinstance(study, Mapping):
            return cls(study, "", "", Path.cwd())
        if not isinstance(study, str | os.PathLike):
            raise InputError(f"a study is a path, a name or a dict, not {type(study).__name__}")
        path = Path(study)
        if not path.is_file() and not path.suffix:
            path = BUNDLED / f"{arguments.choice('study', str(study), bundled())}.toml"
        try:
            text = read_text(path, latin=False)
            return cls(
                {"name": path.stem, **tomllib.loads(text)}, str(study), text, path.resolve().parent
            )
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None

    def with_files(self, patterns: Sequence[str | os.PathLike[str]]) -> "Study":
        """With a table of instances for each pattern, which starts from the current folder."""
        if not patterns:
            return self
        shared = self.spec.get("files", {})
        if not isinstance(shared, Mapping):
            raise InputError("files must be a table of keys for the files that are added")
        paths = [os.path.abspath(os.path.expanduser(each)) for each in patterns]
        tables = [*self._tables("instances"), *({**shared, "file": each} for each in paths)]
        return replace(self, spec={**self.spec, "instances": tables}, added=(*self.added, *paths))

    @property
    def name(self) -> str:
        return str(self.spec.get("name", "study"))

    def _line(self, section: str, number: int, error: Exception) -> int:
        """The line in a table whose key or value the error mentions; else the table's first."""
        lines = [line.partition("#")[0].replace(" ", "") for line in self.text.split("\n")]
        heads = [k for k, line in enumerate(lines, 1) if line == f"[[{section}]]"]
        heads += [k for k, line in enumerate(lines, 1) if line == f"[{section}]"]
        head = heads[number] if number < len(heads) else 0
        mentioned = set(re.findall(r"[\w.:-]+", str(error).partition(";")[0]))
        body = takewhile(lambda line: not line.startswith("[["), lines[head:])
        for k, line in enumerate(body, head + 1):
            key, _, value = line.partition("=")
            if mentioned & {key, key.rpartition(".")[2], value.strip('"')}:
                return k
        return max(head, 1)

    @contextmanager
    def _at(self, section: str = "", number: int = 0) -> Iterator[None]:
        """Errors name the table they come from, and the line of the key they mention."""
        try:
            yield
        except QipmError as error:
            place = [self.source, f"line {self._line(section, number, error)}"] if self.text else []
            if section not in ("", "derived"):
                place.append(f"{section} table {number + 1}")
            raise type(error)(f"{', '.join(place)}: {error}" if place else error) from None

    def _tables(self, section: str) -> list[Mapping[str, Any]]:
        tables = self.spec.get(section, [{}] if section == "solvers" else [])
        tables = [tables] if isinstance(tables, Mapping | Instance | Problem) else tables
        if section == "instances" and isinstance(tables, list | tuple):
            tables = [{"instance": v} if isinstance(v, Instance | Problem) else v for v in tables]
        with self._at():
            if not isinstance(tables, list) or not all(
                isinstance(each, Mapping) for each in tables
            ):
                raise InputError(f"{section} must be tables, written [[{section}]]")
            if not tables and section != "plots":
                raise InputError(f"a study needs at least one [[{section}]] table")
        return tables

    def _matches(self, given: Any) -> list[str]:
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"file must be a path, not {given!r}")
        if (pattern := os.fspath(given)) in self.matched:
            return self.matched[pattern]
        pattern = os.path.expanduser(pattern)
        if (self.folder / pattern).is_file():
            pattern = escape(pattern)
        if not (found := sorted(glob(pattern, root_dir=self.folder, recursive=True))):
            raise InputError(f"no file matches {os.fspath(given)!r}")
        return found

    def _files(self, setting: dict[str, Any]) -> list[dict[str, Any]]:
        if "file" not in setting or "family" in setting:
            return [setting]
        return [{**setting, "file": each} for each in self._matches(setting["file"])]

    def path_of(self, name: str) -> Path:
        return self.folder / self.copies.get(name, name)

    def _depends(self) -> list[Any]:
        given = self.spec.get("depends", [])
        return list(given) if isinstance(given, list | tuple) else [given]

    def input_files(self) -> dict[str, list[str]]:
        """Each pattern in the study, with the files that it matches."""
        settings = [each for table in self._tables("instances") for each in grid.expand(table)]
        patterns = [each["file"] for each in settings if "file" in each and "family" not in each]
        return {os.fspath(each): self._matches(each) for each in [*patterns, *self._depends()]}

    def _seeds(self) -> list[int]:
        seeds = self.spec.get("seeds", 1)
        seeds = seeds.tolist() if hasattr(seeds, "tolist") else seeds
        if isinstance(seeds, list | tuple | range) and seeds:
            return list(dict.fromkeys(arguments.integer("seeds", seed) for seed in seeds))
        grid.check_count(count := arguments.integer("seeds", seeds, 1))
        return list(range(count))

    def _sources(self, seed: int) -> tuple[list[Source], list[Instance | None]]:
        """Each source, and an instance like its own to check the solvers against."""
        sources, samples = [], []
        for number, table in enumerate(self._tables("instances")):
            with self._at("instances", number):
                settings = [each for setting in grid.expand(table) for each in self._files(setting)]
                found = [source_of(each, self.folder, self.copies) for each in settings]
                samples += [source.sample(seed) for source in found]
                sources += found
        return sources, samples

    def _solvers(
        self, sources: list[Source], samples: list[Instance | None], seeds: int
    ) -> list[Solver]:
        solvers: list[Solver] = []
        known = list(
            dict.fromkeys(str(each.table["label"]) for each in sources if "label" in each.table)
        )
        for number, table in enumerate(self._tables("solvers")):
            with self._at("solvers", number):
                only = [
                    arguments.spelled("kind", k, KINDS)
                    for k in np.ravel(table.get("only", KINDS)).tolist()
                ]
                points = grid.expand(
                    {key: table[key] for key in table if key not in ("only", "groups")}
                )
                found = [
                    each
                    for point in points
                    if (each := solver_of(point, only, self.folder)).available()
                ]
                if "groups" in table:
                    groups = [
                        arguments.choice("group", v, known)
                        for v in np.ravel(table["groups"]).tolist()
                    ]
                    found = [replace(each, groups=groups) for each in found]
                solvers += found
                grid.check_count(len(samples) * seeds * len(solvers))
                for solver in found:
                    taken = (
                        each for source, each in zip(sources, samples) if solver.is_for(source)
                    )
                    solver.check(each for each in taken if solver.may_take(each))
        if not solvers:
            raise InputError("none of this study's solvers is installed")
        return solvers

    def _check_outputs(self, sources: list[Source], solvers: list[Solver]) -> None:
        columns = validation.Columns(sources, solvers)
        with self._at("derived"):
            columns.derive(self.spec.get("derived", {}))
        with self._at():
            validation.check_warm(sources, solvers)
            validation.check_report(self.spec, columns)
        for number, table in enumerate(self._tables("plots")):
            with self._at("plots", number):
                validation.check_plot(table, columns)

    def runs(self) -> list[Run]:
        """Check everything, and list the runs instance by instance."""
        with self._at():
            arguments.keywords("key", KEYS, self.spec)
            seeds, limit = self._seeds(), self.spec.get("time_limit")
            limit = None if limit is None else arguments.number("time_limit", limit)
            threads = arguments.integer("threads", self.spec.get("threads", 1), 1)
            needed = [self.path_of(name) for v in self._depends() for name in self._matches(v)]
            depends = [hash_of(path) for path in needed if path.is_file()]
        with search_path(self.folder):
            sources, samples = self._sources(seeds[0])
            solvers = self._solvers(sources, samples, len(seeds))
            source_prints = [each.fingerprint() for each in sources]
            solver_prints = [each.fingerprint() for each in solvers]
            self._check_outputs(sources, solvers)
        drawn = validation.seeds_drawn(self._tables("plots"), seeds)

        names = grid.labels([each.table for each in sources], "instance")
        labels = grid.labels([each.table for each in solvers], "default")
        own, runs = own_digest(), dict[str, Run]()
        for source, name, source_print in zip(sources, names, source_prints):
            name = source.table.get("file", name) if name == "instance" else name
            for seed in [int(source.table["seed"])] if "seed" in source.table else seeds:
                for solver, label, solver_print in zip(solvers, labels, solver_prints):
                    if not solver.is_for(source):
                        continue
                    keep = seed in drawn or bool(drawn and "seed" in source.table)
                    key = digest(
                        own,
                        source_print.digest,
                        solver_print.digest,
                        solver.only,
                        seed,
                        limit,
                        threads,
                        depends,
                        keep,
                    )
                    cells = {"instance": name, "solver": label, "seed": seed}
                    cells |= {"group": source.table["label"]} if "label" in source.table else {}
                    task = Task(source, solver, seed, limit, threads, keep)
                    runs.setdefault(key, Run(key, task, cells, (own, source_print, solver_print)))
        return list(runs.values())
