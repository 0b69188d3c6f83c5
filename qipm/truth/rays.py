"""Farkas rays in a model's own terms.

A ray's error is measured against its own terms, with no floor. So a ray with error ε is an exact
proof for a matrix whose entries differ from the model's by the share ε, and whose zeros are zeros.
A solution that is merely large gives no such ray.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from qipm.model import ModelPoint
from qipm.problem import Status
from qipm.reductions.rescaling import scaled_matrix
from qipm.truth.judge import Judge, share
from qipm.utils.linalg import EPS, Array, Matrix, dense, multiplier, norm

PROOF = 1e-14  # the largest error of a ray that counts as a proof
CLEAR_GAIN = 1e-11  # of the terms of its gain, which must be more than their errors
# Near a curved boundary, an error ε hides a movement of √ε along it.
CURVED_GAIN, INSIDE = 10, 1e-9
NEARLY_ZERO = 1e-6  # of its terms; such a product is zero in the ray that the iterates tend to
POLISH_GAIN, POLISH_STEPS = 1e-10, 500  # of the least-squares solve that makes it so
DIRECT_WORK = 4e6  # multiplications, up to which that solve is a factorisation
CUTS = (0, 1e-13, 1e-10, 1e-7, 1e-4)  # entries below these shares of the largest are tried as zero


class Ray(NamedTuple):
    """With a gain of 1. `error` is infinite if the gain is not clear of rounding."""

    point: ModelPoint
    error: float


def _error(error: float, depths: Array, data: Array, ray: Array) -> float:
    """With the cones' share. Infinite unless the gain data·ray is beyond doubt.

    `data` and `ray` are in equilibrated units, and `depths` says how far each cone is left.
    """
    error, gain = max(error, depths.max(initial=0)), data @ ray
    doubt = CLEAR_GAIN * (np.abs(data) @ np.abs(ray))
    if (depths > -INSIDE).any():
        movement = math.sqrt(min(max(error, EPS), INSIDE))
        doubt = max(doubt, CURVED_GAIN * movement * norm(data[ray != 0]) * norm(ray))
    return float(error) if gain > doubt else math.inf


def _infeasibility(judge: Judge, y: Array) -> Ray:
    """z = −Aᵀy, where y and z belong to bounds whose weighted sum is positive."""
    n = judge.n
    y = np.where(np.isinf(judge.bounds_of(np.concatenate([np.zeros(n), y]))[n:]), 0, y)
    w = np.concatenate([-judge.transposed(y), y])
    sizes = np.concatenate([judge.transposed_magnitudes(np.abs(y)), np.abs(y)])
    bounds = judge.bounds_of(w)
    stray = np.isinf(bounds) | (judge.cones.scalar & (np.abs(w) <= PROOF * sizes))
    error = share(np.abs(w[stray]), sizes[stray])
    w[stray] = bounds[stray] = 0
    gain = float(bounds @ w)
    if not gain > 0:
        return Ray(ModelPoint(np.zeros(n), y, w[:n]), math.inf)
    error = _error(error, judge.cones.depths(w, sizes), bounds / judge.units, w * judge.units)
    point = ModelPoint(np.zeros(n), y / gain, w[:n] / gain)
    return Ray(point, error)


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
    error, units = share(np.abs(v[blocked]), sizes[blocked]), judge.units[:n]
    error = _error(error, judge.cones.depths(v, sizes), -judge.cost * units, x / units)
    return Ray(ModelPoint(x / gain, *nothing), error)


def _trimmed(v: Array, units: Array) -> Iterator[Array]:
    """An iterate is a ray plus a point. These are guesses at the ray alone."""
    sizes, count = np.abs(v / units), -1
    for cut in CUTS:
        kept = sizes > cut * sizes.max(initial=0)
        if kept.sum() != count:
            count = kept.sum()
            yield np.where(kept, v, 0)


def _least_norm(G: Matrix, rhs: Array) -> Array:
    if math.prod(G.shape) * min(G.shape) <= DIRECT_WORK:
        return la.lstsq(dense(G), rhs, POLISH_GAIN, lapack_driver="gelsy", check_finite=False)[0]
    from scipy.sparse.linalg import LinearOperator, lsmr

    operator = LinearOperator(G.shape, multiplier(G), multiplier(G.T), dtype=float)
    return lsmr(operator, rhs, atol=0, btol=POLISH_GAIN, conlim=0, maxiter=POLISH_STEPS)[0]


def _polished(judge: Judge, status: Status, v: Array) -> Array:
    """The least relative change of v that makes those products zero that nearly are."""
    model, n = judge.model, judge.n
    G, magnitudes, own, other = model.A, judge.magnitudes, slice(n), slice(n, None)
    if status == Status.PRIMAL_INFEASIBLE:
        G, magnitudes, own, other = G.T, magnitudes.T, other, own
    products, sizes, whole = G @ v, magnitudes @ np.abs(v), np.zeros(len(model.lower))
    rows = np.flatnonzero(judge.cones.scalar[other] & (np.abs(products) < NEARLY_ZERO * sizes))
    whole[own] = np.abs(v)
    columns = np.flatnonzero(scale := judge.cones.shared(whole)[own])
    polished, G = v.copy(), G[rows][:, columns]
    if len(rows):
        G = scaled_matrix(G.tocsr() if sp.issparse(G) else G, 1 / sizes[rows], scale[columns])
        polished[columns] -= scale[columns] * _least_norm(G, products[rows] / sizes[rows])
    return polished


def best_ray(judge: Judge, status: Status, near: ModelPoint, *, polish: bool = False) -> Ray:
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
            return best
    if polish and best.error < NEARLY_ZERO:
        v = best.point.y if status == Status.PRIMAL_INFEASIBLE else best.point.x
        best = min(best, measure(judge, _polished(judge, status, v)), key=lambda ray: ray.error)
    return best
