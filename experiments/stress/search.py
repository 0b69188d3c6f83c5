"""Searching the axes for one solver's failures, and shrinking them. Each stage is a study."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from qipm.experiments.execution.runner import execute
from qipm.experiments.foreign.stated import SUFFIXES
from qipm.experiments.gate import FAILURES, outcomes
from qipm.experiments.output.report import export
from qipm.experiments.output.results import StudyResult
from qipm.experiments.score import SLACK
from qipm.experiments.solvers import solver_of
from qipm.experiments.solvers.command import NATURAL, Command
from qipm.experiments.solvers.peer import Peer
from qipm.experiments.spec.study import Study
from qipm.experiments.stress import axes
from qipm.experiments.stress.axes import AXES, PLAIN, SEARCHED

WAVE = 4  # levels of each axis in one stage
SHRINKING_SEEDS = 6
SLOW = ("time_limit", "crashed")  # each costs seconds, so an axis ends after a wave of nothing else


class Case(NamedTuple):
    """The arguments of `axes.instance`, except `allowed`."""

    kind: str
    axis: str
    level: float
    size: int
    seed: int


class Search:
    """Its studies share one folder, so nothing is run twice."""

    def __init__(
        self, solver: Mapping[str, Any], folder: Path, time_limit: float, running: Mapping[str, Any]
    ) -> None:
        self.solver, self.time_limit, self._folder, self._running = (
            solver,
            time_limit,
            folder,
            running,
        )
        self.allowed = SLACK * solver_of(solver).tolerance
        self._tables: list[dict[str, Any]] = []
        self.keys, self.new = set[str](), 0  # of all its runs, and the count of those it has made

    def _study(
        self, tables: list[dict[str, Any]], solver: Mapping[str, Any], folder: Path
    ) -> StudyResult:
        study: dict[str, Any] = {"name": "stress", "instances": tables, "solvers": [solver]}
        study["time_limit"] = self.time_limit
        result = execute(Study.open(study), folder, **self._running, logged=False, made=self.keys)
        self.keys |= {*result.runs["run"]}
        self.new += result.new
        export(result)
        return result

    def run(self, tables: list[dict[str, Any]]) -> pd.DataFrame:
        """The runs, with their `outcome`."""
        self._tables += tables
        self.result = self._study(tables, self.solver, self._folder)
        return self.result.runs.assign(outcome=outcomes(self.result.runs))

    def suffix(self, kind: str) -> str:
        """Of the text files that show its failures."""
        solver = solver_of(self.solver)
        return SUFFIXES[solver.format_for(kind) if isinstance(solver, Command) else NATURAL[kind]]

    def reading(self, suffix: str) -> Mapping[str, Any]:
        """The solver's table for such a file: with its own reader, if it has one."""
        solver = solver_of(self.solver)
        own = isinstance(solver, Peer) and solver.reads(suffix)
        return {**self.solver, "reader": "own"} if own else self.solver

    def from_files(self, tables: list[dict[str, Any]], suffix: str) -> pd.DataFrame:
        """The runs on text files of one format, which are a study of their own."""
        folder = self._folder.with_name(f"{self._folder.name}.{suffix.lstrip('.')}-files")
        runs = (result := self._study(tables, self.reading(suffix), folder)).runs
        return runs.assign(outcome=outcomes(runs), files=runs["run"].map(result.files_of))

    def gather(self) -> None:
        """Leave the folder as one study of all the stages."""
        tables, self._tables = self._tables, []
        self.run(tables)

    def _cases(self, cases: Iterable[Case]) -> pd.DataFrame:
        fixed = {"family": f"{axes.__name__}:instance", "allowed": self.allowed}
        return self.run([fixed | case._asdict() for case in dict.fromkeys(cases)])

    def supported(self, kinds: Sequence[str], seeds: int) -> list[str]:
        """The kinds of which it finds an ordinary instance's value."""
        runs = self._cases(Case(k, PLAIN, 0, SEARCHED, s) for k in kinds for s in range(seeds))
        valued = runs["right"] | runs["outcome"].eq("bad_point")
        return [k for k in kinds if valued[runs["kind"] == k].any()]

    def along(self, lines: Sequence[tuple[str, str]], seeds: int) -> pd.DataFrame:
        """Each kind and axis level by level, until a wrong answer is found."""
        found, start = [], 0
        while lines := [line for line in lines if len(AXES[line[1]].levels) > start]:
            runs = self._cases(
                Case(kind, axis, level, SEARCHED, seed)
                for kind, axis in lines
                for level in AXES[axis].levels[start : start + WAVE]
                for seed in range(seeds)
            )
            found.append(runs)
            ended = {
                line
                for line, own in runs.groupby(["kind", "axis"])
                if own["outcome"].eq("wrong").any() or own["status"].isin(SLOW).all()
            }
            lines, start = [line for line in lines if line not in ended], start + WAVE
        return pd.concat(found, ignore_index=True)

    def shrunk(self, failures: Sequence[tuple[Case, str]]) -> list[list[Case]]:
        """For each, the smallest cases that fail in the same way, and then itself."""
        smallest: dict[tuple[Case, str], list[Case]] = {}
        for size in range(SEARCHED):
            if not (left := [each for each in failures if each not in smallest]):
                break
            seeds = range(SHRINKING_SEEDS)
            runs = self._cases(case._replace(size=size, seed=s) for case, _ in left for s in seeds)
            seen = dict(zip(cases_of(runs), runs["outcome"]))
            for case, failure in left:
                for smaller in (case._replace(size=size, seed=seed) for seed in seeds):
                    if seen[smaller] == failure:
                        smallest.setdefault((case, failure), []).append(smaller)
        return [[*smallest.get(each, []), each[0]] for each in failures]


def cases_of(runs: pd.DataFrame) -> Iterator[Case]:
    for kind, axis, level, size, seed in runs[list(Case._fields)].itertuples(index=False):
        exact = next((each for each in AXES[axis].levels if each == level), level)
        yield Case(kind, axis, exact, int(size), int(seed))


def limit(runs: pd.DataFrame) -> tuple[float | None, list[tuple[Case, str]]]:
    """Of one axis: the hardest level passed before any failure, and the first of each failure."""
    firsts = runs[runs["outcome"].isin(FAILURES)].drop_duplicates("outcome")
    before = runs if firsts.empty else runs[runs["level"].eq(firsts["level"].iloc[0]).cumsum() == 0]
    passed = before["level"][before["outcome"] == "right"]
    failures = list(zip(cases_of(firsts), firsts["outcome"]))
    # Of several failures at one level, the worst comes first.
    failures.sort(
        key=lambda each: (AXES[each[0].axis].levels.index(each[0].level), -FAILURES.index(each[1]))
    )
    return passed.iloc[-1] if len(passed) else None, failures
