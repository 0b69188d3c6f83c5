"""The long-step method of Kojima, Mizuno and Yoshise (1989); Algorithm LPF in Wright (1997).

Step: a fixed σ, and the longest α ≤ 1 that stays in the neighbourhood.
Neighbourhood: N₋∞(γ). A start outside it widens it, until the iterates have entered it.
Bound: O(r·log 1/ε).

From an infeasible start, α must also give (1 − α)μ ≤ μ(α) ≤ (1 − α/100)μ, so that μ falls but
cannot outrun the residuals: Zhang (1994), and Wright's Algorithm IPF. From a start that is large
enough, their bound is O(r²·log 1/ε). An exact feasible step meets both conditions by itself.
"""

import math
from dataclasses import dataclass

from qipm.problem import Point
from qipm.solvers.ipm.newton import Newton, Step
from qipm.solvers.ipm.rules.lengths import longest
from qipm.utils import arguments

REASON = "the longest step that keeps every product above γ·μ, and lowers μ at the right pace"
ARMIJO = 0.01  # the least fall of μ in a full step, unless σ aims for less than twice that


@dataclass(frozen=True)
class LongStep:
    sigma: float = 0.2
    gamma: float = 0.1

    def __post_init__(self) -> None:
        arguments.number("sigma", self.sigma, 0, 1)
        arguments.number("gamma", self.gamma, 0, 1)

    def __call__(self, newton: Newton) -> Step:
        gamma = min(self.gamma, newton.products(newton.point).min() / newton.mu)
        armijo = min(ARMIJO, (1 - self.sigma) / 2)

        def margin(point: Point, alpha: float) -> float:
            products = newton.products(point) / newton.mu
            fall = products.mean()
            if not fall > 0:
                return math.nan
            margins = [products.min() / fall - gamma, 1 - armijo * alpha - fall]
            if newton.variant == "infeasible":
                margins.append(fall - (1 - alpha))
            return min(margins)

        d = newton.direction(self.sigma)
        return Step(d, longest(newton, d, margin), sigma=self.sigma, reason=REASON)
