"""With free variables alone there is no μ. An idle nonnegative variable supplies one."""

import scipy.sparse as sp

from qipm.problem import Point, Problem


class Padding:
    def __init__(self, problem: Problem) -> None:
        A = sp.hstack([sp.csr_array(problem.A), sp.csr_array((problem.m, 1))])
        blocks = [*problem.blocks, ("nonneg", 1)]
        self.problem = Problem.of(A, problem.b, problem.objective.extended([1]), blocks)

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        return Point(point.x[:-1], point.y, point.s[:-1])


def pad(problem: Problem) -> Padding | None:
    return None if problem.rank else Padding(problem)
