"""The step rules. Each is a function from a `Newton` to a `Step`, for any cone and variant.

Below, r is the cone's rank, N₂(δ) is the set of points whose centrality is at most δ, and N₋∞(γ)
the set whose products are all at least γμ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from qipm.errors import InputError
from qipm.problem import Point
from qipm.solvers.ipm.newton import Newton, Step
from qipm.utils import arguments
from qipm.utils.linalg import Array, scalar
from qipm.utils.plugins import imported, is_path, name_of

# A default iteration limit is the theory's count for a fall of ln μ by this much, and some more.
SHORT_STEP_FALL, LONG_STEP_FALL, MTY_FALL, SPARE = 120, 60, 20, 200
Rule: TypeAlias = Callable[[Newton], Step]


def damped_length(newton: Newton, d: Point) -> float:
    """A full Newton step, or most of the way to the boundary if that is nearer."""
    return min(1.0, newton.tuning.damping * min(newton.max_steps(d)))


def _damped(newton: Newton, sigma: float, reduce: float) -> Step:
    d = newton.direction(sigma, reduce=reduce)
    return Step(d, damped_length(newton, d), sigma=sigma)


def _bisected(
    length_at: Callable[[float], float],
    acceptable: Callable[[float], bool],
    interval: tuple[float, float],
    resolution: float,
) -> float:
    """The longest acceptable one of a rising family of lengths, or 0."""
    (low, high), best = interval, 0.0
    while high - low > resolution:
        middle = (low + high) / 2
        if acceptable(length := length_at(middle)):
            low, best = middle, length
        else:
            high = middle
    return best


def _longest(newton: Newton, d: Point, acceptable: Callable[[Point, float], bool]) -> float:
    """The longest acceptable step up to 1, to 1% of itself and of what it falls short by."""
    tuning, resolution = newton.tuning, newton.tuning.search_resolution

    def holds(length: float) -> bool:
        return acceptable(newton.point.moved(d, length), length)

    best = top = min(1.0, (1 - tuning.boundary_margin) * min(newton.max_steps(d)))
    if not holds(top):
        best = _bisected(lambda z: top / (1 + math.exp(-z)), holds, tuning.search_range, resolution)
    if 0 < 1 - best < tuning.nearly_full:  # superlinear convergence needs all of the last digits
        short, fall = 1 - best, 2 * tuning.epsilon / (1 - best)
        finer = resolution / tuning.bits
        best = max(best, _bisected(lambda z: 1 - short * fall**z, holds, (0, 1), finer))
    return best


def _check_fractions(rule: Any, *names: str) -> None:
    for name in names:
        if getattr(rule, name) is not None:
            arguments.number(name, getattr(rule, name), 0, 1)


@dataclass(frozen=True)
class ShortStep:
    """Full Newton steps with σ = 1 − θ/√r, which stay in N₂(δ): O(√r·log 1/ε) iterations.

    Residuals fall by the same factor as μ. A point outside N₂(δ), which a chosen start or an
    infeasible step can give, is first centred with σ = 1.
    """

    theta: float = 0.3
    delta: float = 0.3

    def __post_init__(self) -> None:
        _check_fractions(self, "theta", "delta")

    def iteration_limit(self, rank: int) -> int:
        return SPARE + math.ceil(SHORT_STEP_FALL * math.sqrt(rank + 1) / self.theta)

    def __call__(self, newton: Newton) -> Step:
        if newton.centrality(newton.point) > self.delta:
            return _damped(newton, 1.0, 0.0)
        sigma = 1 - self.theta / math.sqrt(newton.rank)
        return _damped(newton, sigma, 1.0 if newton.variant == "feasible" else 1 - sigma)


@dataclass(frozen=True)
class LongStep:
    """A fixed σ, and the longest step α in N₋∞(γ) with μ(α) ≤ (1 − α/100)μ.

    The infeasible variant also keeps μ(α) ≥ (1 − α)μ, so that μ cannot outrun the residuals. A
    start outside N₋∞(γ) widens the neighbourhood until the iterates have entered it.
    """

    sigma: float = 0.2
    gamma: float = 0.1

    def __post_init__(self) -> None:
        _check_fractions(self, "sigma", "gamma")

    def iteration_limit(self, rank: int) -> int:
        return 2 * SPARE + math.ceil(LONG_STEP_FALL / (1 - self.sigma))

    def __call__(self, newton: Newton) -> Step:
        gamma = min(self.gamma, newton.products(newton.point).min() / newton.mu)
        decrease = min(newton.tuning.least_decrease, (1 - self.sigma) / 2)

        def acceptable(point: Point, length: float) -> bool:
            products = newton.products(point)
            mu = products.mean()
            least = (1 - length) * newton.mu if newton.variant == "infeasible" else 0
            return (
                products.min() >= gamma * mu and least <= mu <= (1 - decrease * length) * newton.mu
            )

        d = newton.direction(self.sigma)
        return Step(d, _longest(newton, d, acceptable), sigma=self.sigma)


@dataclass(frozen=True)
class MizunoToddYe:
    """From N₂(β), the longest step with σ = 0 inside N₂(2β); then a full step with σ = 1, back.

    Predictor and corrector each count as an iteration: O(√r·log 1/ε) in all.
    """

    beta: float = 0.25

    def __post_init__(self) -> None:
        arguments.number("beta", self.beta, 0, 0.5)

    def iteration_limit(self, rank: int) -> int:
        return 2 * SPARE + math.ceil(MTY_FALL * math.sqrt(rank / self.beta))

    def __call__(self, newton: Newton) -> Step:
        if newton.centrality(newton.point) > self.beta:
            return _damped(newton, 1.0, float(newton.variant == "feasible"))
        d = newton.direction(0.0)
        length = _longest(newton, d, lambda point, _: newton.centrality(point) <= 2 * self.beta)
        return Step(d, length, sigma=0.0)


@dataclass(frozen=True)
class Mehrotra:
    """Predict with σ = 0; set σ = (μ_predicted/μ)^power; correct for Δx∘Δs; step near the boundary.

    Each of Gondzio's `correctors` pushes the products at a longer trial step into [σμ/10, 10σμ],
    and is kept if the step grows. Primal and dual lengths differ, except in the homogeneous
    variant. Unless fixed, `power` is 3 for LO and falls towards 1 after a short predictor on other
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

    def __post_init__(self) -> None:
        _check_fractions(self, "fraction")
        arguments.integer("correctors", self.correctors)
        arguments.flag("bold", self.bold)
        if self.power is not None:
            arguments.number("power", self.power)

    def iteration_limit(self, rank: int) -> int:
        return SPARE

    def __call__(self, newton: Newton) -> Step:
        tuning = newton.tuning
        predictor = newton.direction(0.0, rough=True)
        sigma, fraction = self._after(newton, predictor)

        residual = max(newton.errors[1:])
        reduce, correction = 1 - sigma if _in_step(newton) else None, newton.second_order(predictor)
        d = newton.direction(sigma, reduce=reduce, correction=correction)
        steps = _lengths(newton, d, fraction)

        if min(steps) < tuning.jam and residual <= tuning.feasible:
            safe_sigma = max(sigma, tuning.rescue_sigma)
            safe = newton.direction(safe_sigma, reduce=reduce)
            if min(longer := _lengths(newton, safe, fraction)) > tuning.rescue_gain * min(steps):
                return Step(safe, *longer, safe_sigma)

        for _ in range(self.correctors):
            if min(steps) > tuning.corrected_enough:
                break
            correction = correction + _gondzio(newton, d, steps, sigma)
            corrected = newton.direction(sigma, reduce=reduce, correction=correction)
            longer = _lengths(newton, corrected, fraction)
            gains = sum(longer) > tuning.corrector_gain * sum(steps)
            if not (gains and min(longer) > tuning.corrector_loss * min(steps)):
                break
            d, steps = corrected, longer
        return Step(d, *steps, sigma)

    def _after(self, newton: Newton, predictor: Point) -> tuple[float, float]:
        """σ, and the fraction of the way to the boundary."""
        tuning, x, s = newton.tuning, newton.point.x, newton.point.s
        primal, dual = _lengths(newton, predictor, 1.0)
        predicted = scalar((x + primal * predictor.x).dot(s + dual * predictor.s)) / newton.rank
        reach = min(primal, dual)
        power, margin = tuning.centring_power, tuning.widest_margin - tuning.margin_slope * reach
        if newton.polyhedral:
            margin = min(margin, tuning.orthant_reach - reach) / tuning.orthant_closeness
        else:
            power = max(1, power * reach**2)
            if self.bold and newton.errors.gap > tuning.bold_gap:
                margin = max(tuning.widest_margin * (1 - reach), tuning.bold_margin)
        fall = max(tuning.least_prediction, predicted / newton.mu)
        return min(1.0, fall ** (self.power or power)), self.fraction or 1 - margin


