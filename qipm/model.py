"""A problem in a file's or a modelling tool's own terms, and its way to standard form and back."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import block_dimension
from qipm.problem import Point, Problem, Status
from qipm.utils.display import Tabular
from qipm.utils.linalg import Array, Matrix

SHOWN = 20  # variables of a printed solution


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Tabular):
    """A point in a model's own terms.

    `duals` are the rates at which the objective changes with the rows' bounds, and
    `reduced_costs` is c − Aᵀ·duals. Without names, variables and rows are numbered from 0.
    """

    own_words = False
    variables: dict[str, float]
    duals: dict[str, float]
    reduced_costs: dict[str, float]

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        rows: list[tuple[str, Any]] = list(self.variables.items())
        shown = rows if len(rows) <= SHOWN else [*rows[:SHOWN], ("...", "")]
        return f"Solution with {len(rows)} variables", shown


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Minimise (sense 1) or maximise (sense −1) c·x + constant, with lower ≤ z ≤ upper.

    z = (x, Ax) lists the variables and then the rows. Each (kind, size, start) in `cones` instead
    puts z − lower, from `start` on, in a cone: "soc", "psd" or the rotated "rsoc".
    `dualised` says that x becomes the standard form's −y, and not its x.
    """

    A: Matrix
    c: Array
    lower: Array
    upper: Array
    cones: list[tuple[str, int, int]] = field(default_factory=list)
    sense: int = 1
    constant: float = 0.0
    dualised: bool = False
    name: str = ""
    variable_names: list[str] | None = None
    row_names: list[str] | None = None

    @classmethod
    def from_problem(cls, problem: Problem) -> "Model":
        cone = problem.cone
        lower = np.zeros(problem.n)
        lower[cone.free] = -np.inf
        cones = [
            (kind, size, int(start))
            for (kind, size), start, scalar in zip(problem.blocks, cone.starts, cone.scalar)
            if kind != "free" and not scalar
        ]
        upper = np.r_[np.full(problem.n, np.inf), problem.b]
        return cls(sp.csr_array(problem.A), problem.c, np.r_[lower, problem.b], upper, cones)

    @cached_property
    def form(self) -> "StandardForm":
        return StandardForm(self)

    def dual_is_smaller(self) -> bool:
        """Whether the dualised form has fewer equations and free variables."""
        m, n = self.A.shape
        free = np.isinf(self.lower) & np.isinf(self.upper)
        return bool(n + np.sum(self.lower == self.upper) < m + free[:n].sum() - free[n:].sum())

    def __repr__(self) -> str:
        m, n = self.A.shape
        goal = "minimise" if self.sense > 0 else "maximise"
        return f"Model({self.name!r}: {goal} over {n} variables, {m} rows, {len(self.cones)} cones)"


