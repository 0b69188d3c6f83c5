"""What a solver's point or ray is found to be, recomputed from the data."""

import math

import numpy as np

from qipm.instance import Instance
from qipm.model import ModelPoint
from qipm.problem import Point, Problem, Status
from qipm.solvers.record.comparison import apart
from qipm.truth.extended import Widened, errors_by_row
from qipm.truth.extended_rays import extended_ray
from qipm.truth.judge import Judge
from qipm.truth.rays import best_ray
from qipm.utils.extended import digits_of, working_digits
from qipm.utils.linalg import EPS, Array, frobenius, norm, stacked

Measures = dict[str, float]


def _share(miss: Array, *beside: Array) -> float:
    """Of 1 plus the sizes beside it, in the 2-norm or the largest entry: the milder."""
    sizes = (norm, lambda v: np.abs(v).max(initial=0))
    return min(size(miss) / (1 + sum(map(size, beside))) for size in sizes)


def usual_error(problem: Problem, point: Point) -> float:
    """The largest error by the tests that solvers stop on, each in its mildest usual form."""
    (x, y, s), b, cone = vars(point).values(), problem.b, problem.cone
    Ax, ATy, slope = problem.A @ x, problem.A.T @ y, problem.objective.gradient(x)
    primal, dual = problem.objective.value(x), problem.dual_value(point)
    errors = (
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        _share(b - Ax, b, Ax, x),
        _share(slope - ATy - s, problem.c, slope - problem.c, ATy, y, s),
        cone.violation(x) / (1 + norm(x)),
        cone.violation(s, dual=True) / (1 + norm(s)),
    )
    return float(max(errors)) if all(each < math.inf for each in errors) else math.inf


def _in_standard_form(known: Instance | Widened, point: Point) -> Measures:
    problem, cone = known.problem, known.problem.cone
    outside = max(
        cone.violation(point.x) / (1 + norm(problem.b)),
        cone.violation(point.s, dual=True) / (1 + norm(problem.c)),
    )
    measures = {"cone_violation": outside, **problem.errors(point)._asdict()}
    measures["point_error"] = usual_error(problem, point)
    if known.optimal is not None:
        measures |= apart(known, point)
    return {name: float(value) for name, value in measures.items()}


def of_point(instance: Instance, own: ModelPoint | None, given: Point | None) -> Measures:
    """`own` is in the model's terms. `given` is the same in standard form, if it came so."""
    if own is None or not all(np.isfinite(v).all() for v in own):
        return {}
    model = instance.form.model
    if given is not None and (digits := digits_of(given.x)):
        with working_digits(digits):
            known = Widened(instance)
            found = _in_standard_form(known, given)
            by_row = errors_by_row(known.problem, given).worst
        found["model_error"] = max(by_row, found["cone_violation"])
    else:
        found = _in_standard_form(instance, given or instance.form.forward(own))
        found.pop("objective_error", None)  # the model's own objective decides
        found["model_error"] = Judge(model).errors(own).worst
    if given is None or instance.model is None:  # or the model's point is only a part of it
        found["point_error"] = min(found["point_error"], found["model_error"])
    return found | {"objective": model.value(own.x)}


def _usual_ray_error(problem: Problem, status: Status, ray: Point) -> float:
    """Its residual against its whole length, as solvers measure it."""
    A, size = problem.A, max(1, frobenius(problem.A))
    if status == Status.PRIMAL_INFEASIBLE:
        v, gain, miss = ray.y, problem.b @ ray.y, problem.cone.violation(-A.T @ ray.y, dual=True)
    else:
        v, gain = ray.x, -problem.c @ ray.x
        miss = norm(stacked(A, problem.Q) @ ray.x) + size * problem.cone.violation(ray.x)
    return float(miss / max(size * norm(v), float(gain))) if 0 < gain < math.inf else math.inf


def of_ray(
    instance: Instance, status: Status, own: ModelPoint | None, given: Point | None
) -> Measures:
    """For the model's `status`. The other arguments are as for a point."""
    if own is None:
        return {}
    form = instance.form
    if given is not None and (digits := digits_of(np.r_[given.x, given.y])):
        with working_digits(digits):
            error = float(extended_ray(Widened(instance).problem, form.status(status), given)[1])
        return {"ray_error": error, "point_error": error}
    error = best_ray(Judge(form.model), status, own).error
    usual = _usual_ray_error(
        form.problem, form.status(status), given or form.forward(own, ray=True)
    )
    return {"ray_error": error, "point_error": min(error, usual)}


def of_x(instance: Instance, status: Status, x: Array) -> Measures:
    """Of a point or a ray that has no multipliers."""
    (m, n), side = instance.form.model.A.shape, "dual" if instance.form.dualised else "primal"
    own = ModelPoint(x, np.zeros(m), np.zeros(n))
    if status == Status.DUAL_INFEASIBLE:
        return of_ray(instance, status, own, None)
    if not np.isfinite(x).all():
        return {}
    judge, model = Judge(instance.form.model), instance.form.model
    whole, error, v = of_point(instance, own, None), judge.errors(own).primal, np.r_[x, model.A @ x]
    misses = np.maximum(np.maximum(model.lower - v, v - model.upper), 0) * judge.cones.scalar
    usual = max(_share(misses, v), judge.cones.outside(v - model.lower, 1 + norm(v) + 0 * v))
    kept = whole.keys() & {"objective", f"{side}_residual", f"{side}_distance"}
    return {name: whole[name] for name in kept} | {
        "model_error": error,
        "point_error": min(error, usual),
    }


def value_doubt(instance: Instance) -> float:
    """How far the known optimal value may be from the true one, to first order and relatively."""
    if instance.exact_objective is not None or (best := instance.optimal) is None:
        return 0.0
    problem, x, y = instance.problem, np.abs(best.x), np.abs(best.y)
    slope, terms = problem.objective.gradient(best.x), problem.objective.gradient_terms(x)
    primal, dual = problem.b - problem.A @ best.x, slope - problem.A.T @ best.y - best.s
    rounding = EPS * (y @ (abs(problem.A) @ x) + terms @ x + abs(instance.form.offset))
    doubt = abs(best.x @ best.s) + y @ np.abs(primal) + x @ np.abs(dual) + rounding
    return float(doubt / max(1, abs(instance.objective or 0)))
