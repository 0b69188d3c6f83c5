"""What stays fixed while a method iterates: the problem in its working units, and the constants."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import blas

from qipm.problem import Point, Problem
from qipm.reductions.rescaling import Rescaling
from qipm.solvers.constants import CONSTANTS, Constants
from qipm.utils.linalg import Array, Matrix, largest_entry, multiplier, norm

SHARED_BLAS = 1e6  # entries from which products go through scipy's BLAS, whose threads also factor


def _products(A: Matrix) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """v ↦ Av and y ↦ Aᵀy."""
    if (
        isinstance(A, np.ndarray)
        and A.size > SHARED_BLAS
        and A.flags.c_contiguous
        and A.dtype == float
    ):
        return partial(blas.dgemv, 1.0, A.T, trans=1), partial(blas.dgemv, 1.0, A.T)
    return multiplier(A), multiplier(A.T)


class Workspace:
    """A, b, c and Q are those of `original` after the `rescaling`. `curvature` is x ↦ Qx, or None.

    Errors are measured on `original`, whose objective has the constant term `offset`.
    """

    def __init__(
        self,
        original: Problem,
        rescaling: Rescaling | None = None,
        offset: float = 0.0,
        constants: Constants = CONSTANTS,
    ) -> None:
        self.original, self.rescaling, self.offset = original, rescaling, offset
        self.constants, self.cone = constants, original.cone
        working = original if rescaling is None else rescaling.problem
        self.problem = working
        self.A, self.b, self.c = working.A, working.b, working.c
        self.times, self.transposed = _products(self.A)
        self.Q, self.curvature = working.Q, None if working.Q is None else multiplier(working.Q)
        self.b_size, self.c_size = norm(self.b) or 1.0, norm(self.c) or 1.0
        if self.Q is not None:  # Qx may be most of the gradient
            self.c_size = max(
                norm(self.c), largest_entry(self.Q) * self.b_size / largest_entry(self.A)
            )
        self._original_sizes = 1 + norm(original.b), 1 + norm(original.c)

    def dual_side(self, d: Point) -> Array:
        """Aᵀy + s − Qx."""
        linear = self.transposed(d.y) + d.s
        return linear if self.curvature is None else linear - self.curvature(d.x)

    def restore(self, point: Point, *, ray: bool = False) -> Point:
        """A working point in the terms of `original`."""
        return point if self.rescaling is None else self.rescaling.backward(point, ray=ray)

    def enter(self, point: Point) -> Point:
        """The inverse of `restore`."""
        return point if self.rescaling is None else self.rescaling.forward(point)

    def in_original_units(self, gradient: Array) -> Array:
        return gradient if self.rescaling is None else gradient * self.rescaling.s_unit

    def relative_residuals(
        self, primal: Array, dual: Array, tau: float, bent: float
    ) -> tuple[float, float]:
        """As `Problem.errors` has them on `original`, from τ times the working ones and ‖Qx‖."""
        if self.rescaling is not None:
            primal, dual = primal * self.rescaling.b_unit, dual * self.rescaling.s_unit
        b_size, c_size = self._original_sizes
        return norm(primal) / tau / b_size, norm(dual) / tau / (c_size + bent)
