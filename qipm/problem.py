"""A conic problem in standard form, a point, and how far the one is from solving the other."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.cones import Blocks, Cone, block_dimension, check_blocks, cone_of, kind_of, svec
from qipm.errors import InputError
from qipm.objective import ASYMMETRY, Objective, checked_quadratic, require_convex
from qipm.utils import arguments
from qipm.utils.caching import cached_property
from qipm.utils.display import Tabular, numbers
from qipm.utils.extended import digits_of, working_digits
from qipm.utils.linalg import Array, Matrix, dense, density, norm

SHOWN_ROWS, SHOWN_COLUMNS = 8, 12  # up to which a problem is printed with its data


class Status(StrEnum):
    """How a run ended. Each member equals its name in lower case."""

    OPTIMAL = "optimal"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    INACCURATE = "inaccurate"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    BACKEND_LIMIT = "backend_limit"

    @property
    def conclusive(self) -> bool:
        """Whether the run proved something about the problem."""
        return self in (Status.OPTIMAL, Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)

    @property
    def dual(self) -> "Status":
        """The same ending, seen from the dual problem."""
        return RAYS[self is RAYS[0]] if self in RAYS else self

    def __repr__(self) -> str:
        return repr(self.value)


# What can be true of an instance.
STATUSES: tuple[str, ...] = (
    "optimal",
    "primal_infeasible",
    "dual_infeasible",
    "unattained",
    "duality_gap",
    "weakly_infeasible",
    "weakly_dual_infeasible",
)
RAYS = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)  # the statuses that a ray proves


def _kept(name: str, v: Any) -> Array:
    """An array of extended numbers keeps its digits."""
    extended = isinstance(v, np.ndarray) and v.dtype == object and v.size and digits_of(v.ravel())
    return v.ravel() if extended else arguments.vector(name, v)


def _is_matrix(value: Any) -> bool:
    """Square, and more than one number."""
    if isinstance(value, list | tuple):
        rows = len(value)
        return rows > 1 and all(np.ndim(row) == 1 and len(row) == rows for row in value)
    return len(shape := np.shape(value)) == 2 and shape[0] == shape[1] > 1


def stored_matrix(name: str, value: Any) -> Array:
    """`svec` of a matrix that is checked to be symmetric."""
    M = np.atleast_2d(dense(arguments.array(name, value)))
    if M.ndim != 2 or M.shape[0] != M.shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {M.shape}")
    if np.abs(M - M.T).max() > ASYMMETRY * np.abs(M).max():
        raise InputError(f"{name} must be a symmetric matrix")
    return svec((M + M.T) / 2)


def packed(name: str, value: Any) -> Array:
    """As it is stored, from a vector, a symmetric matrix, or a list of such blocks."""
    try:
        if _is_matrix(value):
            return stored_matrix(name, value)
    except ValueError as error:  # numpy's, on a block that is itself a list of blocks
        if isinstance(error, InputError):
            raise
    if isinstance(value, list | tuple) and any(hasattr(each, "__len__") for each in value):
        return np.concatenate([packed(name, block) for block in value])
    return _kept(name, value)


@dataclass(frozen=True, eq=False, init=False)
class Point:
    """Primal variables x, multipliers y and dual slacks s. A search direction is a Point too.

    x and s may be given as a symmetric matrix, or block by block as a list. They are stored as
    vectors, with each matrix as `svec` gives it.

    >>> import qipm
    >>> point = qipm.Point(x=[1, 1], y=[0], s=[1, 2])
    >>> direction = qipm.Point(x=[1, -1], y=[1], s=[-1, -1])
    >>> moved = point.moved(direction, 0.5)
    >>> moved.x.tolist(), moved.y.tolist(), moved.s.tolist()
    ([1.5, 0.5], [0.5], [0.5, 1.5])
    """

    x: Array
    y: Array
    s: Array

    def __init__(self, x: Any, y: Any, s: Any) -> None:
        if not (type(x) is type(y) is type(s) is np.ndarray and x.ndim == y.ndim == s.ndim):
            x, y, s = packed("x", x), _kept("y", y), packed("s", s)
        self.__dict__.update(x=x, y=y, s=s)

    def moved(self, direction: "Point", step: float, dual_step: float | None = None) -> "Point":
        """The point after a step along `direction`; y and s may take a step of their own."""
        dual = step if dual_step is None else dual_step
        return Point(
            self.x + step * direction.x, self.y + dual * direction.y, self.s + dual * direction.s
        )

    def over(self, divisor: float | Array) -> "Point":
        return Point(self.x / divisor, self.y / divisor, self.s / divisor)

    def rounded(self) -> "Point":
        """In double precision."""
        return Point(*(part.astype(float, copy=False) for part in (self.x, self.y, self.s)))


class Errors(NamedTuple):
    """The three relative errors that define `optimal`."""

    gap: float
    primal_residual: float
    dual_residual: float

    @property
    def residual(self) -> float:
        """The larger of the two."""
        return max(self.primal_residual, self.dual_residual)


def relative_gap(primal: float, dual: float, complementarity: float, offset: float = 0.0) -> float:
    """max(|primal − dual|, x·s) / max(1, |primal|). The constant counts if that is stricter."""
    size = min(abs(primal), abs(primal + offset))
    return max(abs(primal - dual), complementarity) / max(1.0, size)


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Tabular):
    """min c·x subject to Ax = b and x in K; its dual is max b·y subject to Aᵀy + s = c, s in K*.

    A is dense or sparse. `blocks` lists the cones whose product is K, as (kind, size), with kind
    "free", "nonneg", "soc" or "psd". The size of a PSD block is its order, and it is stored as
    `svec` stores it. Where there is one, c and each row in a list A may instead be a symmetric
    matrix or a list of blocks.

    With a positive semidefinite `Q`, the objective is c·x + x·Qx/2. The dual is then
    max b·y − x·Qx/2 subject to Aᵀy + s = c + Qx.

    The least eigenvalue of C is the minimum of trace(CX) subject to trace(X) = 1 and X ⪰ 0:

    >>> import qipm
    >>> identity, C = [[1, 0], [0, 1]], [[2, 1], [1, 2]]
    >>> problem = qipm.Problem(A=[identity], b=[1], c=C, blocks=[("psd", 2)])
    >>> problem.kind, problem.m, problem.n
    ('sdo', 1, 3)
    >>> (X,) = problem.unpack(qipm.solve(problem).point.x)
    >>> X.round(4).tolist()
    [[0.5, -0.5], [-0.5, 0.5]]
    """

    A: Matrix
    b: Array
    c: Array
    blocks: Blocks
    Q: Matrix | None = None

    def __post_init__(self) -> None:
        A, c, blocks = self.A, self.c, check_blocks(self.blocks)
        if any(kind == "psd" for kind, _ in blocks):
            c = packed("c", c)
            if isinstance(A, list | tuple) or np.ndim(A) == 3:
                A = [packed(f"A[{k}]", row) for k, row in enumerate(A)]
        A = arguments.array("A", A)
        if A.ndim != 2 or A.shape[1] == 0:
            raise InputError(f"A must be a matrix with at least one column, not shape {A.shape}")
        dim = sum(block_dimension(*block) for block in blocks)
        if dim != A.shape[1]:
            raise InputError(f"the blocks hold {dim} variables but A has {A.shape[1]} columns")
        if sp.issparse(A) and not (A.has_canonical_format and A.data.all()):
            A = A.copy()
            A.sum_duplicates()
            A.eliminate_zeros()
        object.__setattr__(self, "A", A)
        object.__setattr__(self, "b", arguments.vector("b", self.b, A.shape[0]))
        object.__setattr__(self, "c", arguments.vector("c", c, dim))
        object.__setattr__(self, "blocks", blocks)
        require_convex(Q := checked_quadratic(self.Q, dim))
        object.__setattr__(self, "Q", Objective(self.c, Q).stored_like(A).Q)

    @classmethod
    def of(cls, A: Matrix, b: Array, objective: Objective, blocks: Blocks) -> "Problem":
        """With an objective that is known to be convex."""
        linear = cls(A, b, objective.c, blocks)
        if objective.Q is None:
            return linear
        return linear.with_data(linear.A, linear.b, Objective(linear.c, objective.Q))

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.c, self.Q)

    @cached_property
    def cone(self) -> Cone:
        return cone_of(self.blocks)

    @cached_property
    def _transposed(self) -> Matrix:
        """Kept, as transposing a small sparse matrix takes longer than a product with it."""
        return self.A.T

    def with_data(
        self, A: Matrix, b: Array, objective: Objective, cone: Cone | None = None
    ) -> "Problem":
        """Other data on the same cone. They are ours, so they are not checked again."""
        changed, (c, Q) = object.__new__(Problem), objective.stored_like(A)
        vars(changed).update(A=A, b=b, c=c, Q=Q, blocks=self.blocks, cone=cone or self.cone)
        return changed

    @property
    def m(self) -> int:
        """The number of equations."""
        return int(self.A.shape[0])

    @property
    def n(self) -> int:
        """The number of stored variables."""
        return int(self.A.shape[1])

    @property
    def rank(self) -> int:
        """The cone's rank r, so that μ = x·s / r."""
        return self.cone.rank

    @property
    def kind(self) -> str:
        """One of "lo", "soco", "sdo" and "mixed"; or on any cone, "qo" if there is a Q."""
        return self.cone.kind if self.Q is None else "qo"

    @property
    def is_lo(self) -> bool:
        """Only then is some optimum sure to be strictly complementary."""
        return self.Q is None and self.cone.polyhedral

    def dual_value(self, point: Point) -> Any:
        return self.b.dot(point.y) - self.objective.curved_part(point.x)

    def unpack(self, v: Array) -> list[Array]:
        """A vector such as x, s, c or a row of A, block by block, with PSD blocks as matrices."""
        pieces = np.split(arguments.vector("the vector", v, self.n), self.cone.starts[1:])
        return [kind_of(kind).unpack(p) for (kind, _), p in zip(self.blocks, pieces)]

    def errors(self, point: Point) -> Errors:
        """The relative gap, ‖b − Ax‖ / (1 + ‖b‖) and ‖c + Qx − Aᵀy − s‖ / (1 + ‖c‖ + ‖Qx‖)."""
        x, y, s = (arguments.real(name, part) for name, part in vars(point).items())
        with working_digits(digits_of(x)):
            gap = relative_gap(self.objective.value(x), self.dual_value(Point(x, y, s)), x.dot(s))
            A, At = self.A, self._transposed
            if x.dtype == object:
                A, At = dense(A), dense(At)
            primal = norm(self.b - A @ x) / (1 + norm(self.b))
            slope = self.objective.gradient(x)
            dual = norm(slope - At @ y - s) / (1 + norm(self.c) + norm(slope - self.c))
        return Errors(float(gap), float(primal), float(dual))

    def checked(self, name: str, point: Any) -> Point:
        """A finite point of this problem's shape."""
        if not isinstance(point, Point):
            raise InputError(f"{name} must be a Point, not {type(point).__name__}")
        sizes = {"x": self.n, "y": self.m, "s": self.n}
        return Point(*(arguments.vector(f"{name}.{k}", getattr(point, k), sizes[k]) for k in sizes))

    def _written(self, v: Array) -> str:
        return ", ".join(numbers(block) for block in self.unpack(v))

    def data_rows(self) -> list[tuple[str, Any]]:
        """For printing; none unless the problem is small."""
        if self.m > SHOWN_ROWS or self.n > SHOWN_COLUMNS:
            return []
        equations = [f"{self._written(a)} · x = {b:.6g}" for a, b in zip(dense(self.A), self.b)]
        rows = [("subject to" if k == 0 else "", text) for k, text in enumerate(equations)]
        goal = f"{self._written(self.c)} · x"
        if self.Q is not None:
            goal += f" + x · {numbers(dense(self.Q))} x / 2"
        return [("minimise", goal), *rows]

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        title, rows = self.outline()
        return title, [*rows, *self.data_rows()]

    def outline(self) -> tuple[str, list[tuple[str, Any]]]:
        counts = Counter(
            f"{kind}({size})" for kind, size in self.blocks if not kind_of(kind).separable
        )
        words = [
            f"{kind.name}({self.cone.sizes[self.cone.names == kind.name].sum()})"
            for kind in self.cone.kinds
            if kind.separable
        ]
        words += [word if count == 1 else f"{count} × {word}" for word, count in counts.items()]
        storage = f"sparse, density {density(self.A):.3g}" if sp.issparse(self.A) else "dense"
        curved = f"on {self.objective.curved.sum()} variables"
        return f"{self.kind.upper()} problem", [
            ("A", f"{self.m} × {self.n}, {storage}"),
            *([] if self.Q is None else [("Q", f"{curved}, density {density(self.Q):.3g}")]),
            ("cone", ", ".join(words[:8]) + (", …" if len(words) > 8 else "")),
        ]
