"""A model in standard form, primal or dual, with the maps between their points."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from qipm.model import FAR, Model, ModelPoint
from qipm.problem import Point, Problem, Status
from qipm.utils.linalg import Array, Matrix


class Form(ABC):
    """The model's objective is sign·(value + offset), where value is the `problem`'s."""

    problem: Problem
    dualised = False
    sign, offset = 1, 0.0

    @property
    @abstractmethod
    def model(self) -> Model: ...

    @abstractmethod
    def backward(self, point: Point, *, ray: bool = False) -> ModelPoint: ...

    @abstractmethod
    def _lifted(self, point: ModelPoint, ray: bool) -> Point: ...

    def forward(self, point: ModelPoint, *, ray: bool = False) -> Point:
        """The inverse of `backward`. What lies outside the cones becomes part of the residuals."""
        lifted, cone = self._lifted(point, ray), self.problem.cone
        return Point(cone.project(lifted.x), lifted.y, cone.project(lifted.s, dual=True))

    def certificate(self, ray: ModelPoint) -> Point:
        """A ray in standard form, with b·y − c·x = 1."""
        point = self.forward(ray, ray=True)
        return point.over(self.problem.b @ point.y - self.problem.c @ point.x)

    def objective(self, point: Point) -> float:
        """The model's objective at a point of the standard form."""
        value = self.problem.b @ point.y if self.dualised else self.problem.c @ point.x
        return self.sign * (float(value) + self.offset)

    def status(self, status: Status) -> Status:
        """From the standard form's terms to the model's, or back."""
        return status.dual if self.dualised else status


