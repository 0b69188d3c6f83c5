"""The augmented system [[0, A], [Aᵀ, −(Q + H⁻¹)]](Δy; Δx) = (r_p; r_d − H⁻¹r_c)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone, ProductScaling, Scaling
from qipm.problem import Point
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target, less
from qipm.solvers.kkt.systems.normal import free_weights
from qipm.solvers.workspace import Workspace
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix
from qipm.utils.memory import require_memory


def block_entries(
    scaling: ProductScaling, operator: Callable[[Scaling], Any], row: int, column: int
) -> list[Any]:
    """The rows, columns and values of an operator that acts on each cone, from this corner on."""
    place, entries = np.arange(scaling.cone.dim), []
    for where, part in zip(scaling.cone.places, scaling.parts):
        members, blocks = (
            place[where][part.cone.coordinates_by_cone],
            part.cone.blocks_of(operator(part)),
        )
        entries.append((row + members[..., None], column + members[:, None], blocks))
    return entries


def block_entry_count(cone: Cone) -> int:
    """How many values `block_entries` gives."""
    return sum(part.cone.coordinates_by_cone.shape[1] * part.cone.dim for part in cone.parts)


def curvature_entries(Q: Matrix | None, corner: int) -> list[Any]:
    """The rows, columns and values of −Q, from this corner on."""
    if Q is None:
        return []
    row, column, value = Entries.of(Q)
    return [(corner + row, corner + column, -value)]


def assembled(entries: list[Any], size: int, *, like: Matrix, upper: bool = False) -> Matrix:
    """A matrix stored `like` this one, from rows, columns and values that broadcast together."""
    shaped = [np.broadcast_arrays(*each) for each in entries]
    i, j, values = (np.concatenate([each.ravel() for each in axis]) for axis in zip(*shaped))
    kept = (i <= j) | (not upper)
    if sp.issparse(like):
        return sp.csc_array((values[kept], (i[kept], j[kept])), shape=(size, size))
    return Entries(i, j, values).where(kept).dense(size, size)


class Augmented(System):
    """Only Δs is eliminated. An inexact solve harms primal and dual feasibility."""

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        entries = block_entry_count(self.cone)
        entries += 0 if sp.issparse(self.A) else (self.m + self.n) ** 2
        require_memory(6 * entries, "the augmented system", "use system='normal'")

    def at(self, state: Position) -> Equations:
        return AugmentedEquations(self, state)


class AugmentedEquations(Equations):
    system: Augmented

    def __init__(self, system: Augmented, state: Position) -> None:
        super().__init__(system, state)
        self.harmed = np.arange(system.n)

    def formed(self) -> Matrix:
        system, m, size = self.system, self.system.m, self.system.m + self.system.n
        A, free = Entries.of(system.A), system.cone.free
        places = np.r_[np.arange(m), m + free]
        diagonal = np.r_[
            np.zeros(m), -1 / free_weights(self.space, self.scaling.x, self.scaling.s, self.mu)
        ]
        entries: list[Any] = [(A.row, m + A.column, A.value), (m + A.column, A.row, A.value)]
        entries += [(places, places, diagonal), *curvature_entries(self.space.Q, m)]
        entries += block_entries(self.scaling, lambda part: lambda v: -part.H_inverse(v), m, m)
        return assembled(entries, size, like=system.A, upper=self.symmetric)

    def shift(self) -> Array:
        """For a row, the diagonal that eliminating Δx would give it."""
        inverse = -self.matrix.diagonal()[self.system.m :]
        rows = self.system.A**2 @ (1 / np.abs(inverse))
        return np.r_[np.where(rows > 0, rows, 1), -inverse]

    def diagonal(self) -> Array:
        return np.abs(self.shift())

    def rhs(self, target: Target) -> Array:
        m, n, centring = self.system.m, self.system.n, target.centring
        lower = np.zeros(n) if centring is None else self.scaling.H_inverse(centring)
        return np.r_[less(target.primal, np.zeros(m)), less(target.dual, lower)]

    def expand(self, z: Array, target: Target) -> Point:
        dy, dx = z[: self.system.m], z[self.system.m :]
        return Point(dx, dy, self.scaling.H_inverse(less(target.centring, dx)))
