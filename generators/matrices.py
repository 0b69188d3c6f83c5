"""Constraint matrices with given vectors in their row space and their null space."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from qipm.errors import InputError
from qipm.generators.draws import DISTRIBUTIONS, SPECTRA, Haar
from qipm.generators.request import Request
from qipm.truth.accuracy import DEFAULT_COND
from qipm.truth.face import MAX_ENTRIES
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, column_order, dense, density, norm, ragged_range


def singular_values(request: Request) -> Array:
    """In falling order. By default they are geometric, from 1 to 1/10."""
    m, shape = request.m, request.given.get("spectrum", "geometric")
    if isinstance(shape, str):
        if m == 1 and request.given.get("cond", 1) != 1:
            raise InputError("a matrix with m=1 has condition number 1; use m of 2 or more")
        return SPECTRA[shape](np.linspace(0, 1, m), request.given.get("cond", DEFAULT_COND))
    request.refuse(("cond", "norm_a"), "a list as spectrum", "the list fixes it")
    if "norm_x" in request.given:
        request.refuse(("norm_b",), "both norm_x and a list as spectrum", "A's scale is fixed")
    values = np.sort(arguments.vector("spectrum", shape, m))[::-1]
    if not values[-1] >= 1e-14 * values[0] > 0:
        raise InputError("spectrum must hold positive numbers within a factor 1e14 of each other")
    return values


def _dense(
    values: Array, n: int, rows: Sequence[Array], nulls: Sequence[Array], rng: np.random.Generator
) -> tuple[Array, Array]:
    """A = UΣVᵀ, where a few reflections carry vectors of a random V onto the given ones."""
    m = len(values)
    V, U = Haar(n, m, rng).matrix(), Haar(m, m, rng)
    if targets := [*rows, *nulls]:
        # Sources of the form VΣg keep the multipliers of order 1, however small Σ gets.
        inside = V @ (values[:, None] * rng.standard_normal((m, len(rows))))
        outside = rng.standard_normal((n, len(nulls)))
        for _ in range(2):
            outside -= V @ (V.T @ outside)
        inside = V @ np.linalg.qr(V.T @ inside)[0]
        sources = np.hstack([inside, np.linalg.qr(outside)[0]])
        for k, target in enumerate(np.linalg.qr(np.transpose(targets))[0].T):
            u = sources[:, k] + np.copysign(1, sources[:, k] @ target) * target
            u *= np.sqrt(2) / norm(u)
            sources -= np.outer(u, u @ sources)
            V = blas.dger(-1.0, u, u @ V, a=V, overwrite_a=1)
    multipliers = U.after(np.reshape(rows, (-1, n)) @ V / values) if rows else np.zeros((0, m))
    V *= values
    return U.after(V).T, multipliers


class Rotated(NamedTuple):
    """A sparse A = RΣW, where R is orthogonal and W has orthonormal rows."""

    R: Matrix
    values: Array
    W: Matrix

    @property
    def A(self) -> Matrix:
        return sp.csr_array(self.R @ sp.diags_array(self.values) @ self.W)


def rotations(
    size: int, share: float, rng: np.random.Generator, bands: Array | None = None
) -> Matrix:
    """Plane rotations on this share of the coordinates, in random pairs within `bands`."""
    order, angles = rng.permutation(size), rng.uniform(np.pi / 8, 3 * np.pi / 8, size)
    count = min(size // 2, max(1, round(size / 2 * share)))
    i, j, angles = order[: 2 * count : 2], order[1 : 2 * count : 2], angles[:count]
    if bands is not None:
        chosen = order[: 2 * count][np.argsort(bands[order[: 2 * count]], kind="stable")]
        alike = bands[chosen[::2]] == bands[chosen[1::2]]
        i, j, angles = chosen[::2][alike], chosen[1::2][alike], angles[alike]
    diagonal, everything = np.ones(size), np.arange(size)
    diagonal[i] = diagonal[j] = np.cos(angles)
    entries = np.r_[diagonal, np.sin(angles), -np.sin(angles)]
    return sp.csr_array((entries, (np.r_[everything, i, j], np.r_[everything, j, i])))


def has_density(A: Matrix, wanted: float) -> bool:
    return abs(density(A) - wanted) <= 0.1 * wanted


def _has_density(request: Request, count: int) -> bool:
    size = request.m * request.cone.dim
    return bool(abs(count / size - request.given["density"]) <= 0.1 * request.given["density"])


def _too_small(request: Request) -> InputError:
    shape = f"{request.m} × {request.cone.dim}"
    return InputError(f"a {shape} matrix is too small to have this density to 10%; enlarge it")


def entries_wanted(request: Request, least: int, reason: str) -> int:
    size = request.m * request.cone.dim
    count = round(request.given["density"] * size)
    if count < least:
        raise InputError(
            f"density={request.given['density']:g} is too low, as {reason}; "
            f"use at least {min(1, 1.005 * least / size):.3g}"
        )
    if not _has_density(request, count):
        raise _too_small(request)
    return count


def filled(
    request: Request,
    values: Array,
    start: Callable[[], Matrix],
    on_columns: Callable[[float], Matrix],
    on_rows: Callable[[float], Matrix],
    *,
    rows_first: bool = False,
) -> Rotated:
    """From the orthonormal rows of `start`, mix columns and rows in turn until A is full enough.

    The two mixers give an orthogonal matrix that acts on a share of them, so the singular values
    stay. A whole layer about doubles the entries; the last layers are partial.
    """
    wanted = entries_wanted(request, request.cone.dim, "every column needs an entry")
    for _ in range(100):
        factors = Rotated(sp.eye_array(request.m, format="csr"), values, start())
        pattern = abs(factors.W)
        for layer in range(rows_first, 200):
            if pattern.nnz >= 0.99 * wanted:
                break
            share = wanted / pattern.nnz - 1
            if rows_first and layer == 1:  # half of the room is left for the columns
                share = np.sqrt(wanted / pattern.nnz) - 1
            G = (on_rows if layer % 2 else on_columns)(share)
            fuller = abs(G) @ pattern if layer % 2 else pattern @ abs(G)
            if fuller.nnz <= 1.05 * wanted:
                pattern = fuller
                change = {"R": G @ factors.R} if layer % 2 else {"W": factors.W @ G}
                factors = factors._replace(**change)
        count = factors.A.count_nonzero() if request.cone.dim < 10_000 else pattern.nnz
        if _has_density(request, count):
            return factors
    raise _too_small(request)


def _dealt(rank: Array, rng: np.random.Generator) -> Array:
    """The columns, from the highest `rank` down, and otherwise in random order."""
    return np.lexsort((rng.random(len(rank)), -rank))


def disjoint_rows(m: int, n: int, rank: Array | None, rng: np.random.Generator) -> Matrix:
    """Of length 1, with one entry in each column. The m of highest `rank` are in different rows."""
    owner = (rng.permutation(n) if rank is None else np.argsort(_dealt(rank, rng))) % m
    entries = rng.uniform(0.5, 1.5, n) * rng.choice([-1, 1], n)
    entries /= np.sqrt(np.bincount(owner, entries**2))[owner]
    return sp.csr_array((entries, (owner, np.arange(n))))


def rotated(request: Request, rng: np.random.Generator, rank: Array | None = None) -> Rotated:
    """Start from rows with no column in common, and rotate pairs of columns and of rows.

    The m columns of highest `rank` start in different rows, so they stay a basis.
    """
    m, n = request.m, request.cone.dim
    start = partial(disjoint_rows, m, n, rank, rng)
    mixers = partial(rotations, n, rng=rng), partial(rotations, m, rng=rng)
    return filled(request, singular_values(request), start, *mixers)


def _full_rank(A: Matrix) -> bool:
    return np.prod(A.shape) > MAX_ENTRIES or column_order(dense(A).T)[1] == A.shape[0]


def _pattern(m: int, n: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Rows of nearly equal length. Each starts at a column of its own, so the rank can be full."""
    lengths = count // m + (np.arange(m) < count % m)
    own = rng.permutation(n)[:m]
    offsets = [np.r_[0, 1 + rng.choice(n - 1, k - 1, replace=False)] for k in lengths]
    return lengths, (np.repeat(own, lengths) + np.concatenate(offsets)) % n


