"""Farkas rays in a model's own terms.

A ray's error is measured against its own terms, with no floor. So a ray with error ε is an exact
proof for a matrix whose entries differ from the model's by the share ε, and whose zeros are zeros.
A solution that is merely large gives no such ray.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qipm.model import ModelPoint
from qipm.problem import Status
from qipm.truth.judge import Judge, share
from qipm.utils.linalg import EPS, Array, norm

PROOF = 1e-12  # the largest error of a ray that counts as a proof
CLEAR_GAIN = 1e-11  # of the terms of its gain, which must be more than their errors
# Near a curved boundary, an error ε hides a movement of √ε along it.
CURVED_GAIN, INSIDE = 10 * math.sqrt(EPS), 1e-9
CUTS = (0, 1e-13, 1e-10, 1e-7, 1e-4)  # entries below these shares of the largest are tried as zero


class Ray(NamedTuple):
    """With a gain of 1. `error` is infinite if the gain is not clear of rounding."""

    point: ModelPoint
    error: float


def _clear(data: Array, ray: Array, units: Array, curved: Array) -> bool:
    """Whether the gain data·ray is beyond doubt. `curved` marks what lies at a cone's boundary."""
    gain = data @ ray
    if not gain > CLEAR_GAIN * (np.abs(data) @ np.abs(ray)):
        return False
    return bool(gain > CURVED_GAIN * norm((data * units)[curved]) * norm((ray / units)[curved]))


def _at_boundary(judge: Judge, v: Array, sizes: Array) -> tuple[float, Array]:
    """How far v is outside the cones, and the entries of those whose boundary it is on."""
    cones = judge.cones
    depths = cones.depths(v, sizes)
    return float(depths.max(initial=0)), cones.members(depths > -INSIDE, v)


def _infeasibility(judge: Judge, y: Array) -> Ray:
    """z = −Aᵀy, where y and z belong to bounds whose weighted sum is positive."""
    model, n = judge.model, judge.n
    y = np.where(np.isinf(judge.bounds_of(np.concatenate([np.zeros(n), y]))[n:]), 0, y)
    w = np.concatenate([-(model.A.T @ y), y])
    sizes = np.concatenate([judge.magnitudes.T @ np.abs(y), np.abs(y)])
    bounds = judge.bounds_of(w)
    stray = np.isinf(bounds) | (judge.cones.scalar & (np.abs(w) <= PROOF * sizes))
    error = share(np.abs(w[stray]), sizes[stray])
    w[stray] = bounds[stray] = 0
    gain = float(bounds @ w)
    if not gain > 0:
        return Ray(ModelPoint(np.zeros(n), y, w[:n]), math.inf)
    outside, curved = _at_boundary(judge, w, sizes)
    curved[n:] |= judge.magnitudes @ curved[:n] > 0
    clear = _clear(bounds, w, 1 / judge.units, curved)
    point = ModelPoint(np.zeros(n), y / gain, w[:n] / gain)
    return Ray(point, max(error, outside) if clear else math.inf)


def _unboundedness(judge: Judge, x: Array) -> Ray:
    """x and Ax move towards no bound, and the cost falls."""
    model, n, scalar = judge.model, judge.n, judge.cones.scalar
    x = np.where(scalar[:n] & np.isfinite(np.where(x > 0, model.upper[:n], model.lower[:n])), 0, x)
    nothing = np.zeros(len(scalar) - n), np.zeros(n)
    gain = -float(judge.cost @ x)
    if not gain > 0:
        return Ray(ModelPoint(x, *nothing), math.inf)
    v = np.concatenate([x, model.A @ x])
    sizes = np.concatenate([np.abs(x), judge.magnitudes @ np.abs(x)])
    blocked = scalar & np.isfinite(np.where(v > 0, model.upper, model.lower))
    outside, curved = _at_boundary(judge, v, sizes)
    curved = curved[:n] | (judge.magnitudes.T @ curved[n:] > 0)
    clear = _clear(-judge.cost, x, judge.units[:n], curved)
    error = max(share(np.abs(v[blocked]), sizes[blocked]), outside)
    return Ray(ModelPoint(x / gain, *nothing), error if clear else math.inf)


def _trimmed(v: Array, units: Array) -> Iterator[Array]:
    """An iterate is a ray plus a point. These are guesses at the ray alone."""
    sizes, count = np.abs(v / units), -1
    for cut in CUTS:
        kept = sizes > cut * sizes.max(initial=0)
        if kept.sum() != count:
            count = kept.sum()
            yield np.where(kept, v, 0)


def best_ray(judge: Judge, status: Status, near: ModelPoint) -> Ray:
    """The ray for `status` with the least error, among those that are `near` with entries cut."""
    model, n = judge.model, judge.n
    if status == Status.PRIMAL_INFEASIBLE and (model.lower > model.upper).any():
        return Ray(ModelPoint(*map(np.zeros_like, near)), 0.0)
    if status == Status.PRIMAL_INFEASIBLE:
        v, units = near.y, 1 / judge.units[n:]
    else:
        v, units = near.x, judge.units[:n]
    measure = _infeasibility if status == Status.PRIMAL_INFEASIBLE else _unboundedness
    best = Ray(near, math.inf)
    for guess in _trimmed(v, units) if np.isfinite(v).all() else ():
        best = min(best, measure(judge, guess), key=lambda ray: ray.error)
        if best.error <= PROOF:
            break
    return best
