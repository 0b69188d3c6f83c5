"""From the arguments of `solve` to a checked plan. No numerical work is done here."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm import arguments
from qipm.instance import Instance
from qipm.problem import Point
from qipm.solvers import settings as rules, starts
from qipm.solvers.backends.base import Backend, Traits
from qipm.solvers.backends.registry import make_backend
from qipm.solvers.methods import Rule, make_rule
from qipm.solvers.settings import Settings

DEFAULTS = {
    **dict.fromkeys(Settings._fields),
    **{"tol": 1e-8, "eta": 0.1, "refine_tol": 1e-2, "seed": 0, "trace": "basic"},
}


class Plan(NamedTuple):
    attempts: list[Settings]
    rule: Rule
    backend: Backend
    start: Point | None


def _correctors(instance: Instance, traits: Traits) -> int:
    """Gondzio's correctors pay where a sparse factorisation costs much more than a solve."""
    problem = instance.problem
    large = sp.issparse(problem.A) and problem.m >= 1000
    return 2 * (traits.exact and problem.cone.polyhedral and large)


def plan(instance: Instance, **options: Any) -> Plan:
    """Only the problem and the interior point are read, never the optimum."""
    problem = instance.problem
    given = {**DEFAULTS, **options}
    if len(given) > len(DEFAULTS):
        arguments.keywords("argument", DEFAULTS, options)
    seed, start = given["seed"], given["start"]
    if not isinstance(seed, np.random.Generator | None):
        seed = arguments.integer("seed", seed)
    if isinstance(start, Point):
        given["start"] = start = starts.checked(problem, start)
    given["interior_known"] = instance.interior is not None
    backend = traits = None
    if given["backend"] is not None:
        backend = make_backend(given["backend"], given["backend_options"], seed)
        traits = Traits.of(backend)
    common: dict[str, Any] = rules.linear_algebra(problem, traits, given)
    if backend is None or traits is None:
        backend = make_backend(common["backend"], given["backend_options"], seed)
        traits = Traits.of(backend)

    method, options = given["method"], given["method_options"]
    if method is None:
        method = "long-step" if traits.quantum else "mehrotra"
    if method == "mehrotra" and isinstance(options, dict | None):
        options = {"correctors": _correctors(instance, traits), **(options or {})}
    common["method"], rule = make_rule(method, options)
    common["method_options"] = dict(vars(rule)) if dataclasses.is_dataclass(rule) else {}
    common["backend_options"] = dict(given["backend_options"] or {})
    common["seed"] = seed
    limit = given["max_iter"]
    if limit is None:
        limit = getattr(rule, "iteration_limit", lambda rank: 1000)(problem.rank)
    common["max_iter"] = arguments.integer("max_iter", limit)

    attempts = [
        Settings(**common, **attempt, **rules.switches(problem, traits, common | attempt, given))
        for attempt in rules.beginnings(problem, instance.interior, common["method"], given)
    ]
    start = instance.interior if attempts[0].start == "interior" else start
    return Plan(attempts, rule, backend, start if isinstance(start, Point) else None)
