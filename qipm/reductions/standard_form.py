"""A model in standard form, primal or dual, with the maps between their points."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qipm.cones import kind_of
from qipm.errors import LinearOnly
from qipm.model import FAR, Model, ModelPoint, Numbers
from qipm.objective import Objective
from qipm.problem import Point, Problem, Status
from qipm.utils.caching import cached_property
from qipm.utils.entries import Entries, summed
from qipm.utils.linalg import Array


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
    def lifted(self, point: ModelPoint, ray: bool = False) -> Point: ...

    @property
    def name(self) -> str:
        return "dual" if self.dualised else "primal"

    def forward(self, point: ModelPoint, *, ray: bool = False) -> Point:
        """The inverse of `backward`. What lies outside the cones becomes part of the residuals."""
        lifted, cone = self.lifted(point, ray), self.problem.cone
        return Point(cone.project(lifted.x), lifted.y, cone.project(lifted.s, dual=True))

    def variables(self, point: Point) -> Array:
        """The user's own."""
        return self.backward(point.rounded()).x[: self.model.own_count]

    def certificate(self, ray: ModelPoint) -> Point:
        """A ray in standard form, with b·y − c·x = 1."""
        point = self.forward(ray, ray=True)
        return point.over(self.problem.b @ point.y - self.problem.c @ point.x)

    def objective(self, point: Point) -> float:
        """The model's objective at a point of the standard form."""
        value = self.problem.b @ point.y if self.dualised else self.problem.objective.value(point.x)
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

    def lifted(self, point: ModelPoint, ray: bool = False) -> Point:
        return Point(*point)


class Arrays(NamedTuple):
    """A, b, c and Q, and the constant term of the objective."""

    A: Entries
    b: Array
    c: Array
    offset: Array  # one number
    Q: Entries | None = None


