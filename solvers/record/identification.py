"""Reading the optimal partition off the iterates.

Near the central path, an eigenvalue of x over its partner in s grows like 1/μ in B, falls like μ in
N, and stays put in T, where both are about √μ. So the slope of that ratio against μ, on log scales,
is rounded to 1, 0 or −1. Unlike the size of the ratio, the slope does not depend on units.
That is the trace's running guess; a result's partition is held to the stricter test of `identify`.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qipm.cones import Cone
from qipm.problem import Point, Problem
from qipm.truth.partition import B, N, Partition, T, members, sort_labels
from qipm.utils import extended
from qipm.utils.linalg import EPS, TINY, Array

SPAN = 1e4  # the fall in μ over which a slope is taken, once the run has had twice that in digits
LEAST_FALL = 1.5  # below it there is no slope to speak of, and the ratio's size decides
# Shares of itself by which an eigenvalue changes along the last Newton step:
NOISE, NOISE_BESIDE_T = 1e3, 3e2  # times μ, or √μ: what an ordinary optimum leaves of that
STEADY, UNSTEADY = 3e-5, 2e-2  # the limits of that allowance; a tiny hidden partner moves it more
NOISE_OF_SMALL, RESOLVED = 30, 0.5  # it grows as μ over two small values, if all are far above √μ
FALLING = 0.05  # above this, on both sides, it is in T or too small to tell
VISIBLE = 45  # times ε and the largest entry; a smaller eigenvalue is rounding
GAP_OVER_WIDTH, LEAST_GAP = 3, 30  # see `_credible_T`
LARGE, PRUNE_LARGE, PRUNE_SMALL = 10_000, 4, 64  # long iterates are let go of more often


def references(mus: Array, count: int, first: float) -> Array:
    """For each of the last `count` iterates, the earlier one to compare it with."""
    own, place = mus[-count:, None], np.arange(len(mus))
    fitting = (mus >= np.minimum(SPAN * own, first**0.5 * own**0.5)) & (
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
        least = min(SPAN * own, math.sqrt(self._first) * math.sqrt(own))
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


def _log(values: Array) -> Array:
    return np.log(np.clip(np.asarray(values, dtype=float), TINY, 1 / TINY))


def log_ratios(x: Array, s: Array) -> Array:
    return _log(x) - _log(s)


def labels(problem: Problem, now: Array, before: Array, fall: Array) -> Array:
    """B, T or N for each eigenvalue, from `log_ratios` before and after μ fell by a factor."""
    slope = (now - before) / _log(np.maximum(fall, LEAST_FALL))
    slope = np.where(fall > LEAST_FALL, slope, np.sign(now))
    if problem.is_lo:  # LO has no T
        return np.where(slope > 0, 1, -1)
    return sort_labels(problem.cone, np.clip(np.rint(slope), -1, 1).astype(int))


def share_correct(cone: Cone, found: Array, true: Array) -> Array:
    """The share of variables, second-order cones and PSD directions in the right class."""
    right, (first, last) = found == true, members(cone)
    return (right[:, first] & right[:, last]).mean(axis=1)


def _credible_T(x: Array, s: Array, found: Array, between: Array) -> bool:
    """Whether members that fall on both sides are in T, rather than tiny members of B or N.

    No run can prove that. It is taken as so only where B and N have values of one size, and the
    gap below them is several times as wide, in digits, as their own range.
    """
    for values, side in ((x, B), (s, N)):
        if not len(own := values[(found == side) & ~between]):
            return False
        width, gap = _log(np.array([own.max() / own.min(), own.min() / values[between].max()]))
        if not gap > max(GAP_OVER_WIDTH * width, math.log(LEAST_GAP)):
            return False
    return True


def _noise_beside_T(lesser: Array, greater: Array, mu: float) -> float | None:
    """What is left of a change at this μ; or None, unless these changes are those of a T.

    At singularity degree d, its values fall as μ^p and μ^(1−p), for each p = ½, ¼, … 2^(1−d).
    """
    if not len(lesser):
        return None
    levels = np.maximum(1, np.rint(-np.log2(lesser)))
    noise, powers = NOISE_BESIDE_T * mu ** (0.5 ** levels.max()), 0.5**levels
    if levels.max() > 1 and (noise > UNSTEADY or len(np.unique(levels)) < levels.max()):
        return None
    noise = float(np.clip(noise, STEADY, UNSTEADY))
    return noise if np.abs([lesser - powers, greater - (1 - powers)]).max() < noise else None


def identify(problem: Problem, point: Point, other: Point, *, newton: bool = True) -> Partition:
    """From a central point, and the end of the `newton` step from it to μ = 0.

    Along that step, an eigenvalue of the optimum stays as it is while its partner vanishes; in T
    both lose a share. Where there is no such step, `other` is an earlier iterate, and T stays open.
    """
    cone, sizes = problem.cone, [np.abs(v).max(initial=0) or 1.0 for v in (point.x, point.s)]
    frame = cone.decompose(point.x / sizes[0] - point.s / sizes[1])[1]
    x, s = cone.coordinates(point.x, frame), cone.coordinates(point.s, frame)
    changes, rounding = [], extended.epsilon() if x.dtype == object else EPS
    for values, v, size in zip((x, s), (other.x, other.s), sizes):
        change = np.abs(cone.coordinates(v, frame) / np.maximum(values, TINY) - 1)
        visible = values > VISIBLE * rounding * size
        changes.append(np.where(visible, np.minimum(change, 1), 1).astype(float))
    lesser, greater = np.minimum(*changes), np.maximum(*changes)
    found = np.where(
        np.where(lesser < greater / 2, changes[0] < changes[1], x / sizes[0] > s / sizes[1]), B, N
    )
    between = (lesser > FALLING) & (newton and not problem.is_lo)

    mu = float(abs(x @ s) / (len(x) * sizes[0] * sizes[1]))
    noise: Any = _noise_beside_T(lesser[between], greater[between], mu)
    credible = noise is not None and _credible_T(x, s, found, between)
    if not credible:
        noise = np.clip(NOISE * mu, STEADY if newton else UNSTEADY, UNSTEADY)
        own = np.maximum(np.where(found == B, x / sizes[0], s / sizes[1]).astype(float), TINY)
        if (explained := NOISE_OF_SMALL * mu / own / own.min()).max() < RESOLVED:
            noise = np.clip(explained, noise, UNSTEADY)
    sure = np.where(between, credible, (lesser < noise) & (greater > 0.5))
    found[between] = T
    sure &= found == sort_labels(cone, found)  # within a cone, classes follow the eigenvalues
    for k in np.flatnonzero(
        (cone.ranks > 1) & ~cone.scalar & (np.bincount(cone.owner, ~sure, len(cone.ranks)) > 0)
    ):
        # Beyond a doubtful member, the run may have been heading for a larger face.
        at = cone.owner == k
        from_B, from_N = (np.logical_and.accumulate(sure[at][::way])[::way] for way in (1, -1))
        sure[at] = np.where(found[at] == B, from_B, (found[at] == N) & from_N)
    seen = Partition.from_frame(cone, found, frame, unsure=~sure)
    return replace(seen, e_B=seen.e_B.astype(float), e_N=seen.e_N.astype(float))
