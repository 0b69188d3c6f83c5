"""Infeasible and unbounded instances. The Farkas ray is interior, so rounding cannot undo it."""

import numpy as np

from qipm.errors import InputError
from qipm.generators import matrix_first
from qipm.generators.matrices import matrix
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.utils.linalg import Array, Matrix


def _with_ray(
    request: Request, primal: bool, rng: np.random.Generator
) -> tuple[Matrix, Array, Array]:
    """A, an interior ray in its row space (or else null space), and the ray's multipliers."""
    if not matrix_first.wanted(request):
        ray = _inside(request, rng)
        A, multipliers = matrix(request, [ray] * primal, [ray] * (not primal), rng)
        return A, ray, multipliers.sum(axis=0)
    for _ in range(100):
        A, _, dx, dy, ds = matrix_first.subspaces(request, rng)
        ray = ds if primal else dx
        if np.abs(ray).min() > 1e-11:
            return matrix_first.flipped(A, np.sign(ray)), np.abs(ray), dy
    raise InputError("this matrix is too sparse to have an interior ray; raise the density")


def _inside(request: Request, rng: np.random.Generator) -> Array:
    cone = request.cone
    return cone.compose(rng.uniform(0.5, 1.5, cone.rank), cone.random_frame(rng))


def build(request: Request, rng: np.random.Generator) -> Instance:
    """Only one side is infeasible: the other has an interior point, and so is unbounded."""
    status, (m, n) = request.given["status"], (request.m, request.cone.dim)
    A, ray, y = _with_ray(request, status == "primal_infeasible", rng)
    x, s = _inside(request, rng), _inside(request, rng)
    if status == "primal_infeasible":
        x = x - 1.5 * (x @ ray) / (ray @ ray) * ray
        certificate = Point(np.zeros(n), y / (x @ ray), ray / -(x @ ray))
    else:
        s = s - 1.5 * (s @ ray) / (ray @ ray) * ray
        certificate = Point(ray / -(s @ ray), np.zeros(m), np.zeros(n))
    problem = Problem(A, A @ x, A.T @ rng.standard_normal(m) + s, request.cone.blocks)
    return Instance(problem, status=status, certificate=certificate)
