"""Where a run was heading when it ended. This is measuring, so it uses an exact factorisation."""

import numpy as np
import scipy.sparse as sp

from qipm.problem import Point, Problem
from qipm.reductions.orthonormal import Orthonormal
from qipm.reductions.rescaling import equilibrate
from qipm.solvers.constants import CONSTANTS, constants_for
from qipm.solvers.ipm.newton import Newton
from qipm.solvers.ipm.path import centred
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.exact import exact_solver
from qipm.solvers.kkt.solver import STEP_FAILURES
from qipm.solvers.workspace import Workspace
from qipm.utils.extended import digits_of
from qipm.utils.linalg import largest_entry


def _look(problem: Problem, point: Point) -> tuple[Point, Point]:
    space = Workspace(problem, equilibrate(problem), constants=constants_for(digits_of(point.x)))
    state, kkt = State.at(space.enter(point), space, "nt"), exact_solver(space)
    floor = space.constants.outlook_mu * largest_entry(state.point.x) * largest_entry(state.point.s)
    if not problem.is_lo:  # off the path, their frames turn as much as they shrink
        state = centred(state, kkt, state.mu)
    elif state.mu < floor and problem.m <= CONSTANTS.measured_rows:
        state = centred(state, kkt, min(floor, CONSTANTS.outlook_lift * state.mu))
    d = Newton(state, kkt, "infeasible").direction(0.0)
    return state.restored, state.restored.moved(space.restore(d, ray=True), 1)


def outlook(problem: Problem, point: Point) -> tuple[Point, Point] | None:
    """The central point near this one, and the end of a full Newton step from it to μ = 0.

    None if rounding leaves no such step.
    """
    try:
        with np.errstate(all="ignore"):
            if sp.issparse(problem.A) or not problem.m or point.x.dtype == object:
                return _look(problem, point)
            rows = Orthonormal(problem)
            here, there = _look(rows.problem, rows.forward(point))
            return rows.backward(here), rows.backward(there)
    except STEP_FAILURES:
        return None
