"""What a study needs of a solver, ours or anyone's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from qipm.errors import QipmError
from qipm.experiments.fingerprints import Fingerprint, fingerprint
from qipm.experiments.score import Answer
from qipm.experiments.sources import Source
from qipm.experiments.spec.grid import flatten, without_label
from qipm.formats.known import Restating
from qipm.instance import Instance
from qipm.utils.clock import Clock

KINDS = ("lo", "soco", "sdo", "mixed", "qo")
Origin: TypeAlias = Callable[[], Instance] | None  # gives the instance before it was perturbed


class Unsupported(QipmError):
    """A problem that the solver does not take, or that cannot count. Such a run is not scored."""


class Broke(QipmError):
    """A program gave no answer. `files` may show why."""

    def __init__(self, status: str, message: str, files: dict[str, bytes]) -> None:
        super().__init__(message)
        self.status, self.files = status, files


@dataclass(frozen=True, eq=False)
class Reply:
    answer: Answer
    cells: dict[str, Any] = field(default_factory=dict)  # more columns of the run's row
    trace: dict[str, list[float]] = field(default_factory=dict)
    excuse: str = ""  # a documented limit that it has met, so that a failure does not count
    files: dict[str, bytes] = field(default_factory=dict)  # to keep with the run, by name
    if_unsolved: dict[str, bytes] = field(default_factory=dict)  # and those to keep only then
    restated: tuple[Instance, Restating] | None = None  # what it answers, if not the instance


@dataclass(frozen=True, eq=False)
class Solver(ABC):
    """One point of a [[solvers]] table."""

    table: Mapping[str, Any]
    only: Sequence[str] = KINDS  # the kinds of problem that the study gives it
    file: Path | None = None  # that the instance of its next run was read from
    groups: Sequence[str] | None = None  # the labels of the instances that it runs on, if not all
    folder: Path = Path()  # where its relative paths start

    @property
    @abstractmethod
    def tolerance(self) -> float:
        """The one that it was given, or its default."""

    @abstractmethod
    def check(self, samples: Iterable[Instance | None]) -> None:
        """Raise what is wrong with the table. None stands for an instance that is not made yet."""

    @abstractmethod
    def warm_up(self) -> None:
        """Solve a tiny problem, so that loading and compiling libraries is not timed later."""

    @abstractmethod
    def run(self, instance: Instance, seed: int, clock: Clock, origin: Origin = None) -> Reply:
        """The clock is paused for whatever is not solving."""

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those of problems that it may take."""
        return KINDS

    @property
    def gives_rays(self) -> bool:
        """Whether the point beside an infeasible status is meant as a proof."""
        return True

    def is_for(self, source: Source) -> bool:
        return self.groups is None or source.table.get("label") in self.groups

    def may_take(self, instance: Instance | None) -> bool:
        return instance is None or instance.problem.kind in self.only

    def available(self) -> bool:
        return True

    def fingerprint(self) -> Fingerprint:
        return fingerprint(self.table)

    def cells(self) -> dict[str, Any]:
        """The table as columns of a row."""
        table = without_label(self.table)
        return flatten({"solver_seed" if key == "seed" else key: table[key] for key in table})
