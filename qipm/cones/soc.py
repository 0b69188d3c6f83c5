"""Second-order cones {(t, v): t ≥ ‖v‖}, with frames (1, ±u)/√2 and identity (√2, 0)."""

import math
from typing import Any

import numpy as np

from qipm.cones.base import Algebra, NotInterior, Scaling, Structure, step_limit
from qipm.utils.linalg import Array, least

SMALL_SIZE = 30  # up to which a cone's part of H is written out
FEW_NUMBERS = 1000  # up to which vecdot's lower overhead beats einsum's speed


def _sqrt(v: Array) -> Array:
    return v**0.5 if v.dtype == object else np.sqrt(v)


def _dot(u: Array, v: Array) -> Array:
    """The inner product within each cone."""
    if u.size <= FEW_NUMBERS and v.size <= FEW_NUMBERS:
        return np.vecdot(u.mT, v.mT)[..., None, :]
    return np.einsum("...dk,...dk->...k", u, v)[..., None, :]


def _split(v: Array) -> tuple[Array, Array]:
    return v[..., :1, :], v[..., 1:, :]


def _join(head: Array, tail: Array) -> Array:
    return _flat(np.concatenate([head, tail], axis=-2))


def _flat(v: Array) -> Array:
    return v.ravel() if v.ndim == 2 else v.reshape(*v.shape[:-2], v.shape[-2] * v.shape[-1])


def _determinant(v: Array) -> Array:
    """t² − ‖v‖², or NaN outside the interior."""
    head, tail = _split(v)
    length = _sqrt(_dot(tail, tail))
    return np.where(head > length, (head - length) * (head + length), np.nan)


