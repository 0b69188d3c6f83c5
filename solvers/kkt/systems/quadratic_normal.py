"""The normal equations with a Q: A·W⁻¹·AᵀΔy = r_p − A·W⁻¹(H⁻¹r_c − r_d), for W = Q + H⁻¹.

Unless W is diagonal, forming them takes a factorisation of W, whatever the backend.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qipm.problem import Point, Problem
from qipm.solvers.backends.direct import factor
from qipm.solvers.kkt.systems.augmented import assembled, block_entries, curvature_entries
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target, less
from qipm.solvers.kkt.systems.normal import Normal, free_weights
from qipm.solvers.kkt.systems.proximal import DampedNormal
from qipm.solvers.kkt.systems.schur import Schur
from qipm.solvers.workspace import Workspace
from qipm.utils.caching import cached_property
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix, dense, norm, scalar
from qipm.utils.memory import require_memory

BORDER_SHIFT = 10  # without the coupled columns, more rows are dependent, and pivots are smaller
RESIDUAL_SHARE = 1e-3  # of the primal residual, which a solve may leave, as a step leaves more


def coupled(Q: Matrix) -> Array:
    """The variables that have entries of Q off its diagonal."""
    row, column, _ = Entries.of(Q)
    return np.unique(row[row != column])


def is_separable(problem: Problem) -> bool:
    """Whether W is diagonal."""
    return problem.cone.polyhedral and not len(coupled(problem.Q))


class SeparableNormal(Normal):
    """On the orthant, Q's diagonal goes into H."""

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        assert space.Q is not None
        self.Q, self.diagonal = space.Q, space.Q.diagonal()
        free, linked = self.cone.free, coupled(space.Q)
        self.coupled = np.setdiff1d(linked, free)
        self.regular_free = np.flatnonzero((self.diagonal[free] > 0) & ~np.isin(free, linked))

    def at(self, state: Position) -> Equations:
        return SeparableEquations(self, state)


class QuadraticBordered(SeparableNormal):
    """The variables that Q couples stay on as unknowns, and the rest of Q stands among them."""

    bordered = True

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        self.kept = np.r_[self.kept, np.setdiff1d(self.coupled, self.kept)]

    @cached_property
    def schur(self) -> Schur:
        place, (row, column, value) = np.zeros(self.n, int), Entries.of(self.Q)
        place[self.kept] = np.arange(len(self.kept))
        corner = Entries(place[row], place[column], -value).where(place[row] < place[column])
        return Schur(self.A, self.cone, self.direction, self.kept, corner)


class SeparableEquations(DampedNormal):
    system: SeparableNormal

    def __init__(self, system: SeparableNormal, state: Position) -> None:
        super().__init__(system, state, system.diagonal)
        self.mu = scalar(state.inner_scaling.x.dot(state.inner_scaling.s)) / system.cone.rank
        if len(alone := system.regular_free):  # these need no stand-in for H
            self.weights[alone] = self.border[alone] = 1 / system.diagonal[self.free[alone]]

    def shift(self) -> Array:
        return super().shift() * (BORDER_SHIFT if self.system.bordered else 1)

    def sufficient(self, target: Target, allowance: float) -> float:
        primal = 0.0 if target.primal is None else norm(target.primal) / self.space.b_size
        return max(super().sufficient(target, allowance), RESIDUAL_SHARE * primal)

    def expand(self, z: Array, target: Target) -> Point:
        d = super().expand(z, self._inner(target))
        ds = d.s + self.system.diagonal * d.x
        ds[self.free] = 0
        return Point(d.x, d.y, ds)


class QuadraticNormal(System):
    """With a factorisation of W."""

    def at(self, state: Position) -> Equations:
        return QuadraticNormalEquations(self, state)


class QuadraticNormalEquations(Equations):
    """An inexact solve harms primal feasibility, and the rounding of W⁻¹ the dual one."""

    system: QuadraticNormal

    def __init__(self, system: QuadraticNormal, state: Position) -> None:
        super().__init__(system, state)
        self.harmed = np.arange(system.n)

    @cached_property
    def _W(self) -> Matrix:
        space, free = self.space, self.system.cone.free
        entries = [(i, j, -value) for i, j, value in curvature_entries(space.Q, 0)]
        entries.append(
            (free, free, 1 / free_weights(space, self.scaling.x, self.scaling.s, self.mu))
        )
        entries += block_entries(self.scaling, lambda part: part.H_inverse, 0, 0)
        return assembled(entries, self.system.n, like=space.A)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        return factor(self._W)

    def formed(self) -> Matrix:
        A, m = self.system.A, self.system.m
        require_memory(3.0 * m * self.system.n, "the normal equations", "use system='augmented'")
        return A @ self._inverse(dense(A).T)

    def operator(self) -> Any:
        from scipy.sparse.linalg import LinearOperator

        def times(v: Array) -> Array:
            return self.space.times(self._inverse(self.space.transposed(v.ravel())))

        if self.symmetric and self.space.b.dtype != object:
            return LinearOperator((self.system.m,) * 2, times, times, dtype=float)
        return None

    def shift(self) -> Array:
        diagonal = np.abs(self.matrix.diagonal())
        return np.where(diagonal > 0, diagonal, 1)

    def _pull(self, target: Target) -> Array:
        """H⁻¹r_c − r_d."""
        centring, nothing = target.centring, np.zeros(self.system.n, self.space.b.dtype)
        return -less(target.dual, nothing if centring is None else self.scaling.H_inverse(centring))

    def rhs(self, target: Target) -> Array:
        return less(target.primal, self.space.times(self._inverse(self._pull(target))))

    def expand(self, z: Array, target: Target) -> Point:
        dx = self._inverse(self.space.transposed(z) + self._pull(target))
        return Point(dx, z, self.scaling.H_inverse(less(target.centring, dx)))
