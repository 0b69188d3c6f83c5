"""Reading the optimal partition off the iterates.

Near the central path, an eigenvalue of x over its partner in s grows like 1/μ in B, falls like μ in
N, and stays put in T, where both are about √μ. So the slope of that ratio against μ, on log scales,
is rounded to 1, 0 or −1. Unlike the size of the ratio, the slope does not depend on units.
"""

import math

import numpy as np

from qipm.cones import Cone
from qipm.problem import Point
from qipm.truth.partition import Partition, members, sort_labels
from qipm.utils.linalg import TINY, Array

SPAN = 1e4  # the fall in μ over which a slope is taken, once the run has had twice that in digits
LEAST_FALL = 1.5  # below it there is no slope to speak of, and the ratio's size decides
LARGE, PRUNE_LARGE, PRUNE_SMALL = 10_000, 4, 64  # long iterates are let go of more often


def references(mus: Array, count: int, first: float) -> Array:
    """For each of the last `count` iterates, the earlier one to compare it with."""
    own, place = mus[-count:, None], np.arange(len(mus))
    fitting = (mus >= np.minimum(SPAN * own, np.sqrt(first * own))) & (
        place <= place[-count:, None]
    )
    return (fitting * place).max(axis=1)


class Ladder:
    """The iterates of an attempt that a later one may yet be compared with."""

    def __init__(self) -> None:
        self._first = 0.0
        self._mus: list[float] = []
        self._points: list[Point] = []

    def add(self, mu: float, point: Point) -> None:
        self._first = self._first or mu
        self._mus.append(mu)
        self._points.append(point)
        if len(self._mus) % (PRUNE_LARGE if len(point.x) > LARGE else PRUNE_SMALL) == 0:
            needed = self._reference(len(self._mus))
            del self._mus[:needed], self._points[:needed]

    def _reference(self, count: int) -> int:
        """As `references` would choose for that many iterates."""
        own = abs(self._mus[count - 1])  # at the very end, x·s may be rounding of either sign
        least = min(SPAN * own, math.sqrt(self._first * own))
        return next((k for k in reversed(range(count)) if self._mus[k] >= least), 0)

    @property
    def latest(self) -> Point:
        return self._points[-1]

    def earlier(self, point: Point) -> Point:
        """The iterate to compare this one with."""
        count = next((k for k, each in enumerate(self._points, 1) if each is point), 1)
        return self._points[self._reference(count)]


def spectra(cone: Cone, x: Array, s: Array) -> tuple[Array, Array]:
    """The eigenvalues of x and their partners in s."""
    return cone.eigenvalues(x), cone.eigenvalues(s)[..., cone.reversal]


def log_ratios(x: Array, s: Array) -> Array:
    return np.log(np.maximum(x, TINY)) - np.log(np.maximum(s, TINY))


def labels(cone: Cone, now: Array, before: Array, fall: Array) -> Array:
    """B, T or N for each eigenvalue, from `log_ratios` before and after μ fell by a factor."""
    slope = (now - before) / np.log(np.maximum(fall, LEAST_FALL))
    slope = np.where(fall > LEAST_FALL, slope, np.sign(now))
    if cone.polyhedral:  # LO has no T
        return np.where(slope > 0, 1, -1)
    return sort_labels(cone, np.clip(np.rint(slope), -1, 1).astype(int))


def share_correct(cone: Cone, found: Array, true: Array) -> Array:
    """The share of variables, second-order cones and PSD directions in the right class."""
    right, (first, last) = found == true, members(cone)
    return (right[:, first] & right[:, last]).mean(axis=1)


def identify(cone: Cone, point: Point, old: Point) -> Partition:
    """From the last iterate and an earlier one."""
    now, before = (log_ratios(*spectra(cone, p.x, p.s)) for p in (point, old))
    found = labels(cone, now, before, (old.x @ old.s) / (point.x @ point.s))
    sizes = [np.abs(v).max(initial=0) or 1.0 for v in (point.x, point.s)]
    frame = cone.decompose(point.x / sizes[0] - point.s / sizes[1])[1]
    return Partition.from_frame(cone, found, frame)
