"""An iterate, with its scaling, residuals and errors. A step makes a new one."""

from typing import Self

import numpy as np

from qipm.cones import Nonnegative, NotInterior, ProductScaling
from qipm.cones.product import Part, Product
from qipm.problem import Errors, Point, relative_gap
from qipm.solvers.kkt.systems import Anchor
from qipm.solvers.workspace import Workspace
from qipm.utils.linalg import norm, scalar


class State:
    """`point` is what a step rule moves, in `cone` and in working units.

    `inner` holds the problem's own variables, and `restored` the same point in the terms of
    `space.original`, where `value`, `complementarity` and `errors` are measured.
    """

    def __init__(self, point: Point, space: Workspace, direction: str, cone: Product) -> None:
        self.point, self.space, self.direction, self.cone = point, space, direction, cone
        self.mu = scalar(point.x.dot(point.s)) / cone.rank
        if not self.mu > 0:
            raise NotInterior
        self.scaling = cone.scaling(point.x, point.s, direction)
        self.inner, self.inner_scaling, self.tau = self._split()

        inner, tau = self.inner, self.tau
        self.Ax, self.ATy_s = space.times(inner.x), space.transposed(inner.y) + inner.s
        b, c = (space.b, space.c) if tau == 1 else (tau * space.b, tau * space.c)
        self.Qx = None if space.curvature is None else space.curvature(inner.x)
        self.residuals = b - self.Ax, (c if self.Qx is None else c + self.Qx) - self.ATy_s

        self.restored = restored = space.restore(inner if tau == 1 else inner.over(tau))
        curved = bent = 0.0
        if self.Qx is not None:
            Qx = space.in_original_units(self.Qx) / tau
            curved, bent = scalar(restored.x.dot(Qx)) / 2, norm(Qx)
        self.value = scalar(space.original.c.dot(restored.x)) + curved
        self.complementarity = scalar(restored.x.dot(restored.s))
        self.dual_value = scalar(space.original.b.dot(restored.y)) - curved
        gap = relative_gap(self.value, self.dual_value, self.complementarity, space.offset)
        self.errors = Errors(gap, *space.relative_residuals(*self.residuals, tau, bent))

    @classmethod
    def at(cls, point: Point, space: Workspace, direction: str) -> Self:
        """The first state, at a point of the working problem."""
        return cls(point, space, direction, space.cone)

    def _split(self) -> tuple[Point, ProductScaling, float]:
        """The problem's own variables, their scaling, and τ."""
        return self.point, self.scaling, 1.0

    def _following(self, point: Point) -> Self:
        return type(self)(point, self.space, self.direction, self.cone)

    def advanced(self, d: Point, primal: float, dual: float) -> tuple[Self, float, float]:
        """The next state, and the steps taken: shorter ones, if rounding left the cone."""
        constants = self.space.constants
        for _ in range(constants.backtracks):
            point = self.point.moved(d, primal, dual)
            try:
                return self._following(point), primal, dual
            except NotInterior:
                primal, dual = constants.backtrack * primal, constants.backtrack * dual
        raise NotInterior


class Embedded(State):
    """An iterate of the self-dual embedding Ax = bτ, Aᵀy + s = cτ + Qx, b·y − c·x − x·Qx/τ = κ.

    τ and κ are one more nonnegative pair, at the ends of x and s, so every step rule applies.
    """

    @classmethod
    def at(cls, point: Point, space: Workspace, direction: str) -> Self:
        n, rank = space.cone.dim, space.cone.rank
        last = Part(Nonnegative(1), slice(n, n + 1), slice(rank, rank + 1))
        start = Point(np.r_[point.x, 1], point.y, np.r_[point.s, point.x @ point.s / rank])
        return cls(start, space, direction, Product(n + 1, [*space.cone.parts, last]))

    @property
    def kappa(self) -> float:
        return scalar(self.point.s[-1])

    def _split(self) -> tuple[Point, ProductScaling, float]:
        x, s = self.point.x[:-1], self.point.s[:-1]
        scaling = ProductScaling(self.space.cone, x, s, self.scaling.parts[:-1])
        return Point(x, self.point.y[: len(self.space.b)], s), scaling, scalar(self.point.x[-1])


class SelfDual(Embedded):
    """An iterate of Ye, Todd and Mizuno's embedding. θ is one more entry at the end of y."""

    anchor: Anchor

    @classmethod
    def at(cls, point: Point, space: Workspace, direction: str) -> Self:
        state = super().at(Point(point.x, np.r_[point.y, 1], point.s), space, direction)
        state.anchor = Anchor.at(space, point, state.kappa)
        return state

    @property
    def theta(self) -> float:
        return scalar(self.point.y[-1])

    def _following(self, point: Point) -> Self:
        state = super()._following(point)
        state.anchor = self.anchor
        return state


def kind_of_state(variant: str) -> type[State]:
    return {"homogeneous": Embedded, "ye-todd-mizuno": SelfDual}.get(variant, State)
