"""Reaching the requested norms by scaling, which changes nothing else but μ."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qipm.errors import InputError
from qipm.generators import hardening
from qipm.generators.request import NORMS, Request
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.utils import rational
from qipm.utils.linalg import Array, norm, root, spectral_norm

EXACT_DIGITS = 9  # of a factor for an exact instance, whose norms then hold to a millionth
Builder = Callable[[Request, np.random.Generator], Instance]


def _ratio(request: Request, name: str, v: Array) -> float:
    if name not in request.given:
        return 1.0
    if not v.any():
        raise InputError(f"{name} cannot be met: this partition makes that vector zero")
    return request.given[name] / norm(v)


def _scaled(instance: Instance, request: Request) -> Instance:
    """A by a, x by p, and s and c by d; then y moves, if both ‖c‖ and ‖s*‖ are set."""
    problem, best, given = instance.problem, instance.optimal, request.given
    a = given["norm_a"] / spectral_norm(problem.A) if "norm_a" in given else 1.0
    p, d = _ratio(request, "norm_b", a * problem.b), _ratio(request, "norm_c", problem.c)
    shift = np.zeros(problem.m)
    if request.has("norm_b") and request.has("inactive_bound", "interior_width"):
        a, p = p, 1.0  # those are lengths in x, which must stay
    if best is not None and "norm_x" in given:
        whole, p = p, _ratio(request, "norm_x", best.x)
        a = whole / p if "norm_b" in given else a
    if best is not None and "norm_s" in given:
        d = _ratio(request, "norm_s", best.s)
        if "norm_c" in given:
            shift = _shift(problem, best, given["norm_c"] / d, d)
    if instance.exact is not None:
        a, p, d = rational.shortened(np.array([a, p, d]), EXACT_DIGITS).astype(float)
    return hardening.scaled(instance, np.full(problem.m, a), np.ones(problem.n), p, d, shift)


def _shift(problem: Problem, best: Point, size: float, unit: float) -> Array:
    """A change of y after which ‖Aᵀy + s*‖ = size."""
    from scipy.sparse.linalg import lsqr

    y = np.zeros(problem.m)
    if size < norm(best.s):
        y = lsqr(problem.A.T, -best.s, atol=1e-12, btol=1e-12, iter_lim=20 * problem.m + 100)[0]
    base, image = problem.A.T @ y + best.s, problem.A.T @ best.y
    if norm(base) > size:
        least = unit * norm(base)
        raise InputError(f"norm_c cannot be this small with this norm_s; use at least {least:.3g}")
    far = (size + norm(base)) / norm(image)
    return y + (root(lambda t: norm(base + t * image) - size, 0, 2 * far) - 1) * best.y


def with_norms(build: Builder, request: Request, rng: np.random.Generator) -> Instance:
    """Build and scale. If μ is set too, repeat the same draw until the scaled μ is right."""
    if not request.has(*NORMS):
        return build(request, rng)
    if "mu" not in request.given:
        return _scaled(build(request, rng), request)
    goal, tries = math.log(request.given["mu"]), list[tuple[float, float]]()
    guess = 0.0
    for _ in range(60):
        inner = replace(request, given={**request.given, "mu": math.exp(guess)})
        instance = _scaled(build(inner, copy.deepcopy(rng)), request)
        assert instance.interior is not None
        miss = math.log(instance.interior.x @ instance.interior.s / instance.problem.rank) - goal
        if abs(miss) < 1e-9:
            return instance
        slope = (miss - tries[-1][1]) / (guess - tries[-1][0]) if tries else 1.0
        tries.append((guess, miss))
        if not slope > 0.05 or abs(guess := guess - miss / slope) > 20:
            break
    # Where the optimum grows with μ, that fails; a scale that is still free takes up the rest.
    for name, v, *pins in (
        ("norm_b", instance.problem.b, "norm_x", "x_star", "x0"),
        ("norm_c", instance.problem.c, "norm_s", "s_star", "s0", "y_star", "y0"),
    ):
        if not request.has(name, *pins) and v.any():
            return _scaled(instance, replace(request, given={name: norm(v) / math.exp(miss)}))
    names = " and ".join(filter(request.has, NORMS))
    raise InputError(f"mu cannot be combined with these values of {names} here; leave one out")
