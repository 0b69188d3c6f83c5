"""Forming AHAᵀ. Each batch of cones takes the formula that suits its part of A."""

import math
from collections.abc import Iterator
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone, Nonnegative, ProductScaling, SecondOrder, Semidefinite, Structure
from qipm.cones.base import Algebra
from qipm.cones.soc import HyperbolicScaling
from qipm.solvers.kkt.systems.assembly import Assembly, Pairs, Patch
from qipm.solvers.kkt.systems.schur_dense import Weights, gram
from qipm.solvers.kkt.systems.schur_psd import SparseBlock
from qipm.utils.caching import cached_property
from qipm.utils.entries import Entries
from qipm.utils.keys import sorting
from qipm.utils.linalg import Array, Matrix, dense, ragged_range

MAX_PAIRS = 30_000_000  # of entries, above which their list takes too much memory
SHORT_PAIRS = MAX_PAIRS / 10  # that are then still listed
MAX_STACKED = 1_000_000  # numbers; beyond it, cones share so many rows that one product is better
FEW_PAIRS = 2e4  # below it, BLAS has nothing to gain
FULL_ROW = 0.2  # the share of entries from which a row goes through BLAS,
FEW_FULL_ROWS = 4  # if there are at least this many
FULL_MATRIX = 0.3  # the share from which all of A does,
SMALL_MATRIX = 10_000  # as it does with fewer entries than this


def _touched(A: Matrix) -> Array:
    return np.flatnonzero(np.diff(A.indptr))


class _Term:
    """One batch's share: `pairs` that are linear in `values`, and dense patches."""

    pairs: list[Pairs]
    count = 0  # of values
    entries = 0.0  # in patches

    def values(self, scaling: Any) -> Array:
        return np.zeros(0)

    def patches(self, scaling: Any) -> Iterator[Patch]:
        return iter(())


def _partners(later: Array) -> Array:
    """For each index k in turn, the later[k] indices from k on."""
    partners = (np.arange(len(later)) - later.cumsum() + later).repeat(later)
    partners += np.arange(len(partners))
    return partners


def _pair_count(A: Matrix, members: Array) -> float:
    counts = np.bincount(A.indices, minlength=A.shape[1])[members].sum(1).astype(float)
    return counts @ counts / 2


