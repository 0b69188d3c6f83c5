"""Estimates with confidence intervals. None of them draws random numbers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from qipm.utils.linalg import Array

LEVEL = 0.95
LEAST_SIZES = 3  # two lie on some line, whatever the law
LEAST_SEEDS = 3  # for the spread of their own exponents to say anything


@dataclass(frozen=True)
class Estimate:
    """The interval from `low` to `high` holds the true value with at least this `confidence`."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    confidence: float = math.nan


def median(values: Any, level: float = LEVEL) -> Estimate:
    """Between two of the sorted values, which assumes nothing of their distribution.

    Too few values cannot reach the `level`: six are needed for 0.95. Their interval is from the
    least to the greatest, with the lower confidence that this has. One value has no interval.
    """
    values = np.sort(np.asarray(values, dtype=float))
    if (count := len(values)) < 2:
        return Estimate(*values.tolist())
    confidences = 1 - 2 * special.bdtr(np.arange(count // 2), count, 0.5)
    outside = max(0, int(np.sum(confidences >= level)) - 1)  # values beyond each end
    low, high = values[[outside, -1 - outside]].tolist()
    return Estimate(float(np.median(values)), low, high, min(level, float(confidences[outside])))


def share(hits: Any, level: float = LEVEL) -> Estimate:
    """With Clopper and Pearson's interval."""
    if not (count := len(hits)):
        return Estimate()
    total, tail = float(np.sum(hits)), (1 - level) / 2
    low = special.betaincinv(total, count - total + 1, tail) if total else 0.0
    high = special.betaincinv(total + 1, count - total, 1 - tail) if total < count else 1.0
    return Estimate(total / count, float(low), float(high), level)


def slope(x: Any, y: Any) -> float:
    """The p of the least-squares fit of y = C·x^p, on log scales."""
    return float(np.polyfit(np.log(np.asarray(x, float)), np.log(np.asarray(y, float)), 1)[0])


def _half_width(error: float, freedom: int, level: float) -> float:
    return error * float(special.stdtrit(freedom, (1 + level) / 2))


def exponent(x: Array, y: Array, seeds: Array, level: float = LEVEL) -> Estimate:
    """The `slope` through all points, with the wider of two of Student's intervals.

    One is from the points' scatter about the line. As runs with one seed may err alike, the other
    is from the scatter of each seed's own slope.
    """
    if len(np.unique(x)) < LEAST_SIZES or not (np.isfinite(y) & (x > 0) & (y > 0)).all():
        return Estimate()
    u, v = (np.log(each) - np.log(each).mean() for each in (x, y))
    p, freedom = float(u @ v / (u @ u)), len(u) - 2
    half = _half_width(math.sqrt(np.sum((v - p * u) ** 2) / freedom / (u @ u)), freedom, level)
    groups = (seeds == each for each in np.unique(seeds))
    own = [slope(x[k], y[k]) for k in groups if len(np.unique(x[k])) > 1]
    if len(own) >= LEAST_SEEDS:
        error = float(np.std(own, ddof=1)) / math.sqrt(len(own))
        half = max(half, _half_width(error, len(own) - 1, level))
    return Estimate(p, p - half, p + half, level)