def _covering(request: Request, rank: Array, rng: np.random.Generator) -> Matrix:
    """A pattern with an entry in every column, on which those of highest `rank` can be a basis."""
    m, n = request.m, request.cone.dim
    count = entries_wanted(request, n, "every column needs an entry")
    own = np.argsort(_dealt(rank, rng)) % m
    # The other places of a column are numbered from the one below its own.
    column, offset = np.divmod(rng.choice(n * (m - 1), count - n, replace=False), max(1, m - 1))
    places = np.r_[own, (own[column] + 1 + offset) % m], np.r_[np.arange(n), column]
    return sp.csr_array((np.ones(count), places), (m, n))


def free(request: Request, rank: Array, rng: np.random.Generator) -> Matrix:
    """With nothing planted. If it is sparse, the columns of highest `rank` can be a basis."""
    if request.has("A") or not request.has("density"):
        return matrix(request, [], [], rng)[0]
    if not request.has("distribution"):
        return rotated(request, rng, rank).A
    for _ in range(100):
        A = _covering(request, rank, rng)
        A.data = DISTRIBUTIONS[request.given["distribution"]](rng, A.nnz)
        if not (A.data == np.rint(A.data)).all() or _full_rank(A):  # only integers can cancel
            return A
    raise InputError("this distribution and density give no matrix of full rank; raise the density")


