"""Points on the central path, and at a chosen distance from it.

These prepare and illustrate experiments, so they always use an exact factorisation.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.instance import Instance, as_instance
from qipm.problem import Point, Problem
from qipm.solvers.constants import constants_for
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.newton import Newton
from qipm.solvers.ipm.rules.lengths import damped_length
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.exact import exact_solver
from qipm.solvers.kkt.solver import STEP_FAILURES, KKTSolver
from qipm.solvers.kkt.systems import Target
from qipm.solvers.precision import checked_digits, require_tractable
from qipm.solvers.workspace import Workspace
from qipm.truth.extended import Widened
from qipm.utils import arguments
from qipm.utils.extended import working_digits
from qipm.utils.linalg import Array, frobenius, norm


class IncompletePath(InputError):
    def __init__(self, message: str, points: dict[float, Point] | None = None) -> None:
        super().__init__(message)
        self.points = points


def centred(state: State, kkt: KKTSolver, mu: float) -> State:
    """The nearest to the central point at μ that a few steps reach, with the same residuals."""
    best, least = state, np.inf
    for _ in range(state.space.constants.outlook_steps):
        products = state.cone.products(state.point.x, state.point.s)
        if (error := np.abs(products / mu - 1).max()) < least:
            best, least = state, error
        if not error > state.space.constants.outlook_centred:
            break
        newton = Newton(state, kkt, "infeasible")
        d = newton.direction(min(mu / state.mu, state.space.constants.path_stride), reduce=0)
        length = damped_length(newton, d, rough=True)
        state = state.advanced(d, length, length)[0]
    return best


class Follower:
    """Stands at a `state`, from which it goes to one point after another.

    The products are matched with their goals by size or, for LO and `by_place`, one by one.
    """

    def __init__(
        self, space: Workspace, start: Point, rng: np.random.Generator, *, by_place: bool = False
    ) -> None:
        self._kkt, self._rng, self._by_place = exact_solver(space), rng, by_place
        self.state = self._first = State.at(start, space, "nt")

    @classmethod
    def of(cls, instance: Instance, rng: np.random.Generator, digits: int | None) -> "Follower":
        if digits is not None:
            require_tractable(instance.problem, digits)
        known = instance if digits is None else Widened(instance)
        space = Workspace(known.problem, constants=constants_for(digits))
        return cls(space, known.interior or starts.identity(space), rng)

    def _matched(self, values: Array) -> Array:
        return values if self._by_place else np.sort(values)

    def _step(self, state: State, goal: Array) -> State:
        """A damped Newton step to the rising products `goal`."""
        newton = Newton(state, self._kkt, "infeasible")

        def assigned(values: Array) -> Array:
            if self._by_place:
                return goal
            noise = 1 + newton.constants.path_jitter * self._rng.random(len(values))
            return goal[np.argsort(np.argsort(values * noise))]

        affine = newton.centring(0.0)
        centring = affine + (newton.recentring(state.point, assigned) - affine)
        d = self._kkt.solve(state, Target(*state.residuals, centring))
        length = damped_length(newton, d, rough=True)
        return state.advanced(d, length, length)[0]

    def _error(self, state: State, goal: Array, products: Array) -> float:
        """Residuals count against their own terms, which at a large μ dwarf b and c."""
        space, point, (primal, dual) = state.space, state.point, state.residuals
        rounded = space.constants.path_terms * frobenius(space.A)
        curved = 0 if state.Qx is None else norm(state.Qx)
        shares = (
            norm(primal) / (1 + norm(space.b) + rounded * norm(point.x)),
            norm(dual) / (1 + norm(space.c) + rounded * norm(point.y) + curved),
        )
        return max(norm(products / goal - 1), space.constants.path_residual_weight * max(shares))

    def _walk(self, state: State, mu: float, wanted: Array) -> State | None:
        constants, best, least, idle = state.space.constants, state, np.inf, 0
        with suppress(*STEP_FAILURES), np.errstate(all="ignore"):
            for _ in range(constants.path_steps):
                products = self._matched(state.cone.products(state.point.x, state.point.s))
                error = self._error(state, mu * wanted, products)
                idle = idle + 1 if least < constants.path_acceptable and error > least / 2 else 0
                if error < least:
                    best, least = state, error
                if error < constants.path_accuracy or idle > constants.path_idle:
                    break
                centred = products.min() / products.mean() > constants.path_centred * wanted.min()
                lowest = state.mu / (constants.path_stride if centred else constants.path_creep)
                goal = min(max(mu, lowest), constants.path_stride * state.mu)
                state = self._step(state, goal * wanted)
        return best if least < constants.path_acceptable else None

    def reach(self, mu: float, weights: Array) -> Point:
        """The feasible point whose products are μ·weights, from the last point or the first."""
        for state in dict.fromkeys([self.state, self._first]):
            if (found := self._walk(state, mu, self._matched(weights))) is not None:
                self.state = found
                return found.point
        raise InputError(
            f"found no feasible interior point with mu={mu:g}: the problem may have none, or mu "
            "is beyond this precision, which `digits` raises; an infeasible start needs none"
        )

    def outwards(self, mus: Sequence[float]) -> list[list[float]]:
        """Two walks from the first point, so that neither brings back an extreme's rounding."""
        rising = sorted(set(mus))
        below = [mu for mu in rising if mu <= self._first.mu]
        return [below[::-1], rising[len(below) :]]

    def restart(self) -> None:
        self.state = self._first


