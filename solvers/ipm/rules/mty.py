"""The predictor-corrector method of Mizuno, Todd and Ye (1993).

Steps, in turn: a predictor with σ = 0 and the longest length that stays in N₂(2β); and a corrector,
which is a full step with σ = 1. Each counts as an iteration.
Neighbourhood: N₂(β), to which one corrector returns for β = ¼.
Bound: O(√r·log 1/ε).

A point outside N₂(β) gets correctors until it is inside. From an infeasible start, the predictor
lowers the residuals and the corrector keeps them; that form is in Mizuno (1994) and Potra (1994),
whose bounds need further conditions on the length.
"""

import math
from dataclasses import dataclass

from qipm.problem import Point
from qipm.solvers.ipm.newton import Newton, Step
from qipm.solvers.ipm.rules.lengths import DAMPED, damped_length, full_length, longest
from qipm.utils import arguments

REASON = "the longest predictor that keeps the centrality within 2β"


@dataclass(frozen=True)
class MizunoToddYe:
    beta: float = 0.25

    def __post_init__(self) -> None:
        arguments.number("beta", self.beta, 0, 0.5)

    def __call__(self, newton: Newton) -> Step:
        predicted = newton.last_sigma == 0
        if predicted or newton.centrality(newton.point) > self.beta:
            d = newton.direction(sigma=1, reduce=1 if newton.variant == "feasible" else 0)
            return Step(
                d,
                (full_length if predicted else damped_length)(newton, d),
                sigma=1.0,
                reason=DAMPED,
            )

        def margin(point: Point, alpha: float) -> float:
            return 2 * self.beta - newton.centrality(point) if point.x @ point.s > 0 else math.nan

        d = newton.direction(sigma=0)
        return Step(d, longest(newton, d, margin), sigma=0.0, reason=REASON)
