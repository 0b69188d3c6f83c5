"""Sparse LO with both points known, and exact singular values.

The points come first. Small dense pieces, each with Δx·Δs = 0 and orthonormal rows, form W.
Reflections that fix Δx and Δs join the pieces, and A = RΣW for plane rotations R.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.generators import matrices, points
from qipm.generators.parts import Parts
from qipm.generators.request import Request
from qipm.truth.partition import B, Partition
from qipm.utils.linalg import TINY, Array, Matrix, ragged_range

PIECE_COLUMNS = 16  # larger pieces only use up the entries that would join them
PIECE_SHARE = 0.45  # of the entries, which leaves room for one layer of mixing
STIR = 1.0  # the start's values differ by up to e to this, so that it does not mirror the optimum
ON_N = 1.0  # about the length of a row's part on N, beside 1 on B
FAINT = 1e-3  # a weight on N that counts only once the rows have filled B
# y⁰ is Δs over the singular values. Mixing a row that carries Δs with one this many times larger
# would leave the start infeasible by that many roundings.
BAND = 3e4


class Pieces(NamedTuple):
    """The numbers of rows and of columns. A piece of one row and one column has Δx = 0."""

    rows: Array
    columns: Array


def _shared(total: int, count: int) -> Array:
    return total // count + (np.arange(count) < total % count)


def _pieces(m: int, n: int, height: int) -> Pieces:
    count = min(-(-m // height), n - m)
    single = np.ones(max(0, m - count * height), dtype=int)
    rows = _shared(m - len(single), count)
    return Pieces(np.r_[rows, single], np.r_[rows + _shared(n - m, count)[::-1], single])


def _largest_pieces(m: int, n: int, wanted: int) -> Pieces:
    for height in range(PIECE_COLUMNS - 1, 1, -1):
        pieces = _pieces(m, n, height)
        if (
            pieces.columns.max() <= PIECE_COLUMNS
            and pieces.rows @ pieces.columns <= PIECE_SHARE * wanted
        ):
            return pieces
    return _pieces(m, n, 1)


def _dealt(room: Array, count: int) -> Array:
    """The pieces that get `count` items, one at a time in turn, as long as they have `room`."""
    owners = np.repeat(np.arange(len(room)), room)
    return owners[np.argsort(ragged_range(room), kind="stable")][:count]


def _owners(pieces: Pieces, best: points.Optimum) -> Array:
    """The piece of each column. B is spread like the rows, and the large values evenly."""
    rows, spare = pieces.rows, pieces.columns - pieces.rows
    basic, count = best.labels == B, len(rows)
    if (excess := int(basic.sum() - rows.sum())) >= 0:
        held = rows + np.bincount(_dealt(spare, excess), minlength=count)
    else:
        held = rows - np.bincount(_dealt(rows * (spare > 0), -excess), minlength=count)
    if held.sum() != basic.sum():
        raise InputError("this matrix is too sparse for this partition; raise the density")
    owners, falling = np.empty(len(basic), dtype=int), np.argsort(-best.values)
    owners[falling[basic[falling]]] = _dealt(held, len(basic))
    owners[falling[~basic[falling]]] = count - 1 - _dealt((pieces.columns - held)[::-1], len(basic))
    return owners


def _start(
    best: points.Optimum, owners: Array, products: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """With these products, and with x⁰·s* + x*·s⁰ = x⁰·s⁰ on each piece."""
    sizes = (np.sqrt(products.mean()) + best.values) * np.exp(rng.uniform(-STIR, STIR, len(owners)))
    crossed = np.bincount(owners, best.values * products / sizes)
    sizes *= (crossed / np.bincount(owners, products))[owners]
    basic = best.labels == B
    return np.where(basic, sizes, products / sizes), np.where(basic, products / sizes, sizes)


def _rows(
    pieces: Pieces, owners: Array, basic: Array, dx: Array, ds: Array, rng: np.random.Generator
) -> Matrix:
    """W. The first row of each piece is along its Δs. The others are well conditioned on B."""
    order, entries = np.argsort(owners, kind="stable"), []
    row_starts, column_starts = (np.cumsum(sizes) - sizes for sizes in pieces)
    for height, width in np.unique(np.transpose(pieces), axis=0):
        same = np.flatnonzero((pieces.rows == height) & (pieces.columns == width))
        columns = order[column_starts[same, None] + np.arange(width)]
        on_B, beside = rng.standard_normal((2, len(same), width, height + 1))
        on_B[..., 0] = ds[columns]
        on_B = np.linalg.qr(on_B * np.where(basic[columns], 1, FAINT)[..., None])[0]
        drawn = np.roll(on_B, 1, axis=-1) + beside * ~basic[columns, None] * (ON_N / np.sqrt(width))
        dx_N = (dx * ~basic)[columns, None]  # the part on N alone makes them orthogonal to Δx
        drawn -= dx_N * (dx[columns][:, None] @ drawn) / np.maximum(dx_N.mT @ dx_N, TINY)
        drawn[..., 0], drawn[..., 1] = ds[columns], dx[columns]
        Q = np.linalg.qr(drawn)[0][..., np.r_[0, 2 : height + 1]]
        rows = row_starts[same, None, None] + np.arange(height)
        entries.append([each.ravel() for each in np.broadcast_arrays(rows, columns[..., None], Q)])
    i, j, values = map(np.concatenate, zip(*entries))
    return sp.csr_array((values, (i, j)))


def _reflections(
    basic: Array, dx: Array, ds: Array, share: float, rng: np.random.Generator
) -> Matrix:
    """I − 2uuᵀ on this share of the columns, in triples, with u along Δx × Δs.

    Nearly all triples lie within B or within N, so they keep the condition of the columns on B.
    """
    n, order = len(dx), rng.permutation(len(dx))
    triples = order[np.argsort(basic[order], kind="stable")][: n - n % 3].reshape(-1, 3)
    triples = rng.permutation(triples)[: max(1, round(share * n / 3))]
    u = np.cross(dx[triples], ds[triples])
    u /= np.maximum(np.linalg.norm(u, axis=1, keepdims=True), TINY)
    U = sp.csr_array((u.ravel(), (np.repeat(np.arange(len(u)), 3), triples.ravel())), (len(u), n))
    return sp.eye_array(n, format="csr") - 2 * (U.T @ U)


def _values(request: Request, pieces: Pieces, rng: np.random.Generator) -> tuple[Array, Array]:
    """The singular values by row, the largest where Δs is; and the bands in which rows may mix."""
    values, carrying = np.empty(request.m), ragged_range(pieces.rows) == 0
    order = np.r_[
        rng.permutation(np.flatnonzero(carrying)), rng.permutation(np.flatnonzero(~carrying))
    ]
    values[order] = matrices.singular_values(request)
    return values, carrying * (np.log(values.max() / values) / np.log(BAND)).astype(int)


def build(request: Request, rng: np.random.Generator) -> Parts:
    cone, given, m, n = request.cone, request.given, request.m, request.cone.dim
    if given.get("degeneracy") == "both":
        raise InputError("degeneracy='both' cannot be combined with density or distribution")
    best = points.optimum(request, rng)
    pieces = _largest_pieces(
        m, n, matrices.entries_wanted(request, n, "every column needs an entry")
    )
    owners = _owners(pieces, best)
    products = request.start_products(cone, rng)
    x0, s0 = _start(best, owners, products, rng)
    dx, ds = np.where((pieces.columns == 1)[owners], 0, x0 - best.x), s0 - best.s
    basic = best.labels == B
    values, bands = _values(request, pieces, rng)
    factors = matrices.filled(
        request,
        values,
        lambda: _rows(pieces, owners, basic, dx, ds, rng),
        lambda share: _reflections(basic, dx, ds, share / 2, rng),
        lambda share: matrices.rotations(m, share, rng, bands),
        rows_first=True,
    )
    y = given.get("y_star", rng.standard_normal(m))
    carried = np.where(ragged_range(pieces.rows) == 0, factors.W @ ds, 0)
    start = x0, y - factors.R @ (carried / values), s0
    partition = Partition.from_frame(cone, best.labels, best.frame, proved=True)
    return Parts(factors.A, cone.blocks, (best.x, y, best.s), start, partition)
