"""With free variables alone there is no μ. An idle nonnegative variable supplies one."""

import numpy as np
import scipy.sparse as sp

from qipm.problem import Point, Problem


class Padding:
    def __init__(self, problem: Problem) -> None:
        A = sp.hstack([sp.csr_array(problem.A), sp.csr_array((problem.m, 1))])
        self.problem = Problem(A, problem.b, np.r_[problem.c, 1], [*problem.blocks, ("nonneg", 1)])

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        return Point(point.x[:-1], point.y, point.s[:-1])


def pad(problem: Problem) -> Padding | None:
    return None if problem.rank else Padding(problem)
