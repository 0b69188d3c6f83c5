"""Infeasible and unbounded instances with a Q.

A ray of unboundedness needs Qx = 0. So Q is exactly zero on the ray's variables, and rounding
cannot bound the problem.
"""

from dataclasses import replace

import numpy as np

from qipm.generators import infeasible, matrices
from qipm.generators.exact import ENTRY
from qipm.generators.quadratic import curvature, exact
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.objective import Objective
from qipm.problem import Point, Problem
from qipm.truth.exact import Exact
from qipm.utils import rational
from qipm.utils.linalg import Array

LARGEST = 3  # entry of an exact ray


def _exact(request: Request, on: Array | None, rng: np.random.Generator) -> Instance:
    cone, (m, n), status = request.cone, (request.m, request.cone.dim), request.given["status"]
    Q = curvature.exactly(request, curvature.drawn(request, rng, on=on), rng)
    ray, x, s = rational.rationals(rng.integers(1, LARGEST + 1, (3, n)))
    y, nothing = rational.rationals(rng.integers(-ENTRY, ENTRY + 1, m)), rational.zeros(n)
    if on is None:
        A, first = exact.matrix(request, np.zeros(n), [ray], [], rng), rational.zeros(m)
        x, first[0] = x - (x.dot(ray) // ray.dot(ray) + 1) * ray, 1
        proof = Point(nothing, -first, ray).over(-x.dot(ray))
    else:
        ray[on] = nothing[on]
        ray[np.argmax(ray != 0)] = rational.rationals(1).item()
        A = exact.matrix(request, np.zeros(n), [], [ray], rng)
        s = s - (s.dot(ray) // ray.dot(ray) + 1) * ray
        proof = Point(ray, rational.zeros(m), nothing).over(-s.dot(ray))
    known = Exact(exact.data_of(A, Q, Point(x, y, s)), certificate=proof)
    return Instance.from_exact(known, cone, status=status)


def _unbounded(request: Request, on: Array, rng: np.random.Generator) -> Instance:
    m, n = request.m, request.cone.dim
    ray, x, s = rng.uniform(0.5, 1.5, (3, n))
    ray[on] = 0
    A = matrices.matrix(request, [], [ray], rng)[0]
    s -= 1.5 * (s @ ray) / (ray @ ray) * ray
    objective = Objective(A.T @ rng.standard_normal(m) + s, curvature.drawn(request, rng, on=on).Q)
    problem = Problem.of(A, A @ x, objective, request.cone.blocks)
    proof = Point(ray / -(s @ ray), np.zeros(m), np.zeros(n))
    return Instance(problem, status="dual_infeasible", certificate=proof)


def build(request: Request, rng: np.random.Generator) -> Instance:
    on = None  # the variables that Q touches, if not all
    if request.given["status"] == "dual_infeasible":
        on = np.sort(rng.permutation(request.cone.dim)[: request.given["rank_q"]])
    if request.has("exact"):
        return _exact(request, on, rng)
    if on is not None:
        return _unbounded(request, on, rng)
    linear = infeasible.build(request, rng)
    problem = linear.problem
    objective = Objective(problem.c, curvature.drawn(request, rng).Q)
    return replace(linear, problem=problem.with_data(problem.A, problem.b, objective))
