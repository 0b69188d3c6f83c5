"""A problem together with what is known about it."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from qipm.cones import Cone
from qipm.errors import InputError
from qipm.model import Model
from qipm.objective import require_convex
from qipm.problem import Point, Problem
from qipm.reductions.standard_form import Form, OwnForm, StandardForm
from qipm.truth.accuracy import Accuracy, by_condition, distance_bound, measured, stated_condition
from qipm.truth.exact import Exact, rounded_point
from qipm.truth.exact_claims import Checker
from qipm.truth.exact_solution import ExactSolution, exact_solution
from qipm.truth.face import MAX_ENTRIES, Face
from qipm.truth.partition import Partition
from qipm.truth.pathologies import Reformulation
from qipm.truth.verification import STATED_OBJECTIVE, Verification, verify
from qipm.utils.caching import cached_property
from qipm.utils.display import Tabular

EXACT_RANKS = 50_000  # entries of A, up to which an exact instance's degeneracy is found exactly
SHOWN_FACE = 1_000_000  # and up to which printing an instance works its degeneracy out
UNIQUENESS = {
    "unique": "unique",
    "primal": "not unique: many s",
    "dual": "not unique: many x",
    "both": "not unique: many x and many s",
}


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Tabular):
    """A `Problem` and what is known of its answer. What is not known is None.

    `generate` and `read` make instances, and you can make one from points of your own. Making it
    checks only their shapes; `verify()` measures each claim against the data.

    - `interior` is a strictly feasible `Point`, and `optimal` an optimal one.
    - `partition` is the optimal partition.
    - `status` is what a solver should conclude about the problem as it was stated.
    - `certificate` proves a status other than "optimal". It is a Farkas ray or, for a pathological
      SDO, a change of variables that makes the fault plain.
    - `arguments` are those that `generate` was given.
    - `model` is the problem as a file or modelling tool stated it; `problem` is the standard form.
    - `exact` has the data and the answer in rational numbers, of which the floats are the rounding.

    >>> import qipm
    >>> problem = qipm.Problem([[1, 1]], [1], [1, 2], [("nonneg", 2)])
    >>> instance = qipm.Instance(problem, optimal=qipm.Point([1, 0], [1], [0, 1]))
    >>> instance.objective, instance.verify().ok
    (1.0, True)
    >>> qipm.Instance(problem, optimal=qipm.Point([0, 1], [1], [0, 1])).verify().ok
    False
    """

    problem: Problem
    interior: Point | None = None
    optimal: Point | None = None
    partition: Partition | None = None
    status: str | None = None
    certificate: Point | Reformulation | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    model: Model | None = None
    exact: Exact | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"problem must be a Problem, not {type(self.problem).__name__}")
        for name in ("interior", "optimal"):
            if (point := getattr(self, name)) is not None:
                object.__setattr__(self, name, self.problem.checked(name, point))

    @property
    def objective(self) -> float | None:
        """The known optimal value."""
        if (value := self.exact_objective) is not None:
            return float(value)
        if self.optimal is None:
            return self.arguments.get(STATED_OBJECTIVE)
        return self.form.objective(self.optimal)

    @cached_property
    def exact_objective(self) -> Fraction | None:
        """The optimal value of an exact or a certified instance."""
        if self.exact is None or self.exact.optimal is None:
            return None
        data = self.exact.data
        best = self.exact.optimal
        value = data.b.dot(best.y) - best.x.dot(data.curvature(best.x)) / 2
        value = self.form.sign * (value + data.offset[0])
        return Fraction(int(value.numerator), int(value.denominator))

    @cached_property
    def solution(self) -> ExactSolution | None:
        """Of an exact or a certified LO: its optimum or its ray, as Fractions by name."""
        exact = self.exact
        if exact is None or not self.problem.is_lo:
            return None
        point = exact.certificate or (exact.optimal if self.partition is not None else None)
        if point is None:
            return None
        return exact_solution(self.form, exact.data, point, ray=exact.certificate is not None)

    @cached_property
    def sensitivity(self) -> Accuracy | None:
        """How well the floats fix the optimum. None if that is unknown, or too costly to tell."""
        if self.optimal is None or self.partition is None:
            return None
        found = measured(self.problem, self.optimal, self.partition)
        if found is None and (cond := stated_condition(self.arguments)) is not None:
            return by_condition(self.problem, self.optimal, self.partition, cond)
        return found

    @property
    def accuracy(self) -> float | None:
        """How far `optimal` may be from the optimum of the stored data, relative to its size.

        It is 0 for an exact instance, and None where it is not known.
        """
        if self.exact_objective is not None:
            return 0.0
        if self.sensitivity is None or self.partition is None:
            return None
        return distance_bound(self.sensitivity, self.partition)

    @classmethod
    def from_exact(cls, exact: Exact, cone: Cone, **known: Any) -> "Instance":
        for name in ("interior", "optimal", "certificate"):
            if (point := getattr(exact, name)) is not None:
                known[name] = rounded_point(point, cone)
        return cls(exact.data.problem(cone), exact=exact, **known)

    @classmethod
    def from_model(cls, model: Model) -> "Instance":
        require_convex(model.Q, model.sense)
        form = StandardForm(model)
        instance = cls(form.problem, model=model)
        vars(instance)["form"] = form
        return instance

    @cached_property
    def form(self) -> Form:
        """The maps between `problem` and the model, which for a bare problem is itself."""
        return OwnForm(self.problem) if self.model is None else StandardForm(self.model)

    def without_optimum(self) -> "Instance":
        """What a solver may see: the problem, its model and the interior point."""
        blind = Instance(
            self.problem,
            model=self.model,
            exact=self.exact and Exact(self.exact.data, self.exact.interior),
        )
        vars(blind).update(interior=self.interior, form=self.form)  # checked and made already
        return blind

    def verify(self) -> Verification:
        """Measure every claim that the instance makes."""
        return verify(self)

    @property
    def has_face(self) -> bool:
        """Whether the partition is proved, and the size allows working out the optimal face."""
        if self.partition is None or not self.partition.proved:
            return False
        # Uneven columns would pass for a loss of rank.
        return self._entries <= MAX_ENTRIES and "column_scale" not in self.arguments

    @property
    def _entries(self) -> int:
        """Of A and Q as dense matrices."""
        problem = self.problem
        return (problem.m + (0 if problem.Q is None else problem.n)) * problem.n

    @cached_property
    def face(self) -> Face | None:
        return Face(self.problem, self.partition) if self.has_face and self.partition else None

    @cached_property
    def degeneracy(self) -> str | None:
        """As `generate` names it, from "unique" to "both". None if it is not known."""
        found = None if self.face is None else self.face.degeneracy
        small = self._entries <= EXACT_RANKS
        if found != "unique" and small and self.partition and self.exact and self.exact.optimal:
            return Checker(self).degeneracy()  # a rank may only seem to be lost in floats
        return found or self.arguments.get("degeneracy")  # as checked before any scaling

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        title, rows = self.problem.outline()
        rows += [] if self.model is None else self.model.data_rows()
        if self.interior is not None:
            x, s = self.interior.x, self.interior.s
            centrality = round(float(self.problem.cone.centrality(x, s)), 6)
            rows += [("interior point", f"μ = {x @ s / self.problem.rank:.4g}, {centrality = :g}")]
        if self.optimal is not None:
            exactly = "" if self.exact_objective is None else ", known exactly"
            rows += [("optimal value", f"{self.objective:.10g}{exactly}")]
        elif self.status is not None:
            rows += [("status", self.status)]
        if self.partition is not None:
            standing = "proved" if self.partition.proved else "not proved"
            rows += [(f"partition ({standing})", self.partition.counts)]
        if self._entries <= SHOWN_FACE and self.degeneracy is not None:
            rows += [("optimum", UNIQUENESS[self.degeneracy])]
        return title.replace("problem", "instance"), rows


def as_instance(subject: Any) -> Instance:
    """An instance as it is, or a problem as an instance about which nothing is known."""
    if isinstance(subject, Problem):
        return Instance(subject)
    if not isinstance(subject, Instance):
        hint = "; qipm.read(path) opens a file" if isinstance(subject, str) else ""
        if type(subject).__module__.startswith("cvxpy"):
            hint = " of CVXPY; qipm.from_cvxpy(problem) makes one"
        raise InputError(f"expected an Instance or a Problem, not {type(subject).__name__}{hint}")
    return subject
