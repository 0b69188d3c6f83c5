"""An iterate as a step rule sees it: where it is, and the Newton directions from there."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from qipm.problem import Point, Problem
from qipm.solvers.ipm.state import Embedded, SelfDual, State
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.kkt.systems import Target
from qipm.solvers.kkt.systems.full import gap_slopes
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, scalar


class _StepFields(NamedTuple):
    direction: Point
    length: float
    dual_length: float | None = None
    sigma: float = np.nan


class Step(_StepFields):
    """A step rule's answer. y and s take `dual_length` if it is given.

    `sigma` is for the trace, and each entry of `record` becomes a column of it. `reason` says why
    the step is not a full one, for `Result.explain`.
    """

    record: Mapping[str, Any] | None = None  # no field, as a Step unpacks into four values
    reason = ""

    def __new__(
        cls,
        direction: Point,
        length: float,
        dual_length: float | None = None,
        sigma: float = np.nan,
        record: Mapping[str, Any] | None = None,
        reason: str = "",
    ) -> Self:
        step = super().__new__(cls, direction, length, dual_length, sigma)
        step.record, step.reason = record, reason
        return step

    def _replace(self, /, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), **vars(self), **changes})


class Newton:
    """The current `point`, its `mu` and `errors`, the cone's `rank`, and the run's `variant`.

    `last_sigma` is the `sigma` of the step that led here, and NaN at a start.
    """

    predictor: Point | None = None  # the last direction with σ = 0, for the record

    def __init__(
        self, state: State, kkt: KKTSolver, variant: str, last_sigma: float = np.nan
    ) -> None:
        self._state, self._kkt, self.variant, self.last_sigma = state, kkt, variant, last_sigma
        self.point, self.mu, self.errors = state.point, state.mu, state.errors
        self.rank, self.polyhedral = state.cone.rank, state.space.cone.polyhedral
        self.constants = state.space.constants

    @property
    def problem(self) -> Problem:
        """The one that is iterated on, in the units of `point`."""
        return self._state.space.problem

    def direction(
        self,
        sigma: float,
        *,
        reduce: float | None = None,
        correction: Array | None = None,
        rough: bool = False,
    ) -> Point:
        """Solve AΔx = t·r_p, AᵀΔy + Δs − QΔx = t·r_d and Δx + HΔs = σμs⁻¹ − x + correction.

        t = `reduce` is 1 by default, and 1 − σ in the homogeneous variant; in Ye, Todd and
        Mizuno's, θ sets it. A `rough` direction is only looked along, so a factorisation's answer
        is not refined.
        """
        centring = self.centring(sigma)
        if correction is not None:
            centring += correction
        if reduce is None:
            reduce = 1 - sigma if self.variant == "homogeneous" else 1.0
        d = self._direction(reduce, centring, rough)
        if not sigma and correction is None:
            self.predictor = d
        return d

    def second_order(self, d: Point) -> Array:
        """The `correction` that makes up for the term Δx∘Δs of a step along d."""
        return -self._state.scaling.second_order(d.x, d.s)

    def recentring(self, point: Point, goal: Callable[[Array], Array]) -> Array:
        """The `correction` that takes the products of `point` to goal(products)."""
        state = self._state
        products = state.scaling.pair(point.x, point.s)
        return state.scaling.E_inverse(state.cone.apply(lambda v: goal(v) - v, products))

    def max_steps(self, d: Point, *, rough: bool = False) -> tuple[float, float]:
        """The primal and dual steps to the boundary; they are equal in an embedding, and with a Q.

        On a large PSD block, `rough` ones cost far less, and may be short by half a percent.
        """
        steps = self._state.scaling.max_steps(d.x, d.s, rough=rough)
        tied = isinstance(self._state, Embedded) or self._state.Qx is not None
        return (min(steps), min(steps)) if tied else steps

    def products(self, point: Point) -> Array:
        """The eigenvalues of x∘s, suitably symmetrised: x_j·s_j for LO. Their mean is μ."""
        return self._state.cone.products(point.x, point.s)

    def centrality(self, point: Point) -> float:
        """‖products − μ‖₂ / μ."""
        return float(self._state.cone.centrality(point.x, point.s))

    def centring(self, sigma: float) -> Array:
        """σμs⁻¹ − x, and zero on the free variables."""
        state, x = self._state, self.point.x
        centring = sigma * self.mu * state.scaling.s_inverse - x if sigma else -x
        if len(free := state.space.cone.free):
            centring[free] = 0
        return centring

    @cached_property
    def _negligible_dual(self) -> bool:
        """Beside a few huge costs, a residual at the rounding of ‖c‖ can still hold the gap up."""
        state, constants = self._state, self.constants
        if state.errors.dual_residual > constants.rounding:
            return False
        in_gap = abs(scalar(state.inner.x.dot(state.residuals[1])))
        return in_gap <= constants.negligible * self.rank * self.mu

    def target(self, reduce: float, centring: Array) -> Target:
        """The right sides of the Newton equations."""
        if reduce == 0:
            return Target(centring=centring)
        primal, dual = self._state.residuals
        if reduce != 1:
            primal = reduce * primal
        if self._negligible_dual:  # which saves a product with H
            return Target(primal, None, centring)
        if reduce == 1:
            return Target(primal, dual, centring)
        return Target(primal, reduce * dual, centring, dual_is=(reduce, dual))

    def _direction(self, reduce: float, centring: Array, rough: bool) -> Point:
        state, target = self._state, self.target(reduce, centring)
        return self._kkt.solve(state, target, rough=rough)


Rule: TypeAlias = Callable[[Newton], Step]


class Homogeneous(Newton):
    """Directions of the self-dual embedding, from two solves with the problem's own system."""

    _state: Embedded

    @cached_property
    def _per_tau(self) -> Point:
        """The change for Δτ = 1. It is (point + d)/τ, and only the small d has to be solved for."""
        state = self._state
        (primal, dual), (rho, delta) = state.residuals, self._kkt.proximal(state)
        if rho or delta:
            primal, dual = primal - delta * state.inner.y, dual + rho * state.inner.x
        d = self._kkt.solve(state, Target(primal, dual, 2 * self.centring(0.0)[:-1]))
        return state.inner.moved(d, 1).over(state.tau)

    @cached_property
    def _slopes(self) -> tuple[Array, float]:
        state = self._state
        return gap_slopes(state.space, state.point.x)

    def _gap(self, d: Point) -> float:
        """How b·y − c·x − x·Qx/τ changes along d, to first order and with τ fixed."""
        return scalar(self._state.space.b @ d.y + self._slopes[0] @ d.x)

    def _direction(self, reduce: float, centring: Array, rough: bool) -> Point:
        target = self.target(reduce, centring[:-1])
        return self._by_two_solves(target._replace(gap=reduce * self._unmet_gap), centring, rough)

    @property
    def _unmet_gap(self) -> float:
        state = self._state  # the gap is homogeneous, so its slopes give its value
        return state.kappa - self._gap(state.inner) - self._slopes[1] * state.tau

    def _by_two_solves(self, target: Target, centring: Array, rough: bool) -> Point:
        """`target` is for the problem's own system, and `centring` has τ's entry too."""
        state, q = self._state, self._per_tau
        d = self._kkt.solve(state, target, rough=rough)
        ratio = self.point.s[-1] / state.tau
        unmet = target.gap + ratio * centring[-1] - self._gap(d)
        d_tau = unmet / (self._gap(q) + self._slopes[1] + ratio)
        d = d.moved(q, d_tau)
        return Point(np.append(d.x, d_tau), d.y, np.append(d.s, ratio * (centring[-1] - d_tau)))


