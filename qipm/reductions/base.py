"""What every change of problem provides, and how changes compose."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol


class Reduction(Protocol):
    """A changed problem, and the way back from its points to those of the one it came from."""

    @property
    def problem(self) -> Any: ...

    def backward(self, point: Any, *, ray: bool = False) -> Any:
        """A `ray` is a direction, so constant terms do not enter it."""


class Chain:
    """Reductions one after another. A function that has nothing to change returns None."""

    def __init__(self, problem: Any, reductions: Iterable[Callable[[Any], Reduction | None]]):
        self.steps: list[Reduction] = []
        for reduce in reductions:
            if (step := reduce(problem)) is not None:
                self.steps.append(step)
                problem = step.problem
        self.problem = problem

    def then(self, step: Reduction) -> "Chain":
        longer = Chain(step.problem, ())
        longer.steps = [*self.steps, step]
        return longer

    def backward(self, point: Any, *, ray: bool = False) -> Any:
        for step in reversed(self.steps):
            point = step.backward(point, ray=ray)
        return point
