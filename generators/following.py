"""Finding the start of a finished problem, by following its central path."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.problem import Point, Problem
from qipm.reductions.orthonormal import Orthonormal
from qipm.reductions.rescaling import equilibrate
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.ipm.path import Follower
from qipm.solvers.workspace import Workspace
from qipm.utils.linalg import Array, norm

FAR = 100  # times ‖x*‖‖s*‖/r: a μ at which the path no longer shows the partition
ROOM = 5  # times the μ that is wanted, where an infeasible first point stands
STEPS = 80  # a path that exists is reached in a quarter as many
ILL_CONDITIONED = 1e4  # the normal equations square this, so the rows are made orthonormal first
ORTHONORMAL_WORK = 1e10  # m²n up to which that is done


class NoInterior(InputError):
    """The path was not found."""


def far_mu(best: Point, rank: int) -> float:
    return FAR * (norm(best.x) or 1) * (norm(best.s) or 1) / rank


def first_point(problem: Problem, best: Point, mu: float) -> Point:
    """On the cone's axis, with x and s in the optimum's proportion."""
    e, ratio = problem.cone.identity(), (norm(best.x) or 1) / (norm(best.s) or 1)
    product = ROOM * max(mu, far_mu(best, problem.rank))
    return Point(np.sqrt(product * ratio) * e, best.y, np.sqrt(product / ratio) * e)


def _reached(problem: Problem, first: Point, products: Array, rng: np.random.Generator) -> Point:
    space = Workspace(problem, equilibrate(problem), constants=replace(CONSTANTS, path_steps=STEPS))
    follower = Follower(space, space.enter(first), rng, by_place=problem.cone.polyhedral)
    mu, unit = products.mean(), follower.state.mu * problem.rank / (first.x @ first.s)
    try:
        if not problem.cone.polyhedral and np.ptp(products):
            follower.reach(mu * unit, np.ones(problem.rank))
        return space.restore(follower.reach(mu * unit, products / mu))
    except InputError:
        raise NoInterior(
            f"no interior point with mu={mu:.3g} was found: this matrix and this partition leave "
            "none, or double precision cannot place it; change them or mu, or use known='optimal'"
        ) from None


def start_with(
    problem: Problem, first: Point, products: Array, rng: np.random.Generator, cond: float = 1.0
) -> Point:
    """The feasible point with these products, from any `first` one inside the cone."""
    affordable = not sp.issparse(problem.A) or problem.m**2 * problem.n <= ORTHONORMAL_WORK
    if cond <= ILL_CONDITIONED or not affordable:
        return _reached(problem, first, products, rng)
    rows = Orthonormal(problem)
    x, y, _ = vars(
        rows.backward(_reached(rows.problem, rows.forward(first), products, rng))
    ).values()
    # y is as large as cond, so s goes by it.
    return Point(x, y, problem.objective.gradient(x) - problem.A.T @ y)
