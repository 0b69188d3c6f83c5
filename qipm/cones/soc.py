"""Second-order cones {(t, v): t ≥ ‖v‖}, with frames (1, ±u)/√2 and identity (√2, 0)."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from qipm.cones.base import Algebra, NotInterior, Scaling, step_limit
from qipm.linalg import Array

ROOT2 = math.sqrt(2)


def _dot(u: Array, v: Array) -> Array:
    """The inner product within each cone."""
    return np.einsum("...dk,...dk->...k", u, v)[..., None, :]


def _split(v: Array) -> tuple[Array, Array]:
    return v[..., :1, :], v[..., 1:, :]


def _join(head: Array, tail: Array) -> Array:
    return _flat(np.concatenate([head, tail], axis=-2))


def _flat(v: Array) -> Array:
    return v.reshape(*v.shape[:-2], v.shape[-2] * v.shape[-1])


def _determinant(v: Array) -> Array:
    """t² − ‖v‖², or NaN outside the interior."""
    head, tail = _split(v)
    length = np.sqrt(_dot(tail, tail))
    return np.where(head > length, (head - length) * (head + length), np.nan)


class SecondOrder(Algebra):
    """`count` cones of one size, stored coordinate by coordinate: all the heads come first."""

    def __init__(self, size: int, count: int) -> None:
        self.size, self.count = size, count
        self.dim, self.rank = size * count, 2 * count
        self.J = np.r_[1.0, -np.ones(size - 1)][:, None]

    def view(self, v: Array) -> Array:
        """One column for each cone."""
        return v.reshape(*v.shape[:-1], v.shape[-1] // self.count, self.count)

    def identity(self) -> Array:
        return np.r_[np.full(self.count, ROOT2), np.zeros(self.dim - self.count)]

    def product(self, u: Array, v: Array) -> Array:
        u, v = self.view(u) / ROOT2, self.view(v)
        (u0, u1), (v0, v1) = _split(u), _split(v)
        return _join(_dot(u, v), u0 * v1 + v0 * u1)

    def divide(self, u: Array, v: Array) -> Array:
        u, v = self.view(u) / ROOT2, self.view(v)
        head = _dot(self.J * u, v) / _determinant(u)
        return _join(head, (v[..., 1:, :] - head * u[1:]) / u[:1])

    def quadratic(self, u: Array, v: Array) -> Array:
        u, v = self.view(u), self.view(v)
        return _flat(u * _dot(u, v) - _dot(self.J * u, u) / 2 * self.J * v)

    def decompose(self, x: Array) -> tuple[Array, Any]:
        head, tail = _split(self.view(x))
        length = np.sqrt(_dot(tail, tail))
        frame = tail / np.where(length > 0, length, 1)
        frame[..., :1, :] += length == 0
        return _join(head + length, head - length) / ROOT2, frame

    def compose(self, values: Array, frame: Any) -> Array:
        high, low = _split(self.view(values / ROOT2))
        return _join(high + low, (high - low) * frame)

    def coordinates(self, x: Array, frame: Any) -> Array:
        head, tail = _split(self.view(x))
        along = _dot(tail, frame)
        return _join(head + along, head - along) / ROOT2

    def products(self, x: Array, s: Array) -> Array:
        # Q(x^½)s has head x·s/√2 and the tail below; this form has no cancellation on the path.
        x, s = self.view(x), self.view(s)
        (x0, x1), (s0, s1) = _split(x), _split(s)
        size, inner = np.sqrt(_determinant(x)), _dot(x, s)
        tail = size * s1 + x1 * (inner + size * s0) / (x0 + size)
        length = np.sqrt(_dot(tail, tail))
        return _join(inner + length, inner - length) / 2

    def scaling(self, x: Array, s: Array, direction: str) -> Scaling:
        if direction == "nt":
            return HyperbolicScaling(self, x, s)
        return super().scaling(x, s, direction)


def _boost(w: Array, v: Array) -> Array:
    """The symmetric Lorentz transformation that takes (1, 0) to w, applied to v."""
    head = _dot(w, v)
    result = w * ((head + v[..., :1, :]) / (1 + w[:1]))
    result += v
    result[..., :1, :] = head
    return result


class HyperbolicScaling(Scaling):
    """The NT scaling: H = G² = η²(2wwᵀ − J), with wᵀJw = 1 and J = diag(1, −1, …, −1)."""

    cone: SecondOrder

    def __init__(self, cone: SecondOrder, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        x, s = cone.view(x), cone.view(s)
        self.x_size, self.s_size = np.sqrt(_determinant(x)), np.sqrt(_determinant(s))
        if not (self.x_size.min() > 0 and self.s_size.min() > 0):
            raise NotInterior
        x, s = x / self.x_size, s / self.s_size
        self.x_mirror, self.s_mirror = cone.J * x, cone.J * s
        gamma = np.sqrt((1 + np.maximum(_dot(x, s), 1)) / 2)
        self.w = (x + self.s_mirror) / (2 * gamma)
        # Gs, in a form that does not cancel near the optimum.
        tail = ((gamma + s[:1]) * x[1:] + (gamma + x[:1]) * s[1:]) / (x[:1] + s[:1] + 2 * gamma)
        size = np.sqrt(self.x_size * self.s_size)
        self.x_scaled = self.s_scaled = _join(size * np.sqrt(1 + _dot(tail, tail)), size * tail)
        self.eta = np.sqrt(self.x_size / self.s_size)
        self.s_inverse = _flat(self.s_mirror * (2 / self.s_size))

    @cached_property
    def w_mirror(self) -> Array:
        return self.cone.J * self.w

    def transform(self, v: Array, *, inverse: bool = False, transpose: bool = False) -> Array:
        result = _boost(self.w_mirror if inverse else self.w, self.cone.view(v))
        result *= 1 / self.eta if inverse else self.eta
        return _flat(result)

    def max_steps(self, dx: Array, ds: Array) -> tuple[float, float]:
        def limit(mirror: Array, size: Array, d: Array) -> float:
            head, tail = _split(_boost(mirror, self.cone.view(d)))
            return step_limit(((head - np.sqrt(_dot(tail, tail))) / size).min())

        return limit(self.x_mirror, self.x_size, dx), limit(self.s_mirror, self.s_size, ds)

    def H(self, ds: Array) -> Array:
        v = self.cone.view(ds)
        return _flat(self.eta**2 * (self.w * (2 * _dot(self.w, v)) - self.cone.J * v))

    def root(self, rows: Array) -> Array:
        return self.transform(rows)

    def blocks(self) -> Array:
        """H of each cone, with shape (size, size, count)."""
        return self.eta**2 * (2 * self.w[:, None] * self.w - np.diag(self.cone.J[:, 0])[..., None])

    def low_rank(self) -> tuple[Array, Array]:
        """u and v, a column for each cone, with H = η²I + uuᵀ − vvᵀ and ‖v‖ < η."""
        values, frame = self.cone.decompose(_flat(self.w))
        stretch = 2 * values[: self.cone.count] ** 2
        head = np.ones_like(self.eta)
        u = np.vstack([head, frame]) * self.eta * np.sqrt(np.abs(stretch - 1) / 2)
        return u, self.cone.J * u / np.sqrt(stretch)
