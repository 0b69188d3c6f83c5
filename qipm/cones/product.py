"""A product of cones, which is itself a cone. Blocks of one kind and size form one batch."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qipm.cones.base import Algebra, Scaling
from qipm.cones.kinds import KINDS, Symmetric, kind_of, symmetric_kind
from qipm.errors import InputError
from qipm.utils import arguments
from qipm.utils.linalg import Array, norm, ragged_range

Blocks: TypeAlias = Sequence[tuple[str, int]]
Index: TypeAlias = Array | slice


def block_dimension(kind: str, size: int) -> int:
    """How many stored numbers a block has."""
    return kind_of(kind).dimension(size)


def check_blocks(blocks: Any) -> list[tuple[str, int]]:
    """A clean list of (kind, size)."""
    known = [name for name, kind in KINDS.items() if kind.standard == name]
    try:
        pairs = [(kind, size) for kind, size in blocks]
        clean = {
            (kind, size): (
                arguments.choice("block kind", kind, known),
                arguments.integer("a block's size", size, 1),
            )
            for kind, size in set(pairs)
        }
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError('blocks must be a list of (kind, size), like [("nonneg", 5)]') from None
    return [clean[pair] for pair in pairs]


class Part(NamedTuple):
    """A batch, with the places of its coordinates and eigenvalues in the whole."""

    cone: Algebra
    place: Index
    ranks: Index


def _compact(index: Array) -> Index:
    """A slice where one will do, as it needs no copy."""
    index = index.ravel()
    return slice(int(index[0]), int(index[-1]) + 1) if (np.diff(index) == 1).all() else index


def _take(v: Array, index: Index) -> Array:
    return v[..., index] if isinstance(index, slice) else v.take(index, axis=-1)


def _scatter(size: int, places: Sequence[Index], pieces: Sequence[Array]) -> Array:
    if len(pieces) == 1 and isinstance(places[0], slice) and pieces[0].shape[-1] == size:
        return pieces[0]
    if not pieces:
        return np.zeros(size)
    whole = np.zeros((*pieces[0].shape[:-1], size), object if pieces[0].dtype == object else float)
    for place, piece in zip(places, pieces):
        whole[place if whole.ndim == 1 else (..., place)] = piece
    return whole


class Product(Algebra):
    """Each operation acts part by part, and gives zero on coordinates outside every part."""

    def __init__(self, dim: int, parts: Sequence[Part]) -> None:
        self.dim, self.parts = dim, parts
        self.rank = sum(part.cone.rank for part in parts)
        self.places = [part.place for part in parts]
        # Usually one part is the whole, and splitting and joining cost as much as its own work.
        single = len(parts) == 1 and parts[0].cone.dim == dim
        self.in_order = single and isinstance(parts[0].place, slice)
        self._back = (
            np.argsort(np.arange(dim)[parts[0].place]) if single and not self.in_order else None
        )

    def split(self, *vectors: Array) -> list[list[Array]]:
        """For each part, its piece of each vector."""
        return [[_take(v, place) for v in vectors] for place in self.places]

    def join(self, pieces: Sequence[Array]) -> Array:
        if self._back is not None:
            return pieces[0].take(self._back, -1)
        return pieces[0] if self.in_order else _scatter(self.dim, self.places, pieces)

    def _join_ranks(self, pieces: Sequence[Array]) -> Array:
        return _scatter(self.rank, [part.ranks for part in self.parts], pieces)

    def _each(self, method: str, *vectors: Array) -> list[Any]:
        pairs = zip(self.parts, self.split(*vectors))
        return [getattr(part.cone, method)(*pieces) for part, pieces in pairs]

    def identity(self) -> Array:
        return self.join(self._each("identity"))

    def product(self, u: Array, v: Array) -> Array:
        return self.join(self._each("product", u, v))

    def divide(self, u: Array, v: Array) -> Array:
        return self.join(self._each("divide", u, v))

    def quadratic(self, u: Array, v: Array) -> Array:
        return self.join(self._each("quadratic", u, v))

    def eigenvalues(self, x: Array) -> Array:
        return self._join_ranks(self._each("eigenvalues", x))

    def products(self, x: Array, s: Array) -> Array:
        return self._join_ranks(self._each("products", x, s))

    def decompose(self, x: Array) -> tuple[Array, Any]:
        pairs = self._each("decompose", x)
        return self._join_ranks([values for values, _ in pairs]), [frame for _, frame in pairs]

    def compose(self, values: Array, frame: Any) -> Array:
        pairs = zip(self.parts, frame)
        return self.join([part.cone.compose(_take(values, part.ranks), f) for part, f in pairs])

    def coordinates(self, x: Array, frame: Any) -> Array:
        pairs = zip(self.parts, frame)
        return self._join_ranks([p.cone.coordinates(_take(x, p.place), f) for p, f in pairs])

    def scaling(self, x: Array, s: Array, direction: str) -> "ProductScaling":
        if self.in_order:
            return ProductScaling(self, x, s, [self.parts[0].cone.scaling(x, s, direction)])
        pairs = zip(self.parts, self.split(x, s))
        scalings = [part.cone.scaling(u, v, direction) for part, (u, v) in pairs]
        return ProductScaling(self, x, s, scalings)


class Cone(Product):
    """The cone of a list of blocks. Eigenvalues are listed block by block.

    Its arrays have an entry for each block, and repeat what the block's `Kind` says of it.
    """

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.names = np.array([name for name, _ in blocks], dtype=str)
        self.sizes = np.array([size for _, size in blocks], dtype=int)
        self.kinds = [kind_of(name) for name in np.unique(self.names).tolist()]  # each one once
        self.dims, self.ranks, self.orders = np.zeros((3, len(blocks)), dtype=int)
        self.scalar, self.one_member = np.zeros((2, len(blocks)), dtype=bool)
        for kind in self.kinds:
            own = self.names == kind.name
            sizes = self.sizes[own]
            self.dims[own], self.ranks[own] = kind.dimension(sizes), kind.rank(sizes)
            self.scalar[own], self.one_member[own] = kind.scalar(sizes), kind.one_member
            self.orders[own] = sizes if kind.matrix else 0
        self.starts = np.cumsum(self.dims) - self.dims
        self.rank_starts = np.cumsum(self.ranks) - self.ranks
        self.curved = ~self.scalar & (self.ranks > 0)
        self.polyhedral = not self.curved.any()
        self.is_free = np.repeat(self.ranks == 0, self.dims)  # for each coordinate
        self.free = np.flatnonzero(self.is_free)
        super().__init__(int(self.dims.sum()), list(self._batches()))

    def _algebra(self, kind: Symmetric, size: int, count: int) -> Algebra:
        return kind.algebra(size, count)

    def _batch(self, name: str, size: int, count: int, chosen: Array) -> Part:
        algebra = self._algebra(symmetric_kind(name), size, count)
        index = _spans(self.starts, self.dims, chosen).reshape(count, -1)
        ranks = _spans(self.rank_starts, self.ranks, chosen).reshape(count, -1)
        if algebra.interleaved:
            index, ranks = index.T, ranks.T
        return Part(algebra, _compact(index), _compact(ranks))

    def _batches(self) -> Iterable[Part]:
        if self.scalar.any():
            yield self._batch("nonneg", 1, int(self.dims[self.scalar].sum()), self.scalar)
        for name in KINDS:
            own = (self.names == name) & self.curved
            for size in np.unique(self.sizes[own]).tolist() if own.any() else ():
                chosen = own & (self.sizes == size)
                yield self._batch(name, size, int(chosen.sum()), chosen)

    @cached_property
    def kind(self) -> str:
        """The class of its problems: "lo", "soco", "sdo" or "mixed"."""
        classes = {kind.problem_class for kind in self.kinds} - {"lo"}
        return "mixed" if len(classes) > 1 else next(iter(classes), "lo")

    @property
    def curved_names(self) -> str:
        """For a message: the kinds that keep it from being polyhedral."""
        return " and ".join(map(repr, np.unique(self.names[self.curved]).tolist()))

    @property
    def largest_order(self) -> int:
        """Of its matrix blocks, or 0."""
        return int(self.orders.max(initial=0))

    @property
    def is_one_matrix(self) -> bool:
        return len(self.blocks) == 1 and self.largest_order > 0

    def psd_blocks(self, least_order: int) -> list[int]:
        """The numbers of those that are at least so large."""
        return np.flatnonzero(self.orders >= least_order).tolist()

    @cached_property
    def peirce(self) -> Array:
        """For each block, the dimension of the cross terms between two of its directions."""
        return (self.dims - self.ranks) // np.maximum(1, self.ranks * (self.ranks - 1) // 2)

    def face_dimensions(self, ranks: Array) -> Array:
        """Of the span of a face that has these ranks in the blocks; free ones count in full."""
        return np.where(self.ranks, ranks + self.peirce * ranks * (ranks - 1) // 2, self.dims)

    @cached_property
    def owner(self) -> Array:
        """The block of each eigenvalue."""
        return np.repeat(np.arange(len(self.ranks)), self.ranks)

    @cached_property
    def leader(self) -> Array:
        """The first eigenvalue of the same irreducible cone, for each eigenvalue."""
        return np.where(self.scalar[self.owner], np.arange(self.rank), self.rank_starts[self.owner])

    @cached_property
    def groups(self) -> Array:
        """The first coordinate of the same irreducible cone; a free variable stands alone."""
        alone = np.repeat(~self.curved, self.dims)
        return np.where(alone, np.arange(self.dim), np.repeat(self.starts, self.dims))

    @cached_property
    def reversal(self) -> Array:
        """The permutation that makes each block's falling eigenvalues rise."""
        place = ragged_range(self.ranks)
        flipped = (self.rank_starts + self.ranks - 1)[self.owner] - place
        return np.where(self.scalar[self.owner], np.arange(self.rank), flipped)

    def project(self, x: Array, *, dual: bool = False) -> Array:
        """The nearest point of the cone, or of the dual cone."""
        nearest = x.copy()
        if dual:
            nearest[self.free] = 0
        for part in self.parts:
            piece = _take(x, part.place)
            if np.isfinite(piece).all() and part.cone.eigenvalues(piece).min() < 0:
                nearest[part.place] = part.cone.apply(lambda v: np.maximum(v, 0), piece)
        return nearest

    def violation(self, x: Array, *, dual: bool = False) -> float:
        """The distance of x from the cone, or from the dual cone, which is zero where x is free."""
        outside = np.minimum(self.eigenvalues(x), 0)
        return float(norm(np.concatenate([outside, x[self.free]]) if dual else outside))