class StandardForm:
    """The `problem` of a model, with the maps between the two.

    Both forms rest on z = origin + Pv, where v lies in the standard cone. The primal form has
    x = v. The dualised one has s = v, so that there an equation becomes a free variable.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        A, lower, upper = sp.csr_array(model.A), model.lower, model.upper
        m, n = A.shape
        fixed, free = lower == upper, np.isinf(lower) & np.isinf(upper)
        self.boxed = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & ~fixed)
        self.origin = np.where(np.isfinite(lower), lower, np.where(free, 0.0, upper))
        self.kept = np.flatnonzero(~free if model.dualised else ~fixed)
        unsigned = (fixed if model.dualised else free)[self.kept]
        self.P = self._rotations()[:, self.kept]
        blocks = self._blocks(unsigned)
        widths, c = (upper - lower)[self.boxed], model.sense * model.c
        if model.dualised:
            G = sp.vstack([sp.eye_array(n), A], format="csr")
            matrix = sp.hstack([G.T @ self.P, -G[self.boxed].T])
            b, cost = c, np.r_[-(self.P.T @ self.origin), upper[self.boxed]]
            self.offset = -model.sense * model.constant
        else:
            G = sp.hstack([A, -sp.eye_array(m)], format="csr")
            slacks = sp.eye_array(len(widths))
            matrix = sp.block_array([[G @ self.P, None], [self.P.tocsr()[self.boxed], slacks]])
            b = np.r_[-(G @ self.origin), widths] + 0.0
            cost = np.r_[self.P.T @ np.r_[c, np.zeros(m)], np.zeros(len(widths))]
            self.offset = float(c @ self.origin[:n]) + model.sense * model.constant
        if len(widths):
            blocks.append(("nonneg", len(widths)))
        if not blocks:  # everything is fixed; a standard form needs at least one column
            matrix, cost, blocks = sp.csr_array((len(b), 1)), np.ones(1), [("nonneg", 1)]
        self.problem = Problem(matrix, b, cost, blocks)
        self.sign = -model.sense if model.dualised else model.sense

    def _rotations(self) -> Matrix:
        """The orthogonal map that turns upper bounds into lower ones and unrotates cones."""
        model = self.model
        diagonal = np.where(np.isinf(model.lower) & np.isfinite(model.upper), -1.0, 1.0)
        first = np.array([start for kind, _, start in model.cones if kind == "rsoc"], dtype=int)
        half = math.sqrt(0.5)
        diagonal[first], diagonal[first + 1] = half, -half
        everything = np.arange(len(diagonal))
        places = np.r_[everything, first, first + 1], np.r_[everything, first + 1, first]
        values = np.r_[diagonal, np.full(2 * len(first), half)]
        return sp.csc_array((values, places), shape=(len(diagonal), len(diagonal)))

    def _blocks(self, unsigned: Array) -> list[tuple[str, int]]:
        codes = np.where(unsigned, -2, -1)
        cones = self.model.cones
        starts = np.searchsorted(self.kept, [start for _, _, start in cones])
        for number, ((kind, size, _), start) in enumerate(zip(cones, starts)):
            codes[start : start + block_dimension(kind, size)] = number
        edges = np.flatnonzero(np.diff(codes, prepend=-3, append=-3))
        blocks = []
        for code, length in zip(codes[edges[:-1]].tolist(), np.diff(edges).tolist()):
            if code < 0:
                blocks.append(("free" if code == -2 else "nonneg", length))
            else:
                blocks.append(("psd" if cones[code][0] == "psd" else "soc", cones[code][1]))
        return blocks

    def objective(self, point: Point) -> float:
        """The model's objective at a point of the standard form."""
        problem = self.problem
        value = problem.b @ point.y if self.model.dualised else problem.c @ point.x
        return self.sign * (float(value) + self.offset)

    def status(self, status: Status) -> Status:
        """The standard form's status in the model's terms."""
        return status.dual if self.model.dualised else status

    def recover(self, point: Point, *, ray: bool = False) -> tuple[Array, Array]:
        """The model's variables and the duals of its rows."""
        (m, n), count = self.model.A.shape, len(self.kept)
        z = self.P @ point.x[:count]
        if self.model.dualised:
            z[self.boxed] -= point.x[count : count + len(self.boxed)]
            return -point.y, self.model.sense * z[n:]
        return (z if ray else z + self.origin)[:n], self.model.sense * point.y[:m]

    def lift(self, variables: Array, duals: Array, *, ray: bool = False) -> Point:
        """The inverse of `recover`, for a primal form."""
        model, problem = self.model, self.problem
        z = np.r_[variables, model.A @ variables]
        origin, upper = (0, 0) if ray else (self.origin, model.upper)
        x = np.r_[self.P.T @ (z - origin), (upper - z)[self.boxed]]
        reduced = model.sense * np.r_[(0 if ray else model.c) - model.A.T @ duals, duals]
        y = np.r_[model.sense * duals, np.minimum(reduced[self.boxed], 0)]
        return Point(x, y, (0 if ray else problem.c) - problem.A.T @ y)

    def solution(self, point: Point, *, ray: bool = False) -> Solution:
        """A point or a certificate by name."""
        model = self.model
        variables, duals = self.recover(point, ray=ray)
        reduced = (0 if ray else model.c) - model.A.T @ duals

        def named(names: list[str] | None, values: Array) -> dict[str, float]:
            return dict(zip(names or map(str, range(len(values))), values.tolist()))

        return Solution(
            named(model.variable_names, variables),
            named(model.row_names, duals),
            named(model.variable_names, reduced),
        )
