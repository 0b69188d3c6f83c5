"""The solvers of a study: ours, and the peers."""

from collections.abc import Mapping
from typing import Any

from qipm.experiments.solvers.base import Solver
from qipm.experiments.solvers.ours import Ours
from qipm.experiments.solvers.peer import PEERS, Peer, installed

__all__ = ["PEERS", "Solver", "installed", "solver_of"]


def solver_of(table: Mapping[str, Any]) -> Solver:
    return (Peer if "peer" in table else Ours)(table)
