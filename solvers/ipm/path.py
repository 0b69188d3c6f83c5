"""Points on the central path, and at a chosen distance from it.

These prepare and illustrate experiments, so they always use an exact factorisation.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qipm.cones import NotInterior
from qipm.errors import BackendLimit, InputError
from qipm.instance import Instance, as_instance
from qipm.problem import Point, Problem
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.newton import Newton
from qipm.solvers.ipm.rules import damped_length
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.kkt.systems import Target
from qipm.solvers.options import Options
from qipm.solvers.plan import Plan
from qipm.solvers.workspace import Workspace
from qipm.utils import arguments
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array, norm


class _Follower:
    """Stands at a `state`, from which it goes to one point after another."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        clock, space = Clock(), Workspace(instance.problem)
        options = Options(variant="infeasible", direction="nt")
        plan = Plan(Instance(instance.problem), options, clock)
        settings, _, backend = plan.setup(instance.problem, plan.beginnings[0])
        self._kkt, self._rng = KKTSolver(space, settings, backend, clock), rng
        self.state = State.at(instance.interior or starts.identity(space), space, "nt")

    def _step(self, state: State, goal: Array) -> State:
        """A damped Newton step to the rising products `goal`."""
        newton = Newton(state, self._kkt, "infeasible")

        def assigned(values: Array) -> Array:
            noise = 1 + newton.tuning.path_jitter * self._rng.random(len(values))
            return goal[np.argsort(np.argsort(values * noise))]

        affine = newton.centring(0.0)
        centring = affine + (newton.recentring(state.point, assigned) - affine)
        d = self._kkt.solve(state.scaling, state.space, Target(*state.residuals, centring))
        length = damped_length(newton, d)
        return state.advanced(d, length, length)[0]

    def reach(self, mu: float, weights: Array) -> Point:
        """The feasible point whose products are μ·weights."""
        state, tuning, wanted = self.state, self.state.space.tuning, np.sort(weights)
        best, least, idle = state, np.inf, 0
        with suppress(NotInterior, BackendLimit, np.linalg.LinAlgError), np.errstate(all="ignore"):
            for _ in range(tuning.path_steps):
                products = np.sort(state.cone.products(state.point.x, state.point.s))
                errors = state.space.original.errors(state.point)
                residual = tuning.path_residual_weight * max(errors[1:])
                error = max(norm(products / (mu * wanted) - 1), residual)
                idle = idle + 1 if least < tuning.path_acceptable and error > least / 2 else 0
                if error < least:
                    best, least = state, error
                if error < tuning.path_accuracy or idle > tuning.path_idle:
                    break
                centred = products[0] / products.mean() > tuning.path_centred * wanted[0]
                lowest = state.mu / (tuning.path_stride if centred else tuning.path_creep)
                goal = np.clip(mu, lowest, tuning.path_stride * state.mu)
                state = self._step(state, goal * wanted)
        if not least < tuning.path_acceptable:
            raise InputError(
                f"found no feasible interior point with mu={mu:g}: the problem may have none, or "
                "mu is too small for double precision; an infeasible start needs none"
            )
        self.state = best
        return best.point


def central_point(
    instance: Instance | Problem, mu: float = 1.0, centrality: float = 0.0, *, seed: Any = 0
) -> Point:
    """A feasible point with x·s/r = mu, at distance `centrality` from the central path."""
    instance, rng = as_instance(instance), arguments.generator(seed)
    mu, cone = arguments.number("mu", mu), instance.problem.cone
    weights = cone.random_products(arguments.number("centrality", centrality, closed=True), rng)
    follower = _Follower(instance, rng)
    point = follower.reach(mu, np.ones(cone.rank))
    return follower.reach(mu, weights) if centrality else point


def central_path(instance: Instance | Problem, mus: Sequence[float] | Array) -> list[Point]:
    """The points of the central path at these values of μ."""
    instance, rng = as_instance(instance), np.random.default_rng(0)
    values = [arguments.number("mu", mu) for mu in arguments.vector("mus", mus)]
    follower, ones = _Follower(instance, rng), np.ones(instance.problem.rank)
    points = {mu: follower.reach(mu, ones) for mu in sorted(values, reverse=True)}
    return [points[mu] for mu in values]
