"""How far a model's vectors are outside its cones, in a measure that the cones' scalings keep."""

from collections import defaultdict

import numpy as np

from qipm.cones import block_dimension, smat
from qipm.cones.psd_kernels import Kernels
from qipm.model import Model
from qipm.utils.linalg import Array

VANISHING = 1e-60  # stands in for a size of zero; its square and its inverse are still numbers


def _second_order(v: Array, sizes: Array) -> Array:
    tail, size = np.linalg.norm(v[:, 1:], axis=1), np.linalg.norm(sizes, axis=1)
    return (tail - v[:, 0]) / size


def _rotated(v: Array, sizes: Array) -> Array:
    """Each head in units of its own size, and the tail in those of their geometric mean."""
    mean = np.sqrt(sizes[:, :1] * sizes[:, 1:2])
    p, q = (v[:, :2] / sizes[:, :2]).T / np.sqrt(2)
    return _second_order(
        np.c_[p + q, p - q, v[:, 2:] / mean], np.c_[np.ones(len(v)), sizes[:, 2:] / mean]
    )


def _semidefinite(v: Array, sizes: Array) -> Array:
    """After the congruence that makes the diagonal's sizes 1."""
    sizes = smat(sizes)
    roots = np.sqrt(np.diagonal(sizes, axis1=1, axis2=2))
    scale = roots[:, :, None] * roots[:, None, :]
    M = smat(v) / scale
    least = Kernels().least_eigenvalue(M) if len(M) == 1 else np.linalg.eigvalsh(M)[:, 0]
    return -least / (sizes / scale).max(axis=(1, 2))


MEASURES = {"soc": _second_order, "rsoc": _rotated, "psd": _semidefinite}


class Cones:
    """The cones of a model, in batches of one kind and size."""

    def __init__(self, model: Model) -> None:
        self.scalar = model.cone_of < 0
        starts = defaultdict(list)
        for kind, size, start in model.cones:
            starts[kind, size].append(start)
        self._batches = [
            (kind, np.add.outer(each, np.arange(block_dimension(kind, size))))
            for (kind, size), each in starts.items()
        ]

    def depths(self, v: Array, sizes: Array) -> Array:
        """How far v is outside each cone, relative to `sizes`. It is −∞ where v is zero."""
        sizes = np.maximum(sizes, VANISHING)
        found = [
            np.where(v[places].any(axis=1), MEASURES[kind](v[places], sizes[places]), -np.inf)
            for kind, places in self._batches
        ]
        return np.concatenate([np.zeros(0), *found])

    def outside(self, v: Array, sizes: Array) -> float:
        return float(self.depths(v, sizes).max(initial=0)) if self._batches else 0.0

    def shared(self, sizes: Array) -> Array:
        """The size that each entry is held to. Within a cone, its neighbours' count too."""
        shared = sizes.copy()
        for kind, places in self._batches:
            own = sizes[places]
            if kind == "soc":
                own = np.linalg.norm(own, axis=1, keepdims=True)
            elif kind == "rsoc":
                own[:, 2:] += np.sqrt(own[:, :1] * own[:, 1:2])
            else:
                roots = np.sqrt(np.diagonal(smat(own), axis1=1, axis2=2))
                column, row = np.triu_indices(roots.shape[1])
                own = np.maximum(own, roots[:, row] * roots[:, column])
            shared[places] = own
        return shared
