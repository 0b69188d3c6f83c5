"""For LO: the normal equations scaled on both sides by T = D_B⁻¹A_B⁻¹, for a basis B."""

import numpy as np

from qipm.problem import Point
from qipm.solvers.backends.direct import factor
from qipm.solvers.kkt.systems.base import (
    Equations,
    Position,
    System,
    Target,
    UnscaledEquations,
    less,
)
from qipm.solvers.workspace import Workspace
from qipm.utils.caching import cached_property
from qipm.utils.linalg import TINY, Array, column_order, dense, lengths


class FullRank(System):
    """A system that needs independent rows. It leaves the others out, with Δy = 0 on them."""

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        A = dense(self.A)
        order, rank = column_order(A.T / np.maximum(lengths(A), TINY))
        self.rows = np.sort(order[:rank])
        self.independent = A[self.rows]

    def padded(self, dy: Array) -> Array:
        whole = np.zeros(self.m, dy.dtype)
        whole[self.rows] = dy
        return whole


class Basis:
    """Columns B of A: unless given, those that a pivoted QR of AD takes first. D² = X/S."""

    def __init__(self, A: Array, d: Array, order: Array | None = None) -> None:
        order = column_order(A * d)[0] if order is None else order
        self.A, self.d, self.B, self.N = A, d, order[: len(A)], order[len(A) :]
        self.inverse = factor(A[:, self.B])

    @cached_property
    def F(self) -> Array:
        """T·A_N·D_N."""
        return self.inverse(self.A[:, self.N]) * self.d[self.N] / self.d[self.B, None]

    def forward(self, v: Array) -> Array:
        return self.inverse(v) / self.d[self.B]

    def transposed(self, z: Array) -> Array:
        return self.inverse(z / self.d[self.B], "T")


class BasisNormal(FullRank):
    """The normal equations with the basis preconditioner: the matrix is I + FFᵀ."""

    def at(self, state: Position) -> Equations:
        return BasisEquations(self, state, None)


class Modified(FullRank):
    """The modified normal equations, which move a solve's error into Δx_B.

    An inexact solve then harms complementarity alone. The basis is chosen once, from A, unless the
    basis preconditioner chooses it anew at each iterate.
    """

    @cached_property
    def order(self) -> Array | None:
        return None if self.preconditioner == "basis" else column_order(self.independent)[0]

    def at(self, state: Position) -> Equations:
        return ModifiedEquations(self, state, self.order)


class BasisEquations(UnscaledEquations):
    system: FullRank
    harms_feasibility = False

    def __init__(self, system: FullRank, state: Position, order: Array | None) -> None:
        super().__init__(system, state)
        self.basis = Basis(system.independent, np.sqrt(self.scaling.x / self.scaling.s), order)

    def formed(self) -> Array:
        return np.eye(len(self.basis.B)) + self.basis.F @ self.basis.F.T

    def root(self) -> Array:
        return np.hstack([np.eye(len(self.basis.B)), self.basis.F])

    def shift(self) -> Array:
        return self.matrix.diagonal()

    def _unmet(self, dx: Array, target: Target) -> Array:
        return less(target.primal, self.system.A @ dx)[self.system.rows]

    def rhs(self, target: Target) -> Array:
        dx = self.expand(np.zeros(len(self.basis.B)), target).x
        return self.basis.forward(self._unmet(dx, target))

    def expand(self, z: Array, target: Target) -> Point:
        dy = self.basis.transposed(z)
        ds = less(target.dual, dy @ self.system.independent)
        return Point(less(target.centring, self.scaling.H(ds)), self.system.padded(dy), ds)

    def residual(self, d: Point, target: Target) -> Array:
        return self.basis.forward(self._unmet(d.x, target))

    def allowance(self) -> float:
        """A residual ρ leaves A_B·D_B·ρ of the primal equations unmet."""
        return self.mu / np.abs(self.scaling.s).max() / self.basis.d.max()

    def sufficient(self, target: Target, allowance: float) -> float:
        return self.space.constants.basis_share * allowance


class ModifiedEquations(BasisEquations):
    def allowance(self) -> float:
        """A residual ρ changes the products x_j·s_j by √(x_j·s_j)·ρ_j."""
        return self.mu / np.sqrt((self.scaling.x * self.scaling.s).max())

    def finish(self, d: Point, target: Target) -> Point:
        d.x[self.basis.B] += self.basis.inverse(self._unmet(d.x, target))
        return d
