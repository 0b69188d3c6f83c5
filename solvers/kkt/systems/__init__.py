"""Formulations of the Newton equations. Each is independent of the backend that solves it."""

from qipm.solvers.kkt.systems.augmented import Augmented
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target
from qipm.solvers.kkt.systems.basis import BasisNormal, Modified
from qipm.solvers.kkt.systems.full import Full
from qipm.solvers.kkt.systems.normal import Bordered, Normal, wants_border
from qipm.solvers.kkt.systems.proximal import Proximal
from qipm.solvers.kkt.systems.subspaces import OrthogonalSubspaces
from qipm.solvers.workspace import Workspace

__all__ = [
    "SYSTEMS",
    "Equations",
    "Position",
    "Proximal",
    "System",
    "Target",
    "make_system",
    "wants_border",
]

SYSTEMS: dict[str, type[System]] = {
    "normal": Normal,
    "augmented": Augmented,
    "oss": OrthogonalSubspaces,
    "mnes": Modified,
    "bordered": Bordered,
    "full": Full,
}


def make_system(name: str, space: Workspace, direction: str, preconditioner: str) -> System:
    kind = BasisNormal if (name, preconditioner) == ("normal", "basis") else SYSTEMS[name]
    return kind(space, direction, preconditioner)