def independent(request: Request, rng: np.random.Generator) -> Matrix:
    """Independent entries, given full rank."""
    m, n, draw = request.m, request.cone.dim, DISTRIBUTIONS[request.given["distribution"]]
    for _ in range(100):
        if "density" in request.given:
            lengths, columns = _pattern(
                m, n, entries_wanted(request, m, "rows cannot be empty"), rng
            )
            A = sp.csr_array(
                (draw(rng, len(columns)), columns, np.r_[0, np.cumsum(lengths)]), (m, n)
            )
        else:
            A = draw(rng, (m, n))
        if _full_rank(A):
            return A
    raise InputError("this distribution and density give no matrix of full rank; raise the density")


def _sparse(
    request: Request, rows: Sequence[Array], nulls: Sequence[Array], rng: np.random.Generator
) -> tuple[Matrix, Array]:
    """The given rows as they are, over sparse rows that are orthogonal to the null vectors."""
    request.refuse(
        ("cond", "spectrum"), "density", "together they are for LO, or known='optimal' with T empty"
    )
    m, n, sizes = request.m - len(rows), request.cone.dim, [norm(row) for row in rows]
    top = sp.csr_array(np.reshape([row / size for row, size in zip(rows, sizes)], (-1, n)))
    reason = (
        f"the known points need {len(rows)} dense rows and {len(nulls) + 1} entries in each other"
    )
    count = min(m * n, entries_wanted(request, top.nnz + m * (len(nulls) + 1), reason) - top.nnz)
    multipliers = np.eye(len(rows), request.m) * np.array(sizes)[:, None]
    if not m and not _has_density(request, top.nnz):
        raise _too_small(request)
    if not m:
        return top, multipliers
    for _ in range(100):
        lengths, columns = _pattern(m, n, count, rng)
        values, owner = rng.standard_normal(count), np.repeat(np.arange(m), lengths)
        padded = np.zeros((m, lengths.max(), len(nulls) + 1))
        padded[owner, ragged_range(lengths)] = np.transpose([*(v[columns] for v in nulls), values])
        values = np.linalg.qr(padded)[0][owner, ragged_range(lengths), -1]
        A = sp.vstack([top, sp.csr_array((values, (owner, columns)), (m, n))], format="csr")
        if _full_rank(A) and _has_density(request, A.count_nonzero()):
            return A, multipliers
    raise InputError("this density gives no matrix of full rank; raise it")


def check_room(m: int, n: int, rows: Sequence[Array], nulls: Sequence[Array]) -> None:
    """Refuse an m × n shape that cannot span `rows` and annihilate `nulls`."""
    if not len(rows) <= m <= n - len(nulls):
        raise InputError(
            f"m={m} leaves no room for the vectors that the known points and the partition put in "
            f"A's row space and null space; use m from {max(1, len(rows))} to {n - len(nulls)}"
        )


def matrix(
    request: Request, rows: Sequence[Array], nulls: Sequence[Array], rng: np.random.Generator
) -> tuple[Matrix, Array]:
    """A, and for each of `rows` the y with Aᵀy = row. `rows` are orthogonal to `nulls`."""
    m, n = request.m, request.cone.dim
    check_room(m, n, rows, nulls)
    if rows or nulls:
        request.refuse(
            ("A", "distribution"),
            "this request",
            "A has to be built around the known points; it is free with known='interior', with "
            "known='optimal' and T empty, and in algorithms 3, 6, 10 and 15",
        )
        if "density" in request.given:
            return _sparse(request, rows, nulls, rng)
    elif "A" in request.given:
        return request.given["A"], np.zeros((0, m))
    elif "distribution" in request.given:
        return independent(request, rng), np.zeros((0, m))
    elif "density" in request.given:
        return rotated(request, rng).A, np.zeros((0, m))
    return _dense(singular_values(request), n, rows, nulls, rng)