def _in_step(newton: Newton) -> bool:
    """Whether the residuals should fall only as fast as μ."""
    tuning, (gap, primal, dual) = newton.tuning, newton.errors
    if newton.variant != "infeasible" or gap < min(1, max(primal, dual)):
        return False
    return not newton.polyhedral or tuning.finest_request < dual < tuning.dual_ahead * min(1, gap)


def _lengths(newton: Newton, d: Point, fraction: float) -> tuple[float, float]:
    primal, dual = newton.max_steps(d)
    return min(1.0, fraction * primal), min(1.0, fraction * dual)


def _gondzio(newton: Newton, d: Point, steps: tuple[float, float], sigma: float) -> Array:
    """The correction that brings the products at a longer step into a box around σμ."""
    tuning, mu = newton.tuning, sigma * newton.mu
    longer = (min(1.0, tuning.corrector_stretch * step + tuning.corrector_reach) for step in steps)
    low, high = mu / tuning.corrector_box, tuning.corrector_box * mu

    def boxed(products: Array) -> Array:  # a huge product is lowered only a little
        return np.maximum(np.clip(products, low, high), products - high)

    return newton.recentring(newton.point.moved(d, *longer), boxed)


METHODS: dict[str, Any] = {
    "short-step": ShortStep,
    "long-step": LongStep,
    "mty": MizunoToddYe,
    "mehrotra": Mehrotra,
}


def make_rule(method: Any, options: Any) -> tuple[str, Rule]:
    """The name and the rule, from a name, an import path, a class or a function."""
    name = method if isinstance(method, str) else name_of(method)
    if is_path(method):
        method = imported("method", method)
    elif isinstance(method, str):
        method = METHODS[method]
    if isinstance(method, type):
        method = arguments.construct("method", method, options)
    elif options:
        raise InputError("method_options go with a method's name or class, not with an object")
    if not callable(method):
        raise InputError(f"method must be a name or a function of a Newton, not {method!r}")
    return name, method
