"""One score for every solver. Errors and rays are recomputed, never taken on trust."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qipm.instance import Instance
from qipm.problem import Errors, Point, Problem, Status
from qipm.solvers.record.comparison import distance
from qipm.utils.linalg import largest_entry, norm

USUAL_TOLERANCE = 1e-8
SLACK = 100  # solvers measure in different norms, so each gets this multiple of its tolerance
FINEST = 1e-6  # no answer is wrong for an error below this, unless a file's `rtol` says so
RAYS = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)


class Answer(NamedTuple):
    """What a solver claims of a problem in standard form. If infeasible, `point` is the ray."""

    status: Status
    point: Point | None = None
    message: str = ""
    iterations: int | None = None
    seconds: float | None = None


class Truth(NamedTuple):
    """What is known of an instance, in its model's terms. `rtol` is how well."""

    status: str | None
    objective: float | None
    rtol: float | None = None

    @classmethod
    def of(cls, instance: Instance) -> "Truth":
        feasible = instance.optimal is not None or instance.interior is not None
        return cls(instance.status or ("optimal" if feasible else None), instance.objective)

    def allowed(self, tolerance: float) -> float:
        """The largest error that is still right, for a solver that was given this tolerance."""
        if self.rtol is not None and tolerance <= USUAL_TOLERANCE:
            return self.rtol
        return max(self.rtol or FINEST, SLACK * tolerance)


@dataclass(frozen=True)
class Score:
    """`claimed` is the solver's status, and `status` the same unless its own evidence fails it.

    `right`: the answer is the true one. `solved` and `wrong`: it was also claimed as certain.
    """

    status: str
    claimed: str
    right: bool
    solved: bool
    wrong: bool
    objective: float = math.nan
    objective_error: float = math.nan
    gap: float = math.nan
    primal_residual: float = math.nan
    dual_residual: float = math.nan
    cone_violation: float = math.nan
    ray_error: float = math.nan
    distance_to_optimum: float = math.nan


def ray_error(problem: Problem, status: Status, ray: Point | None) -> float:
    """How far a ray is from a proof, if A, b and c had largest entry 1. NaN if there is none."""
    if ray is None:
        return math.nan
    cone, size = problem.cone, largest_entry(problem.A)
    if status == Status.PRIMAL_INFEASIBLE:
        v, gain = ray.y, problem.b @ ray.y / largest_entry(problem.b)
    else:
        v, gain = ray.x, -problem.c @ ray.x / largest_entry(problem.c)
    if not (np.isfinite(v).all() and gain > 0):
        return math.inf
    if status == Status.PRIMAL_INFEASIBLE:
        return float(cone.violation(-(problem.A.T @ v), dual=True) / size / gain)
    return float(max(norm(problem.A @ v) / size, cone.violation(v)) / gain)


def _measures(instance: Instance, point: Point | None) -> dict[str, float]:
    if point is None or not all(np.isfinite(v).all() for v in (point.x, point.y, point.s)):
        return {}
    problem = instance.problem
    outside = max(
        problem.cone.violation(point.x) / (1 + norm(problem.b)),
        problem.cone.violation(point.s, dual=True) / (1 + norm(problem.c)),
    )
    found = {"objective": instance.objective_at(point), "cone_violation": outside}
    if instance.optimal is not None:
        found["distance_to_optimum"] = distance(instance, instance.optimal, point.x, point.s).item()
    return found | problem.errors(point)._asdict()


def _is_right(claimed: Status, truth: Truth, evidence: bool, value_holds: bool) -> bool | None:
    """None if neither the truth nor the solver's own evidence can decide."""
    known = None if truth.status == "unknown" else truth.status
    if claimed in RAYS and known is None:
        return True if evidence else None
    if claimed in RAYS:
        return claimed == (Status.PRIMAL_INFEASIBLE if known == "weakly_infeasible" else known)
    if claimed not in (Status.OPTIMAL, Status.INACCURATE):
        return False
    if known not in (None, "optimal", "unattained"):
        return False  # there is no optimum, and no status is right for a duality gap
    if truth.objective is not None:
        return value_holds
    return True if evidence and claimed == Status.OPTIMAL else None


def judge(instance: Instance, answer: Answer, tolerance: float, truth: Truth) -> Score:
    """Score an answer to `instance.problem` by the `tolerance` that its solver was given."""
    allowed = truth.allowed(tolerance)
    with np.errstate(all="ignore"):
        if answer.status in RAYS:
            found = {"ray_error": ray_error(instance.problem, answer.status, answer.point)}
            error = found["ray_error"]
            fails = error > allowed
        else:
            found = _measures(instance, answer.point)
            error = max(found.get(name, math.inf) for name in (*Errors._fields, "cone_violation"))
            fails = answer.status == Status.OPTIMAL and not error <= tolerance
    if truth.objective is not None:
        miss = abs(found.get("objective", math.nan) - truth.objective)
        found["objective_error"] = miss / max(1, abs(truth.objective))

    claimed = instance.model.form.status(answer.status) if instance.model else answer.status
    value_holds = found.get("objective_error", math.nan) <= allowed
    right = _is_right(claimed, truth, error <= allowed, value_holds)
    certain = claimed.conclusive and right is not None
    status = Status.INACCURATE if fails else claimed
    return Score(
        str(status),
        str(claimed),
        bool(right),
        certain and bool(right),
        certain and not right,
        **found,
    )
