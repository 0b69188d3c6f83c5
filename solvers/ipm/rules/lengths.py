"""How far to go along a direction."""

import math
from collections.abc import Callable

from qipm.problem import Point
from qipm.solvers.ipm.newton import Newton
from qipm.utils.linalg import scalar

# A search runs over the log-odds z of a length, so that a step near 1 keeps the digits of its
# shortfall, which superlinear convergence needs.
SHORTEST = -20.0  # a length of 2e-9
SMOOTH = 1.0  # within so narrow a bracket, interpolation beats bisection
RESOLUTION = 1e-9
DAMPED = "the point is far from the central path, so the step stops short of the boundary"


def lengths(
    newton: Newton, d: Point, fraction: float, *, rough: bool = False
) -> tuple[float, float]:
    """The primal and the dual one: this fraction of the way to the boundary, and at most 1."""
    primal, dual = newton.max_steps(d, rough=rough)
    return min(1.0, fraction * primal), min(1.0, fraction * dual)


def mu_after(newton: Newton, d: Point, primal: float, dual: float) -> float:
    """On the boundary, rounding could make it negative."""
    x, s = newton.point.x + primal * d.x, newton.point.s + dual * d.s
    return max(0.0, scalar(x.dot(s)) / newton.rank)


def damped_length(newton: Newton, d: Point, *, rough: bool = False) -> float:
    """A full step, or most of the way to the boundary if that is nearer."""
    return min(lengths(newton, d, newton.constants.damping, rough=rough))


def full_length(newton: Newton, d: Point) -> float:
    """1, unless that leaves the cone, which takes a run that its theorem does not cover."""
    boundary = min(newton.max_steps(d))
    return 1.0 if boundary > 1 else newton.constants.damping * boundary


def longest(newton: Newton, d: Point, margin: Callable[[Point, float], float]) -> float:
    """The longest length up to 1 at which margin(point, length) ≥ 0, or 0 if there is none.

    The margin is NaN or negative outside the cone. The search is by bisection, and then by the
    Illinois form of false position.
    """
    epsilon, widest = 2 * newton.constants.epsilon, (newton.constants.bits - 2) * math.log(2)

    def margin_at(length: float) -> float:
        return float(margin(newton.point.moved(d, length), length))

    if margin_at(1.0) >= 0:
        return 1.0
    low, high, best = SHORTEST, widest, 0.0
    at_low = at_high = math.nan
    held_before = None
    while high - low > RESOLUTION:
        share = at_low / (at_low - at_high) if high - low < SMOOTH else math.nan
        z = low + (high - low) * (share if 0 < share < 1 else 0.5)
        z = min(max(z, low + RESOLUTION / 2), high - RESOLUTION / 2)
        length = 1 / (1 + epsilon ** (z / widest))
        found = margin_at(length)
        if found == 0:
            return length
        if (held := found > 0) == held_before and high - low < SMOOTH:
            at_low, at_high = at_low / 2, at_high / 2  # which makes the other end move too
        if held:
            low, at_low, best = z, found, length
        else:
            high, at_high = z, found
        held_before = held
    return best
