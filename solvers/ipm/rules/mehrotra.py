"""Mehrotra's predictor-corrector method (1992), in the form of Algorithm MPC in Wright (1997).

Step: predict with σ = 0; set σ = (μ_predicted/μ)^power; solve again, with the predictor's term
Δx∘Δs; and go a fixed fraction of the way to the boundary, in x and in s separately.
With a Q, both take the shorter step.
It keeps to no neighbourhood, and has no bound: there are problems on which it does not converge.
"""

from dataclasses import dataclass

from qipm.solvers.ipm.newton import Newton, Step
from qipm.solvers.ipm.rules import gondzio
from qipm.solvers.ipm.rules.lengths import lengths, mu_after
from qipm.utils import arguments

REASON = "a fixed fraction of the way to the boundary"


@dataclass(frozen=True)
class Mehrotra:
    power: float = 3
    fraction: float = 0.95  # 0.99 is faster on LO, but jams on SDO
    correctors: int = 0  # Gondzio's, on top of the published method

    def __post_init__(self) -> None:
        arguments.number("power", self.power)
        arguments.number("fraction", self.fraction, 0, 1)
        arguments.integer("correctors", self.correctors)

    def __call__(self, newton: Newton) -> Step:
        predictor = newton.direction(sigma=0)
        predicted = mu_after(newton, predictor, *lengths(newton, predictor, 1))
        sigma = (predicted / newton.mu) ** self.power
        correction = newton.second_order(predictor)
        d = newton.direction(sigma, correction=correction)
        if self.correctors:
            d = gondzio.corrected(newton, d, sigma, correction, int(self.correctors))
        return Step(d, *lengths(newton, d, self.fraction), sigma, reason=REASON)
