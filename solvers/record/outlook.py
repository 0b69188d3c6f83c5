"""Where a run was heading when it ended. This is measuring, so it uses an exact factorisation."""

import math

import numpy as np
import scipy.sparse as sp

from qipm.cones import NotInterior
from qipm.errors import BackendLimit
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.reductions.orthonormal import Orthonormal
from qipm.reductions.rescaling import equilibrate
from qipm.solvers.ipm.newton import Newton
from qipm.solvers.ipm.rules import damped_length
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.options import Options
from qipm.solvers.plan import Plan
from qipm.solvers.tuning import TUNING
from qipm.solvers.workspace import Workspace
from qipm.utils.clock import Clock
from qipm.utils.linalg import largest_entry


def _centred(state: State, kkt: KKTSolver, mu: float) -> State:
    """The nearest to the central point at μ that a few steps reach, with the same residuals."""
    best, least = state, math.inf
    for _ in range(TUNING.outlook_steps):
        products = state.cone.products(state.point.x, state.point.s)
        if (error := np.abs(products / mu - 1).max()) < least:
            best, least = state, error
        if not error > TUNING.outlook_centred:
            break
        newton = Newton(state, kkt, "infeasible")
        d = newton.direction(min(mu / state.mu, TUNING.path_stride), reduce=0)
        state = state.advanced(d, length := damped_length(newton, d), length)[0]
    return best


def _look(problem: Problem, point: Point) -> tuple[Point, Point]:
    clock, space = Clock(), Workspace(problem, equilibrate(problem))
    options = Options(
        variant="infeasible", direction="nt", mixed_precision=False, tol=TUNING.rounding
    )
    plan = Plan(Instance(problem), options, clock)
    settings, _, backend = plan.setup(problem, plan.beginnings[0])
    state, kkt = (
        State.at(space.enter(point), space, "nt"),
        KKTSolver(space, settings, backend, clock),
    )
    floor = TUNING.outlook_mu * largest_entry(state.point.x) * largest_entry(state.point.s)
    if not problem.cone.polyhedral:  # off the path, their frames turn as much as they shrink
        state = _centred(state, kkt, state.mu)
    elif state.mu < floor and problem.m <= TUNING.measured_rows:
        state = _centred(state, kkt, min(floor, TUNING.outlook_lift * state.mu))
    d = Newton(state, kkt, "infeasible").direction(0.0)
    return state.restored, state.restored.moved(space.restore(d, ray=True), 1)


def outlook(problem: Problem, point: Point) -> tuple[Point, Point] | None:
    """The central point near this one, and the end of a full Newton step from it to μ = 0.

    None if rounding leaves no such step.
    """
    try:
        with np.errstate(all="ignore"):
            if sp.issparse(problem.A) or not problem.m:
                return _look(problem, point)
            rows = Orthonormal(problem)
            here, there = _look(rows.problem, rows.forward(point))
            return rows.backward(here), rows.backward(there)
    except (NotInterior, BackendLimit, np.linalg.LinAlgError):
        return None
