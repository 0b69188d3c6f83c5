"""A model in standard form, primal or dual, with the maps between their points."""

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from qipm.cones import kind_of
from qipm.model import FAR, Model, ModelPoint
from qipm.problem import Point, Problem, Status
from qipm.utils import rational
from qipm.utils.caching import cached_property
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix

HALF = math.sqrt(0.5)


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

    @property
    def name(self) -> str:
        return "dual" if self.dualised else "primal"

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
        self._heads = np.array([at for kind, _, at in model.cones if kind == "rsoc"], dtype=int)
        self._signs = np.where(from_upper, -1.0, 1.0)
        self._signs[self._heads], self._signs[self._heads + 1] = HALF, -HALF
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

    def _turned(self, v: Array) -> Array:
        """Tv, where T = Tᵀ = T⁻¹ turns upper bounds into lower ones and unrotates cones."""
        turned, first = self._signs * v, self._heads
        turned[first] += HALF * v[first + 1]
        turned[first + 1] += HALF * v[first]
        return turned

    def _P(self, u: Array) -> Array:
        """P is the columns of T that are kept."""
        v = np.zeros(len(self._origin))
        v[self._kept] = u[: len(self._kept)]
        return self._turned(v)

    def _in_cone(self, G: Entries) -> Entries:
        """GP, for a matrix with a column for each entry of v."""
        partner, number = np.full((2, len(self._origin)), -1)
        partner[self._heads], partner[self._heads + 1] = self._heads + 1, self._heads
        number[self._kept] = np.arange(len(self._kept))
        mixed = G.where(partner[G.column] >= 0)
        GP = Entries.joined(
            Entries(G.row, number[G.column], G.value * self._signs[G.column]),
            Entries(mixed.row, number[partner[mixed.column]], HALF * mixed.value),
        )
        return GP.where(GP.column >= 0)

    def _blocks(self, unsigned: Array) -> list[tuple[str, int]]:
        free, nonneg, edge = -2, -1, -3
        codes, cones = np.where(unsigned, free, self.model.cone_of[self._kept]), self.model.cones
        edges = np.flatnonzero(np.diff(codes, prepend=edge, append=edge))
        blocks = []
        for code, length in zip(codes[edges[:-1]].tolist(), np.diff(edges).tolist()):
            if code in (free, nonneg):
                blocks.append(("free" if code == free else "nonneg", length))
            else:
                name, size, _ = cones[code]
                blocks.append((kind_of(name).standard, size))
        return blocks

    def _equations(self) -> Entries:
        """The primal form's rows, as functions of v."""
        (m, n), extras = self.model.A.shape, np.arange(len(self._extra))
        rows = np.arange(m)
        own = Entries(rows, n + rows, -np.ones(m)), Entries(m + extras, self._extra, self._side)
        return Entries.joined(Entries.of(self.model.A), *own)

    def exact_shift(self, b: Array) -> tuple[Array, Array]:
        """b and the offset from the model's decimals, without the rounding of their sums."""
        model, exact = self.model, rational.decimals
        constant = exact([model.sense * model.constant])
        if self.dualised:
            return b, -constant
        G, origin = self._equations(), exact(self._origin)
        limits = exact(np.concatenate([np.zeros(model.A.shape[0]), self._side * self._limit]))
        b = limits - rational.times(G._replace(value=exact(G.value)), origin, len(b))
        return b, constant + exact(model.sense * model.c).dot(origin[: len(model.c)])

    def _primal_data(self) -> tuple[Matrix, Array, Array]:
        """The rows say Ax − v_rows = 0, and then side·v + slack = side·limit."""
        model, origin, kept = self.model, self._origin, len(self._kept)
        (m, n), c, count = model.A.shape, model.sense * model.c, len(self._extra)
        G, extras = self._equations(), np.arange(count)
        matrix = Entries.joined(
            self._in_cone(G), Entries(m + extras, kept + extras, np.ones(count))
        )
        b = np.concatenate([np.zeros(m), self._side * self._limit]) - G.times(origin, m + count)
        self.offset = float(c @ origin[:n]) + model.sense * model.constant
        cost = self._turned(np.concatenate([c, np.zeros(m)]))[self._kept]
        return matrix.matrix(m + count, kept + count), b, np.concatenate([cost, np.zeros(count)])

    def _dual_data(self) -> tuple[Matrix, Array, Array]:
        """With v = Gx and x = −y, the dual slacks are Pᵀ(v − origin) and side·(limit − v)."""
        model, n, kept = self.model, len(self.model.c), len(self._kept)
        A, variables = Entries.of(model.A), np.arange(n)
        own = Entries(variables, variables, np.ones(n))
        G = Entries.joined(own, Entries(A.column, n + A.row, A.value))
        parts = [self._in_cone(G)]
        for side in (1, -1):
            number = np.full(len(self._origin), -1)
            number[self._extra[self._side == side]] = kept + np.flatnonzero(self._side == side)
            extra = G.where(number[G.column] >= 0)
            parts.append(Entries(extra.row, number[extra.column], -side * extra.value))
        self.offset = -model.sense * model.constant
        cost = np.concatenate([-self._turned(self._origin)[self._kept], self._side * self._limit])
        return Entries.joined(*parts).matrix(n, len(cost)), model.sense * model.c, cost + 0.0

    def _from_extras(self, u: Array) -> Array:
        return np.bincount(self._extra, self._side * u, len(self._origin))

    def _multipliers(self, u: Array) -> Array:
        """Of the entries of v, from those of the standard cone and the extras."""
        return self._P(u) - self._from_extras(u[len(self._kept) :][: len(self._extra)])

    def backward(self, point: Point, *, ray: bool = False) -> ModelPoint:
        model, (m, n) = self.model, self.model.A.shape
        if self.dualised:
            w = self._multipliers(point.x)
            return ModelPoint(-point.y, w[n:], w[:n])
        v = self._P(point.x) + (0 if ray else self._origin)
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
        slacks = np.concatenate(
            [self._turned(v - origin)[self._kept], self._side * (limit - v[self._extra])]
        )
        of_extras = np.maximum(-self._side * w[self._extra], 0)
        if ray:  # bounds that cross are a proof by themselves, with one multiplier on each
            crossed = (self.model.lower > self.model.upper)[self._extra]
            of_extras = np.where(crossed, 1.0, of_extras)
        multipliers = np.concatenate(
            [self._turned(w + self._from_extras(of_extras))[self._kept], of_extras]
        )
        if not len(slacks):  # the idle column
            slacks, multipliers = np.zeros(1), np.full(1, 0.0 if ray else 1.0)
            slacks, multipliers = (multipliers, slacks) if self.dualised else (slacks, multipliers)
        if self.dualised:
            return Point(multipliers, -point.x, slacks)
        return Point(slacks, np.concatenate([point.y, -of_extras]), multipliers)
