"""From x alone, or y alone, to a feasible point that is as central as can be found."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qipm.errors import InputError
from qipm.objective import Objective
from qipm.problem import Point, Problem
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.path import Follower
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.exact import exact_solver
from qipm.solvers.kkt.solver import STEP_FAILURES
from qipm.solvers.kkt.systems import Target
from qipm.solvers.workspace import Workspace
from qipm.utils.linalg import Array, frobenius, largest_entry, norm

CENTRAL = 0.5  # a partner from least squares that is this central is taken at once
LEAST_PULL = 0.1  # of the objective on the centrality, so that μ is finite behind the centre
NEARLY = 1.05  # times the least centrality, which a point with a smaller μ may have
OCTAVES, POINTS_PER_OCTAVE = 24, 2  # of μ on the sampled path, to either side of the usual one
NEAR_STEPS = 12  # from one of its points to the next; if they do not suffice, rounding has won
LARGE = 10  # times the size that the data suggest, for a partner that need not be feasible


class Path(NamedTuple):
    """Central points by rising μ, with a row for each. It is empty if there is no path."""

    x: Array
    y: Array
    s: Array


_PATHS: WeakKeyDictionary[Problem, Path] = WeakKeyDictionary()


def usual_mu(problem: Problem) -> float:
    size = norm(problem.b) * norm(problem.c) / (frobenius(problem.A) or 1) / problem.rank**0.5
    return size or 1.0


def follower_of(problem: Problem) -> Follower:
    space = Workspace(problem)
    return Follower(space, starts.identity(space), np.random.default_rng(0))


def sampled_path(problem: Problem) -> Path:
    """As much of it as double precision reaches."""
    if problem not in _PATHS:
        ones, found, mu = np.ones(problem.rank), dict[float, Point](), usual_mu(problem)
        powers = np.arange(OCTAVES * POINTS_PER_OCTAVE + 1) / POINTS_PER_OCTAVE
        space = Workspace(problem, constants=replace(CONSTANTS, path_steps=NEAR_STEPS))
        with suppress(InputError):
            middle = follower_of(problem).reach(mu, ones)
            for walk in (-powers, powers):
                follower = Follower(space, middle, np.random.default_rng(0))
                with suppress(InputError):
                    for power in walk:
                        found[power] = follower.reach(mu * 2.0**power, ones)
        points = [found[power] for power in sorted(found)]
        _PATHS[problem] = Path(*(np.array([getattr(p, k) for p in points]) for k in "xys"))
    return _PATHS[problem]


class Half(NamedTuple):
    """An x inside the cone; or a y, with its s inside the cone. `inner` is that x or s."""

    inner: Array
    y: Array | None = None

    def with_partner(self, partner: Point) -> Point:
        if self.y is None:
            return Point(self.inner, partner.y, partner.s)
        return Point(partner.x, self.y, self.inner)


def mirrored(problem: Problem, half: Half, mu: float) -> Point:
    """With the partner μ·inner⁻¹, which is central but need not be feasible."""
    inverse = mu * problem.cone.apply(np.reciprocal, half.inner)
    return half.with_partner(Point(inverse, np.zeros(problem.m), inverse))


def with_large_partner(problem: Problem, half: Half) -> Point:
    other = (
        problem.objective.gradient(half.inner)
        if half.y is None
        else problem.b / largest_entry(problem.A)
    )
    size = problem.cone.eigenvalues(half.inner).mean()
    return mirrored(problem, half, LARGE * size * largest_entry(other))


def _by_least_squares(problem: Problem, half: Half) -> Point:
    """The partner u/t, where u is nearest to inner⁻¹ and meets its equations with t·b or t·c."""
    space, cone = Workspace(problem), problem.cone
    state = State.at(unit := mirrored(problem, half, 1.0), space, "nt")
    if half.y is None:
        targets = Target(dual=-unit.s), Target(dual=problem.c)
    else:
        targets = Target(primal=-space.times(unit.x)), Target(primal=problem.b)
    kkt, root = exact_solver(space), cone.apply(np.sqrt, half.inner)
    without, per_t = (kkt.solve(state, target) for target in targets)
    miss, pull = (cone.quadratic(root, d.s if half.y is None else d.x) for d in (without, per_t))
    t = max(-(miss @ pull) / (pull @ pull), LEAST_PULL / norm(pull)) if pull.any() else 1.0
    return half.with_partner(unit.moved(without, 1).moved(per_t, t).over(t))


def _from_the_path(problem: Problem, half: Half) -> Point | None:
    if not len((path := sampled_path(problem)).x):
        return None
    partners = path.s if half.y is None else path.x
    centralities = problem.cone.centrality(partners, np.broadcast_to(half.inner, partners.shape))
    first = np.argmax(centralities <= NEARLY * centralities.min())
    return half.with_partner(Point(*(part[first] for part in path)))


def _from_one_central_point(problem: Problem, half: Half) -> Point | None:
    """For a problem that serves this start alone, and so does not repay sampling its path."""
    with suppress(InputError):
        space = Workspace(problem, constants=replace(CONSTANTS, path_steps=2 * NEAR_STEPS))
        mu = norm(half.inner) * (norm(problem.c) or 1) / problem.rank
        follower = Follower(space, mirrored(problem, half, mu), np.random.default_rng(0))
        return half.with_partner(follower.reach(mu, np.ones(problem.rank)))
    return None


def _centrality(problem: Problem, point: Point | None) -> float:
    """Infinite unless the point is feasible and inside the cone."""
    cone = problem.cone
    if point is None or not min(cone.eigenvalues(v).min() for v in (point.x, point.s)) > 0:
        return np.inf
    feasible = problem.errors(point).residual <= CONSTANTS.feasible
    return float(cone.centrality(point.x, point.s)) if feasible else np.inf


def completed(problem: Problem, half: Half) -> Point:
    """From a feasible half. If the other side has no interior point, its part is not feasible."""
    near, partner = None, _from_the_path
    if problem.Q is not None:  # at this x, the multipliers are those of a linear problem
        slope = Objective(problem.objective.gradient(half.inner))
        problem, partner = problem.with_data(problem.A, problem.b, slope), _from_one_central_point
    with suppress(*STEP_FAILURES), np.errstate(all="ignore"):
        near = _by_least_squares(problem, half)
    centrality = _centrality(problem, near)
    if centrality > CENTRAL and _centrality(problem, other := partner(problem, half)) < centrality:
        assert other is not None
        return other
    return with_large_partner(problem, half) if near is None or centrality == np.inf else near
