"""Outer iterative refinement."""

from qipm.reductions.rescaling import Rescaling, power_of_two
from qipm.solvers.ipm.state import State
from qipm.solvers.workspace import Workspace


class Rounds:
    """Each round ends once its errors have fallen by `factor`.

    The next then solves the residual problem, min (s/gap)·x̄ subject to Ax̄ = b/gap, from the
    magnified iterate. No round sees more than a low-precision task.
    """

    def __init__(self, factor: float) -> None:
        self.factor, self.finished = factor, 0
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
        space = Workspace(space.original, rescaling, space.offset, space.tuning)
        return State.at(space.enter(state.restored), space, state.direction)
