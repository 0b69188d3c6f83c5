"""The nonnegative orthant."""

from typing import Any

import numpy as np

from qipm.cones.base import Algebra, NotInterior, Scaling, Structure, step_limit
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, least


class Nonnegative(Algebra):
    """`count` nonnegative variables. The frame is the coordinate axes."""

    structure = Structure.DIAGONAL

    def __init__(self, count: int) -> None:
        self.dim = self.rank = self.count = count

    def identity(self) -> Array:
        return np.ones(self.dim)

    def product(self, u: Array, v: Array) -> Array:
        return u * v

    def divide(self, u: Array, v: Array) -> Array:
        return v / u

    def quadratic(self, u: Array, v: Array) -> Array:
        return u * u * v

    def decompose(self, x: Array) -> tuple[Array, Any]:
        return x, None

    def compose(self, values: Array, frame: Any) -> Array:
        return values

    def coordinates(self, x: Array, frame: Any) -> Array:
        return x

    def products(self, x: Array, s: Array) -> Array:
        return np.where(x > 0, x * s, np.nan)

    def scaling(self, x: Array, s: Array, direction: str) -> Scaling:
        return DiagonalScaling(self, x, s)


class DiagonalScaling(Scaling):
    """H = X/S, E = S and F = X: all directions coincide."""

    def __init__(self, cone: Algebra, x: Array, s: Array) -> None:
        if not (least(x) > 0 and least(s) > 0):
            raise NotInterior
        self.cone, self.x, self.s, self.h = cone, x, s, x / s
        self.s_inverse = 1 / s

    @cached_property
    def d(self) -> Array:
        return self.h**0.5

    def transform(self, v: Array, *, inverse: bool = False, transpose: bool = False) -> Array:
        return v / self.d if inverse else v * self.d

    def max_steps(self, dx: Array, ds: Array, *, rough: bool = False) -> tuple[float, float]:
        return step_limit(least(dx / self.x)), step_limit(least(ds * self.s_inverse))

    def E_inverse(self, v: Array) -> Array:
        return v * self.s_inverse

    def H(self, ds: Array) -> Array:
        return self.h * ds

    def pair(self, dx: Array, ds: Array) -> Array:
        return dx * ds

    def second_order(self, dx: Array, ds: Array) -> Array:
        return dx * ds * self.s_inverse

    def blocks(self) -> Array:
        return self.h[:, None, None]

    def root(self, rows: Array) -> Array:
        return rows * (self.h.astype(rows.dtype, copy=False) ** 0.5)
