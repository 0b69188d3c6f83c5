"""Backends for controlled experiments."""

from typing import Any

from qipm.solvers.backends.base import Solve
from qipm.solvers.backends.direct import factor
from qipm.solvers.backends.waiting import Interrupt, never
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, norm


class Noisy:
    """An exact solve plus a random error of relative size `error`, in the residual or solution."""

    name, takes = "noisy", "sparse"

    def __init__(
        self,
        *,
        error: float = 1e-2,
        on: str = "residual",
        seed: Any = None,
        interrupt: Interrupt = never,
    ) -> None:
        self.error = arguments.number("error", error, closed=True)
        self.on = arguments.choice("place of the error", on, ("residual", "solution"))
        self._rng, self._interrupt = arguments.generator(seed), interrupt

    def _perturbed(self, v: Array) -> Array:
        noise = self._rng.standard_normal(len(v))
        return v + noise * (self.error * norm(v) / norm(noise))

    def prepare(self, matrix: Matrix) -> Solve:
        inverse = factor(matrix, self._interrupt)
        if self.on == "residual":
            return lambda rhs, tol: inverse(self._perturbed(rhs))
        return lambda rhs, tol: self._perturbed(inverse(rhs))


class Placebo:
    """Returns its right-hand side. What a run achieves with it, the classical steps achieved."""

    name, takes = "placebo", "operator"

    def prepare(self, matrix: Matrix) -> Solve:
        return lambda rhs, tol: rhs.copy()
