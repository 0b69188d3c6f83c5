"""What every construction ends with: a matrix and known points, from which b and c follow."""

from typing import NamedTuple, TypeAlias

from qipm.cones import Blocks
from qipm.instance import Instance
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

    def instance(self) -> Instance:
        interior, optimal = (
            Point(*each) if each else None for each in (self.interior, self.optimal)
        )
        known = optimal or interior
        assert known is not None
        problem = Problem(self.A, self.A @ known.x, self.A.T @ known.y + known.s, self.blocks)
        return Instance(problem, interior, optimal, self.partition, "optimal")