class ExtendedCone(Cone):
    """The same over extended numbers. It must be made and used within `working_digits`."""

    def _algebra(self, kind: Symmetric, size: int, count: int) -> Algebra:
        return kind.extended(size, count)


def _spans(starts: Array, lengths: Array, chosen: Array) -> Array:
    return np.repeat(starts[chosen], lengths[chosen]) + ragged_range(lengths[chosen])


@lru_cache(maxsize=8)
def _cached_cone(blocks: tuple[tuple[str, int], ...]) -> Cone:
    return Cone(blocks)


def cone_of(blocks: Blocks) -> Cone:
    """The cone of checked blocks. It is shared, so it must not be changed."""
    return _cached_cone(tuple(blocks))


def _partwise(name: str) -> Callable[..., Array]:
    def method(self: "ProductScaling", *vectors: Array, **options: bool) -> Array:
        if self.cone.in_order:
            return getattr(self.parts[0], name)(*vectors, **options)
        pieces = []
        for part, place in zip(self.parts, self.cone.places):
            pieces.append(getattr(part, name)(*[_take(v, place) for v in vectors], **options))
        return self.cone.join(pieces)

    return method


class ProductScaling(Scaling):
    """The scalings of the parts, side by side."""

    cone: Product

    def __init__(self, cone: Product, x: Array, s: Array, parts: Sequence[Scaling]) -> None:
        self.cone, self.x, self.s, self.parts = cone, x, s, parts
        self.s_inverse = cone.join([part.s_inverse for part in parts])

    transform = _partwise("transform")
    E = _partwise("E")
    F = _partwise("F")
    E_inverse = _partwise("E_inverse")
    H = _partwise("H")
    H_inverse = _partwise("H_inverse")
    pair = _partwise("pair")
    second_order = _partwise("second_order")

    def max_steps(self, dx: Array, ds: Array, *, rough: bool = False) -> tuple[float, float]:
        primal = dual = np.inf
        for part, place in zip(self.parts, self.cone.places):
            steps = part.max_steps(_take(dx, place), _take(ds, place), rough=rough)
            primal, dual = min(primal, steps[0]), min(dual, steps[1])
        return primal, dual
