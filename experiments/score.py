"""One score for every solver. Errors and rays are recomputed, never taken on trust."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import InputError
from qipm.instance import Instance, as_instance
from qipm.model import ModelPoint
from qipm.problem import Errors, Point, Problem, Status
from qipm.reductions.standard_form import Form
from qipm.solvers.record.comparison import apart
from qipm.truth.extended import Widened, errors_by_row
from qipm.truth.judge import Judge
from qipm.truth.rays import best_ray
from qipm.utils import arguments
from qipm.utils.extended import digits_of, working_digits
from qipm.utils.linalg import norm

USUAL_TOLERANCE = 1e-8
SLACK = 100  # solvers measure in different norms, so each gets this multiple of its tolerance
FINEST = 1e-6  # no answer is wrong for an error below this, unless a file's `rtol` says so
RAYS = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)


class Answer(NamedTuple):
    """What a solver claims of a problem: a status, by name, and a point. If infeasible, the ray."""

    status: Status
    point: Point | ModelPoint | None = None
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
    model_error: float = math.nan
    ray_error: float = math.nan
    distance_to_optimum: float = math.nan
    primal_distance: float = math.nan
    dual_distance: float = math.nan

    @property
    def errors(self) -> Errors:
        return Errors(self.gap, self.primal_residual, self.dual_residual)


def _ray_measures(instance: Instance, status: Status, ray: ModelPoint | None) -> dict[str, float]:
    if ray is None:
        return {"ray_error": math.nan}
    return {"ray_error": best_ray(Judge(instance.form.model), status, ray).error}


def _measures(
    instance: Instance, found: ModelPoint | None, point: Point | None
) -> dict[str, float]:
    if found is None or not all(np.isfinite(v).all() for v in found):
        return {}
    problem, model = instance.problem, instance.form.model
    point = point or instance.form.forward(found)
    outside = max(
        problem.cone.violation(point.x) / (1 + norm(problem.b)),
        problem.cone.violation(point.s, dual=True) / (1 + norm(problem.c)),
    )
    measures = {"objective": model.objective(found.x), "cone_violation": outside}
    measures["model_error"] = Judge(model).errors(found).worst
    if instance.optimal is not None:
        measures |= {k: v for k, v in apart(instance, point).items() if k != "objective_error"}
    return measures | problem.errors(point)._asdict()


def _extended_measures(instance: Instance, point: Point) -> dict[str, float]:
    """Those that would be lost in rounding the point."""
    known = Widened(instance)
    problem, cone = known.problem, known.problem.cone
    outside = max(
        cone.violation(point.x) / (1 + norm(problem.b)),
        cone.violation(point.s, dual=True) / (1 + norm(problem.c)),
    )
    measures = {"cone_violation": outside, **problem.errors(point)._asdict()}
    measures["model_error"] = max(errors_by_row(problem, point).worst, outside)
    if known.optimal is not None:
        measures |= apart(known, point)
    return {name: float(value) for name, value in measures.items()}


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


def in_model_terms(form: Form, answer: Answer) -> Answer:
    """From an answer to `form.problem`."""
    point = answer.point
    if isinstance(point, Point):
        point = form.backward(point, ray=answer.status in RAYS)
    return answer._replace(status=form.status(answer.status), point=point)


def judge(instance: Instance, answer: Answer, tolerance: float, truth: Truth) -> Score:
    """Score an answer by the `tolerance` that its solver was given.

    With a `Point`, it is an answer to `instance.problem`; otherwise it is in the model's terms.
    """
    allowed, point, given = truth.allowed(tolerance), None, answer.point
    with np.errstate(all="ignore"):
        if isinstance(given, Point):
            point = given.rounded()
            answer = in_model_terms(instance.form, answer._replace(point=point))
        claimed, own = answer.status, answer.point
        assert not isinstance(own, Point)
        if claimed in RAYS:
            found = _ray_measures(instance, claimed, own)
            error = found["ray_error"]
            fails = error > allowed
        else:
            found = _measures(instance, own, point)
            if found and isinstance(given, Point) and (digits := digits_of(given.x)):
                with working_digits(digits):
                    found |= _extended_measures(instance, given)
            error = found.get("model_error", math.inf)
            fails = claimed == Status.OPTIMAL and not error <= tolerance
    if truth.objective is not None:
        miss = abs(found.get("objective", math.nan) - truth.objective)
        found.setdefault("objective_error", miss / max(1, abs(truth.objective)))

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


def checked_answer(part: str, given: Any, problem: Problem) -> Answer:
    """From what a user's solver returned. A bare point claims an optimum."""
    answer = Answer(Status.OPTIMAL, given) if isinstance(given, Point) else given
    if not isinstance(answer, Answer) or not isinstance(answer.point, Point | None):
        raise InputError(f"{part} must give a Point, or an Answer with one, not {given!r:.60}")
    try:
        status, point = Status(arguments.choice("status", answer.status, [*Status])), answer.point
        if point is not None:
            parts = [arguments.real(name, v).ravel() for name, v in vars(point).items()]
            if (sizes := tuple(map(len, parts))) != (problem.n, problem.m, problem.n):
                wanted = problem.n, problem.m, problem.n
                raise InputError(f"its x, y and s have lengths {sizes}, not {wanted}")
            point = Point(*(v if digits_of(v) else v.astype(float) for v in parts))
        elif status == Status.OPTIMAL:
            raise InputError("it claims an optimum, and has no point")
        count = answer.iterations
        count = None if count is None else arguments.integer("iterations", count)
    except ValueError as error:
        raise InputError(f"{part} gave a faulty answer: {error}") from None
    return Answer(status, point, str(answer.message), count)


def score(instance: Instance | Problem, point: Point | Answer, *, tol: float = 1e-8) -> Score:
    """Measure any point, inside the cone or on its boundary, as a study measures a solver's.

    It has `errors`, `objective_error`, `distance_to_optimum`, `primal_distance`, `dual_distance`
    and `right`. A bare point is right if it has the known value, and is feasible, to 100·tol.
    """
    instance, tol = as_instance(instance), arguments.number("tol", tol, 0, 1)
    truth = Truth.of(instance)
    found = judge(instance, checked_answer("the caller", point, instance.problem), tol, truth)
    if isinstance(point, Point) and not found.model_error <= truth.allowed(tol):
        return replace(found, right=False, solved=False, wrong=True)
    return found
