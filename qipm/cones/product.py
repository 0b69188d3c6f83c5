"""A product of cones, which is itself a cone. Blocks of one kind and size form one batch."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qipm.cones.base import Algebra, Scaling
from qipm.cones.nonneg import Nonnegative
from qipm.cones.psd import Semidefinite
from qipm.cones.soc import SecondOrder
from qipm.errors import InputError
from qipm.utils import arguments
from qipm.utils.linalg import Array, norm, ragged_range

Blocks: TypeAlias = Sequence[tuple[str, int]]
Index: TypeAlias = Array | slice

KINDS = ("free", "nonneg", "soc", "psd")


def block_dimension(kind: str, size: int) -> int:
    """How many stored numbers a block has."""
    return size * (size + 1) // 2 if kind == "psd" else size


def check_blocks(blocks: Any) -> list[tuple[str, int]]:
    """A clean list of (kind, size)."""
    try:
        pairs = [(kind, size) for kind, size in blocks]
        clean = {
            (kind, size): (
                arguments.choice("block kind", kind, KINDS),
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
    """The cone of a list of blocks. Eigenvalues are listed block by block."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.kinds = kinds = np.array([kind for kind, _ in blocks], dtype=str)
        self.sizes = sizes = np.array([size for _, size in blocks], dtype=int)
        self.dims = np.where(kinds == "psd", sizes * (sizes + 1) // 2, sizes)
        self.ranks = np.where(kinds == "soc", np.minimum(sizes, 2), sizes) * (kinds != "free")
        self.starts = np.cumsum(self.dims) - self.dims
        self.rank_starts = np.cumsum(self.ranks) - self.ranks
        self.free = _spans(self.starts, self.dims, kinds == "free")
        self.scalar = (kinds == "nonneg") | ((sizes == 1) & (kinds != "free"))
        super().__init__(int(self.dims.sum()), list(self.batches()))

    def batches(self) -> Iterable[Part]:
        if self.scalar.any():
            index = _spans(self.starts, self.dims, self.scalar)
            ranks = _spans(self.rank_starts, self.ranks, self.scalar)
            yield Part(Nonnegative(len(index)), _compact(index), _compact(ranks))
        for kind, make in (("soc", SecondOrder), ("psd", Semidefinite)):
            for size in np.unique(self.sizes[(self.kinds == kind) & ~self.scalar]):
                chosen = (self.kinds == kind) & (self.sizes == size)
                count = int(chosen.sum())
                index = _spans(self.starts, self.dims, chosen).reshape(count, -1)
                ranks = _spans(self.rank_starts, self.ranks, chosen).reshape(count, -1)
                if kind == "soc":
                    index, ranks = index.T, ranks.T
                yield Part(make(int(size), count), _compact(index), _compact(ranks))

    @cached_property
    def kind(self) -> str:
        """ "lo", "soco", "sdo" or "mixed"."""
        soc, psd = "soc" in self.kinds, "psd" in self.kinds
        return "mixed" if soc and psd else "soco" if soc else "sdo" if psd else "lo"

    @cached_property
    def polyhedral(self) -> bool:
        return all(isinstance(part.cone, Nonnegative) for part in self.parts)

    def psd_blocks(self, least_order: int) -> list[int]:
        """The numbers of those that are at least so large."""
        if self.polyhedral:
            return []
        return np.flatnonzero((self.kinds == "psd") & (self.sizes >= least_order)).tolist()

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
        alone = np.repeat(self.scalar | (self.kinds == "free"), self.dims)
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
        if cone.in_order:
            (own,) = parts
            vars(self).update(H=own.H, second_order=own.second_order, max_steps=own.max_steps)

    transform = _partwise("transform")
    E = _partwise("E")
    F = _partwise("F")
    E_inverse = _partwise("E_inverse")
    H = _partwise("H")
    H_inverse = _partwise("H_inverse")
    pair = _partwise("pair")
    second_order = _partwise("second_order")

    def max_steps(self, dx: Array, ds: Array) -> tuple[float, float]:
        primal = dual = np.inf
        for part, place in zip(self.parts, self.cone.places):
            steps = part.max_steps(_take(dx, place), _take(ds, place))
            primal, dual = min(primal, steps[0]), min(dual, steps[1])
        return primal, dual
