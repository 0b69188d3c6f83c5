"""How far a model's vectors are outside its cones, in a measure that the cones' scalings keep."""

from collections import defaultdict

import numpy as np

from qipm.cones import block_dimension, symmetric_kind
from qipm.model import Model
from qipm.utils.linalg import Array

VANISHING = 1e-60  # stands in for a size of zero; its square and its inverse are still numbers


class Cones:
    """The cones of a model, in batches of one kind and size."""

    def __init__(self, model: Model) -> None:
        self.scalar = model.cone_of < 0
        starts = defaultdict(list)
        for kind, size, start in model.cones:
            starts[kind, size].append(start)
        self._batches = [
            (symmetric_kind(kind), np.add.outer(each, np.arange(block_dimension(kind, size))))
            for (kind, size), each in starts.items()
        ]

    def depths(self, v: Array, sizes: Array) -> Array:
        """How far v is outside each cone, relative to `sizes`. It is −∞ where v is zero."""
        sizes = np.maximum(sizes, VANISHING)
        found = [
            np.where(v[places].any(axis=1), kind.depth(v[places], sizes[places]), -np.inf)
            for kind, places in self._batches
        ]
        return np.concatenate([np.zeros(0), *found])

    def outside(self, v: Array, sizes: Array) -> float:
        return float(self.depths(v, sizes).max(initial=0)) if self._batches else 0.0

    def shared(self, sizes: Array) -> Array:
        """The size that each entry is held to. Within a cone, its neighbours' count too."""
        shared = sizes.copy()
        for kind, places in self._batches:
            shared[places] = kind.shared_sizes(sizes[places])
        return shared