class SecondOrder(Algebra):
    """`count` cones of one size, stored coordinate by coordinate: all the heads come first."""

    root2, interleaved = math.sqrt(2), True

    def __init__(self, size: int, count: int) -> None:
        self.size, self.count = size, count
        self.dim, self.rank = size * count, 2 * count
        self.structure = Structure.LOW_RANK if size > SMALL_SIZE else Structure.BLOCKS
        self.J = np.r_[1.0, -np.ones(size - 1)][:, None]

    def view(self, v: Array) -> Array:
        """One column for each cone."""
        if v.ndim == 1:
            return v.reshape(-1, self.count)
        return v.reshape(*v.shape[:-1], v.shape[-1] // self.count, self.count)

    def identity(self) -> Array:
        return np.r_[np.full(self.count, self.root2), np.zeros(self.dim - self.count)]

    def product(self, u: Array, v: Array) -> Array:
        u, v = self.view(u) / self.root2, self.view(v)
        (u0, u1), (v0, v1) = _split(u), _split(v)
        return _join(_dot(u, v), u0 * v1 + v0 * u1)

    def divide(self, u: Array, v: Array) -> Array:
        u, v = self.view(u) / self.root2, self.view(v)
        head = _dot(self.J * u, v) / _determinant(u)
        return _join(head, (v[..., 1:, :] - head * u[1:]) / u[:1])

    def quadratic(self, u: Array, v: Array) -> Array:
        u, v = self.view(u), self.view(v)
        return _flat(u * _dot(u, v) - _dot(self.J * u, u) / 2 * self.J * v)

    def decompose(self, x: Array) -> tuple[Array, Any]:
        head, tail = _split(self.view(x))
        length = _sqrt(_dot(tail, tail))
        frame = tail / np.where(length > 0, length, 1)
        frame[..., :1, :] += length == 0
        return _join(head + length, head - length) / self.root2, frame

    def compose(self, values: Array, frame: Any) -> Array:
        high, low = _split(self.view(values / self.root2))
        return _join(high + low, (high - low) * frame)

    def coordinates(self, x: Array, frame: Any) -> Array:
        head, tail = _split(self.view(x))
        along = _dot(tail, frame)
        return _join(head + along, head - along) / self.root2

    def products(self, x: Array, s: Array) -> Array:
        # Q(x^½)s has head x·s/√2 and the tail below; this form has no cancellation on the path.
        x, s = self.view(x), self.view(s)
        (x0, x1), (s0, s1) = _split(x), _split(s)
        size, inner = _sqrt(_determinant(x)), _dot(x, s)
        tail = size * s1 + x1 * (inner + size * s0) / (x0 + size)
        length = _sqrt(_dot(tail, tail))
        return _join(inner + length, inner - length) / 2

    def scaling(self, x: Array, s: Array, direction: str) -> Scaling:
        if direction == "nt":
            return HyperbolicScaling(self, x, s)
        return super().scaling(x, s, direction)


def _boost(w: Array, v: Array) -> Array:
    """The symmetric Lorentz transformation that takes (1, 0) to w, applied to v."""
    head = _dot(w, v)
    result = w * ((head + v[..., :1, :]) / (1 + w[..., :1, :]))
    result += v
    result[..., :1, :] = head
    return result


class HyperbolicScaling(Scaling):
    """The NT scaling: H = G² = η²(2wwᵀ − J), with wᵀJw = 1 and J = diag(1, −1, …, −1)."""

    cone: SecondOrder

    def __init__(self, cone: SecondOrder, x: Array, s: Array) -> None:
        super().__init__(cone, x, s)
        both = cone.view(np.array([x, s]))
        self.sizes = _sqrt(_determinant(both))
        if not least(self.sizes) > 0:
            raise NotInterior
        both /= self.sizes
        (x, s), (x_size, s_size), self.mirrors = both, self.sizes, cone.J * both
        gamma = _sqrt((1 + np.maximum(_dot(x, s), 1)) / 2)
        self.w = (x + self.mirrors[1]) / (2 * gamma)
        self.w_mirror = cone.J * self.w
        # Gs, in a form that does not cancel near the optimum.
        x_head, s_head = both[:, :1] + gamma
        tail = (s_head * x[1:] + x_head * s[1:]) / (x_head + s_head)
        scaled = np.concatenate([_sqrt(1 + _dot(tail, tail)), tail]) * _sqrt(x_size * s_size)
        self.x_scaled = self.s_scaled = _flat(scaled)
        square = x_size / s_size
        self.eta, self.outer, self.diagonal = _sqrt(square), 2 * square * self.w, square * cone.J
        self.s_inverse = _flat(self.mirrors[1] * (2 / s_size))

    def transform(self, v: Array, *, inverse: bool = False, transpose: bool = False) -> Array:
        w, eta = (self.w_mirror, 1 / self.eta) if inverse else (self.w, self.eta)
        result = _boost(w.astype(v.dtype, copy=False), self.cone.view(v))
        result *= eta.astype(v.dtype, copy=False)
        return _flat(result)

    def max_steps(self, dx: Array, ds: Array, *, rough: bool = False) -> tuple[float, float]:
        d = self.cone.view(np.array([dx, ds]))
        head, tail = _split(_boost(self.mirrors, d))
        lowest = (head - _sqrt(_dot(tail, tail))) / self.sizes
        return step_limit(least(lowest[0])), step_limit(least(lowest[1]))

    def H(self, ds: Array) -> Array:
        v = self.cone.view(ds)
        return _flat(self.outer * _dot(self.w, v) - self.diagonal * v)

    def second_order(self, dx: Array, ds: Array) -> Array:
        # The general formula, with both factors boosted at once; their η cancel.
        cone = self.cone
        u, v = _boost(np.array([self.w_mirror, self.w]), cone.view(np.array([dx, ds])))
        product = u[:1] * v + v[:1] * u
        product[:1] = _dot(u, v)
        scaled = cone.view(self.s_scaled)
        head = _dot(cone.J * scaled, product) / (self.sizes[0] * self.sizes[1])
        quotient = (product - head * scaled) / scaled[:1]
        quotient[:1] = head
        return _flat(self.eta * _boost(self.w, quotient))

    def root(self, rows: Array) -> Array:
        return self.transform(rows)

    def blocks(self) -> Array:
        H = self.eta**2 * (2 * self.w[:, None] * self.w - np.diag(self.cone.J[:, 0])[..., None])
        return H.transpose(2, 0, 1)

    def low_rank(self) -> tuple[Array, Array]:
        """u and v, a column for each cone, with H = η²I + uuᵀ − vvᵀ and ‖v‖ < η."""
        values, frame = self.cone.decompose(_flat(self.w))
        stretch = 2 * values[: self.cone.count] ** 2
        head = np.ones_like(self.eta)
        u = np.vstack([head, frame]) * self.eta * _sqrt(np.abs(stretch - 1) / 2)
        return u, self.cone.J * u / _sqrt(stretch)
