"""The normal equations with a Q: A·W⁻¹·AᵀΔy = r_p − A·W⁻¹(H⁻¹r_c − r_d), for W = Q + H⁻¹.

Unless W is diagonal, forming them takes a factorisation of W, whatever the backend.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.problem import Point
from qipm.solvers.backends.direct import factor
from qipm.solvers.kkt.systems.augmented import assembled, block_entries, curvature_entries
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target, less
from qipm.solvers.kkt.systems.normal import free_weights
from qipm.solvers.workspace import Workspace
from qipm.utils.caching import cached_property
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix, dense
from qipm.utils.memory import require_memory


class QuadraticNormal(System):
    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        super().__init__(space, direction, preconditioner)
        row, column, _ = Entries.of(space.Q)
        self.separable = self.cone.polyhedral and bool((row == column).all())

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
        entries.append((free, free, 1 / free_weights(space, self.scaling.x, self.mu)))
        entries += block_entries(self.scaling, lambda part: part.H_inverse, 0, 0)
        return assembled(entries, self.system.n, like=space.A)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        if not self.system.separable:
            return factor(self._W)
        diagonal = self._W.diagonal()
        return lambda v: (v.T / diagonal).T

    def formed(self) -> Matrix:
        A, m = self.system.A, self.system.m
        if self.system.separable and sp.issparse(A):
            product = A @ sp.diags_array(1 / self._W.diagonal()) @ A.T
            # An empty row keeps its place on the diagonal, for a shift.
            entries = [tuple(Entries.of(product)), (np.arange(m), np.arange(m), 0.0)]
            return assembled(entries, m, like=A, upper=True)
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
