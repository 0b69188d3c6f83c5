"""Reading the optimal partition off the iterates.

Near the central path, an eigenvalue of x over its partner in s grows like 1/μ in B, falls like μ in
N, and stays put in T, where both are about √μ. So the slope of that ratio against μ, on log scales,
is rounded to 1, 0 or −1. Unlike the size of the ratio, the slope does not depend on units.
"""

from collections.abc import Sequence

import numpy as np

from qipm.cones import Cone
from qipm.linalg import Array
from qipm.partition import Partition, members, sort_labels
from qipm.problem import Point

SPAN = 1e4  # the fall in μ over which a slope is taken, once the run has had twice that in digits


def references(mus: Array, count: int, first: float) -> Array:
    """For each of the last `count` iterates, the earlier one to compare it with."""
    own, place = mus[-count:, None], np.arange(len(mus))
    fitting = (mus >= np.minimum(SPAN * own, np.sqrt(first * own))) & (
        place <= place[-count:, None]
    )
    return (fitting * place).max(axis=1)


def earlier(ladder: Sequence[tuple[float, Point]], first: float) -> int:
    """Which of these iterates, each with its μ, to compare the last one with."""
    return references(np.array([mu for mu, _ in ladder]), 1, first).item()


def spectra(cone: Cone, x: Array, s: Array) -> tuple[Array, Array]:
    """The eigenvalues of x and their partners in s."""
    return cone.eigenvalues(x), cone.eigenvalues(s)[..., cone.reversal]


def log_ratios(x: Array, s: Array) -> Array:
    return np.log(np.maximum(x, 1e-300)) - np.log(np.maximum(s, 1e-300))


def labels(cone: Cone, now: Array, before: Array, fall: Array) -> Array:
    """B, T or N for each eigenvalue, from `log_ratios` before and after μ fell by a factor."""
    slope = np.where(fall > 1.5, (now - before) / np.log(np.maximum(fall, 1.5)), np.sign(now))
    if cone.polyhedral:  # LO has no T
        return np.where(slope > 0, 1, -1)
    return sort_labels(cone, np.where(np.abs(slope) > 0.5, np.sign(slope), 0).astype(int))


def share_correct(cone: Cone, found: Array, true: Array) -> Array:
    """The share of variables, second-order cones and PSD directions in the right class."""
    right, (first, last) = found == true, members(cone)
    return (right[:, first] & right[:, last]).mean(axis=1)


def identify(
    cone: Cone, point: Point, ladder: Sequence[tuple[float, Point]], first: float
) -> Partition:
    """`ladder` has the later iterates of the attempt that gave `point`, and `first` its first μ."""
    count = next((k for k, (_, each) in enumerate(ladder, 1) if each is point), 1)
    old = ladder[earlier(ladder[:count], first)][1]
    now, before = (log_ratios(*spectra(cone, p.x, p.s)) for p in (point, old))
    found = labels(cone, now, before, (old.x @ old.s) / (point.x @ point.s))
    sizes = [np.abs(v).max(initial=0) or 1.0 for v in (point.x, point.s)]
    frame = cone.decompose(point.x / sizes[0] - point.s / sizes[1])[1]
    return Partition.from_frame(cone, found, frame)
