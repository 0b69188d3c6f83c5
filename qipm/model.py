"""A problem in a file's or a modelling tool's own terms, and points in those terms."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import block_dimension, kind_of
from qipm.objective import Objective
from qipm.problem import Problem
from qipm.utils.caching import cached_property
from qipm.utils.display import Tabular
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, Matrix, dense, ragged_range

FAR = 1e6  # a bound this far from zero would cost digits as the origin of a variable
AUXILIARY = "auxiliary"  # begins the names of variables that a modelling tool added, at the end
SHOWN_TERMS = 80  # rows times variables, up to which a model is printed with its data
SHOWN = 20  # variables of a printed solution


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Tabular):
    """A point in a model's own terms.

    `duals` are the rates at which the objective changes with the rows' bounds, and
    `reduced_costs` is c + Qx − Aᵀ·duals. Without names, variables and rows are numbered from 0.
    """

    own_words = False
    variables: dict[str, Any]
    duals: dict[str, Any]
    reduced_costs: dict[str, Any]

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        rows: list[tuple[str, Any]] = list(self.variables.items())
        shown = rows if len(rows) <= SHOWN else [*rows[:SHOWN], ("...", "")]
        return f"Solution with {len(rows)} variables", shown


class ModelPoint(NamedTuple):
    """The variables x, with multipliers y of the rows and z of the variables' bounds and cones.

    The multipliers are those of minimising sense times the objective: sense·(c + Qx) = Aᵀy + z.
    One that is positive belongs to a lower bound.
    """

    x: Array
    y: Array
    z: Array


class Decimals(NamedTuple):
    """Those numbers of a file that may have more digits than their floats, as words of `text`.

    Each is an entry of A or, if its `row` is negative, of one of the vectors below or of Q. An
    entry of a PSD block is without its factor √2.
    """

    row: Array
    column: Array
    text: str


COSTS, LOWER, UPPER, CONSTANT = -1, -2, -3, -4
QUADRATIC = -5  # row i of Q is QUADRATIC − i


class Numbers(NamedTuple):
    """A model's data in some arithmetic, with its √½. Infinite bounds stay floats."""

    A: Entries
    c: Array
    lower: Array
    upper: Array
    constant: Any
    half_root: Any = math.sqrt(0.5)
    Q: Entries | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Minimise (sense 1) or maximise (sense −1) c·x + x·Qx/2 + constant, with lower ≤ v ≤ upper.

    v = (x, Ax) lists the variables and then the rows. Each (kind, size, start) in `cones` instead
    puts v − lower, from `start` on, in a cone: "soc", "psd" or the rotated "rsoc".
    `dualised` says that x becomes the standard form's −y, and not its x. Each float
    stands for the shortest decimal that rounds to it, unless `decimals` has another.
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
    decimals: Decimals | None = None
    Q: Matrix | None = None

    @classmethod
    def from_problem(cls, problem: Problem) -> "Model":
        cone = problem.cone
        lower = np.zeros(problem.n)
        lower[cone.free] = -np.inf
        cones = [
            (kind, size, int(start))
            for (kind, size), start, curved in zip(problem.blocks, cone.starts, cone.curved)
            if curved
        ]
        upper = np.concatenate([np.full(problem.n, np.inf), problem.b])
        lower = np.concatenate([lower, problem.b])
        return cls(problem.A, problem.c, lower, upper, cones, Q=problem.Q)

    @cached_property
    def objective(self) -> Objective:
        """In the model's own sense, and without the constant."""
        return Objective(self.c, self.Q)

    def with_objective(self, objective: Objective, **changes: Any) -> "Model":
        return replace(self, c=objective.c, Q=objective.Q, **changes)

    @property
    def linear_part(self) -> "Model":
        """For what asks about the constraints alone."""
        return self if self.Q is None else replace(self, Q=None)

    @cached_property
    def cone_of(self) -> Array:
        """For each entry of v, the number of its cone, or −1."""
        owner = np.full(len(self.lower), -1)
        if not self.cones:
            return owner
        dims = np.array([block_dimension(kind, size) for kind, size, _ in self.cones], dtype=int)
        starts = np.array([start for _, _, start in self.cones], dtype=int)
        owner[np.repeat(starts, dims) + ragged_range(dims)] = np.repeat(np.arange(len(dims)), dims)
        return owner

    @cached_property
    def groups(self) -> Array:
        """For each entry of v, the first that must share its scale: itself, unless in a cone."""
        starts = np.array([*(start for _, _, start in self.cones), 0])
        return np.where(self.cone_of < 0, np.arange(len(self.lower)), starts[self.cone_of])

    @property
    def numbers(self) -> Numbers:
        Q = None if self.Q is None else Entries.of(self.Q)
        A = Entries.of(self.A, np.int32)  # which shares the matrix's memory
        return Numbers(A, self.c, self.lower, self.upper, self.constant, Q=Q)

    @property
    def names(self) -> list[str]:
        """Of the variables and then the rows. Where there are no names, numbers from 0."""
        m, n = self.A.shape
        return [
            *(self.variable_names or map(str, range(n))),
            *(self.row_names or map(str, range(m))),
        ]

    @cached_property
    def own_count(self) -> int:
        """Of the user's own variables, which come first."""
        added = sum(name.startswith(f"{AUXILIARY}[") for name in self.variable_names or ())
        return self.A.shape[1] - added

    def _sum(self, weights: Array, constant: float = 0.0, Q: Matrix | None = None) -> str:
        names = self.variable_names or [f"x[{k}]" for k in range(len(weights))]
        terms = [f"{w:+.6g} {name}" for w, name in zip(weights, names) if w]
        for i, j, w in zip(*Entries.of(np.triu(dense(Q)))) if Q is not None else ():
            terms.append(
                f"{w / 2:+.6g} {names[i]}^2" if i == j else f"{w:+.6g} {names[i]}*{names[j]}"
            )
        terms += [f"{constant:+.6g}"] if constant or not terms else []
        spaced = (f"{t[0]} {t[1:].removeprefix('1 ')}" for t in terms)
        return " ".join(spaced).removeprefix("+ ")

    def data_rows(self) -> list[tuple[str, Any]]:
        """For printing; none unless the model is small."""
        m, n = self.A.shape
        if (m + 1) * n > SHOWN_TERMS:
            return []
        G, lines = np.vstack([np.eye(n), dense(self.A)]), []
        for k in np.r_[n : n + m, :n]:
            low, high, text = self.lower[k] + 0, self.upper[k] + 0, self._sum(G[k])
            if self.cone_of[k] >= 0 or (np.isinf(low) and np.isinf(high)):
                continue
            if low == high or np.isinf(high):
                lines.append(f"{text} {'=' if low == high else '≥'} {low:.6g}")
            else:
                lines.append(f"{low:.6g} ≤ " * bool(np.isfinite(low)) + f"{text} ≤ {high:.6g}")
        for number, (kind, size, _) in enumerate(self.cones):
            places = np.flatnonzero(self.cone_of == number)
            parts = np.array([kind_of(kind).unpack(v) for v in (*G[places].T, -self.lower[places])])
            entries = np.apply_along_axis(
                lambda v: np.array(self._sum(v[:-1], v[-1]), object), 0, parts
            )
            lines.append(f"{entries.tolist()} in {kind}({size})".replace("'", ""))
        rows = [("subject to" if k == 0 else "", text) for k, text in enumerate(lines)]
        return [
            (
                "minimise" if self.sense > 0 else "maximise",
                self._sum(self.c, self.constant, self.Q),
            ),
            *rows,
        ]

    def dual_is_smaller(self) -> bool:
        """Whether the dualised form has fewer equations and free variables."""
        if self.Q is not None:
            return False
        m, n = self.A.shape
        free = np.isinf(self.lower) & np.isinf(self.upper)
        return bool(n + np.sum(self.lower == self.upper) < m + free[:n].sum() - free[n:].sum())

    def value(self, x: Array) -> float:
        return float(self.objective.value(x)) + self.constant

    def solution(self, point: ModelPoint, *, ray: bool = False) -> Solution:
        """A point or a certificate by name."""
        duals = self.sense * point.y
        reduced = (0 if ray else self.objective.gradient(point.x)) - self.A.T @ duals
        return Solution(*self.named(point.x, duals, reduced))

    def named(self, x: Array, duals: Array, reduced: Array) -> list[dict[str, Any]]:
        variables, rows = self.names[: len(x)], self.names[len(x) :]
        pairs = (variables, x), (rows, duals), (variables, reduced)
        return [dict(zip(names, values.tolist())) for names, values in pairs]

    def __repr__(self) -> str:
        m, n = self.A.shape
        goal = "minimise" if self.sense > 0 else "maximise"
        return f"Model({self.name!r}: {goal} over {n} variables, {m} rows, {len(self.cones)} cones)"
