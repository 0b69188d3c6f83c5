"""Our Mehrotra: the published rule, with constants that adapt and with two safeguards."""

from dataclasses import dataclass

from qipm.problem import Point
from qipm.solvers.ipm.newton import Newton, Step
from qipm.solvers.ipm.rules.gondzio import centrality_correction
from qipm.solvers.ipm.rules.lengths import lengths, mu_after

ITERATIONS = 200  # an attempt that needs more is better left to the next one
POWER = 3  # Mehrotra's own
LEAST_PREDICTION = 1e-6  # keeps σ positive when the predictor reaches the optimum
WIDEST_MARGIN = 0.1  # from the boundary, after a predictor of length 0
MARGIN_SLOPE = 0.09  # which leaves 0.01 after a full predictor
ORTHANT_CLOSENESS = 10  # LO recovers from going this many times nearer the boundary
ORTHANT_REACH = 1.00001  # its margin shrinks with the predictor's shortfall from this
BOLD_GAP = 1e-4  # above it, there is time to recover the centrality that bold steps cost
BOLD_MARGIN = 1e-3  # what those leave after a full predictor
DUAL_AHEAD = 1e-4  # of the gap; a smaller dual residual makes LO's residuals wait for μ
JAM = 0.05  # a corrected step this short means that the iterate has lost its centring
RESCUE_SIGMA = 0.5  # enough centring to leave a jam
RESCUE_GAIN = 2  # a rescue gives up progress, so it must be much longer
CORRECTED_ENOUGH = 0.9  # a longer step leaves a corrector nothing to gain
TRIAL_STRETCH, TRIAL_REACH = 1.5, 0.3  # a corrector's trial step: a multiple of the step, plus this
CORRECTOR_GAIN = 1.01  # a corrector is kept if the two steps together grow by this,
CORRECTOR_LOSS = 0.9  # and the shorter keeps this share


@dataclass(frozen=True)
class TunedMehrotra:
    """Unless fixed, `power` is 3 for LO and falls towards 1 after a short predictor on other
    cones, and the `fraction` of the way to the boundary grows with the predictor's length: on
    those cones to 0.99 or, if `bold` and while the gap is large, to 0.999.

    Two safeguards. If the corrected step from a feasible point is tiny, a plain one with σ ≥ ½ is
    taken where that is much longer. And on cones other than the orthant, residuals fall by 1 − σ,
    in step with μ, unless they lag behind the gap: removing them sooner sends y to infinity on
    problems that have no interior point. On the orthant they do so once the dual residual is far
    ahead of the gap without having vanished, which is how x runs off along an unbounded face.
    """

    power: float | None = None
    fraction: float | None = None
    correctors: int = 0
    bold: bool = False

    def iteration_limit(self, rank: int) -> int:
        return ITERATIONS

    def __call__(self, newton: Newton) -> Step:
        predictor = newton.direction(0.0, rough=True)
        sigma, fraction = self._after(newton, predictor)

        reduce = 1 - sigma if _in_step(newton) else None
        correction = newton.second_order(predictor)
        d = newton.direction(sigma, reduce=reduce, correction=correction)
        steps = lengths(newton, d, fraction, rough=True)

        if min(steps) < JAM and newton.errors.residual <= newton.constants.feasible:
            safe_sigma = max(sigma, RESCUE_SIGMA)
            safe = newton.direction(safe_sigma, reduce=reduce)
            longer = lengths(newton, safe, fraction, rough=True)
            if min(longer) > RESCUE_GAIN * min(steps):
                return Step(safe, *longer, safe_sigma)

        for _ in range(int(self.correctors)):
            if min(steps) > CORRECTED_ENOUGH:
                break
            trial = newton.point.moved(
                d, *(min(1.0, TRIAL_STRETCH * step + TRIAL_REACH) for step in steps)
            )
            correction = correction + centrality_correction(newton, trial, sigma)
            corrected = newton.direction(sigma, reduce=reduce, correction=correction)
            longer = lengths(newton, corrected, fraction, rough=True)
            gains = sum(longer) > CORRECTOR_GAIN * sum(steps)
            if not (gains and min(longer) > CORRECTOR_LOSS * min(steps)):
                break
            d, steps = corrected, longer
        return Step(d, *steps, sigma)

    def _after(self, newton: Newton, predictor: Point) -> tuple[float, float]:
        """σ, and the fraction of the way to the boundary."""
        steps = lengths(newton, predictor, 1.0, rough=True)
        reach = min(steps)
        power: float = POWER
        margin = WIDEST_MARGIN - MARGIN_SLOPE * reach
        if newton.polyhedral:
            margin = min(margin, ORTHANT_REACH - reach) / ORTHANT_CLOSENESS
        else:
            power = max(1, power * reach**2)
            if self.bold and newton.errors.gap > BOLD_GAP:
                margin = max(WIDEST_MARGIN * (1 - reach), BOLD_MARGIN)
        fall = max(LEAST_PREDICTION, mu_after(newton, predictor, *steps) / newton.mu)
        return min(1.0, fall ** (self.power or power)), self.fraction or 1 - margin


def _in_step(newton: Newton) -> bool:
    """Whether the residuals should fall only as fast as μ."""
    errors = newton.errors
    if newton.variant != "infeasible" or errors.gap < min(1, errors.residual):
        return False
    ahead = newton.constants.finest_request < errors.dual_residual < DUAL_AHEAD * min(1, errors.gap)
    return not newton.polyhedral or ahead
