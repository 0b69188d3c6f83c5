"""Primal and dual regularisation: proximal terms of sizes ρ and δ, centred at the iterate.

    AΔx + δΔy = r_p    AᵀΔy + Δs − ρΔx = r_d    Δx + HΔs = r_c

The terms vanish with the step, so the optimum is that of the problem itself. Unlike a safeguard's
shift, they belong to the equations, and refinement does not remove them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qipm.cones import ProductScaling
from qipm.errors import InputError
from qipm.problem import Point
from qipm.solvers.kkt.safeguards import shifted
from qipm.solvers.kkt.systems.augmented import Augmented, AugmentedEquations
from qipm.solvers.kkt.systems.base import Equations, Position, System, Target, less
from qipm.solvers.kkt.systems.full import FullEquations
from qipm.solvers.kkt.systems.normal import Normal, NormalEquations
from qipm.solvers.workspace import Workspace
from qipm.utils.formulas import function_of
from qipm.utils.linalg import Array, Matrix, scalar


def size_at(name: str, given: float | str) -> Callable[[float], float]:
    """From a number, or a formula in mu."""
    if not isinstance(given, str):
        return lambda mu: given
    formula = function_of(name, given, "mu")

    def size(mu: float) -> float:
        if not 0 <= (value := formula(mu)) < math.inf:
            raise InputError(f"{name} must be 0 or more, and {given!r} is {value:g} at mu={mu:g}")
        return value

    return size


def _unregularised(d: Point, target: Target, rho: float, delta: float) -> Target:
    """The target that d meets without the terms, if it meets this one with them."""
    return target._replace(
        primal=less(target.primal, delta * d.y),
        dual=less(target.dual, -rho * d.x),
        dual_is=None,
    )


class _OnTheDiagonal(Equations):
    """For a system whose first unknowns are Δy and Δx, the terms only change the diagonal."""

    def __init__(self, system: Any, state: Position, rho: float, delta: float) -> None:
        super().__init__(system, state)
        self.proximal = rho, delta

    def with_terms(self, plain: Matrix) -> Matrix:
        rho, delta = self.proximal
        m, n, diagonal = self.system.m, self.system.n, np.zeros(plain.shape[0])
        diagonal[:m], diagonal[m : m + n] = delta, -rho
        return shifted(plain, diagonal, upper=self.symmetric)


class ProximalAugmented(_OnTheDiagonal, AugmentedEquations):
    def formed(self) -> Matrix:
        return self.with_terms(super().formed())

    def residual(self, d: Point, target: Target) -> Array:
        return super().residual(d, _unregularised(d, target, *self.proximal))


class ProximalFull(_OnTheDiagonal, FullEquations):
    def formed(self) -> Matrix:
        return self.with_terms(super().formed())


@dataclass
class _Damped:
    space: Workspace
    inner: Point
    scaling: ProductScaling
    inner_scaling: ProductScaling


class DampedNormal(NormalEquations):
    """A(H⁻¹ + D)⁻¹Aᵀ for a diagonal D. On the orthant, that inverse is H at s + Dx."""

    def __init__(self, system: Normal, state: Position, damping: Any) -> None:
        self._share = np.ones(system.n, state.space.b.dtype)
        if np.any(damping):
            x, s, signed = state.inner_scaling.x, state.inner_scaling.s, ~system.cone.is_free
            damped = system.cone.scaling(x, s + damping * x * signed, system.direction)
            self._share[signed] = s[signed] / damped.s[signed]
            state = _Damped(state.space, state.inner, damped, damped)
        super().__init__(system, state)
        if len(self.free):
            own = np.broadcast_to(damping, system.n)[self.free]
            self.weights = self.border[: len(self.free)] = 1 / (1 / self.weights + own)

    def _inner(self, target: Target) -> Target:
        centring = target.centring
        return target if centring is None else target._replace(centring=self._share * centring)

    def rhs(self, target: Target) -> Array:
        return super().rhs(self._inner(target))


class ProximalNormal(DampedNormal):
    """A(H⁻¹ + ρ)⁻¹Aᵀ + δI. Only LO may have ρ here."""

    def __init__(self, system: Normal, state: Position, rho: float, delta: float) -> None:
        super().__init__(system, state, rho)
        self.proximal = rho, delta

    def formed(self) -> Matrix:
        plain = super().formed()
        diagonal = self.proximal[1] * (np.arange(plain.shape[0]) < self.system.m)
        return shifted(plain, diagonal, upper=self.symmetric)

    def root(self) -> Array | None:
        root, identity = super().root(), np.eye(self.system.m)
        return None if root is None else np.hstack([root, self.proximal[1] ** 0.5 * identity])

    def product(self, v: Array) -> Array:
        return super().product(v) + self.proximal[1] * v

    def diagonal(self) -> Array | None:
        plain = super().diagonal()
        return plain if plain is None or self.system.bordered else plain + self.proximal[1]

    def expand(self, z: Array, target: Target) -> Point:
        d = super().expand(z, self._inner(target))
        return Point(d.x, d.y, d.s + self.proximal[0] * d.x * ~self.system.cone.is_free)

    def residual(self, d: Point, target: Target) -> Array:
        return super().residual(d, _unregularised(d, target, *self.proximal))


class Proximal:
    """A normal, augmented or full `system`, with the terms."""

    def __init__(self, system: System, primal: float | str, dual: float | str) -> None:
        self._system: Any = system
        self._rho = size_at("primal_regularization", primal)
        self._delta = size_at("dual_regularization", dual)

    def at(self, state: Position) -> Equations:
        system, point = self._system, state.inner_scaling
        mu = float(scalar(point.x.dot(point.s)) / system.cone.rank)
        if isinstance(system, Normal):
            return ProximalNormal(system, state, self._rho(mu), self._delta(mu))
        kind = ProximalAugmented if isinstance(system, Augmented) else ProximalFull
        return kind(system, state, self._rho(mu), self._delta(mu))