def _pairs(A: Matrix, members: Array) -> Pairs:
    """One for each two entries of A within a cone."""
    size = members.shape[1]
    A = Entries.of(A[:, members.ravel()] if size > 1 else A)
    row, column, value = A.where(sorting(A.column // size))
    row, (cone, place) = row.astype(np.int32), np.divmod(column.astype(np.int32), size)
    later = np.bincount(cone).cumsum()[cone] - np.arange(len(cone))
    second = _partners(later)
    pairs = Pairs(row.repeat(later), row[second], cone.repeat(later), value.repeat(later))
    pairs.weight[:] *= value[second]
    if size == 1:
        return pairs
    first = np.arange(len(later)).repeat(later)
    pairs.weight[(pairs.row == pairs.column) & (first != second)] *= 2
    return pairs._replace(source=(pairs.source * size + place[first]) * size + place[second])


class _SmallCones(_Term):
    """Sparse rows go pair by pair through the blocks of H, and full rows through BLAS."""

    def __init__(self, A: Matrix, cone: Algebra) -> None:
        members, lengths = cone.coordinates_by_cone, np.diff(A.indptr)
        full = lengths > FULL_ROW * cone.dim
        if full.sum() < FEW_FULL_ROWS or _pair_count(A, members) < FEW_PAIRS:
            full[:] = False
        light = sp.csr_array(sp.diags_array(1.0 * ~full) @ A) if full.any() else A
        if _pair_count(light, members) > MAX_PAIRS:
            full, light = lengths > 0, sp.csr_array(A.shape)
        self.heavy, self.others = np.flatnonzero(full), _touched(light)
        if len(self.heavy):
            self.heavy_rows, self.other_rows = dense(A[self.heavy]), light[self.others]
        self.pairs = [_pairs(light, members)]
        self.count = members.size * members.shape[1] if light.nnz else 0
        self.entries = len(self.heavy) * (len(self.heavy) / 2 + len(self.others))

    def values(self, scaling: Any) -> Array:
        return scaling.blocks().ravel() if self.count else np.zeros(0)

    def patches(self, scaling: Any) -> Iterator[Patch]:
        if len(self.heavy):
            yield Patch(self.heavy, self.heavy, gram(self.heavy_rows, scaling))
            if len(self.others):
                mixed = self.other_rows @ scaling.H(self.heavy_rows).T
                yield Patch(self.others, self.heavy, mixed)
                yield Patch(self.heavy, self.others, mixed.T)


class _TallColumns(_Term):
    """Variables whose columns make too many pairs: the tallest go through BLAS together."""

    def __init__(self, A: Matrix, cone: Algebra) -> None:
        heights = np.bincount(A.indices, minlength=cone.dim).astype(float)
        rising = np.argsort(heights, kind="stable")
        self.tall = np.sort(rising[np.cumsum(heights[rising] ** 2 / 2) > SHORT_PAIRS])
        self.rows = _touched(sp.csr_array(A[:, self.tall]))
        self.columns = dense(A[self.rows][:, self.tall])
        short = sp.diags_array(1.0 - np.isin(np.arange(cone.dim), self.tall))
        self.pairs = [_pairs(sp.csr_array(A @ short).sorted_indices(), cone.coordinates_by_cone)]
        self.count, self.entries = cone.dim, len(self.rows) ** 2 / 2

    def values(self, scaling: Any) -> Array:
        return scaling.h

    def patches(self, scaling: Any) -> Iterator[Patch]:
        yield Patch(self.rows, self.rows, gram(self.columns, Weights(scaling.h[self.tall])))


class _Stacked(_Term):
    """Cones with many entries in few rows: each one's dense A_k·H_k·A_kᵀ, all in one product."""

    @staticmethod
    def pays(A: Matrix, cone: Algebra) -> bool:
        members = cone.coordinates_by_cone
        owner = np.empty(cone.dim, dtype=int)
        owner[members] = np.arange(len(members))[:, None]
        touches = sp.csr_array((np.ones(A.nnz), owner[A.indices], A.indptr.copy()), A.shape)
        touches.sum_duplicates()
        stacked = len(members) * float(np.bincount(touches.indices).max(initial=0)) ** 2
        return 0 < stacked < min(_pair_count(A, members), MAX_STACKED)

    def __init__(self, A: Matrix, cone: Algebra) -> None:
        members, m = cone.coordinates_by_cone, A.shape[0]
        entries = sp.coo_array(A[:, members.ravel()])
        owner, place = np.divmod(entries.col, members.shape[1])
        keys, line = np.unique(owner * np.int64(m) + entries.row, return_inverse=True)
        own, rows = np.divmod(keys, m)
        heights = np.bincount(own, minlength=len(members))
        height, level = int(heights.max()), ragged_range(heights)
        self.stack = np.zeros((len(members), height, members.shape[1]))
        self.stack[owner, level[line], place] = entries.data
        later = heights[own] - level
        first, second = np.arange(len(later)).repeat(later), _partners(later)
        source = (own[first] * height + level[first]) * height + level[second]
        self.pairs = [Pairs(rows[first], rows[second], source, np.ones(len(first)))]
        self.count = len(members) * height**2

    def values(self, scaling: Any) -> Array:
        return (self.stack @ scaling.blocks() @ self.stack.mT).ravel()


class _LargeCones(_Term):
    """H = η²I + uuᵀ − vvᵀ. Au and Av go in the border from `start` on, if there is one."""

    def __init__(self, A: Matrix, cone: SecondOrder, start: int | None) -> None:
        self.diagonal = _SmallCones(A, Nonnegative(cone.dim))
        self.pairs, self.count, self.start = self.diagonal.pairs, self.diagonal.count, start
        columns = [sp.csr_array(each) for each in _column_groups(A, cone.coordinates_by_cone)]
        self.cones = [(_touched(each), each[_touched(each)]) for each in columns]
        self.entries = self.diagonal.entries
        self.entries += sum(len(rows) ** 2 / 2 for rows, _ in self.cones) if start is None else 0

    def _weights(self, scaling: HyperbolicScaling) -> Weights:
        return Weights(np.tile(scaling.eta[0] ** 2, scaling.cone.size))

    def values(self, scaling: Any) -> Array:
        return self.diagonal.values(self._weights(scaling))

    def patches(self, scaling: Any) -> Iterator[Patch]:
        yield from self.diagonal.patches(self._weights(scaling))
        factors = np.stack(scaling.low_rank(), axis=-1)
        for k, (rows, A) in enumerate(self.cones):
            U = A @ factors[:, k]
            if self.start is not None:
                border = self.start + 2 * k + np.arange(2)
                yield Patch(np.r_[rows, border], border, np.vstack([U, [[-1, 0], [0, 1]]]))
            elif len(rows):
                yield Patch(rows, rows, U * [1, -1] @ U.T)


class _LargeBlocks(_Term):
    def __init__(self, A: Matrix, cone: Semidefinite) -> None:
        groups = _column_groups(A, cone.coordinates_by_cone)
        self.blocks = [SparseBlock(sp.csr_array(each), cone.order) for each in groups]
        self.pairs, self.entries = [], sum(len(block.rows) ** 2 / 2 for block in self.blocks)

    def patches(self, scaling: Any) -> Iterator[Patch]:
        for block, P, Q in zip(self.blocks, *scaling.factors()):
            yield from block.patches(P, Q)


def _column_groups(A: Matrix, members: Array) -> list[Matrix]:
    if len(members) == 1:
        return [A]
    A = sp.csc_array(A)
    return [A[:, each] for each in members]


class Schur:
    """AHAᵀ for the scalings of one problem. The columns in `border` stay out of the product.

    `corner` has constant entries among those columns, above the diagonal and by their places there.
    """

    def __init__(
        self,
        A: Matrix,
        cone: Cone,
        direction: str,
        border: Array | None,
        corner: Entries | None = None,
    ) -> None:
        self.m, self.size = A.shape[0], A.shape[0] + (0 if border is None else len(border))
        self.border, self._corner = border, corner
        cones = [part.cone for part in cone.parts]
        places: list[Any] = [part.place for part in cone.parts]
        if len(cone.free) and border is None:
            cones, places = [*cones, Nonnegative(len(cone.free))], [*places, cone.free]
        self.symmetric = cone.polyhedral or direction != "aho"
        low_rank = any(each.structure is Structure.LOW_RANK for each in cones)
        generic = not self.symmetric or (low_rank and direction != "nt")
        entries = math.prod(A.shape)
        full = not sp.issparse(A) or A.nnz > FULL_MATRIX * entries or entries < SMALL_MATRIX
        self.pieces: list[Array] | None = None
        if border is None and (generic or full):
            self.pieces = [dense(A)[:, place] for place in places]
            return
        A = sp.csr_array(A)
        inner = A
        if border is not None and len(border) > len(cone.free):
            inner = A @ sp.diags_array(1.0 - np.isin(np.arange(A.shape[1]), border))
        whole = [
            inner if each.dim == A.shape[1] and isinstance(place, slice) else inner[:, place]
            for each, place in zip(cones, places)
        ]
        self.terms = [self._term(*each, direction) for each in zip(whole, cones)]
        self._assemble(A)

    def _term(self, A: Matrix, cone: Any, direction: str) -> _Term:
        if cone.structure is Structure.CONGRUENCE:
            return _LargeBlocks(A, cone)
        if cone.structure is Structure.LOW_RANK and direction == "nt":
            if self.border is None:
                return _LargeCones(A, cone, None)
            self.size += 2 * cone.count
            return _LargeCones(A, cone, self.size - 2 * cone.count)
        if cone.structure is Structure.DIAGONAL:
            crowded = _pair_count(A, cone.coordinates_by_cone) > MAX_PAIRS
            return (_TallColumns if crowded else _SmallCones)(A, cone)
        return (_Stacked if _Stacked.pays(A, cone) else _SmallCones)(A, cone)

    def _assemble(self, A: Matrix) -> None:
        """The values are 1, the border's diagonal, and then each term's."""
        pairs, offset = [], 1
        if self.border is not None:
            edge, own = Entries.of(A[:, self.border]), np.arange(len(self.border))
            pairs.append(Pairs(edge.row, self.m + edge.column, np.zeros_like(edge.row), edge.value))
            pairs.append(Pairs(self.m + own, self.m + own, 1 + own, np.ones(len(own))))
            offset += len(own)
        if self._corner is not None:
            row, column, value = self._corner
            pairs.append(Pairs(self.m + row, self.m + column, np.zeros_like(row), value))
        for term in self.terms:
            pairs += [each._replace(source=each.source + offset) for each in term.pairs]
            offset += term.count
            term.pairs.clear()
        joined = Pairs.joined(pairs)
        self.assembly = Assembly(self.size, joined, sum(term.entries for term in self.terms))

    @cached_property
    def _single_pieces(self) -> list[Array]:
        return [each.astype(np.float32) for each in self.pieces or ()]

    def __call__(self, scaling: ProductScaling, weights: Array, single: bool = False) -> Matrix:
        """`weights` is H on the border's columns or, with no border, on the free variables."""
        scalings = [*scaling.parts, Weights(weights)] if len(weights) else scaling.parts
        if self.pieces is not None:
            pieces = self._single_pieces if single else self.pieces
            if len(pieces) == 1 and self.symmetric:
                return gram(pieces[0], scalings[0])
            terms = (gram(rows, part) for rows, part in zip(pieces, scalings))
            if not self.symmetric:  # then both triangles count
                terms = (rows @ part.H(rows).T for rows, part in zip(self.pieces, scalings))
            return reduce(iadd, terms)
        values = [np.ones(1), weights[:0] if self.border is None else -1 / weights]
        values += [term.values(part) for term, part in zip(self.terms, scalings)]
        patches = (
            patch for term, part in zip(self.terms, scalings) for patch in term.patches(part)
        )
        return self.assembly(np.concatenate(values), patches)
