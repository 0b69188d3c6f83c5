"""Outer iterative refinement."""

from qipm.reductions.rescaling import Rescaling, power_of_two
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.state import State
from qipm.solvers.workspace import Workspace
from qipm.utils.linalg import largest_entry


class Rounds:
    """After each round comes the residual problem, min (s/gap)·x̄ subject to Ax̄ = b/gap.

    With `restart`, it is solved to the precision `factor` from x̄ = s̄ = ωe, which about squares the
    error. Otherwise it goes on from the magnified iterate, until the errors have fallen by
    `factor`. That is a change of units, so the iterates are those of one long solve.
    """

    def __init__(self, factor: float, *, restart: bool) -> None:
        self.factor, self.restart, self.finished = factor, restart, 0
        self._goal: float | None = None
        self._gap = 1.0  # by which x and s are now divided

    def advance(self, state: State) -> State:
        error, space, point = max(state.errors), state.space, state.point
        if self._goal is None:
            self._goal = self.factor * min(1, error)
        if error > self._goal:
            return state
        gap = float(power_of_two(point.x.dot(point.s) * self._gap**2))
        rescaling = space.rescaling or Rescaling(space.original)
        rescaling = rescaling.centred(point.y, space.transposed(point.y))
        rescaling = rescaling.divided(gap / self._gap, gap / self._gap)
        self._goal, self._gap, self.finished = self.factor * error, gap, self.finished + 1
        space = Workspace(space.original, rescaling, space.offset, space.constants)
        point = space.enter(state.restored)
        if self.restart:
            self._goal = self.factor * error**2
            size = max(1 / gap, largest_entry(point.x), largest_entry(point.s))
            point = starts.identity(space, space.constants.restart_size * size)
        return State.at(point, space, state.direction)
