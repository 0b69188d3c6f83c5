"""The orthogonal subspaces system [−FAᵀ, EV + FQV](Δy; λ) = E·r_c, where AV = 0.

Δx = A⁺r_p + Vλ and Δs = r_d − AᵀΔy + QΔx are feasible for any (Δy, λ), so an inexact solve harms
complementarity alone. (A free variable has no complementarity: its row is its dual equation.)
"""

import numpy as np
import scipy.linalg as la

from qipm.problem import Point
from qipm.solvers.backends.direct import factor
from qipm.solvers.kkt.systems.base import Equations, Position, Target, UnscaledEquations, less
from qipm.solvers.kkt.systems.basis import Basis, FullRank
from qipm.solvers.workspace import Workspace
from qipm.utils import extended
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, norm
from qipm.utils.memory import require_memory


class OrthogonalSubspaces(FullRank):
    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        require_memory(5 * space.cone.dim**2, "the oss system", "use system='normal'")
        super().__init__(space, direction, preconditioner)
        columns, rank = self.independent.T, len(self.rows)
        Q, R = (extended.qr if columns.dtype == object else la.qr)(columns)[:2]
        self.range, self.null = Q[:, :rank], Q[:, rank:].T.copy()
        self.R_inverse = factor(R[:rank])
        self.curved_null = None if space.Q is None else self.null @ space.Q

    def at(self, state: Position) -> Equations:
        basis = self.preconditioner == "basis"
        return (BasisSubspaceEquations if basis else SubspaceEquations)(self, state)


class SubspaceEquations(UnscaledEquations):
    system: OrthogonalSubspaces
    harms_feasibility = False

    def __init__(self, system: OrthogonalSubspaces, state: Position) -> None:
        super().__init__(system, state)
        self.symmetric, self.free = False, system.cone.free
        self.free_weight = np.abs(self.scaling.x).max()

    def F(self, ds: Array) -> Array:
        result = self.scaling.F(ds)
        result[..., self.free] = self.free_weight * ds[..., self.free]
        return result

    def formed(self) -> Array:
        system, along = self.system, self.scaling.E(self.system.null)
        if system.curved_null is not None:
            along = along + self.F(system.curved_null)
        return np.vstack([-self.F(system.independent), along]).T

    def _dual(self, target: Target, dx: Array) -> Array | None:
        """r_d + QΔx."""
        curvature = self.space.curvature
        return target.dual if curvature is None else less(target.dual, -curvature(dx))

    def _particular(self, primal: Array | None) -> Array:
        """An x with Ax = primal."""
        system = self.system
        if primal is None:
            return np.zeros(system.n)
        return system.range @ system.R_inverse(primal[system.rows], "T")

    def _unmet(self, dx: Array, ds: Array | None, centring: Array | None) -> Array:
        unmet = self.scaling.E(less(centring, dx))
        return unmet if ds is None else unmet - self.F(ds)

    def _scaled(self, unmet: Array) -> Array:
        """A residual as a right-hand side of the matrix."""
        return unmet

    def rhs(self, target: Target) -> Array:
        dx = self._particular(target.primal)
        return self._scaled(self._unmet(dx, self._dual(target, dx), target.centring))

    def _parts(self, z: Array) -> tuple[Array, Array]:
        """Δy, and the part of Δx in the null space."""
        return z[: len(self.system.rows)], z[len(self.system.rows) :] @ self.system.null

    def expand(self, z: Array, target: Target) -> Point:
        dy, dx = self._parts(z)
        dx = dx + self._particular(target.primal)
        ds = less(self._dual(target, dx), dy @ self.system.independent)
        return Point(dx, self.system.padded(dy), ds)

    def residual(self, d: Point, target: Target) -> Array:
        return self._unmet(d.x, d.s, target.centring)

    def correction(self, residual: Array) -> tuple[Array, Target]:
        return self._scaled(residual), Target()

    def sufficient(self, target: Target, allowance: float) -> float:
        return self.space.constants.subspace_share * allowance


class BasisSubspaceEquations(SubspaceEquations):
    """With V and Δy written in a basis B, and rows divided by √(xs), it is [[I, −F], [Fᵀ, I]]."""

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.system.independent, np.sqrt(self.scaling.x / self.scaling.s))

    def formed(self) -> Array:
        F = self.basis.F
        return np.block([[np.eye(F.shape[0]), -F], [F.T, np.eye(F.shape[1])]])

    def _particular(self, primal: Array | None) -> Array:
        dx = np.zeros(self.system.n)
        if primal is not None:
            dx[self.basis.B] = self.basis.inverse(primal[self.system.rows])
        return dx

    def _scaled(self, unmet: Array) -> Array:
        return (unmet / np.sqrt(self.scaling.x * self.scaling.s))[np.r_[self.basis.B, self.basis.N]]

    def size(self, rhs: Array) -> float:
        return norm(
            rhs * np.sqrt(self.scaling.x * self.scaling.s)[np.r_[self.basis.B, self.basis.N]]
        )

    def _parts(self, z: Array) -> tuple[Array, Array]:
        basis, dx, rank = self.basis, np.zeros(self.system.n), len(self.basis.B)
        dx[basis.N] = basis.d[basis.N] * z[rank:]
        dx[basis.B] = -basis.inverse(self.system.independent @ dx)
        return -basis.transposed(z[:rank]), dx