class OwnForm(Form):
    """A problem that was given in standard form is its own model."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def model(self) -> Model:
        return Model.from_problem(self.problem)

    def backward(self, point: Point, *, ray: bool = False) -> ModelPoint:
        return ModelPoint(point.x, point.y, point.s)

    def _lifted(self, point: ModelPoint, ray: bool) -> Point:
        return Point(*point)


class StandardForm(Form):
    """Both forms rest on v = origin + Pu, where v = (x, Ax) and u lies in the standard cone.

    The primal form has x = u. The dualised one has s = u, so that there an equation becomes a free
    variable. A bound that is not the origin is an *extra* inequality, side·(limit − v) ≥ 0. No
    variable takes its origin from a bound that is far beyond zero.
    """

    def __init__(self, model: Model, dualised: bool | None = None) -> None:
        self._model, self.dualised = model, model.dualised if dualised is None else dualised
        self.sign = -model.sense if self.dualised else model.sense
        lower, upper, fixed = model.lower, model.upper, model.lower == model.upper
        from_lower, from_upper = self._origins()
        self._origin = np.where(from_lower, lower, np.where(from_upper, upper, 0.0))
        above = np.flatnonzero(np.isfinite(upper) & ~from_upper & ~fixed)
        below = np.flatnonzero(np.isfinite(lower) & ~from_lower)
        self._extra = np.concatenate([above, below])
        self._limit = np.concatenate([upper[above], lower[below]])
        self._side = np.repeat([1.0, -1.0], [len(above), len(below)])

        free = ~from_lower & ~from_upper
        self._kept = np.flatnonzero(~free if self.dualised else ~fixed)
        self._P = self._rotations(np.where(from_upper, -1.0, 1.0))[:, self._kept]
        blocks = self._blocks((fixed if self.dualised else free)[self._kept])
        matrix, b, cost = self._dual_data() if self.dualised else self._primal_data()
        if len(self._extra):
            blocks.append(("nonneg", len(self._extra)))
        if not blocks:  # everything is fixed; a standard form needs at least one column
            matrix, cost, blocks = sp.csr_array((len(b), 1)), np.ones(1), [("nonneg", 1)]
        self.problem = Problem(matrix, b, cost, blocks)

    @property
    def model(self) -> Model:
        return self._model

    def _origins(self) -> tuple[Array, Array]:
        """Where the lower bound is the origin, and where the upper one is."""
        model = self.model
        lower, upper, (_, n) = model.lower, model.upper, model.A.shape
        variable, scalar = np.arange(len(lower)) < n, model.cone_of < 0
        far_lower, far_upper = scalar & (lower <= -FAR) & (upper > -FAR), upper >= FAR
        from_lower = np.isfinite(lower) & ~(far_lower & (variable | ~far_upper))
        return from_lower, np.isfinite(upper) & ~from_lower & ~(far_upper & variable)

    def _rotations(self, signs: Array) -> Matrix:
        """The orthogonal map that turns upper bounds into lower ones and unrotates cones."""
        first = np.array([start for kind, _, start in self.model.cones if kind == "rsoc"], int)
        half, everything = math.sqrt(0.5), np.arange(len(signs))
        signs[first], signs[first + 1] = half, -half
        rows = np.concatenate([everything, first, first + 1])
        columns = np.concatenate([everything, first + 1, first])
        values = np.concatenate([signs, np.full(2 * len(first), half)])
        return sp.csc_array((values, (rows, columns)), shape=(len(signs), len(signs)))

    def _blocks(self, unsigned: Array) -> list[tuple[str, int]]:
        free, nonneg, edge = -2, -1, -3
        codes, cones = np.where(unsigned, free, self.model.cone_of[self._kept]), self.model.cones
        edges = np.flatnonzero(np.diff(codes, prepend=edge, append=edge))
        blocks = []
        for code, length in zip(codes[edges[:-1]].tolist(), np.diff(edges).tolist()):
            if code in (free, nonneg):
                blocks.append(("free" if code == free else "nonneg", length))
            else:
                blocks.append(("psd" if cones[code][0] == "psd" else "soc", cones[code][1]))
        return blocks

    @cached_property
    def _E(self) -> Matrix:
        """Takes v to side·v on the extras."""
        count = len(self._extra)
        return sp.csr_array(
            (self._side, self._extra, np.arange(count + 1)), (count, len(self._origin))
        )

    def _primal_data(self) -> tuple[Matrix, Array, Array]:
        model, P, origin = self.model, self._P, self._origin
        (m, n), c, count = model.A.shape, model.sense * model.c, len(self._extra)
        G = sp.hstack([sp.csr_array(model.A), -sp.eye_array(m, format="csr")], format="csr")
        matrix = G @ P
        if count:
            matrix = sp.block_array([[matrix, None], [self._E @ P, sp.eye_array(count)]])
        b = np.concatenate([-(G @ origin), self._side * (self._limit - origin[self._extra])]) + 0.0
        self.offset = float(c @ origin[:n]) + model.sense * model.constant
        return matrix, b, np.concatenate([P.T @ np.concatenate([c, np.zeros(m)]), np.zeros(count)])

    def _dual_data(self) -> tuple[Matrix, Array, Array]:
        model, P = self.model, self._P
        G = sp.vstack([sp.eye_array(len(model.c), format="csr"), sp.csr_array(model.A)], "csr")
        matrix = G.T @ (sp.hstack([P, -self._E.T]) if len(self._extra) else P)
        self.offset = -model.sense * model.constant
        cost = np.concatenate([-(P.T @ self._origin), self._side * self._limit])
        return matrix, model.sense * model.c, cost

    def _multipliers(self, u: Array) -> Array:
        """Of the entries of v, from those of the standard cone and the extras."""
        count = len(self._kept)
        return self._P @ u[:count] - self._E.T @ u[count : count + len(self._extra)]

    def backward(self, point: Point, *, ray: bool = False) -> ModelPoint:
        model, (m, n) = self.model, self.model.A.shape
        if self.dualised:
            w = self._multipliers(point.x)
            return ModelPoint(-point.y, w[n:], w[:n])
        v = self._P @ point.x[: len(self._kept)] + (0 if ray else self._origin)
        w, fixed = self._multipliers(point.s), model.lower == model.upper
        y = np.where(fixed[n:], point.y[:m], w[n:])
        if fixed[:n].any():
            reduced = (0 if ray else model.sense * model.c) - model.A.T @ y
            w[:n] = np.where(fixed[:n], reduced, w[:n])
        return ModelPoint(v[:n], y, w[:n])

    def _lifted(self, point: ModelPoint, ray: bool) -> Point:
        v = np.concatenate([point.x, self.model.A @ point.x])
        w = np.concatenate([point.z, point.y])
        origin, limit = (0, 0) if ray else (self._origin, self._limit)
        slacks = np.concatenate([self._P.T @ (v - origin), self._side * (limit - v[self._extra])])
        of_extras = np.maximum(-self._side * w[self._extra], 0)
        if ray:  # bounds that cross are a proof by themselves, with one multiplier on each
            crossed = (self.model.lower > self.model.upper)[self._extra]
            of_extras = np.where(crossed, 1.0, of_extras)
        multipliers = np.concatenate([self._P.T @ (w + self._E.T @ of_extras), of_extras])
        if not len(slacks):  # the idle column
            slacks, multipliers = np.zeros(1), np.full(1, 0.0 if ray else 1.0)
            slacks, multipliers = (multipliers, slacks) if self.dualised else (slacks, multipliers)
        if self.dualised:
            return Point(multipliers, -point.x, slacks)
        return Point(slacks, np.concatenate([point.y, -of_extras]), multipliers)
