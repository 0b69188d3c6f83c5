"""Positive semidefinite matrices, stored as the lower triangle with off-diagonals times √2."""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qipm.cones.base import Algebra, NotInterior, Scaling, Structure
from qipm.cones.psd_kernels import Kernels
from qipm.errors import InputError
from qipm.utils import arguments
from qipm.utils.linalg import Array

SMALL_ORDER = 12  # up to which a block's part of H is written out
LARGE_ORDER = 90  # from here on, Lanczos and sparse products beat their dense counterparts


class Triangle(NamedTuple):
    """Where each stored entry sits in the matrix, and back."""

    row: Array
    column: Array
    weight: Array
    half: Array  # of the weight
    lower: Array  # flat index into the matrix
    upper: Array
    position: Array  # index into the stored vector, for each entry of the matrix


@lru_cache(maxsize=32)
def triangle(order: int) -> Triangle:
    column, row = np.triu_indices(order)
    position = np.empty((order, order), dtype=np.intp)
    position[row, column] = position[column, row] = np.arange(len(row))
    weight = np.where(row == column, 1.0, math.sqrt(2))
    return Triangle(
        row, column, weight, weight / 2, row * order + column, column * order + row, position
    )


def smat(v: ArrayLike) -> Array:
    """The symmetric matrix that the vector `v` stands for: the inverse of `svec`.

    `v` has n(n+1)/2 entries: the lower triangle by columns, with those off the diagonal times √2.
    An array of such vectors, along its last axis, gives an array of matrices.

    >>> import qipm
    >>> qipm.smat([1, 2 * 2**0.5, 3]).round(6).tolist()
    [[1.0, 2.0], [2.0, 3.0]]
    """
    v = np.atleast_1d(arguments.real("smat's vector", v))
    order = math.isqrt(2 * v.shape[-1])
    if order * (order + 1) != 2 * v.shape[-1]:
        raise InputError(f"a stored matrix has n(n+1)/2 entries, not {v.shape[-1]}")
    layout = triangle(order)
    return (v / layout.weight).take(layout.position, axis=-1)


def svec(matrix: ArrayLike) -> Array:
    """A symmetric matrix as a vector, which is how a PSD block is stored. `smat` is the inverse.

    The vector is the lower triangle by columns, with the entries off the diagonal times √2, so that
    svec(X)·svec(S) = trace(XS). Of any other square matrix, the symmetric part is taken. An array
    of matrices, along its last two axes, gives an array of vectors.

    >>> import qipm
    >>> qipm.svec([[1, 2], [2, 3]]).round(4).tolist()
    [1.0, 2.8284, 3.0]
    """
    M = arguments.real("svec's matrix", matrix)
    if M.ndim < 2 or M.shape[-1] != M.shape[-2]:
        raise InputError(f"svec needs a square matrix, not shape {M.shape}")
    layout = triangle(M.shape[-1])
    flat = M.reshape(*M.shape[:-2], M.shape[-1] ** 2)
    both = flat.take(layout.lower, axis=-1) + flat.take(layout.upper, axis=-1)
    return both * layout.half


class Semidefinite(Algebra):
    """`count` blocks of one order, one after another. A frame is an orthogonal matrix for each."""

    kernels = Kernels()

    def __init__(self, order: int, count: int) -> None:
        self.order, self.count, self.large = order, count, order >= LARGE_ORDER
        self.size = order * (order + 1) // 2
        self.dim, self.rank = self.size * count, order * count
        self.structure = Structure.CONGRUENCE if order > SMALL_ORDER else Structure.BLOCKS

    @cached_property
    def layout(self) -> Triangle:
        return triangle(self.order)

    def matrices(self, v: Array) -> Array:
        layout = self.layout
        if v.shape == (self.size,):
            return (v / layout.weight).take(layout.position)[None]
        v = v.reshape(*v.shape[:-1], self.count, self.size)
        return (v / layout.weight.astype(v.dtype, copy=False)).take(layout.position, axis=-1)

    def vector(self, M: Array, *, symmetric: bool = False) -> Array:
        """The inverse of `matrices`; it takes the symmetric part unless told there is no need."""
        layout, M = self.layout, M if symmetric else M + M.mT
        weight = layout.weight if symmetric else layout.half
        if M.size == self.order**2 and M.ndim == 3:
            return M.take(layout.upper) * weight
        v = M.reshape(*M.shape[:-2], self.order**2).take(layout.upper, axis=-1)
        v *= weight.astype(v.dtype, copy=False)
        return v.reshape(*M.shape[:-3], self.dim)

    def _flat(self, values: Array) -> Array:
        return np.asarray(values).reshape(*values.shape[:-2], self.rank)

    def identity(self) -> Array:
        return np.tile(triangle(self.order).weight == 1, self.count).astype(float)

    def product(self, u: Array, v: Array) -> Array:
        return self.vector(self.matrices(u) @ self.matrices(v))

    def divide(self, u: Array, v: Array) -> Array:
        return self.divided(*self.kernels.eigh(self.matrices(u)), v)

    def divided(self, values: Array, Q: Array, v: Array) -> Array:
        """By the matrices with these eigenvalues and eigenvectors."""
        inner = Q.mT @ self.matrices(v) @ Q * (2 / (values[:, None, :] + values[:, :, None]))
        return self.vector(Q @ inner @ Q.mT)

    def quadratic(self, u: Array, v: Array) -> Array:
        U = self.matrices(u)
        return self.vector(U @ self.matrices(v) @ U)

    def eigenvalues(self, x: Array) -> Array:
        return self._flat(self.kernels.eigenvalues(self.matrices(x))[..., ::-1])

    def decompose(self, x: Array) -> tuple[Array, Any]:
        values, Q = self.kernels.eigh(self.matrices(x))
        return self._flat(values[..., ::-1]), Q[..., ::-1].copy()

    def compose(self, values: Array, frame: Any) -> Array:
        values = values.reshape(*values.shape[:-1], self.count, 1, self.order)
        return self.vector((frame * values) @ frame.mT)

    def coordinates(self, x: Array, frame: Any) -> Array:
        return self._flat(np.sum(frame * (self.matrices(x) @ frame), axis=-2))

    def products(self, x: Array, s: Array) -> Array:
        try:
            L = self.kernels.cholesky(self.matrices(x))
        except NotInterior:
            if x.ndim == 1:
                return np.full(self.rank, np.nan)
            return np.array([self.products(*pair) for pair in zip(x, s)])
        return self._flat(
            self.kernels.clustered_eigenvalues(L.mT @ self.matrices(s) @ L)[..., ::-1]
        )

    def scaling(self, x: Array, s: Array, direction: str) -> Scaling:
        from qipm.cones import psd_scaling  # it needs this module

        if direction == "aho":
            return super().scaling(x, s, direction)
        return (psd_scaling.NTScaling if direction == "nt" else psd_scaling.HKMScaling)(self, x, s)
