"""Calling a user's preconditioner, and showing the iterate to that and to a backend."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qipm.solvers.ipm.state import State
from qipm.solvers.record.iterate import Iterate
from qipm.solvers.record.recorder import Recorder
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array, Matrix
from qipm.utils.plugins import PartFailed, called


def working_iterate(recorder: Recorder, state: State, matrix: Callable[[], Matrix]) -> Iterate:
    """In the working units, as those are the matrix's."""
    row = {"iteration": recorder.iteration, "mu": state.mu, "objective": state.value}
    return Iterate.of(row | state.errors._asdict(), state.inner, state.space.problem, matrix)


class OwnPreconditioner:
    """It is made once for each iterate, so what `cond` measures is what the backend gets."""

    def __init__(self, name: str, make: Callable[..., Any], recorder: Recorder, clock: Clock):
        self._part, self._make = f"the preconditioner {name!r}", make
        self._recorder, self._clock = recorder, clock
        self._last: tuple[State, Callable[[Array], Array]] | None = None
        self._record: Any = None

    def __call__(self, state: State, matrix: Callable[[], Matrix]) -> Callable[[Array], Array]:
        if self._last is None or self._last[0] is not state:
            at = working_iterate(self._recorder, state, matrix)
            with self._clock.running(self._part):
                made = called(self._part, self._make, at)
            self._last, self._record = (state, self._checked(made)), getattr(made, "record", None)
        self._recorder.note(self._part, "preconditioner", self._record)
        return self._last[1]

    def _checked(self, made: Any) -> Callable[[Array], Array]:
        if not (callable(made) or hasattr(made, "__matmul__")):
            raise PartFailed(
                f"{self._part} must return a function or something with @, not {made!r:.60}"
            )
        apply = made if callable(made) else lambda v: made @ v

        def inverse(v: Array) -> Array:
            found = called(self._part, lambda: np.asarray(apply(v.copy()), dtype=float).ravel())
            if found.shape != v.shape or not np.isfinite(found).all():
                raise PartFailed(
                    f"{self._part} must give {len(v)} finite numbers, and gave {found.size} "
                    f"of which {np.isfinite(found).sum()} are finite"
                )
            return found

        return inverse
