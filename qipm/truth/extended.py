"""An instance's data and truth in extended precision, for use within `working_digits`."""

from functools import cached_property
from typing import Any

import numpy as np

from qipm.cones.product import ExtendedCone
from qipm.objective import Objective
from qipm.problem import Point, Problem
from qipm.reductions.standard_form import StandardForm
from qipm.truth.decimals import extended_form
from qipm.truth.exact import off_diagonal
from qipm.truth.face import Face
from qipm.truth.judge import ModelErrors, floors
from qipm.truth.partition import Partition
from qipm.utils.extended import root_two, widened
from qipm.utils.linalg import Array, dense, stacked


def widened_point(point: Point) -> Point:
    return Point(*map(widened, vars(point).values()))


def errors_by_row(problem: Problem, point: Point) -> ModelErrors:
    """Each equation is held to the size of its own terms, as the `Judge` holds a model's."""
    shares = []
    duals = point.y if problem.Q is None else np.r_[point.y, -point.x]
    for A, v, side, slack in (
        (problem.A, point.x, problem.b, 0),
        (stacked(problem.A, problem.Q).T, duals, problem.c, point.s),
    ):
        sizes = np.abs(side) + np.abs(A).dot(np.abs(v)) + floors(side.astype(float), np.ones(1))
        shares.append(float((np.abs(side - A.dot(v) - slack) / sizes).max(initial=0)))
    return ModelErrors(problem.errors(point).gap, shares[0], shares[1], 0.0)


class Widened:
    """Exact data and a file's decimals enter at full precision, and floats as they are.

    As a reduction, it leads from the instance's problem to the extended `problem`.
    """

    def __init__(self, instance: Any) -> None:
        self._instance, self.form, problem = instance, instance.form, instance.problem
        self._offset = 0
        self._weights = np.where(off_diagonal(problem.cone), root_two(), widened(1))
        if isinstance(self.form, StandardForm):
            A, b, c, (self._offset,), Q = extended_form(self.form).data()
            A, b, c = widened(A.dense(problem.m, problem.n)), widened(b), widened(c)
            Q = None if Q is None else widened(Q.dense(problem.n, problem.n))
        elif instance.exact is not None:
            data = instance.exact.data
            A, b, c = self._weights * data.dense(), widened(data.b), self._weights * data.c
            Q = None if data.Q is None else widened(data.Q.dense(problem.n, problem.n))
        else:
            A, b, c = map(widened, (dense(problem.A), problem.b, problem.c))
            Q = None if problem.Q is None else widened(dense(problem.Q))
        self.problem = problem.with_data(A, b, Objective(c, Q), ExtendedCone(problem.blocks))

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        return point.rounded()

    def value(self, point: Point) -> float:
        """The model's objective, rounded only after its terms have cancelled."""
        problem, point = self.problem, widened_point(point)
        own = problem.b.dot(point.y) if self.form.dualised else problem.objective.value(point.x)
        return self.form.sign * float(own + self._offset)

    def _known(self, name: str) -> Point | None:
        if (point := getattr(self._instance.exact, name, None)) is not None:
            return Point(self._weights * point.x, widened(point.y), self._weights * point.s)
        point = getattr(self._instance, name)
        return None if point is None else widened_point(point)

    @cached_property
    def interior(self) -> Point | None:
        return self._known("interior")

    @cached_property
    def optimal(self) -> Point | None:
        return self._known("optimal")

    @property
    def objective(self) -> float | None:
        return self._instance.objective

    @cached_property
    def partition(self) -> Partition | None:
        """With its frame to full precision."""
        known, best, cone = self._instance.partition, self.optimal, self.problem.cone
        if known is None or best is None or cone.polyhedral:
            return known
        frame: Array = cone.decompose(best.x - best.s)[1]
        return Partition.from_frame(cone, known.labels, frame, proved=known.proved)

    @cached_property
    def face(self) -> Face | None:
        face, partition = self._instance.face, self.partition
        if face is None or partition is None or face.unique:
            return face
        return Face(self.problem, partition, ranks=face.ranks)
