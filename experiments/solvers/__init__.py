"""The solvers of a study: ours, the peers, and the user's functions and programs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qipm.experiments.solvers.base import KINDS, Solver
from qipm.experiments.solvers.command import Command
from qipm.experiments.solvers.ours import Ours
from qipm.experiments.solvers.own import Own
from qipm.experiments.solvers.peer import PEERS, Peer, installed
from qipm.experiments.solvers.programs import PROGRAMS
from qipm.utils import arguments
from qipm.utils.plugins import is_path

__all__ = ["PEERS", "PROGRAMS", "Solver", "installed", "solver_of"]


def _kind_of(table: Mapping[str, Any]) -> type[Solver]:
    if "peer" not in table:
        return Command if "command" in table else Ours
    if callable(table["peer"]) or is_path(table["peer"]):
        return Own
    name = arguments.spelled("peer", table["peer"], [*PEERS, *PROGRAMS])
    return PROGRAMS.get(name, Peer)


def solver_of(
    table: Mapping[str, Any], only: Sequence[str] = KINDS, folder: Path | None = None
) -> Solver:
    return _kind_of(table)(table, only, folder=folder or Path.cwd())