class StandardForm(Form):
    """Both forms rest on v = origin + Pu, where v = (x, Ax) and u lies in the standard cone.

    The primal form has x = u. The dualised one has s = u, so that there an equation becomes a free
    variable. A bound that is not the origin is an *extra* inequality, side·(limit − v) ≥ 0. No
    variable takes its origin from a bound that is far beyond zero.

    The model's floats decide all of that. With other `numbers` for the same model, `data` and
    `backward` work in their arithmetic, so every sign here is an integer; there is no `problem`.
    """

    def __init__(
        self, model: Model, dualised: bool | None = None, numbers: Numbers | None = None
    ) -> None:
        self._model, self.dualised = model, model.dualised if dualised is None else dualised
        if self.dualised and model.Q is not None:
            raise LinearOnly.of("the dual form", "use form='primal'")
        self.sign = -model.sense if self.dualised else model.sense
        self._given = numbers
        own = self._numbers
        fixed = model.lower == model.upper
        from_lower, from_upper = self._origins()
        self._origin = np.where(from_lower, own.lower, np.where(from_upper, own.upper, 0))
        above = np.flatnonzero(np.isfinite(model.upper) & ~from_upper & ~fixed)
        below = np.flatnonzero(np.isfinite(model.lower) & ~from_lower)
        self._extra = np.concatenate([above, below])
        self._limit = np.concatenate([own.upper[above], own.lower[below]])
        self._side = np.repeat([1, -1], [len(above), len(below)])

        free = ~from_lower & ~from_upper
        self._kept = np.flatnonzero(~free if self.dualised else ~fixed)
        self._heads = np.array([at for kind, _, at in model.cones if kind == "rsoc"], dtype=int)
        self._half_root = own.half_root
        self._signs = np.where(from_upper, -1, 1).astype(own.c.dtype)
        self._signs[self._heads], self._signs[self._heads + 1] = own.half_root, -own.half_root
        self._blocks = self._own_blocks((fixed if self.dualised else free)[self._kept])
        if len(self._extra):
            self._blocks.append(("nonneg", len(self._extra)))
        if numbers is None:
            A, b, c, offset, Q = self._data(own)
            objective = Objective(c, None if Q is None else Q.matrix(len(c), len(c)))
            self.offset = float(offset[0])
            self.problem = Problem.of(
                A.matrix(len(b), len(c)), b, objective, self._blocks or [("nonneg", 1)]
            )

    @property
    def model(self) -> Model:
        return self._model

    @property
    def _numbers(self) -> Numbers:
        return self.model.numbers if self._given is None else self._given

    def data(self) -> Arrays:
        """Entries of A in one place add up."""
        return self._data(self._numbers)

    def _data(self, own: Numbers) -> Arrays:
        found = self._dual_data(own) if self.dualised else self._primal_data(own)
        if self._blocks:
            return found
        # Everything is fixed, and a standard form needs at least one column.
        return found._replace(c=np.ones(1, found.c.dtype))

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
        turned[first] += self._half_root * v[first + 1]
        turned[first + 1] += self._half_root * v[first]
        return turned

    def _P(self, u: Array) -> Array:
        """P is the columns of T that are kept."""
        v = np.zeros(len(self._origin), self._origin.dtype)
        v[self._kept] = u[: len(self._kept)]
        return self._turned(v)

    def _in_cone(self, G: Entries) -> Entries:
        """GP, for a matrix with a column for each entry of v."""
        partner, number = np.full((2, len(self._origin)), -1, np.int32)
        partner[self._heads], partner[self._heads + 1] = self._heads + 1, self._heads
        number[self._kept] = np.arange(len(self._kept))
        GP = Entries(G.row, number[G.column], G.value * self._signs[G.column])
        if len(self._heads):
            mixed = G.where(partner[G.column] >= 0)
            turned = Entries(
                mixed.row, number[partner[mixed.column]], self._half_root * mixed.value
            )
            GP = Entries.joined(GP, turned)
        return GP if (kept := GP.column >= 0).all() else GP.where(kept)

    def _own_blocks(self, unsigned: Array) -> list[tuple[str, int]]:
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

    def _primal_data(self, own: Numbers) -> Arrays:
        """The rows say Ax − v_rows = 0, and then side·v + slack = side·limit."""
        origin, sense = self._origin, self.model.sense
        (m, n), c, count = self.model.A.shape, sense * own.c, len(self._extra)
        rows, extras = np.arange(m, dtype=np.int32), np.arange(count, dtype=np.int32)
        G = (  # in parts, as A may take most of the memory
            own.A,
            Entries(rows, n + rows, np.full(m, -1)),
            Entries(m + extras, self._extra, self._side),
        )
        slacks = Entries(m + extras, len(self._kept) + extras, np.full(count, 1))
        moved = sum(part.times(origin, m + count) for part in G)
        b = np.concatenate([np.full(m, 0), self._side * self._limit]) - moved
        value, Q = c @ origin[:n], None
        if own.Q is not None:
            curved = own.Q._replace(value=sense * own.Q.value)
            slope, Q = curved.times(origin, n), self._in_cone(self._in_cone(curved).swapped)
            c, value, Q = c + slope, value + slope @ origin[:n] / 2, Q if len(Q.row) else None
        cost = self._turned(np.concatenate([c, np.full(m, 0)]))[self._kept]
        return Arrays(
            Entries.joined(*map(self._in_cone, G), slacks),
            b,
            np.concatenate([cost, np.full(count, 0)]),
            np.array([value + sense * own.constant]),
            Q,
        )

    def _dual_data(self, own: Numbers) -> Arrays:
        """With v = Gx and x = −y, the dual slacks are Pᵀ(v − origin) and side·(limit − v)."""
        sense, kept = self.model.sense, len(self._kept)
        A, n = own.A, len(own.c)
        variables = Entries(np.arange(n), np.arange(n), np.full(n, 1))
        G = Entries.joined(variables, Entries(A.column, n + A.row, A.value))
        parts = [self._in_cone(G)]
        for side in (1, -1):
            number = np.full(len(self._origin), -1)
            number[self._extra[self._side == side]] = kept + np.flatnonzero(self._side == side)
            extra = G.where(number[G.column] >= 0)
            parts.append(Entries(extra.row, number[extra.column], -side * extra.value))
        cost = np.concatenate([-self._turned(self._origin)[self._kept], self._side * self._limit])
        offset = np.array([-sense * own.constant])
        return Arrays(Entries.joined(*parts), sense * own.c, cost + 0, offset)

    def _from_extras(self, u: Array) -> Array:
        return summed(self._extra, self._side * u, len(self._origin))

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
            own = self._numbers
            slope = own.c if own.Q is None else own.c + own.Q.times(v, n)
            reduced = (0 if ray else model.sense * slope) - own.A.transposed(y, n)
            w[:n] = np.where(fixed[:n], reduced, w[:n])
        return ModelPoint(v[:n], y, w[:n])

    def lifted(self, point: ModelPoint, ray: bool = False) -> Point:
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
