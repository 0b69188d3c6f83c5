"""Farkas rays of a standard form in extended precision, for use within `working_digits`.

As in `rays`, an error is measured against the ray's own terms, with no floor.
"""

import math
from typing import Any

import numpy as np

from qipm.problem import Point, Problem, Status
from qipm.truth.judge import floors
from qipm.truth.rays import CURVED_GAIN, PROOF
from qipm.utils.entries import summed
from qipm.utils.extended import epsilon
from qipm.utils.linalg import Array, norm, stacked

CUTS = (1 / 2, 1 / 4, 1 / 8)  # entries below ε to these powers, of the largest, are tried as zero
CLEAR_GAIN = 1e3  # times the error, which the gain must exceed as a share of its terms


def extended_proof() -> Any:
    """The largest error of a ray that counts as a proof."""
    return min(PROOF, epsilon() ** 0.5)


def _measured(problem: Problem, infeasible: bool, v: Array, tolerance: float) -> tuple[Point, Any]:
    A, cone, data = problem.A, problem.cone, problem.b if infeasible else -problem.c
    if infeasible:
        ray, sizes = Point(0 * problem.c, v, -A.T.dot(v)), np.abs(A).T.dot(np.abs(v))
        inside, misses = ray.s, []
    else:
        A = stacked(A, problem.Q)
        ray, sizes, inside = Point(v, 0 * problem.b, 0 * v), np.abs(v), v
        misses = [abs(miss) / size for miss, size in zip(A.dot(v), np.abs(A).dot(sizes)) if size]
    sizes = summed(cone.groups, sizes, cone.dim)[cone.groups]
    relative = inside / np.where(sizes > 0, sizes, 1)
    error = max([cone.violation(relative, dual=infeasible), *misses])

    gain, terms = data.dot(v), np.abs(data).dot(np.abs(v))
    small = np.abs(v).dot(floors(data.astype(float), np.ones(1)))
    doubt = max(CLEAR_GAIN * max(error, epsilon()) * terms, tolerance * (terms + small))
    if not cone.polyhedral:
        movement = min(max(error, epsilon()), PROOF) ** 0.5
        doubt = max(doubt, CURVED_GAIN * movement * norm(data * (v != 0)) * norm(v))
    return (ray.over(gain), error) if gain > doubt else (ray, math.inf)


def extended_ray(
    problem: Problem, status: Status, near: Point, tolerance: float = 0.0
) -> tuple[Point, Any]:
    """The best ray that is `near` with entries cut, with a gain of 1, and its error.

    The error is infinite if the gain is not clear of it, or of what the `tolerance` could hide.
    """
    infeasible = status == Status.PRIMAL_INFEASIBLE
    v = near.y if infeasible else near.x
    sizes = np.abs(v)
    cuts = [0, *(epsilon() ** power * sizes.max(initial=0) for power in CUTS)]
    guesses = {int((sizes > cut).sum()): v * (sizes > cut) for cut in cuts}
    tried = [_measured(problem, infeasible, guess, tolerance) for guess in guesses.values()]
    return min(tried, key=lambda each: each[1])
