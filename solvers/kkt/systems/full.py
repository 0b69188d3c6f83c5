"""The unreduced Newton system in (Δy, Δx, Δs), with τ and κ if the variant is homogeneous.

    AΔx − bΔτ = r_p    AᵀΔy + Δs − QΔx − cΔτ = r_d    EΔx + FΔs = E·r_c
    b·Δy − (c + 2Qξ)·Δx + ξ·Qξ·Δτ − Δκ = r_g, where ξ = x/τ

An inexact solve harms all of them.
"""

from typing import Any

import numpy as np

from qipm.problem import Point
from qipm.solvers.kkt.systems.augmented import (
    assembled,
    block_entries,
    block_entry_count,
    curvature_entries,
)
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target, UnscaledEquations
from qipm.solvers.workspace import Workspace
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix
from qipm.utils.memory import require_memory


def gap_slopes(space: Workspace, x: Array) -> tuple[Array, Any]:
    """Of −c·x − x·Qx/τ, by x and by τ, which is the last entry of this x."""
    if space.curvature is None:
        return -space.c, 0
    bent = space.curvature(xi := x[:-1] / x[-1])
    return -space.c - 2 * bent, xi.dot(bent)


def feasibility_entries(space: Workspace, m: int, x: Array) -> list[Any]:
    """Of all equations but the centring one, where y has m entries. With τ, x is longer than c."""
    n = len(x)
    A, rows, own = Entries.of(space.A), np.arange(len(space.b)), np.arange(len(space.c))
    entries: list[Any] = [(A.row, m + A.column, A.value), (m + A.column, A.row, A.value)]
    entries.append((m + own, m + n + own, 1))
    entries += curvature_entries(space.Q, m)
    if n > len(own):
        tau, (by_x, by_tau) = m + n - 1, gap_slopes(space, x)
        entries += [(rows, tau, -space.b), (m + own, tau, -space.c), (tau, tau + n, -1)]
        entries += [(tau, rows, space.b), (tau, m + own, by_x), (tau, tau, by_tau)]
    return entries


class Full(System):
    embeds = True

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        entries = block_entry_count(self.cone)
        entries += isinstance(self.A, np.ndarray) * (self.m + 2 * self.n) ** 2
        require_memory(6 * entries, "the full system", "use system='normal'")

    def at(self, state: Position) -> Equations:
        return FullEquations(self, state)


class FullEquations(UnscaledEquations):
    """τ and κ are the last entries of x and s, and the gap's equation follows the dual ones."""

    def __init__(self, system: Full, state: Position) -> None:
        super().__init__(system, state)
        self.symmetric, self.whole = False, state.scaling
        self.m, self.n = system.m, self.whole.cone.dim

    def linear_entries(self) -> list[Any]:
        return feasibility_entries(self.space, self.m, self.whole.x)

    def formed(self) -> Matrix:
        m, n, free = self.m, self.n, self.space.cone.free
        entries = [*self.linear_entries(), (m + n + free, m + n + free, 1)]
        entries += block_entries(self.whole, lambda part: part.E, m + n, m)
        entries += block_entries(self.whole, lambda part: part.F, m + n, m + n)
        return assembled(entries, m + 2 * n, like=self.space.A)

    def shift(self) -> Array:
        """Only dependent rows can make it singular."""
        rows = (self.space.A**2).sum(axis=1)
        return np.r_[np.where(rows > 0, rows, 1), np.zeros(self.m - len(rows) + 2 * self.n)]

    def rhs(self, target: Target) -> Array:
        m, n, rhs = self.m, self.n, np.zeros(self.m + 2 * self.n, self.space.b.dtype)
        if target.primal is not None:
            rhs[:m] = target.primal
        if target.dual is not None:
            rhs[m : m + len(target.dual)] = target.dual
        rhs[m + self.system.n : m + n] = target.gap
        if target.centring is not None:
            rhs[m + n :] = self.whole.E(target.centring)
        return rhs

    def expand(self, z: Array, target: Target) -> Point:
        dy, dx, ds = np.split(z, [self.m, self.m + self.n])
        return Point(dx, dy, ds)

    def residual(self, d: Point, target: Target) -> Array:
        return self.rhs(target) - self.matrix @ np.concatenate([d.y, d.x, d.s])

    def sufficient(self, target: Target, allowance: float) -> float:
        return max(
            self.space.constants.basis_share * allowance, self.space.constants.finest_request
        )
