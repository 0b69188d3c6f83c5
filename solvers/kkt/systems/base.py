"""What every formulation of the Newton equations provides."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from qipm.cones import ProductScaling
from qipm.problem import Point
from qipm.solvers.workspace import Workspace
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, Matrix, frobenius, largest_entry, norm, scalar


class Target(NamedTuple):
    """The right sides of AΔx = primal, AᵀΔy + Δs − QΔx = dual and Δx + HΔs = centring.

    None is zero.
    """

    primal: Array | None = None
    dual: Array | None = None
    centring: Array | None = None
    gap: float = 0.0  # of the embedding's last equation, for a system that holds it
    dual_is: tuple[float, Array] | None = None  # a multiple of a vector that other targets share


class Position(Protocol):
    """What a system reads of an iterate. `scaling` covers τ and κ too, if there are any."""

    space: Workspace
    inner: Point
    scaling: ProductScaling
    inner_scaling: ProductScaling


def less(given: Array | None, value: Array) -> Array:
    """given − value, where None is zero."""
    return -value if given is None else given - value


class System(ABC):
    """A formulation, with whatever it can work out once from A."""

    embeds = False  # whether it holds τ and κ; otherwise they take a second solve

    def __init__(self, space: Workspace, direction: str, preconditioner: str) -> None:
        self.A, self.cone = space.A, space.cone
        self.m, self.n = self.A.shape
        self.preconditioner = preconditioner
        self.direction = direction
        self.symmetric = direction != "aho" or self.cone.polyhedral

    @cached_property
    def column_size(self) -> float:
        """The root mean square of the norms of A's columns."""
        return frobenius(self.A) / math.sqrt(self.n) or 1.0

    @abstractmethod
    def at(self, state: Position) -> "Equations":
        """The equations at one iterate."""


class Equations(ABC):
    """One linear system: matrix·z = rhs(target), with the direction expand(z, target).

    `residual` measures a direction against the Newton equations themselves. It covers those that
    an inexact z harms, which unless overridden are the primal ones and the dual ones in `harmed`.
    """

    symmetric: bool
    harmed: Array
    harms_feasibility = True
    proximal = (0.0, 0.0)  # the sizes ρ and δ of primal and dual regularisation
    single = False  # whether the matrix may be formed in single precision

    def __init__(self, system: Any, state: Position) -> None:
        self.system, self.scaling, self.space = system, state.inner_scaling, state.space
        self.symmetric, self.harmed = system.symmetric, system.cone.free
        self.mu = scalar(self.scaling.x.dot(self.scaling.s)) / system.cone.rank

    @cached_property
    def matrix(self) -> Matrix:
        return self.formed()

    @abstractmethod
    def formed(self) -> Matrix:
        """The matrix. If `symmetric`, only the upper triangle counts, and a sparse one is CSC."""

    @abstractmethod
    def rhs(self, target: Target) -> Array: ...

    @abstractmethod
    def expand(self, z: Array, target: Target) -> Point: ...

    def in_single_precision(self) -> Self:
        """The same equations, whose matrix is formed in single precision where it can be."""
        lowered = copy.copy(self)
        lowered.single = True
        return lowered

    def shift(self) -> Array | None:
        """The diagonal that, times a small number, makes a singular matrix safe to factor."""
        return None

    def root(self) -> Array | None:
        """A dense B with BBᵀ = matrix, where there is one."""
        return None

    def operator(self) -> Any:
        """The matrix as a LinearOperator, where it need not be formed."""
        return None

    def diagonal(self) -> Array | None:
        """The sizes that the diagonal preconditioner evens out, if known without the matrix."""
        return None

    def residual(self, d: Point, target: Target) -> Array:
        primal = less(target.primal, self.space.times(d.x)) / self.space.b_size
        if not len(self.harmed):
            return primal
        dual = less(target.dual, self.space.dual_side(d))[self.harmed] / self.space.c_size
        return np.concatenate([primal, dual])

    def size(self, rhs: Array) -> float:
        """The norm of a right-hand side, in the units of `residual`."""
        if len(rhs) == (m := self.system.m):
            return norm(rhs) / self.space.b_size
        return norm(np.concatenate([rhs[:m] / self.space.b_size, rhs[m:] / self.space.c_size]))

    def correction(self, residual: Array) -> tuple[Array, Target]:
        """The right-hand side whose solution removes `residual`, and the target to expand it."""
        m, dual = self.system.m, None
        if len(self.harmed):
            dual = np.zeros(self.system.n, residual.dtype)
            dual[self.harmed] = residual[m:] * self.space.c_size
        target = Target(residual[:m] * self.space.b_size, dual)
        return self.rhs(target), target

    def allowance(self) -> float:
        """The residual that counts as μ: it moves x by about μ/max s, or s by about μ/max x."""
        primal = (
            self.mu / largest_entry(self.scaling.s) * self.system.column_size / self.space.b_size
        )
        if not len(self.harmed):
            return primal
        return min(primal, self.mu / largest_entry(self.scaling.x) / self.space.c_size)

    def sufficient(self, target: Target, allowance: float) -> float:
        """The residual at which an exact method stops refining."""
        primal = 0.0 if target.primal is None else norm(target.primal) / self.space.b_size
        constants = self.space.constants
        return max(
            constants.residual_share * min(primal, allowance),
            min(constants.exact_residual, constants.allowance_share * allowance),
            constants.finest_request,
        )

    def finish(self, d: Point, target: Target) -> Point:
        """Last repairs to a direction."""
        return d


class UnscaledEquations(Equations):
    """Those whose `residual` is not over the sizes of b and c, but is itself a right-hand side."""

    def size(self, rhs: Array) -> float:
        return norm(rhs)

    def correction(self, residual: Array) -> tuple[Array, Target]:
        return residual, Target()

    def allowance(self) -> float:
        return self.mu

    def finish(self, d: Point, target: Target) -> Point:
        d.s[self.space.cone.free] = 0
        return d
