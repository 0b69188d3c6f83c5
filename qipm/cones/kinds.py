"""What each kind of block is. A new kind of cone is one more class, listed in `KINDS`.

`Kind` needs no eigenvalues, and `Symmetric` adds what does. Code elsewhere asks the kind, or the
`Cone` that is built from it. Code that is written for some kinds only calls `require_kinds`.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import TypeVar

import numpy as np

from qipm.cones.base import Algebra
from qipm.cones.extended import ExtendedNonnegative, ExtendedSecondOrder, ExtendedSemidefinite
from qipm.cones.nonneg import Nonnegative
from qipm.cones.psd import Semidefinite, smat
from qipm.cones.soc import SecondOrder
from qipm.errors import InputError
from qipm.utils import arguments
from qipm.utils.linalg import Array

Size = TypeVar("Size", int, Array)


class Kind(ABC):
    name: str
    problem_class = "mixed"  # of a problem with this cone beside linear ones
    separable = False  # a block is `size` variables that have nothing to do with each other
    matrix = False  # a block is a symmetric matrix of order `size`, stored as by `svec`
    one_member = False  # the optimal partition classes a block as a whole, and not its directions

    @property
    def standard(self) -> str:
        """The kind that it becomes in a standard form. If that is another, only models have it."""
        return self.name

    def dimension(self, size: Size) -> Size:
        """How many numbers a block stores."""
        return size * (size + 1) // 2 if self.matrix else size

    @abstractmethod
    def rank(self, sizes: Array) -> Array:
        """Each block's share of r in μ = x·s/r: the parameter of its barrier."""

    def scalar(self, sizes: Array) -> Array:
        """Which blocks of these sizes are plain nonnegative variables."""
        return np.zeros(len(sizes), dtype=bool)

    def unpack(self, stored: Array) -> Array:
        """A block as users write it."""
        return smat(stored) if self.matrix else stored


class Free(Kind):
    name, problem_class, separable = "free", "lo", True

    def rank(self, sizes: Array) -> Array:
        return np.zeros_like(sizes)


class Symmetric(Kind):
    """The cone of squares of a Euclidean Jordan algebra: simple, unless it is `separable`."""

    @abstractmethod
    def algebra(self, size: int, count: int) -> Algebra:
        """For a batch of blocks."""

    def extended(self, size: int, count: int) -> Algebra:
        """The same, over extended numbers."""
        raise InputError(f"digits is not available for a {self.name!r} cone")

    def depth(self, v: Array, sizes: Array) -> Array:
        """How far each row of v is outside the cone, if its entries are held to these sizes."""
        size = next(k for k in range(1, v.shape[1] + 1) if self.dimension(k) == v.shape[1])
        return -self.algebra(size, 1).eigenvalues(v).min(axis=1) / np.linalg.norm(sizes, axis=1)

    def shared_sizes(self, sizes: Array) -> Array:
        """What each entry of each row is held to, once its neighbours' sizes count too."""
        return np.linalg.norm(sizes, axis=1, keepdims=True)


class Orthant(Symmetric):
    name, problem_class, separable = "nonneg", "lo", True

    def rank(self, sizes: Array) -> Array:
        return sizes

    def scalar(self, sizes: Array) -> Array:
        return np.ones(len(sizes), dtype=bool)

    def algebra(self, size: int, count: int) -> Algebra:
        return Nonnegative(size * count)

    def extended(self, size: int, count: int) -> Algebra:
        return ExtendedNonnegative(size * count)


class Lorentz(Symmetric):
    """t ≥ ‖v‖."""

    name, problem_class, one_member = "soc", "soco", True

    def rank(self, sizes: Array) -> Array:
        return np.minimum(sizes, 2)

    def scalar(self, sizes: Array) -> Array:
        return sizes == 1

    def algebra(self, size: int, count: int) -> Algebra:
        return SecondOrder(size, count)

    def extended(self, size: int, count: int) -> Algebra:
        return ExtendedSecondOrder(size, count)

    def depth(self, v: Array, sizes: Array) -> Array:
        return (np.linalg.norm(v[:, 1:], axis=1) - v[:, 0]) / np.linalg.norm(sizes, axis=1)


class Rotated(Lorentz):
    """2pq ≥ ‖v‖², with p, q ≥ 0. A standard form turns it into a second-order cone."""

    name, standard = "rsoc", "soc"

    def depth(self, v: Array, sizes: Array) -> Array:
        """Each head in units of its own size, and the tail in those of their geometric mean."""
        mean = np.sqrt(sizes[:, :1] * sizes[:, 1:2])
        p, q = (v[:, :2] / sizes[:, :2]).T / np.sqrt(2)
        turned = np.c_[p + q, p - q, v[:, 2:] / mean]
        return super().depth(turned, np.c_[np.ones(len(v)), sizes[:, 2:] / mean])

    def shared_sizes(self, sizes: Array) -> Array:
        return np.c_[sizes[:, :2], sizes[:, 2:] + np.sqrt(sizes[:, :1] * sizes[:, 1:2])]


class Matrices(Symmetric):
    """Positive semidefinite ones."""

    name, problem_class, matrix = "psd", "sdo", True

    def rank(self, sizes: Array) -> Array:
        return sizes

    def scalar(self, sizes: Array) -> Array:
        return sizes == 1

    def algebra(self, size: int, count: int) -> Algebra:
        return Semidefinite(size, count)

    def extended(self, size: int, count: int) -> Algebra:
        return ExtendedSemidefinite(size, count)

    def depth(self, v: Array, sizes: Array) -> Array:
        """After the congruence that makes the diagonal's sizes 1."""
        sizes = smat(sizes)
        roots = np.sqrt(np.diagonal(sizes, axis1=1, axis2=2))
        scale = roots[:, :, None] * roots[:, None, :]
        M, kernels = smat(v) / scale, Semidefinite.kernels
        least = kernels.least_eigenvalue(M) if len(M) == 1 else kernels.eigenvalues(M)[:, 0]
        return -least / (sizes / scale).max(axis=(1, 2))

    def shared_sizes(self, sizes: Array) -> Array:
        roots = np.sqrt(np.diagonal(smat(sizes), axis1=1, axis2=2))
        column, row = np.triu_indices(roots.shape[1])
        return np.maximum(sizes, roots[:, row] * roots[:, column])


KINDS: dict[str, Kind] = {
    kind.name: kind for kind in (Free(), Orthant(), Lorentz(), Rotated(), Matrices())
}


def kind_of(name: str) -> Kind:
    return KINDS[arguments.choice("block kind", name, KINDS)]


def symmetric_kind(name: str) -> Symmetric:
    """For work that needs eigenvalues."""
    kind = kind_of(name)
    if not isinstance(kind, Symmetric):
        raise InputError(f"this needs eigenvalues, which a {name!r} cone does not have")
    return kind


def require_kinds(present: Iterable[str], known: Collection[str], what: str) -> None:
    """Refuse, by its name, a kind of cone that `what` was not written for."""
    for name in dict.fromkeys(present):
        if name not in known:
            raise InputError(f"{what} cannot take a {str(name)!r} cone")
