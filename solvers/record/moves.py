"""The steps of a run as they were taken, and one of them laid open."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qipm.cones.product import Product
from qipm.problem import Point
from qipm.reductions.posing import Posed
from qipm.reductions.rescaling import Rescaling
from qipm.solvers.ipm.newton import Step
from qipm.utils.display import Tabular, numbers
from qipm.utils.linalg import Array

SHOWN = 12  # entries of a vector that is printed


def _some(values: Array) -> str:
    if len(values) <= SHOWN:
        return numbers(values)
    return f"{len(values)} numbers from {values.min():.6g} to {values.max():.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class Iteration(Tabular):
    """One step, from iterate `number` − 1 to iterate `number`.

    `start`, `direction` and `end` are in the user's variables, as is the `predictor`, if the rule
    looked along one first. `boundary` and `length` are pairs: for the standard form's x, and for
    its y and s. `before` and `after` are the products, whose mean is μ.
    """

    number: int
    start: Array
    direction: Array
    end: Array
    predictor: Array | None
    sigma: float
    boundary: tuple[float, float]
    length: tuple[float, float]
    reason: str
    before: Array
    after: Array
    dualised: bool

    def _pair(self, values: tuple[float, float]) -> str:
        own, other = values[::-1] if self.dualised else values
        if own == other:
            return f"{own:.4g}"
        return f"{own:.4g} in the variables, {other:.4g} in the multipliers"

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        rows = [("from", _some(self.start))]
        if self.predictor is not None:
            rows.append(("predictor", _some(self.predictor)))
        aim = "" if np.isnan(self.sigma) else f", which aims for {self.sigma:.3g} times μ"
        rows += [
            ("direction", _some(self.direction) + aim),
            ("step to the boundary", self._pair(self.boundary)),
            ("step taken", self._pair(self.length)),
            ("why", self.reason),
            ("to", _some(self.end)),
        ]
        for name, products in (("before", self.before), ("after", self.after)):
            rows.append((f"products {name}", f"{_some(products)}; μ = {products.mean():.4g}"))
        return f"Iteration {self.number}", rows


class Move(NamedTuple):
    """In working units, with τ and κ if the `cone` has them. Nothing is worked out until asked."""

    point: Point
    step: Step
    lengths: tuple[float, float]
    predictor: Point | None
    cone: Product
    rescaling: Rescaling | None
    posed: Posed

    def _own(self, point: Point) -> Point:
        m, n = self.posed.problem.A.shape
        return Point(point.x[:n], point.y[:m], point.s[:n])

    def _tau(self, point: Point, otherwise: float) -> float:
        return point.x[-1] if len(point.x) > self.posed.problem.n else otherwise

    def along(self, d: Point | None, primal: float = 1.0, dual: float = 1.0) -> Point:
        """The instance's point after so long a step. In an embedding it is along the tangent."""
        tau = self._tau(self.point, 1.0)
        point = self._own(self.point).over(tau)
        if d is not None:
            point = point.moved(
                self._own(d).moved(point, -self._tau(d, 0.0)).over(tau), primal, dual
            )
        point = point if self.rescaling is None else self.rescaling.backward(point)
        return self.posed.backward(point.rounded()) if point.x.dtype != object else point.rounded()

    def boundary(self, d: Point) -> tuple[float, float]:
        steps = self.cone.scaling(self.point.x, self.point.s, "nt").max_steps(d.x, d.s)
        return float(steps[0]), float(steps[1])

    @property
    def predicted(self) -> Point | None:
        """Where a predictor that was only looked along would have led, at most to the boundary."""
        if self.predictor is None or self.predictor is self.step.direction:
            return None
        return self.along(self.predictor, *(min(1.0, v) for v in self.boundary(self.predictor)))

    def _reason(self, boundary: tuple[float, float]) -> str:
        if self.lengths[0] < self.step.length:
            return "the rule's step left the cone, and was shortened"
        if min(self.lengths) >= 1:
            return "a full Newton step, as nothing is in the way"
        share = max(length / most for length, most in zip(self.lengths, boundary))
        return f"{self.step.reason or 'the rule chose it'}; that is {float(share):.1%} of the way"

    def opened(self, number: int) -> Iteration:
        d, form = self.step.direction, self.posed.home
        following = self._replace(point=self.point.moved(d, *self.lengths))
        start, ahead, end = map(
            form.variables, (self.along(None), self.along(d), following.along(None))
        )
        looked = None if self.predicted is None else form.variables(self.along(self.predictor))
        before, after = (
            self.cone.products(p.x, p.s).astype(float) for p in (self.point, following.point)
        )
        boundary = self.boundary(d)
        return Iteration(
            number,
            start,
            ahead - start,
            end,
            None if looked is None else looked - start,
            float(self.step.sigma),
            boundary,
            (float(self.lengths[0]), float(self.lengths[1])),
            self._reason(boundary),
            before,
            after,
            self.posed.form.dualised,
        )
