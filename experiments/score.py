"""One score for every solver. Errors and rays are recomputed, never taken on trust."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from qipm.errors import InputError
from qipm.experiments import measures
from qipm.instance import Instance, as_instance
from qipm.model import ModelPoint
from qipm.problem import RAYS, Errors, Point, Problem, Status
from qipm.reductions.sign_proof import SignProof
from qipm.reductions.standard_form import Form
from qipm.utils import arguments
from qipm.utils.extended import digits_of
from qipm.utils.linalg import Array

USUAL_TOLERANCE = 1e-8
SLACK = 100  # solvers measure in different norms, so each gets this multiple of its tolerance
STATED = 1e-6  # how well a value is taken to be known, if it is stated without its `rtol`
WEAKLY = {"weakly_infeasible": "primal_infeasible", "weakly_dual_infeasible": "dual_infeasible"}


class XAlone(NamedTuple):
    """An answer in the model's terms that has no multipliers."""

    x: Array


class Answer(NamedTuple):
    """What a solver claims of a problem: a status, by name, and a point. If infeasible, the ray."""

    status: Status
    point: Point | ModelPoint | XAlone | SignProof | None = None
    message: str = ""
    iterations: int | None = None
    seconds: float | None = None


class Truth(NamedTuple):
    """What is known of an instance, in its model's terms.

    No value is wrong for an error below `accuracy`. A stated `rtol` replaces that.
    """

    status: str | None
    objective: float | None
    rtol: float | None = None
    accuracy: float = STATED

    @classmethod
    def of(cls, instance: Instance) -> "Truth":
        feasible = instance.optimal is not None or instance.interior is not None
        status = instance.status or ("optimal" if feasible else None)
        stated = instance.optimal is None and instance.objective is not None
        accuracy = STATED if stated else min(STATED, SLACK * measures.value_doubt(instance))
        return cls(status, instance.objective, accuracy=accuracy)

    def allowed(self, tolerance: float) -> float:
        """The largest error that is still right, for a solver that was given this tolerance."""
        if self.rtol is not None and tolerance <= USUAL_TOLERANCE:
            return self.rtol
        return max(self.rtol or self.accuracy, SLACK * tolerance)


@dataclass(frozen=True)
class Score:
    """`claimed` is the solver's status, and `status` the same unless its own evidence fails it.

    `right`: the answer is the true one. `solved` and `wrong`: it was also claimed as certain.
    `bad_point`: it was, and its `point_error` is over 100 times the tolerance; that is never right.
    `x_alone`: it gave no multipliers, so only its value and its feasibility were checked.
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
    point_error: float = math.nan
    bad_point: bool = False
    x_alone: bool = False

    @property
    def errors(self) -> Errors:
        return Errors(self.gap, self.primal_residual, self.dual_residual)


def _is_right(claimed: Status, truth: Truth, evidence: bool, value_holds: bool) -> bool | None:
    """None if neither the truth nor the solver's own evidence can decide."""
    known = None if truth.status == "unknown" else truth.status
    if claimed in RAYS and known is None:
        return True if evidence else None
    if claimed in RAYS and known in RAYS and evidence:
        return True  # a problem and its dual can both be infeasible
    if claimed in RAYS:
        return bool(claimed == WEAKLY.get(known or "", known))
    if claimed not in (Status.OPTIMAL, Status.INACCURATE):
        return False
    if known not in (None, "optimal", "unattained"):
        return False  # there is no optimum, and no status is right for a duality gap
    if truth.objective is not None:
        return bool(value_holds)
    return True if evidence and claimed == Status.OPTIMAL else None


def in_model_terms(form: Form, answer: Answer) -> Answer:
    """From an answer to `form.problem`."""
    point = answer.point
    if isinstance(point, Point):
        point = form.backward(point, ray=answer.status in RAYS)
    return answer._replace(status=form.status(answer.status), point=point)


