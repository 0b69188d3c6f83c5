"""The optimal partition: a label B, T or N on each direction of a frame."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import Blocks, Cone, cone_of, smat
from qipm.errors import InputError
from qipm.utils import arguments
from qipm.utils.display import Tabular
from qipm.utils.linalg import Array

B, T, N = 1, 0, -1

UNDECIDED = "?"
LABELS = {"B": B, "T": T, "N": N}
PAIRS = {"B": (B, B), "N": (N, N), "R": (B, N), "T1": (T, T), "T2": (B, T), "T3": (T, N)}
CLASSES = {
    "lo": ("B", "N"),
    "sdo": ("B", "T", "N"),
    "soco": tuple(PAIRS),
    "mixed": ("B", "T", "N", "R", "T1", "T2", "T3"),
}


class Witnesses(NamedTuple):
    """A proof that no optimal x or s has a part in T.

    w = Aᵀy is positive on T and has nothing else in the span of B and T, so an optimal x, which
    has w·x = w·x* = 0, vanishes on T. Likewise for d in the null space of A, with N for B.
    """

    w: Array
    y: Array
    d: Array


@lru_cache(maxsize=8)
def members(cone: Cone) -> tuple[Array, Array]:
    """The first and last eigenvalue of each member: a variable, a whole cone or a direction."""
    position = np.arange(cone.rank)
    whole = cone.one_member[cone.owner]
    first = position[~whole | (position == cone.rank_starts[cone.owner])]
    return first, np.append(first, cone.rank)[1:] - 1


def sort_labels(cone: Cone, labels: Array) -> Array:
    """Labels in the order B, T, N within each cone, as the eigenvalues of x* fall."""
    order = np.lexsort((-labels, np.broadcast_to(cone.leader, labels.shape)))
    return np.take_along_axis(labels, order, axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class Partition(Tabular):
    """Where x is positive at some optimum (B), where s is (N), and where neither ever is (T).

    `labels` holds 1, 0 or −1 for B, T or N, for each eigenvalue. `e_B` and `e_N` are the sums of
    the frame vectors in B and in N. If `proved` is false, B and N are only known to be part of the
    true classes, or the data are too inexact to tell, or they were read off the iterates. In that
    last case, `unsure` marks the eigenvalues whose label is only a guess.

    Qx is the same at every optimum too. So with a Q, the witness w is Aᵀy + Qz, where z is the
    `quadratic_witness`.
    """

    blocks: Blocks
    labels: Array
    e_B: Array
    e_N: Array
    proved: bool = False
    witnesses: Witnesses | None = None
    unsure: Array | None = None
    quadratic_witness: Array | None = None

    @classmethod
    def from_frame(cls, cone: Cone, labels: Array, frame: Any, **known: Any) -> "Partition":
        e_B, e_N = (cone.compose((labels == side).astype(float), frame) for side in (B, N))
        return cls(list(cone.blocks), sort_labels(cone, labels).astype(np.int8), e_B, e_N, **known)

    @cached_property
    def classes(self) -> Array:
        """The class of each nonnegative variable, second-order cone and PSD direction, in order."""
        cone = cone_of(self.blocks)
        first, last = members(cone)
        names = np.full(len(first), "T", dtype="U2")
        whole = cone.one_member[cone.owner[first]]
        for name, (high, low) in PAIRS.items():
            match = (self.labels[first] == high) & (self.labels[last] == low)
            names[match & (whole | (name != "T1"))] = name
        if self.unsure is not None:
            names[self.unsure[first] | self.unsure[last]] = UNDECIDED
        return names

    @property
    def undecided(self) -> list[int]:
        """The indices into `classes` that a run could not decide. They are in none of `sets`."""
        return np.flatnonzero(self.classes == UNDECIDED).tolist()

    @property
    def sets(self) -> dict[str, list[int]]:
        """For each class, the indices of its variables, cones or PSD directions in `classes`."""
        names = dict.fromkeys([*CLASSES[cone_of(self.blocks).kind], *np.unique(self.classes)])
        return {
            str(name): np.flatnonzero(self.classes == name).tolist()
            for name in names
            if name != UNDECIDED
        }

    @property
    def counts(self) -> dict[str, int]:
        """The size of each class, zeros included."""
        return {name: len(each) for name, each in self.sets.items()}

    def basis(self, name: str, block: int = 0) -> Array:
        """Orthonormal columns that span the subspace "B", "T" or "N" of a PSD block."""
        cone, label = cone_of(self.blocks), LABELS[arguments.choice("class", name, LABELS)]
        if not 0 <= block < len(self.blocks) or not cone.orders[block]:
            raise InputError(f"block {block} is not a PSD block")
        start = cone.starts[block]
        values, Q = np.linalg.eigh(smat((self.e_B - self.e_N)[start : start + cone.dims[block]]))
        return Q[:, np.rint(values) == label]

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        rows = [*self.counts.items()]
        if self.undecided:
            rows.append(("undecided", len(self.undecided)))
        return f"Partition ({'proved' if self.proved else 'not proved'})", rows
