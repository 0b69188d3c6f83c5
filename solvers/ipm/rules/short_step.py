"""The short-step method of Kojima, Mizuno and Yoshise (1989), and Monteiro and Adler (1989).

Step: a full Newton step with σ = 1 − θ/√r, which lowers μ by exactly that factor.
Neighbourhood: N₂(δ), which these steps never leave if θ and δ are small enough, as 0.3 is.
Bound: O(√r·log 1/ε).

A point outside N₂(δ) is first centred with σ = 1. From an infeasible start, a step lowers the
residuals by the same factor as μ, and centring keeps them, as in Roos (2006). His bound of
O(r·log 1/ε) needs shorter steps, with θ of order 1/√r.
"""

import math
from dataclasses import dataclass

from qipm.solvers.ipm.newton import Newton, Step
from qipm.solvers.ipm.rules.lengths import DAMPED, damped_length, full_length
from qipm.utils import arguments


@dataclass(frozen=True)
class ShortStep:
    theta: float = 0.3
    delta: float = 0.3

    def __post_init__(self) -> None:
        arguments.number("theta", self.theta, 0, 1)
        arguments.number("delta", self.delta, 0, 1)

    def __call__(self, newton: Newton) -> Step:
        if newton.centrality(newton.point) > self.delta:
            d = newton.direction(sigma=1, reduce=0)
            return Step(d, damped_length(newton, d), sigma=1.0, reason=DAMPED)
        sigma = 1 - self.theta / math.sqrt(newton.rank)
        d = newton.direction(sigma, reduce=1 if newton.variant == "feasible" else 1 - sigma)
        return Step(d, full_length(newton, d), sigma=sigma, reason=DAMPED)
