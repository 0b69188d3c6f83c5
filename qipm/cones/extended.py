"""The same cones over extended numbers. They must be made and used within `working_digits`."""

import numpy as np

from qipm.cones.nonneg import Nonnegative
from qipm.cones.psd import Semidefinite, triangle
from qipm.cones.psd_kernels import ExtendedKernels, Stack
from qipm.cones.soc import SecondOrder
from qipm.utils.extended import root_two, widened
from qipm.utils.linalg import Array


class ExtendedNonnegative(Nonnegative):
    dtype = object

    def identity(self) -> Array:
        return widened(super().identity())


class ExtendedSecondOrder(SecondOrder):
    dtype = object

    def __init__(self, size: int, count: int) -> None:
        super().__init__(size, count)
        self.root2 = root_two()

    def identity(self) -> Array:
        return widened(super().identity())


class ExtendedSemidefinite(Semidefinite):
    dtype, kernels = object, ExtendedKernels()

    def __init__(self, order: int, count: int) -> None:
        super().__init__(order, count)
        layout = triangle(order)
        weight = np.where(layout.weight == 1, widened(1), root_two())
        self.layout, self.large = layout._replace(weight=weight, half=weight / 2), False
        self._divisor: tuple[Array, tuple[Array, Array]] | None = None

    def identity(self) -> Array:
        return widened(super().identity())

    def matrices(self, v: Array) -> Array:
        return super().matrices(v.astype(object, copy=False)).view(Stack)

    def divide(self, u: Array, v: Array) -> Array:
        """A scaling divides by one u many times, and its frame is dear here."""
        if self._divisor is None or self._divisor[0] is not u:
            self._divisor = u, self.kernels.eigh(self.matrices(u))
        return self.divided(*self._divisor[1], v)

    def vector(self, M: Array, *, symmetric: bool = False) -> Array:
        return super().vector(np.asarray(M), symmetric=symmetric)
