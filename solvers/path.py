"""Points on the central path, and at a chosen distance from it.

These prepare and illustrate experiments, so they always use an exact factorisation.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qipm import arguments
from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.instance import Instance, as_instance
from qipm.linalg import Array, norm
from qipm.problem import Point, Problem
from qipm.solvers import starts
from qipm.solvers.frame import Frame
from qipm.solvers.linear import Linear
from qipm.solvers.newton import Newton, Step
from qipm.solvers.plan import plan


def _newton_at_start(instance: Instance) -> Newton:
    chosen = plan(Instance(instance.problem), variant="infeasible", direction="nt")
    frame = Frame(instance.problem)
    linear = Linear(frame, chosen.attempts[0], chosen.backend)
    return Newton._begin(instance.interior or starts.identity(frame), frame, linear)


def _step(newton: Newton, d: Point) -> Newton:
    return newton._advance(Step(d, min(1.0, 0.9 * min(newton.max_steps(d)))))[0]


def _reach(newton: Newton, mu: float, weights: Array, rng: np.random.Generator) -> Newton:
    """Damped Newton steps to a feasible point whose products are μ·weights."""
    problem, wanted, best, idle = newton._frame.original, np.sort(weights), (np.inf, newton), 0
    try:
        for _ in range(500):
            products = np.sort(newton.products(newton.point))
            residual = max(problem.errors(newton.point)[1:])
            error = max(norm(products / (mu * wanted) - 1), 100 * residual)
            idle = idle + 1 if best[0] < 1e-4 and error > best[0] / 2 else 0
            best = min(best, (error, newton), key=lambda pair: pair[0])
            if error < 1e-12 or idle > 2:
                break
            centred = products[0] / products.mean() > 0.3 * wanted[0]
            goal = np.clip(mu, newton.mu / (5 if centred else 1.2), 5 * newton.mu) * wanted

            def assigned(values: Array, goal: Array = goal) -> Array:
                noise = 1 + 1e-9 * rng.random(len(values))  # ties are broken at random
                return goal[np.argsort(np.argsort(values * noise))]

            correction = newton.recentring(newton.point, assigned) - newton._centring(0.0)
            newton = _step(newton, newton.direction(0.0, correction=correction))
    except (NotInterior, BackendLimit, np.linalg.LinAlgError):
        pass
    if not best[0] < 1e-4:
        raise InputError(
            f"found no feasible interior point with mu={mu:g}: the problem may have none, or mu "
            "is too small for double precision; an infeasible start needs none"
        )
    return best[1]


def central_point(
    instance: Instance | Problem, mu: float = 1.0, centrality: float = 0.0, *, seed: Any = 0
) -> Point:
    """A feasible point with x·s/r = mu, at distance `centrality` from the central path."""
    instance, rng = as_instance(instance), arguments.generator(seed)
    mu, cone = arguments.number("mu", mu), instance.problem.cone
    weights = cone.random_products(arguments.number("centrality", centrality, closed=True), rng)
    with np.errstate(all="ignore"):
        newton = _reach(_newton_at_start(instance), mu, np.ones(cone.rank), rng)
        return (_reach(newton, mu, weights, rng) if centrality else newton).point


def central_path(instance: Instance | Problem, mus: Sequence[float] | Array) -> list[Point]:
    """The points of the central path at these values of μ."""
    instance, rng = as_instance(instance), np.random.default_rng(0)
    values = [arguments.number("mu", mu) for mu in arguments.vector("mus", mus)]
    newton, points = _newton_at_start(instance), {}
    with np.errstate(all="ignore"):
        for mu in sorted(values, reverse=True):
            newton = _reach(newton, mu, np.ones(newton.rank), rng)
            points[mu] = newton.point
    return [points[mu] for mu in values]