def _measured(instance: Instance, answer: Answer) -> tuple[Status, measures.Measures]:
    """The claim in the model's terms, and what its point is found to be."""
    given = answer.point
    if isinstance(given, SignProof):
        holds = given.infeasible and given.holds(instance.problem)
        error = 0.0 if holds and answer.status == Status.PRIMAL_INFEASIBLE else math.inf
        return instance.form.status(answer.status), {"ray_error": error, "point_error": error}
    if isinstance(given, XAlone):
        return answer.status, measures.of_x(instance, answer.status, given.x)
    if isinstance(given, Point):
        answer = in_model_terms(instance.form, answer._replace(point=given.rounded()))
    own, standard = answer.point, given if isinstance(given, Point) else None
    assert own is None or isinstance(own, ModelPoint)
    if answer.status in RAYS:
        return answer.status, measures.of_ray(instance, answer.status, own, standard)
    return answer.status, measures.of_point(instance, own, standard)


def judge(
    instance: Instance, answer: Answer, tolerance: float, truth: Truth, *, gives_rays: bool = True
) -> Score:
    """Score an answer by the `tolerance` that its solver was given.

    With a `Point` or a proof, it is an answer to `instance.problem`; otherwise it is in the model's
    terms. Unless the solver `gives_rays`, the point beside an infeasible status need not be one.
    """
    with np.errstate(all="ignore"):
        claimed, found = _measured(instance, answer)
    if truth.objective is not None:
        miss = abs(found.get("objective", math.nan) - truth.objective)
        found.setdefault("objective_error", miss / max(1, abs(truth.objective)))

    allowed, is_ray = truth.allowed(tolerance), claimed in RAYS
    error = found.get("ray_error", math.nan) if is_ray else found.get("model_error", math.inf)
    misses = error > allowed if is_ray else claimed == Status.OPTIMAL and not error <= tolerance
    alone = isinstance(answer.point, XAlone)
    evidence = error <= SLACK * tolerance and (is_ray or not alone)
    right = _is_right(claimed, truth, evidence, found.get("objective_error", math.nan) <= allowed)
    owes_point = claimed == Status.OPTIMAL or (is_ray and gives_rays and answer.point is not None)
    bad_point = owes_point and not found.get("point_error", math.inf) <= SLACK * tolerance
    return Score(
        str(Status.INACCURATE if misses or bad_point else claimed),
        str(claimed),
        right=bool(right) and not bad_point,
        solved=claimed.conclusive and bool(right) and not bad_point,
        wrong=claimed.conclusive and right is False,
        bad_point=bad_point,
        x_alone=alone,
        **cast(Any, found),
    )


def checked_answer(part: str, given: Any, problem: Problem) -> Answer:
    """From what a user's solver returned. A bare point claims an optimum."""
    answer = Answer(Status.OPTIMAL, given) if isinstance(given, Point) else given
    if not isinstance(answer, Answer) or not isinstance(answer.point, Point | SignProof | None):
        raise InputError(f"{part} must give a Point, or an Answer with one, not {given!r:.60}")
    try:
        status, point = Status(arguments.choice("status", answer.status, [*Status])), answer.point
        if isinstance(point, Point):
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


def score(instance: Instance | Problem, point: Any, *, tol: float = 1e-8) -> Score:
    """Check a claimed solution against the instance, as a study checks a solver's.

    point: a `Point` of the standard form, inside the cone or on its boundary; an `Answer`, which
        adds a status; or a vector x in the instance's own variables, of which only the value and
        the feasibility are checked. A `Point` or a vector is taken to claim an optimum.
    tol: the tolerance that the solver was given.

    The score has `errors`, `objective_error`, `distance_to_optimum`, `primal_distance`,
    `dual_distance` and `right`. An optimum is right if it has the known value, and small residuals
    and gap, all to 100·tol.

    >>> import qipm
    >>> instance = qipm.generate("lo", m=3, n=6, seed=0)
    >>> qipm.score(instance, instance.optimal).right
    True
    >>> qipm.score(instance, instance.interior).right
    False
    """
    instance, tol = as_instance(instance), arguments.number("tol", tol, 0, 1)
    if isinstance(point, list | np.ndarray):
        answer = Answer(
            Status.OPTIMAL, XAlone(arguments.vector("x", point, len(instance.form.model.c)))
        )
    else:
        answer = checked_answer("the caller", point, instance.problem)
    return judge(instance, answer, tol, Truth.of(instance))
