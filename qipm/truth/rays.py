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
from qipm.problem import Point, Status
from qipm.reductions.sieve import Signs
from qipm.reductions.sign_proof import SignStep
from qipm.reductions.standard_form import Form
from qipm.truth.judge import Judge, share
from qipm.utils.linalg import EPS, Array, Matrix, dense, multiplier, norm, scaled_matrix

PROOF = 1e-14  # the largest error of a ray that counts as a proof
CLEAR_GAIN = 1e-11  # of the terms of its gain, which must be more than their errors
# Near a curved boundary, an error ε hides a movement of √ε along it.
CURVED_GAIN, INSIDE = 10, 1e-9
NEARLY_ZERO = 1e-6  # of its terms; such a product is zero in the ray that the iterates tend to
POLISH_GAIN, POLISH_STEPS = 1e-10, 500  # of the least-squares solve that makes it so
DIRECT_WORK = 4e6  # multiplications, up to which that solve is a factorisation
CONTRADICTIONS = 10  # of the sign rule, the largest first, that are held against the tolerance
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


def best_ray(
    judge: Judge, status: Status, near: ModelPoint, *, polish: bool = False, tolerance: float = 0.0
) -> Ray:
    """The ray for `status` with the least error, among those that are `near` with entries cut.

    A contradiction that a point could hide within the `tolerance` is none.
    """
    infeasible, n = status == Status.PRIMAL_INFEASIBLE, judge.n
    if not infeasible and judge.model.Q is not None:
        found = best_ray(judge.along_rays, status, near, polish=polish, tolerance=tolerance)
        return found._replace(point=found.point._replace(y=np.zeros(len(near.y))))
    if infeasible and judge.crossed(tolerance):
        return Ray(ModelPoint(*map(np.zeros_like, near)), 0.0)
    v, units = (near.y, 1 / judge.units[n:]) if infeasible else (near.x, judge.units[:n])

    def improved(best: Ray, guess: Array) -> Ray:
        ray = (_infeasibility if infeasible else _unboundedness)(judge, guess)
        better = ray.error < best.error and tolerance * judge.leeway(status, ray.point) < 1
        return ray if better else best

    best = Ray(near, math.inf)
    for guess in _trimmed(v, units) if np.isfinite(v).all() else ():
        best = improved(best, guess)
        if best.error <= PROOF:
            return best
    if polish and best.error < NEARLY_ZERO:
        best = improved(
            best, _polished(judge, status, best.point.y if infeasible else best.point.x)
        )
    return best


def clear_contradiction(
    signs: Signs, form: Form, judge: Judge, tolerance: float
) -> SignStep | None:
    """One that the sign rule found in `form.problem`, with a b that the tolerance cannot hide."""
    problem, status = form.problem, form.status(Status.PRIMAL_INFEASIBLE)
    for step in sorted(signs.contradictions, key=lambda s: -abs(problem.b[s.row]))[:CONTRADICTIONS]:
        y, s = np.zeros(problem.m), np.zeros(problem.n)
        y[step.row] = -step.sign
        s[list(step.variables)] = -(problem.A.T @ y)[list(step.variables)]
        alone = form.backward(Point(np.zeros(problem.n), y, s), ray=True)
        if problem.b @ y > tolerance * judge.leeway(status, alone):
            return step
    return None


def ray_by_signs(signs: Signs, last: SignStep, form: Form, judge: Judge) -> ModelPoint | None:
    """A Farkas ray from the chain of rows that ends in this contradiction, if it gives one."""
    if (near := signs.ray(last)) is None:
        return None
    ray = best_ray(judge, form.status(Status.PRIMAL_INFEASIBLE), form.backward(near, ray=True))
    return ray.point if ray.error <= PROOF else None
