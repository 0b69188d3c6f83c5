"""The solvers of a study: ours, and the peers."""

from collections.abc import Mapping, Sequence
from typing import Any

from qipm.experiments.solvers.base import KINDS, Solver
from qipm.experiments.solvers.ours import Ours
from qipm.experiments.solvers.own import Own
from qipm.experiments.solvers.peer import PEERS, Peer, installed
from qipm.utils.plugins import is_path

__all__ = ["PEERS", "Solver", "installed", "solver_of"]


def solver_of(table: Mapping[str, Any], only: Sequence[str] = KINDS) -> Solver:
    if "peer" not in table:
        return Ours(table, only)
    return (Own if callable(table["peer"]) or is_path(table["peer"]) else Peer)(table, only)
