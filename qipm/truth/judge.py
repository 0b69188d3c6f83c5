"""Judging a point or a ray in a model's own terms.

Each row, bound and cone is held to its own size, so that no large number elsewhere can hide a
violation. The size of a row is that of its bound and of its terms |a_ij·x_j|, plus a floor.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qipm.model import Model, ModelPoint
from qipm.problem import Status
from qipm.reductions.rescaling import units_of
from qipm.truth.outside import Cones
from qipm.utils.caching import cached_property
from qipm.utils.linalg import EPS, TINY, Array, Matrix, multiplier, norm, stacked

NOISE = 1e-13  # a datum this far below the typical one counts as zero
OWN_FLOOR = 1e2  # otherwise the floor is at most this multiple of it, so that it cannot be ignored
SUM_ROUNDING = 4 * EPS  # of the terms of the gap, which no point can be held to
ROUNDING_SLACK = 100  # the gap is undecided once that passes this multiple of the tolerance


class ModelErrors(NamedTuple):
    """The largest relative errors. `strict` is the primal one without the terms in a row's size."""

    gap: float
    primal: float
    dual: float
    strict: float

    @property
    def worst(self) -> float:
        return max(self[:3]) if math.isfinite(sum(self[:3])) else math.inf


def _typical(sizes: Array) -> float:
    """The lower quartile of those that are neither zero nor infinite."""
    sizes = np.sort(sizes[np.isfinite(sizes) & (sizes > 0)])
    sizes = sizes[sizes >= NOISE * min(1, sizes[-1])] if len(sizes) else sizes
    return float(sizes[len(sizes) // 4]) if len(sizes) else 1.0


def floors(data: Array, units: Array) -> Array:
    """What counts as small for each datum: the typical one in its unit, and never more than 1."""
    sizes = np.abs(data)
    usual = np.minimum(1, units * _typical((sizes / units).ravel()))
    return np.where(sizes > NOISE * usual, np.minimum(usual, OWN_FLOOR * sizes), usual)


class Judge:
    def __init__(self, model: Model, units: Callable[[], Array] | None = None) -> None:
        """Models with the same matrix and cones can share their `units`."""
        self._units = units or partial(units_of, model)
        self.model, self.n = model, len(model.c)
        self.cost = model.sense * model.c

    @cached_property
    def magnitudes(self) -> Matrix:
        return abs(self.model.A)

    @cached_property
    def _curvatures(self) -> Callable[[Array], Array]:
        assert self.model.Q is not None
        return multiplier(abs(self.model.Q))

    @cached_property
    def along_rays(self) -> "Judge":
        """Of the linear model that has the same rays of unboundedness: they also need Qx = 0."""
        model = self.model
        if model.Q is None:
            return self
        rows = model.Q[model.objective.curved]
        lower, upper = (np.r_[v, np.zeros(rows.shape[0])] for v in (model.lower, model.upper))
        return Judge(Model(stacked(model.A, rows), model.c, lower, upper, model.cones, model.sense))

    @cached_property
    def transposed(self) -> Callable[[Array], Array]:
        return multiplier(self.model.A.T)

    @cached_property
    def transposed_magnitudes(self) -> Callable[[Array], Array]:
        return multiplier(self.magnitudes.T)

    @cached_property
    def units(self) -> Array:
        return self._units()

    @cached_property
    def cones(self) -> Cones:
        return Cones(self.model)

    @cached_property
    def _bound_sizes(self) -> Array:
        """Of the lower bounds and of the upper ones, with their floors."""
        bounds = np.array([self.model.lower, self.model.upper])
        return np.where(np.isfinite(bounds), np.abs(bounds), 0) + floors(bounds, self.units)

    @cached_property
    def _cost_sizes(self) -> Array:
        """Of the costs, and of the zero costs of the rows, with their floors."""
        costs = np.concatenate([self.cost, np.zeros(len(self.units) - self.n)])
        return np.abs(costs) + floors(costs, 1 / self.units)

    def _primal(self, v: Array, terms: Array) -> tuple[float, float]:
        model, cones = self.model, self.cones
        misses = np.maximum([model.lower - v, v - model.upper], 0) * cones.scalar
        error = (misses / (self._bound_sizes + terms)).max(initial=0)
        strict = (misses / self._bound_sizes).max(initial=0)
        return max(error, cones.outside(v - model.lower, self._bound_sizes[0] + terms)), strict

    def _slope(self, x: Array) -> tuple[Array, Array]:
        """The gradient of what is minimised, and the sizes of its terms from Q."""
        if self.model.Q is None:
            return self.cost, np.zeros(self.n)
        return self.model.sense * self.model.objective.gradient(x), self._curvatures(np.abs(x))

    def _dual(
        self, point: ModelPoint, w: Array, stray: Array, slope: Array, curved: Array
    ) -> float:
        terms = self.transposed_magnitudes(np.abs(point.y)) + curved
        terms = np.concatenate([terms, np.abs(point.y)])
        sizes = self._cost_sizes + terms
        misses = np.abs(stray)
        misses[: self.n] += np.abs(slope - self.transposed(point.y) - point.z)
        error = (misses / self.cones.shared(sizes)).max(initial=0)
        return max(error, self.cones.outside(w, sizes))

    def errors(self, point: ModelPoint) -> ModelErrors:
        if not all(np.isfinite(part).all() for part in point):
            return ModelErrors(math.inf, math.inf, math.inf, math.inf)
        model = self.model
        v, w = np.concatenate([point.x, model.A @ point.x]), np.concatenate([point.z, point.y])
        bounds = self.bounds_of(w)
        stray = np.where(np.isinf(bounds), w, 0)  # a multiplier of a bound that does not exist
        terms = np.where(np.isinf(bounds), 0, bounds) * w
        (slope, curved), constant = self._slope(point.x), model.sense * model.constant
        value = float((self.cost + slope) / 2 @ point.x)
        rounding = np.abs(terms).sum() + (np.abs(self.cost) + curved) @ np.abs(point.x)
        rounding *= SUM_ROUNDING
        sizes = np.concatenate([np.abs(point.x), self.magnitudes @ np.abs(point.x)])
        # Rounding a row's terms moves the optimal value by its multiplier times as much.
        doubt = rounding + EPS * np.abs(point.y) @ (sizes * self.cones.scalar)[self.n :]
        gap = max(abs(slope @ point.x - terms.sum()) - rounding, doubt / ROUNDING_SLACK)
        gap /= max(1, min(abs(value), abs(value + constant)))
        (primal, strict), dual = self._primal(v, sizes), self._dual(point, w, stray, slope, curved)
        return ModelErrors(float(gap), float(primal), float(dual), strict)

    def leeway(self, status: Status, ray: ModelPoint) -> float:
        """The gain that this ray loses if each bound or cost moves by its own size.

        A point that is feasible to a tolerance has moved them by that share. So it can exist
        beside any ray that gains less than the tolerance times this.
        """
        if status == Status.PRIMAL_INFEASIBLE:
            w = np.concatenate([ray.z, ray.y])
            terms = np.abs(w) * np.where((w > 0) | ~self.cones.scalar, *self._bound_sizes)
        else:
            terms = np.abs(np.concatenate([ray.x, self.model.A @ ray.x])) * self._cost_sizes
        return float(terms[self.cones.scalar].sum() + norm(terms[~self.cones.scalar]))

    def crossed(self, tolerance: float) -> bool:
        """Whether two bounds cross by more than this share of their sizes."""
        excess = self.model.lower - self.model.upper
        return bool((excess > 0).any() and (excess > tolerance * self._bound_sizes.sum(0)).any())

    def bounds_of(self, w: Array) -> Array:
        """The bound that each multiplier belongs to."""
        return np.where((w > 0) | ~self.cones.scalar, self.model.lower, self.model.upper)


def share(misses: Array, sizes: Array) -> float:
    return float((misses / np.maximum(sizes, TINY)).max(initial=0))
