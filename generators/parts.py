"""What every construction ends with: a matrix and known points, from which b and c follow."""

from typing import NamedTuple, TypeAlias

from qipm.cones import Blocks
from qipm.instance import Instance
from qipm.objective import Objective
from qipm.problem import Point, Problem
from qipm.truth.partition import Partition
from qipm.utils.linalg import Array, Matrix

Triple: TypeAlias = tuple[Array, Array, Array]


class Parts(NamedTuple):
    A: Matrix
    blocks: Blocks
    optimal: Triple | None
    interior: Triple | None
    partition: Partition | None = None
    Q: Matrix | None = None

    def instance(self) -> Instance:
        interior, optimal = (
            Point(*each) if each else None for each in (self.interior, self.optimal)
        )
        known = optimal or interior
        assert known is not None
        slope = self.A.T @ known.y + known.s
        objective = Objective(slope, self.Q).with_gradient(known.x, slope)
        problem = Problem.of(self.A, self.A @ known.x, objective, self.blocks)
        return Instance(problem, interior, optimal, self.partition, "optimal")