class Unreduced(Homogeneous):
    """The same directions, from one solve with a system that holds τ and κ."""

    def target(self, reduce: float, centring: Array) -> Target:
        return super().target(reduce, centring)._replace(gap=reduce * self._unmet_gap)

    def _direction(self, reduce: float, centring: Array, rough: bool) -> Point:
        return self._kkt.solve(self._state, self.target(reduce, centring), rough=rough)


class WithTheta(Homogeneous):
    """Directions of Ye, Todd and Mizuno's embedding. Its iterates are feasible, so they only have
    errors of rounding or of an inexact solve to remove.
    """

    _state: SelfDual

    def _leaving(self, theta: float, centring: Array) -> Target:
        """Of the first three equations, after a step to this θ."""
        (primal, dual), anchor = self._state.residuals, self._state.anchor
        gap = self._unmet_gap - theta * anchor.z
        return Target(primal - theta * anchor.b, dual - theta * anchor.c, centring, gap)

    def target(self, reduce: float, centring: Array) -> Target:
        """For a system that holds the embedding."""
        state, anchor = self._state, self._state.anchor
        target = self._leaving(state.theta, centring)
        met = anchor.b @ state.inner.y - anchor.c @ state.inner.x + anchor.z * state.tau
        return target._replace(primal=np.r_[target.primal, anchor.total - met])

    def _direction(self, reduce: float, centring: Array, rough: bool) -> Point:
        state, point = self._state, self.point
        if self._kkt.embeds:
            return self._kkt.solve(state, self.target(reduce, centring), rough=rough)
        # The equations are skew-symmetric, so the next x·s gives the next θ beforehand.
        theta = scalar(point.s @ (point.x + centring)) / state.anchor.total
        d = self._by_two_solves(self._leaving(theta, centring[:-1]), centring, rough)
        return Point(d.x, np.r_[d.y, theta - state.theta], d.s)


def view(state: State, kkt: KKTSolver, variant: str, last_sigma: float = np.nan) -> Newton:
    if not isinstance(state, Embedded):
        return Newton(state, kkt, variant, last_sigma)
    if isinstance(state, SelfDual):
        return WithTheta(state, kkt, variant, last_sigma)
    return (Unreduced if kkt.embeds else Homogeneous)(state, kkt, variant, last_sigma)
