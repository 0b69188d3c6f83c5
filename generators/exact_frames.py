"""Frames of a cone in rational numbers, and rational rotations that hide them."""

from typing import Any

import numpy as np

from qipm.cones import Cone, require_kinds
from qipm.cones.psd import triangle
from qipm.truth.partition import B, N
from qipm.utils import rational
from qipm.utils.linalg import Array

OBLIQUE_LAYERS = 3
LAYERS = 2  # of reflections; each multiplies the integers of a PSD block by up to 4


def _rotation(size: int, rng: np.random.Generator, *, decimal: bool) -> Array:
    """An orthogonal matrix in halves, from reflections of four coordinates at a time.

    Fewer coordinates have no such one. They get the rotation of a 3-4-5 triangle if `decimal`.
    """
    Q = rational.rationals(
        np.eye(size, dtype=int)[rng.permutation(size)] * rng.choice([-1, 1], size)
    )
    if decimal and 2 <= size < 4:
        Q[:2] = (rational.rationals([[3, 4], [-4, 3]]) / 5).dot(Q[:2])
    for _ in range(LAYERS if size > 4 else 1):
        for four in rng.permutation(size)[: size - size % 4].reshape(-1, 4):
            v = rational.rationals(rng.choice([-1, 1], 4))
            Q[four] -= np.outer(v, v.dot(Q[four])) / 2
    return Q


def _oblique(size: int, layers: int, rng: np.random.Generator) -> Array:
    """Layers of 3-4-5 rotations in random pairs. Each adds one decimal place."""
    Q, turn = rational.rationals(np.eye(size, dtype=int)), rational.rationals([[3, 4], [-4, 3]]) / 5
    for _ in range(layers):
        for pair in rng.permutation(size)[: size - size % 2].reshape(-1, 2):
            Q[pair] = turn.dot(Q[pair])
    return Q


class Frames:
    """p_j = q_j = E_jj on a PSD block, and p = 2q = (1, ±1, 0, …) on a second-order cone."""

    def __init__(self, cone: Cone, rng: np.random.Generator, *, oblique: bool = False) -> None:
        """If `oblique`, no second-order frame lies along an axis."""
        require_kinds(cone.names, ("nonneg", "soc", "psd"), "exact=True")
        self._cone, self._rotations = cone, {}
        for k in np.flatnonzero(~cone.scalar):
            psd = cone.names[k] == "psd"
            self._rotations[k] = _rotation(int(cone.sizes[k]) - (not psd), rng, decimal=psd)
            while oblique and not psd and cone.sizes[k] > 2:
                Q = _oblique(int(cone.sizes[k]) - 1, OBLIQUE_LAYERS, rng).dot(self._rotations[k])
                if np.count_nonzero(Q[:, 0]) > 1:
                    self._rotations[k] = Q
                    break

    def _place(self, j: int) -> tuple[str, int, int, int]:
        """The kind, start and size of an eigenvalue's block, and its number there."""
        cone, k = self._cone, self._cone.owner[j]
        kind = "nonneg" if cone.scalar[k] else str(cone.names[k])
        return kind, int(cone.starts[k]), int(cone.sizes[k]), int(j - cone.rank_starts[k])

    def _sum(self, chosen: Any, values: Array | None, share: Any) -> Array:
        v = rational.zeros(self._cone.dim)
        for j in np.arange(self._cone.rank)[chosen]:
            (kind, start, size, own), value = self._place(j), 1 if values is None else values[j]
            if kind == "soc":
                v[start] += share * value
                v[start + 1] += share * (-value if own else value)
            else:
                v[start + (triangle(size).position[own, own] if kind == "psd" else own)] += value
        return v

    def primal(self, chosen: Any, values: Array | None = None) -> Array:
        """Σ values_j·p_j over the chosen j."""
        return self._sum(chosen, values, 1)

    def dual(self, chosen: Any, values: Array | None = None) -> Array:
        return self._sum(chosen, values, rational.rationals(0.5).item())

    def link(self, labels: Array) -> tuple[int, int]:
        """A member of B and one of N, in a block that has room for their cross term."""
        cone = self._cone
        for k in np.flatnonzero(~cone.scalar & (cone.dims >= 3)):
            in_B, in_N = (np.flatnonzero((cone.owner == k) & (labels == side)) for side in (B, N))
            if len(in_B) and len(in_N):
                return int(in_B[0]), int(in_N[0])
        raise AssertionError("`require_provable` has found such a block")

    def cross(self, i: int, j: int) -> tuple[Array, Array]:
        """The term between two members of one block: for s, and for x. Their product is 2."""
        (kind, start, size, first), second = self._place(i), self._place(j)[3]
        z = rational.zeros(self._cone.dim)
        z[start + (triangle(size).position[first, second] if kind == "psd" else 2)] += 1
        return z, z if kind == "psd" else 2 * z

    def turned(self, vectors: Array) -> Array:
        """After the rotations, which keep the cone, its axis and every inner product."""
        cone, turned = self._cone, np.array(vectors, dtype=object, ndmin=2)
        for k, Q in self._rotations.items():
            own = turned[:, cone.starts[k] : cone.starts[k] + cone.dims[k]]
            if cone.names[k] == "soc":
                own[:, 1:] = rational.product(own[:, 1:], Q.T)
                continue
            layout = triangle(len(Q))
            for v in own:
                v[:] = rational.product(Q, v[layout.position], Q.T)[layout.row, layout.column]
        return turned.reshape(np.shape(vectors))
