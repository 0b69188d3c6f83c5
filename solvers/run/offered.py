"""Judging a point with which a callback has finished the run."""

from typing import NamedTuple

import numpy as np

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.model import ModelPoint
from qipm.problem import Errors, Point, Problem, Status
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.ipm.termination import Ending
from qipm.solvers.precision import checked_point
from qipm.truth.extended import errors_by_row
from qipm.truth.judge import Judge
from qipm.utils.linalg import norm


class Offered(NamedTuple):
    ending: Ending
    point: Point
    answer: ModelPoint
    errors: Errors


def _checked(problem: Problem, point: Point) -> Point:
    try:
        return checked_point(problem, "point", point)
    except InputError as error:
        raise InputError(f"the callback returned a faulty Point: {error}") from None


def judged(instance: Instance, problem: Problem, given: Point, tol: float) -> Offered:
    """By the tests that an iterate must pass, except that it may lie on the cone's boundary.

    `problem` is the instance's, in the run's arithmetic.
    """
    point, cone = _checked(problem, given), problem.cone
    answer, errors = instance.form.backward(point.rounded()), problem.errors(point)
    if problem.b.dtype == object:
        by_row = errors_by_row(problem, point)
    else:
        by_row = Judge(instance.form.model).errors(answer)
    outside = cone.violation(point.x) / (1 + norm(point.x))
    outside += cone.violation(point.s, dual=True) / (1 + norm(point.s))
    feasibility = tol if instance.interior is not None else min(tol, CONSTANTS.feasible)
    tests = {
        "its gap": (np.max([errors.gap, by_row.gap]), tol),
        "its primal error": (np.max([errors.primal_residual, by_row.primal]), feasibility),
        "its dual error": (np.max([errors.dual_residual, by_row.dual]), feasibility),
        "its distance from the cone": (float(outside), feasibility),
    }
    misses = {name: error for name, (error, most) in tests.items() if not error <= most}
    status, message = Status.OPTIMAL, "the callback's point is within the tolerance"
    if misses:
        close = all(error <= CONSTANTS.inaccurate for error in misses.values())
        status = Status.INACCURATE if close else Status.STALLED
        causes = ", and ".join(f"{name} is {float(error):.1e}" for name, error in misses.items())
        message = f"the callback's point is not optimal: {causes}"
    return Offered(Ending(status, message, stopped=True), point, answer, errors)
