"""Formulations of the Newton equations. Each is independent of the backend that solves it."""

from qipm.solvers.kkt.systems.augmented import Augmented
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target
from qipm.solvers.kkt.systems.basis import BasisNormal, Modified
from qipm.solvers.kkt.systems.border import wants_border
from qipm.solvers.kkt.systems.full import Full
from qipm.solvers.kkt.systems.normal import Bordered, Normal
from qipm.solvers.kkt.systems.proximal import Proximal
from qipm.solvers.kkt.systems.quadratic_normal import (
    QuadraticBordered,
    QuadraticNormal,
    SeparableNormal,
    is_separable,
)
from qipm.solvers.kkt.systems.self_dual import Anchor, SelfDualFull, SelfDualSubspaces
from qipm.solvers.kkt.systems.subspaces import OrthogonalSubspaces
from qipm.solvers.workspace import Workspace
from qipm.utils.linalg import Array

__all__ = [
    "SYSTEMS",
    "Anchor",
    "Equations",
    "Position",
    "Proximal",
    "System",
    "Target",
    "is_separable",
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
SELF_DUAL: dict[str, type[System]] = {"full": SelfDualFull, "oss": SelfDualSubspaces}
# With a Q, the embedding has no fixed null space, so its `oss` is the problem's own.
QUADRATIC: dict[str, type[System]] = {
    "normal": QuadraticNormal,
    "bordered": QuadraticBordered,
    "oss": OrthogonalSubspaces,
}


def make_system(
    name: str,
    space: Workspace,
    direction: str,
    preconditioner: str,
    *,
    self_dual: bool = False,
    border: Array | None = None,
) -> System:
    if space.Q is not None and name == "normal" and is_separable(space.problem):
        return SeparableNormal(space, direction, preconditioner)
    if space.Q is not None and name in QUADRATIC:
        return QUADRATIC[name](space, direction, preconditioner)
    if self_dual and name in SELF_DUAL:
        return SELF_DUAL[name](space, direction, preconditioner)
    if name == "bordered":
        return Bordered(space, direction, preconditioner, border)
    kind = BasisNormal if (name, preconditioner) == ("normal", "basis") else SYSTEMS[name]
    return kind(space, direction, preconditioner)
