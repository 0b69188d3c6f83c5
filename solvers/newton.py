"""An iterate as a step rule sees it: where it is, and the Newton directions from there."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qipm.cones import Nonnegative, NotInterior, ProductScaling
from qipm.cones.product import Part, Product
from qipm.linalg import Array
from qipm.problem import Errors, Point
from qipm.solvers.frame import Frame
from qipm.solvers.linear import Linear, Linearisation
from qipm.solvers.systems import Target


class Step(NamedTuple):
    """A step rule's answer. y and s take `dual_length` if it is given; `sigma` is for the trace."""

    direction: Point
    length: float
    dual_length: float | None = None
    sigma: float = np.nan


class Newton:
    """The current `point`, its `mu`, the cone's `rank`, and the run's `variant`."""

    errors = Errors(np.inf, np.inf, np.inf)  # of the point, on the user's data; set by the loop
    _prepared: Linearisation | None = None

    def __init__(self, point: Point, frame: Frame, linear: Linear, cone: Product) -> None:
        self.point, self.rank, self.variant = point, cone.rank, linear.settings.variant
        self.mu = float(point.x.dot(point.s)) / cone.rank
        if not self.mu > 0:
            raise NotInterior
        self._frame, self._linear, self._cone = frame, linear, cone
        self._scaling = cone.scaling(point.x, point.s, linear.settings.direction)
        self._inner, self._tau = self._split(point)
        b, c = (frame.b, frame.c) if self._tau == 1 else (self._tau * frame.b, self._tau * frame.c)
        self._Ax, self._ATy_s = (
            frame.times(self._inner.x),
            frame.transposed(point.y) + self._inner.s,
        )
        self._residuals = b - self._Ax, c - self._ATy_s

    def direction(
        self,
        sigma: float,
        *,
        reduce: float | None = None,
        correction: Array | None = None,
        rough: bool = False,
    ) -> Point:
        """Solve AΔx = t·r_p, AᵀΔy + Δs = t·r_d and Δx + HΔs = σμs⁻¹ − x + correction.

        t = `reduce` is 1 by default, and 1 − σ in the homogeneous variant. A `rough` direction is
        only looked along, so a factorisation's answer is not refined.
        """
        centring = self._centring(sigma)
        if correction is not None:
            centring += correction
        if reduce is None:
            reduce = 1 - sigma if self.variant == "homogeneous" else 1.0
        return self._solve(reduce, centring, rough)

    def second_order(self, d: Point) -> Array:
        """The `correction` that makes up for the term Δx∘Δs of a step along d."""
        return -self._scaling.second_order(d.x, d.s)

    def recentring(self, point: Point, goal: Callable[[Array], Array]) -> Array:
        """The `correction` that takes the products of `point` to goal(products)."""
        products = self._scaling.pair(point.x, point.s)
        return self._scaling.E_inverse(self._cone.apply(lambda v: goal(v) - v, products))

    def max_steps(self, d: Point) -> tuple[float, float]:
        """The primal and dual steps to the boundary; they are equal in the homogeneous variant."""
        steps = self._scaling.max_steps(d.x, d.s)
        return (min(steps), min(steps)) if self.variant == "homogeneous" else steps

    def products(self, point: Point) -> Array:
        """The eigenvalues of x∘s, suitably symmetrised: x_j·s_j for LO. Their mean is μ."""
        return self._cone.products(point.x, point.s)

    def centrality(self, point: Point) -> float:
        """‖products − μ‖₂ / μ."""
        return float(self._cone.centrality(point.x, point.s))

    @classmethod
    def _begin(cls, point: Point, frame: Frame, linear: Linear) -> Self:
        return cls(point, frame, linear, frame.cone)

    def _split(self, point: Point) -> tuple[Point, float]:
        """The problem's own variables, and τ."""
        return point, 1.0

    @property
    def _solver(self) -> Linearisation:
        if self._prepared is None:
            self._prepared = self._linear.at(self._own_scaling(), self._frame)
        return self._prepared

    def _own_scaling(self) -> ProductScaling:
        return self._scaling

    def _centring(self, sigma: float) -> Array:
        x, free = self.point.x, self._frame.cone.free
        centring = sigma * self.mu * self._scaling.s_inverse - x if sigma else -x
        if len(free):
            centring[free] = 0
        return centring

    def _target(self, reduce: float, centring: Array) -> Target:
        if reduce == 0:
            return Target(centring=centring)
        primal, dual = self._residuals if reduce == 1 else (reduce * r for r in self._residuals)
        # A dual residual that is mere rounding is left out, which saves a product with H.
        return Target(primal, dual if self.errors.dual_residual > 1e-15 else None, centring)

    def _solve(self, reduce: float, centring: Array, rough: bool) -> Point:
        return self._solver.solve(self._target(reduce, centring), rough=rough)

    def _advance(self, step: Step) -> tuple[Self, Step]:
        """The next iterate. A step that rounding leaves outside the cone is shortened."""
        primal, dual = step.length, step.length if step.dual_length is None else step.dual_length
        for _ in range(12):
            point = self.point.moved(step.direction, primal, dual)
            try:
                newton = type(self)(point, self._frame, self._linear, self._cone)
            except NotInterior:
                primal, dual = 0.7 * primal, 0.7 * dual
            else:
                return newton, Step(step.direction, primal, dual, step.sigma)
        raise NotInterior


class Homogeneous(Newton):
    """The self-dual embedding Ax = bτ, Aᵀy + s = cτ, b·y − c·x = κ.

    τ and κ are one more nonnegative pair, at the ends of x and s, so every step rule applies.
    """

    @classmethod
    def _begin(cls, point: Point, frame: Frame, linear: Linear) -> Self:
        n, rank = frame.cone.dim, frame.cone.rank
        last = Part(Nonnegative(1), slice(n, n + 1), slice(rank, rank + 1))
        start = Point(np.r_[point.x, 1], point.y, np.r_[point.s, point.x @ point.s / rank])
        return cls(start, frame, linear, Product(n + 1, [*frame.cone.parts, last]))

    def _split(self, point: Point) -> tuple[Point, float]:
        return Point(point.x[:-1], point.y, point.s[:-1]), float(point.x[-1])

    def _own_scaling(self) -> ProductScaling:
        inner = self._inner
        return ProductScaling(self._frame.cone, inner.x, inner.s, self._scaling.parts[:-1])

    @cached_property
    def _per_tau(self) -> Point:
        """The change for Δτ = 1. It is (point + d)/τ, and only the small d has to be solved for."""
        centring = 2 * self._centring(0.0)[:-1]
        total = self._inner.moved(self._solver.solve(Target(*self._residuals, centring)), 1)
        return Point(total.x / self._tau, total.y / self._tau, total.s / self._tau)

    def _gap(self, point: Point) -> float:
        return float(self._frame.b @ point.y - self._frame.c @ point.x)

    def _solve(self, reduce: float, centring: Array, rough: bool) -> Point:
        kappa, q = self.point.s[-1], self._per_tau
        d = super()._solve(reduce, centring[:-1], rough)
        ratio = kappa / self._tau
        unmet = reduce * (kappa - self._gap(self._inner)) + ratio * centring[-1] - self._gap(d)
        d_tau = unmet / (self._gap(q) + ratio)
        d = d.moved(q, d_tau)
        return Point(np.append(d.x, d_tau), d.y, np.append(d.s, ratio * (centring[-1] - d_tau)))
