"""The Newton systems that hold the whole of Ye, Todd and Mizuno's embedding.

    Ax − bτ + b̄θ = 0                   b̄·y − c̄·x + z̄τ = total
    Aᵀy + s − cτ + c̄θ = 0              b·y − c·x + z̄θ − κ = 0

θ is the last entry of y, and τ and κ those of x and s. A Q subtracts Qx from the second equation,
and x·Qx/τ from the last.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from qipm.problem import Point
from qipm.solvers.kkt.systems.augmented import assembled
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target, UnscaledEquations
from qipm.solvers.kkt.systems.full import Full, FullEquations, feasibility_entries
from qipm.solvers.workspace import Workspace
from qipm.utils import extended
from qipm.utils.linalg import TINY, Array, column_order, lengths
from qipm.utils.memory import require_memory


class Anchor(NamedTuple):
    """b̄, c̄, z̄ and the total, which make a start feasible with τ = θ = 1."""

    b: Array
    c: Array
    z: float
    total: float  # x·s + τκ is always θ times this

    @classmethod
    def at(cls, space: Workspace, start: Point, kappa: float) -> "Anchor":
        x, y, s = start.x, start.y, start.s
        slope = space.problem.objective.gradient(x)
        b, c = space.b - space.times(x), slope - space.transposed(y) - s
        return cls(b, c, slope @ x - space.b @ y + kappa, x @ s + kappa)


def _linear_entries(space: Workspace, anchor: Anchor, x: Array) -> list[Any]:
    """Of the four equations, in the order in which they are written above."""
    m, n = space.A.shape
    rows, own, tau = np.arange(m), m + 1 + np.arange(n), m + 1 + n
    entries = feasibility_entries(space, m + 1, x)
    entries += [(rows, m, anchor.b), (own, m, anchor.c), (tau, m, anchor.z)]
    return [*entries, (m, rows, anchor.b), (m, own, -anchor.c), (m, tau, anchor.z)]


class SelfDualFull(Full):
    def at(self, state: Any) -> Equations:
        return SelfDualEquations(self, state)


class SelfDualEquations(FullEquations):
    def __init__(self, system: Full, state: Any) -> None:
        super().__init__(system, state)
        self.m, self._anchor = system.m + 1, state.anchor

    def linear_entries(self) -> list[Any]:
        return _linear_entries(self.space, self._anchor, self.whole.x)


class SelfDualSubspaces(System):
    """The direction is Bλ, for an orthonormal basis B of the four equations' null space.

    So it is feasible for any λ, and only EΔx + FΔs = E·r_c is left to solve.
    """

    embeds = True
    _basis: Point | None = None

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        require_memory(6 * (self.m + 2 * self.n) ** 2, "the oss system", "use system='normal'")
        self.signed = np.flatnonzero(np.r_[~self.cone.is_free, True])

    def _null_space(self, space: Workspace, anchor: Anchor) -> Point:
        """With a row for each vector."""
        m, n, free = self.m + 1, self.n + 1, self.cone.free
        entries = [*_linear_entries(space, anchor, np.ones(n)), (m + n + free, m + n + free, 1)]
        G = assembled(entries, m + 2 * n, like=space.b)[np.r_[: m + n, m + n + free]]
        order, rank = column_order(G.T / np.maximum(lengths(G), TINY))
        columns = G[np.sort(order[:rank])].T
        null = (extended.qr if G.dtype == object else la.qr)(columns)[0][:, rank:]
        if null.shape[1] > len(self.signed):  # dependent data give vectors that move no product
            moved = null[np.r_[m + self.signed, m + n + self.signed]]
            null = null[:, column_order(moved)[0][: len(self.signed)]]
        y, x, s = np.split(null.T, [m, m + n], axis=1)
        return Point(x.copy(), y.copy(), s.copy())

    def at(self, state: Any) -> Equations:
        if self._basis is None:
            self._basis = self._null_space(state.space, state.anchor)
        return SelfDualSubspaceEquations(self, state, self._basis)


class SelfDualSubspaceEquations(UnscaledEquations):
    system: SelfDualSubspaces
    harms_feasibility = False

    def __init__(self, system: SelfDualSubspaces, state: Position, basis: Point) -> None:
        super().__init__(system, state)
        self.symmetric, self._whole, self._basis = False, state.scaling, basis

    def _image(self, d: Point) -> Array:
        return (self._whole.E(d.x) + self._whole.F(d.s))[..., self.system.signed]

    def formed(self) -> Array:
        return self._image(self._basis).T

    def rhs(self, target: Target) -> Array:
        if target.centring is None:
            return np.zeros(len(self.system.signed), self.space.b.dtype)
        return self._whole.E(target.centring)[self.system.signed]

    def expand(self, z: Array, target: Target) -> Point:
        return Point(z @ self._basis.x, z @ self._basis.y, z @ self._basis.s)

    def residual(self, d: Point, target: Target) -> Array:
        return self.rhs(target) - self._image(d)

    def sufficient(self, target: Target, allowance: float) -> float:
        return self.space.constants.subspace_share * allowance