def central_point(
    instance: Instance | Problem,
    mu: float = 1.0,
    centrality: float = 0.0,
    *,
    seed: Any = 0,
    digits: int | None = None,
) -> Point:
    """A strictly feasible primal-dual `Point` in standard form, with x·s = mu·rank.

    It is on the central path, or at the distance `centrality` from it, in a random direction that
    `seed` fixes. For LO, that distance is ‖x∘s/μ − 1‖₂. `digits` asks for extended precision. If no
    such point is found, an InputError is raised.

    >>> import qipm
    >>> instance = qipm.generate("lo", m=2, n=4, seed=0)
    >>> point = qipm.central_point(instance, mu=0.5)
    >>> print((point.x * point.s).round(6))
    [0.5 0.5 0.5 0.5]
    >>> point = qipm.central_point(instance, mu=1, centrality=0.3)
    >>> print(f"{sum((point.x * point.s - 1) ** 2) ** 0.5:.4f}")
    0.3000
    """
    instance, rng = as_instance(instance), arguments.generator(seed)
    mu, cone = arguments.number("mu", mu), instance.problem.cone
    weights = cone.random_products(arguments.number("centrality", centrality, closed=True), rng)
    digits = checked_digits(digits)
    with working_digits(digits):
        follower = Follower.of(instance, rng, digits)
        point = follower.reach(mu, np.ones(cone.rank))
        return follower.reach(mu, weights) if centrality else point


def central_path(
    instance: Instance | Problem, mus: Sequence[float] | Array, *, digits: int | None = None
) -> list[Point]:
    """The `Point` of the central path at each of these values of μ, in standard form.

    `digits` asks for extended precision, which a very small μ needs. If some points cannot be
    reached, an InputError is raised, and its attribute `points` has the others by their μ.

    Along the path, the duality gap is μ times the rank of the cone, which is n for LO:

    >>> import qipm
    >>> instance = qipm.generate("lo", m=2, n=4, seed=0)
    >>> for point in qipm.central_path(instance, [1, 0.1, 0.01]):
    ...     print(f"{point.x @ point.s:.4f}")
    4.0000
    0.4000
    0.0400
    """
    instance, rng = as_instance(instance), np.random.default_rng(0)
    values = [arguments.number("mu", mu) for mu in arguments.vector("mus", mus)]
    points, failures = {}, []
    digits = checked_digits(digits)
    with working_digits(digits):
        follower, ones = Follower.of(instance, rng, digits), np.ones(instance.problem.rank)
        for walk in follower.outwards(values):
            follower.restart()
            try:
                for mu in walk:
                    points[mu] = follower.reach(mu, ones)
            except InputError as error:
                failures.append(str(error))
    if failures:
        kept = f"{len(points)} of {len(set(values))} points were found, and are in `error.points`"
        raise IncompletePath(f"{failures[0]}. {kept}", points)
    return [points[mu] for mu in values]
