"""Reading the optimal partition off the iterates.

Near the central path, an eigenvalue of x over its partner in s grows like 1/μ in B, falls like μ in
N, and stays put in T, where both are about √μ. So the slope of that ratio against μ, on log scales,
is rounded to 1, 0 or −1. Unlike the size of the ratio, the slope does not depend on units.
"""

import numpy as np

from qipm.cones import Cone
from qipm.linalg import Array
from qipm.partition import Partition, members, sort_labels
from qipm.problem import Point

SPAN = 1e4  # the fall in μ over which a slope is taken, once the run has had twice that in digits


def reference(mus: Array, first: float) -> int:
    """Which of the iterates so far to compare the last one with."""
    earlier = np.flatnonzero(mus >= min(SPAN * mus[-1], np.sqrt(first * mus[-1])))
    return int(earlier[-1]) if len(earlier) else 0


def spectra(cone: Cone, x: Array, s: Array) -> tuple[Array, Array]:
    """The eigenvalues of x and their partners in s."""
    return cone.eigenvalues(x), cone.eigenvalues(s)[..., cone.reversal]


def log_ratios(x: Array, s: Array) -> Array:
    return np.log(np.maximum(x, 1e-300)) - np.log(np.maximum(s, 1e-300))


def labels(cone: Cone, now: Array, before: Array, fall: float) -> Array:
    """B, T or N for each eigenvalue, from `log_ratios` before and after μ fell by a factor."""
    slope = (now - before) / np.log(fall) if fall > 1.5 else np.sign(now)
    if cone.polyhedral:  # LO has no T
        return np.where(slope > 0, 1, -1)
    return sort_labels(cone, np.where(np.abs(slope) > 0.5, np.sign(slope), 0).astype(int))


def share_correct(cone: Cone, found: Array, true: Array) -> float:
    """The share of variables, second-order cones and PSD directions in the right class."""
    first, last = members(cone)
    return float(np.mean((found[first] == true[first]) & (found[last] == true[last])))


def identify(cone: Cone, point: Point, earlier: Point) -> Partition:
    now, before = (log_ratios(*spectra(cone, p.x, p.s)) for p in (point, earlier))
    found = labels(cone, now, before, (earlier.x @ earlier.s) / (point.x @ point.s))
    sizes = [np.abs(v).max(initial=0) or 1.0 for v in (point.x, point.s)]
    frame = cone.decompose(point.x / sizes[0] - point.s / sizes[1])[1]
    return Partition._from_frame(cone, found, frame)
