"""The augmented system [[0, A], [Aᵀ, −H⁻¹]](Δy; Δx) = (r_p; r_d − H⁻¹r_c)."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import ProductScaling
from qipm.problem import Point
from qipm.solvers.kkt.systems.base import Equations, System, Target, less
from qipm.solvers.kkt.systems.normal import free_weights
from qipm.solvers.kkt.systems.schur import blocks_of, members_of
from qipm.solvers.workspace import Workspace
from qipm.utils.caching import cached_property
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix, require_memory


class Augmented(System):
    """Only Δs is eliminated. An inexact solve harms primal and dual feasibility."""

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        place = np.arange(self.n)
        self.members = [place[part.place][members_of(part.cone)] for part in self.cone.parts]
        entries = sum(each.size * each.shape[1] for each in self.members)
        entries += 0 if sp.issparse(self.A) else (self.m + self.n) ** 2
        require_memory(6 * entries, "the augmented system", "use system='normal'")

    def at(self, scaling: ProductScaling, space: Workspace) -> Equations:
        return AugmentedEquations(self, scaling, space)


class AugmentedEquations(Equations):
    system: Augmented

    def __init__(self, system: Augmented, scaling: ProductScaling, space: Workspace) -> None:
        super().__init__(system, scaling, space)
        self.harmed = np.arange(system.n)

    @cached_property
    def matrix(self) -> Matrix:
        system, m, size = self.system, self.system.m, self.system.m + self.system.n
        A, free = Entries.of(system.A), system.cone.free
        places = np.r_[np.arange(m), m + free]
        diagonal = np.r_[np.zeros(m), -1 / free_weights(self.space, self.scaling.x, self.mu)]
        entries: list[Any] = [(A.row, m + A.column, A.value), (m + A.column, A.row, A.value)]
        entries.append((places, places, diagonal))
        for members, part in zip(system.members, self.scaling.parts):
            blocks = -blocks_of(part.cone, part.H_inverse)
            entries.append(
                np.broadcast_arrays(m + members[..., None], m + members[:, None], blocks)
            )
        i, j, values = (np.concatenate([each.ravel() for each in axis]) for axis in zip(*entries))
        kept = (i <= j) | (not self.symmetric)
        if sp.issparse(system.A):
            return sp.csc_array((values[kept], (i[kept], j[kept])), shape=(size, size))
        matrix = np.zeros((size, size), values.dtype)
        matrix[i[kept], j[kept]] = values[kept]
        return matrix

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
