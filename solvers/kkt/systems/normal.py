"""The normal equations AHAᵀΔy = r_p − A(r_c − H·r_d), plain or with a border."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qipm.problem import Point
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target, less
from qipm.solvers.kkt.systems.border import dense_columns
from qipm.solvers.kkt.systems.schur import Schur
from qipm.solvers.workspace import Workspace
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, Matrix, dense, multiplier, norm


def free_weights(space: Workspace, x: Array, s: Array, mu: float) -> Array:
    """A free variable enters H as if it were far inside a cone; refinement removes the error.

    There is a limit, beyond which the rounding of H would be the larger error.
    """
    constants = space.constants
    weights = constants.free_weight * np.maximum(x[space.cone.free] ** 2, x @ x / len(x)) / mu
    return np.minimum(weights, norm(x) / norm(s) / constants.epsilon**0.5)


class Normal(System):
    """Δx and Δs are eliminated. An inexact solve harms primal feasibility."""

    bordered = False

    def __init__(
        self, space: Workspace, direction: str, preconditioner: str, border: Array | None = None
    ) -> None:
        """`border` has the signed variables to keep, if others than the dense columns."""
        super().__init__(space, direction, preconditioner)
        self.kept = self.cone.free[:0]
        if self.bordered:
            signed = dense_columns(self.A, self.cone) if border is None else border
            self.kept = np.r_[self.cone.free, signed]

    @cached_property
    def schur(self) -> Schur:
        return Schur(self.A, self.cone, self.direction, self.kept if self.bordered else None)

    @cached_property
    def squares(self) -> Matrix:
        return self.A**2

    @cached_property
    def kept_squares(self) -> Callable[[Array], Array]:
        """h ↦ the diagonal that the border's columns would add to AHAᵀ."""
        return multiplier(self.A[:, self.kept] ** 2)

    def at(self, state: Position) -> Equations:
        return NormalEquations(self, state)


class Bordered(Normal):
    """The normal equations, but free variables and dense columns stay on as unknowns.

    So do two terms for each large second-order cone. The matrix is sparse and quasidefinite.
    """

    bordered = True


class NormalEquations(Equations):
    system: Normal
    weights: Array
    border: Array

    def __init__(self, system: Normal, state: Position) -> None:
        super().__init__(system, state)
        self.free, self.kept = system.cone.free, system.kept
        self._y = state.inner.y
        self.weights = self.border = self.free
        if len(self.free) or len(self.kept):
            heavy, scaling = self.kept[len(self.free) :], self.scaling
            self.weights = free_weights(self.space, scaling.x, scaling.s, self.mu)
            self.border = np.concatenate([self.weights, scaling.x[heavy] / scaling.s[heavy]])
            self.harmed = self.kept if system.bordered else self.free
        self._last: tuple[Any, Any] = None, None

    def H(self, v: Array) -> Array:
        result = self.scaling.H(v)
        if len(self.free):
            result[self.free] = self.weights * v[self.free]
        return result

    def formed(self) -> Matrix:
        return self.system.schur(self.scaling, self.border, self.single)

    def shift(self) -> Array:
        m, M = self.system.m, self.matrix
        diagonal = np.abs(M.diagonal() if isinstance(M, np.ndarray) else M.data[M.indptr[1:] - 1])
        if self.system.bordered:
            diagonal[m : m + len(self.kept)] *= -1
            diagonal[m + len(self.kept) :: 2] *= -1
        if len(self.kept):
            diagonal[:m] += self.system.kept_squares(self.border)
        if len(self.kept) > len(self.free):
            diagonal[:m] += self._loose_rows() / self.space.constants.least_shift
        diagonal[diagonal == 0] = 1
        return diagonal

    def _loose_rows(self) -> Array:
        """Without the border's columns, AHAᵀ may be singular, and tiny pivots would swamp those.

        So each y is treated as a free x is, as if it were far inside a cone.
        """
        y, s = self._y, self.scaling.s
        size = np.maximum(y * y, max(y @ y / len(y), s @ s / len(s)))
        return self.mu / (self.space.constants.row_weight * size)

    def root(self) -> Array | None:
        if self.system.bordered or not self.symmetric:
            return None
        A, places = dense(self.system.A), self.system.cone.places
        roots: list[Any] = [
            part.root(A[:, place]) for part, place in zip(self.scaling.parts, places)
        ]
        if any(each is None for each in roots):
            return None
        return np.hstack([*roots, A[:, self.free] * self.weights**0.5])

    def product(self, v: Array) -> Array:
        return self.space.times(self.H(self.space.transposed(v)))

    def operator(self) -> Any:
        from scipy.sparse.linalg import LinearOperator

        def times(v: Array) -> Array:
            return self.product(v.ravel())

        if self.symmetric and not self.system.bordered and self.space.b.dtype != object:
            return LinearOperator((self.system.m,) * 2, times, times, dtype=float)
        return None

    def diagonal(self) -> Array | None:
        if self.system.bordered:
            return np.abs(self.shift())
        if self.system.cone.polyhedral:
            return self.system.squares @ self.H(np.ones(self.system.n))
        return None

    def rhs(self, target: Target) -> Array:
        system, primal, v = self.system, target.primal, target.centring
        if target.dual is not None:
            share, dual = target.dual_is or (1, target.dual)
            if dual is not self._last[0]:
                self._last = dual, self.H(dual)
            v = less(v, self._last[1] if share == 1 else share * self._last[1])
        if not system.bordered:
            return less(primal, np.zeros(system.m) if v is None else self.space.times(v))
        rhs = np.zeros(system.schur.size)
        if v is not None:
            v = v.copy()
            rhs[system.m : system.m + len(self.kept)] = -v[self.kept] / self.border
            v[self.kept] = 0
        rhs[: system.m] = less(primal, rhs[: system.m] if v is None else self.space.times(v))
        return rhs

    def expand(self, z: Array, target: Target) -> Point:
        m, dy = self.system.m, z[: self.system.m]
        ds = less(target.dual, self.space.transposed(dy))
        dx = less(target.centring, self.H(ds))
        if len(self.kept):  # their errors go into their dual equations, where they are measured
            kept, centring = self.kept, target.centring
            dx[kept] = z[m : m + len(kept)]
            ds[kept] = (
                less(centring if centring is None else centring[kept], dx[kept]) / self.border
            )
        if len(self.free):
            ds[self.free] = 0
        return Point(dx, dy, ds)
