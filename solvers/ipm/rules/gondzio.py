"""Gondzio's multiple centrality correctors (1996), which follow Mehrotra's.

Each looks at a step that is longer by δ, and moves the products there into [σμ/10, 10σμ]. It is
kept if both lengths grow by γδ, or reach 1. Like Mehrotra's method, it has no bound.
"""

import numpy as np

from qipm.problem import Point
from qipm.solvers.ipm.newton import Newton
from qipm.solvers.ipm.rules.lengths import lengths
from qipm.utils.linalg import Array

DELTA, GAMMA, BOX = 0.1, 0.1, 10


def centrality_correction(newton: Newton, trial: Point, sigma: float) -> Array:
    low, high = sigma * newton.mu / BOX, BOX * (sigma * newton.mu)

    def boxed(products: Array) -> Array:  # a huge product is lowered only a little
        return np.maximum(np.clip(products, low, high), products - high)

    return newton.recentring(trial, boxed)


def corrected(newton: Newton, d: Point, sigma: float, correction: Array, count: int) -> Point:
    """`d` is the direction for this σ and `correction`."""
    steps = lengths(newton, d, 1)
    for _ in range(count):
        if min(steps) == 1:
            break
        trial = newton.point.moved(d, *(min(1, step + DELTA) for step in steps))
        correction = correction + centrality_correction(newton, trial, sigma)
        better = newton.direction(sigma, correction=correction)
        longer = lengths(newton, better, 1)
        if any(new < min(1, old + GAMMA * DELTA) for new, old in zip(longer, steps)):
            break
        d, steps = better, longer
    return d
