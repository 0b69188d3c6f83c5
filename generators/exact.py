"""Instances in rational numbers, whose truth needs no tolerance.

Take frames p_j for x and q_j for s with p_i·q_j = δ_ij, and x⁰ = Σp_j, s⁰ = Σq_j, which is the
central point at μ = 1. Then (x⁰ − x*)·(s⁰ − s*) = 0 if the values of x* and s* add up to the rank.
The rest is the direct construction: some vectors go into A's row space, some into its null space.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qipm.cones import Cone
from qipm.errors import InputError
from qipm.generators.exact_frames import Frames
from qipm.generators.labels import choose_labels, require_provable
from qipm.generators.matrices import check_room
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.problem import Point
from qipm.truth.exact import Data, Exact, inner_weights, off_diagonal, rounded, rounded_point
from qipm.truth.partition import B, N, Partition, T, Witnesses
from qipm.utils import rational
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, norm

STEPS = 8  # the optimum's values are whole numbers of eighths
ENTRY = 2  # the random entries of A, before they are repaired, are at most this
DRAWS = 100


def _values(count: int, total: int, rng: np.random.Generator) -> Array:
    """Positive numbers with this sum, within a factor of 3 of each other."""
    parts = STEPS * total // count + (np.arange(count) < STEPS * total % count)
    pairs = rng.permutation(count)[: count - count % 2].reshape(2, -1)
    moved = rng.integers(1, STEPS * total // count * 3 // 8 + 1, pairs.shape[1])
    parts[pairs[0]] += moved
    parts[pairs[1]] -= moved
    return rational.rationals(parts) / STEPS


def _integers(v: Array) -> tuple[Array, Any]:
    """The least integer multiple of v, and that multiple."""
    scale = math.lcm(*(int(each.denominator) for each in v))
    scale = rational.rationals(scale).item() / (math.gcd(*(int(each * scale) for each in v)) or 1)
    return v * scale, scale


def _repaired(rows: Array, nulls: list[Array]) -> Array:
    """Rows made orthogonal to `nulls`, each of which changes one entry."""
    pivots: list[tuple[int, Array]] = []
    for v in nulls:
        for place, earlier in pivots:
            v = v - v[place] * earlier
        if v.any():
            sizes = np.abs(v.astype(float))
            place = int(np.argmin(np.where(sizes > 0, sizes, np.inf)))
            pivots.append((place, v / v[place]))
    for place, v in reversed(pivots):
        rows[:, place] -= rows.dot(v)
    return rows


def integer_matrix(
    request: Request,
    frames: Frames,
    rows: list[Array],
    nulls: list[Array],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """A in integers, and for each of `rows` the y with Aᵀy = row."""
    m, n = request.m, request.cone.dim
    check_room(m, n, rows, nulls)
    weights = inner_weights(request.cone)
    for _ in range(DRAWS):
        drawn = rational.rationals(rng.integers(-ENTRY, ENTRY + 1, (m - len(rows), n)))
        A = np.vstack([*rows, _repaired(drawn, [weights * v for v in nulls])])
        A, scales = map(np.array, zip(*map(_integers, frames.turned(A))))
        if rational.rank(A) == m:
            break
    else:
        raise InputError("no exact matrix of full rank was found; use a smaller m")
    multipliers = rational.rationals(np.eye(len(rows), m, dtype=int)) / scales
    for _ in range(m if m > 1 else 0):  # shears, so that no row gives the construction away
        (i, j), sign = rng.choice(m, 2, replace=False), int(rng.choice([-1, 1]))
        A[i] += sign * A[j]
        multipliers[:, j] -= sign * multipliers[:, i]
    return A, multipliers


def data_for(cone: Cone, A: Array, point: Point) -> Data:
    b, (i, j) = A.dot(point.x * inner_weights(cone)), np.nonzero(A)
    return Data(Entries(i, j, A[i, j]), b, point.y.dot(A) + point.s, rational.zeros(1))


def _levels(labels: Array, degree: int) -> list[Array]:
    """T, split by the step of facial reduction that removes it. The first step takes the spare."""
    members = np.flatnonzero(labels == T)
    return np.split(members, range(len(members) - degree + 2, len(members))) if degree > 1 else []


def witnesses(frames: Frames, labels: Array, degree: int) -> tuple[list[Array], list[Array]]:
    """For each level, a row W and a null vector D, tied by the cross term of the level before.

    W = q_T − t·q_v + z and D = 2p_T − 2t·p_b − t·z, where z links b in B with the last level.
    """
    if not (levels := _levels(labels, degree)):
        return [], []
    b, v = frames.link(labels)
    rows, nulls, previous = [], [], v
    for level in levels:
        (z_dual, z_primal), t = frames.cross(b, previous), len(level)
        rows.append(frames.dual(level) - t * frames.dual([v]) + z_dual)
        nulls.append(2 * frames.primal(level) - 2 * t * frames.primal([b]) - t * z_primal)
        previous = level[-1]
    return rows, nulls


def labels_and_degree(request: Request, rng: np.random.Generator) -> tuple[Array, int]:
    """The labels of the partition, and the singularity degree that goes with them."""
    cone, given = request.cone, request.given
    if (degree := given.get("singularity_degree")) is None:
        require_provable(cone, labels := choose_labels(request, rng))
        return labels, 2 if (labels == T).any() else 1
    if not cone.is_one_matrix or cone.rank <= degree:
        raise InputError(f"singularity_degree={degree} needs one PSD block of order above {degree}")
    if degree > 1 or "partition" in given:
        wanted = {"T": degree - 1, **given.get("partition", {"N": 1})}
        request = replace(request, given={**given, "partition": wanted})
    labels = choose_labels(request, rng)
    count = int(np.sum(labels == T))
    if (count > 0) != (degree > 1) or count < degree - 1 or not (labels == N).any():
        needed = "T empty" if degree == 1 else f"at least {degree - 1} in T"
        raise InputError(
            f"singularity_degree={degree} needs a partition with {needed}, and some in N"
        )
    require_provable(cone, labels)
    return labels, degree


def _degenerate(labels: Array, m: int, dx: Array, ds: Array) -> tuple[list[Array], list[Array]]:
    """For both degeneracies: a row that vanishes on B or, if B is small, a null vector within B."""
    small = np.sum(labels == B) < m
    members, other = (
        (np.flatnonzero(labels == B), ds) if small else (np.flatnonzero(labels == N), dx)
    )
    if len(members) < 2 or m < 2:
        raise InputError(
            f"degeneracy='both' needs m ≥ 2 and a larger class {'B' if small else 'N'}"
        )
    v = rational.zeros(len(labels))
    v[members] = np.arange(len(members)) % 3 + 1
    v = _repaired(v[None], [other * (labels == labels[members[0]]).astype(object)])[0]
    return ([], [v]) if small else ([v], [])


def _with_optimum(request: Request, rng: np.random.Generator) -> Instance:
    cone, m, known = request.cone, request.m, request.recipe.known
    (labels, degree), frames = labels_and_degree(request, rng), Frames(cone, rng)
    values, everything = rational.zeros(cone.rank), np.arange(cone.rank)
    values[labels != T] = _values(int(np.sum(labels != T)), cone.rank, rng)
    x, s = frames.primal(labels == B, values), frames.dual(labels == N, values)
    x0, s0 = frames.primal(everything), frames.dual(everything)
    W, D = witnesses(frames, labels, degree)
    rows, nulls = [*W, s0 - s] if (s0 - s).any() else [*W], [*D, x0 - x]
    if request.given.get("degeneracy") == "both":
        more_rows, more_nulls = _degenerate(labels, m, x0 - x, s0 - s)
        rows, nulls = more_rows + rows, nulls + more_nulls
    A, multipliers = integer_matrix(request, frames, rows, nulls, rng)

    mu = rational.decimals(request.given.get("mu", 1)).item()
    y = rational.rationals(rng.integers(-ENTRY, ENTRY + 1, m))
    best = Point(mu * frames.turned(x), y, frames.turned(s))
    start = Point(mu * x0, y - multipliers[-1] if (s0 - s).any() else y, s0)
    exact = Exact(data_for(cone, A, best), None if known == "optimal" else start)
    if known == "interior":
        return Instance.from_exact(exact, cone, status="optimal")
    return proved(cone, replace(exact, optimal=best), labels, frames, (W, D, multipliers))


def proved(
    cone: Cone,
    exact: Exact,
    labels: Array,
    frames: Frames,
    proof: tuple[list[Array], list[Array], Array],
) -> Instance:
    """With its partition. The `proof` is what `witnesses` gave, and the rows' multipliers."""
    (W, D, multipliers), off, known = proof, off_diagonal(cone), None
    if W:
        sums = frames.turned(np.cumsum(D[::-1], axis=0)[::-1])
        exact = replace(
            exact, multipliers=multipliers[: len(W)], null_vectors=sums[:1], obstacles=sums
        )
    if len(W) == 1:
        w = rounded(frames.turned(W[0]), off)
        known = Witnesses(w, multipliers[0].astype(float), rounded(sums[0], off))
    assert exact.optimal is not None
    best = rounded_point(exact.optimal, cone)
    frame = cone.decompose(best.x / (norm(best.x) or 1) - best.s / (norm(best.s) or 1))[1]
    partition = Partition.from_frame(cone, labels, frame, proved=True, witnesses=known)
    return Instance.from_exact(exact, cone, partition=partition, status="optimal")


def _infeasible(request: Request, rng: np.random.Generator) -> Instance:
    """The ray is the cone's axis. The other side of the problem has an interior point."""
    cone, status, frames = request.cone, request.given["status"], Frames(request.cone, rng)
    primal, everything = status == "primal_infeasible", np.arange(cone.rank)
    x0, s0 = frames.primal(everything), frames.dual(everything)
    A, multipliers = integer_matrix(
        request, frames, [s0] if primal else [], [] if primal else [x0], rng
    )
    x, s = (_values(cone.rank, cone.rank, rng) for _ in range(2))
    (x if primal else s)[0] -= cone.rank + 1  # its product with the ray is now −1
    y = rational.rationals(rng.integers(-ENTRY, ENTRY + 1, request.m))
    x, s = frames.turned(frames.primal(everything, x)), frames.turned(frames.dual(everything, s))
    ray = Point(0 * x0, -multipliers[0], s0) if primal else Point(x0, 0 * y, 0 * s0)
    exact = Exact(data_for(cone, A, Point(x, y, s)), certificate=ray)
    return Instance.from_exact(exact, cone, status=status)


def build(request: Request, rng: np.random.Generator) -> Instance:
    feasible = request.given.get("status", "optimal") == "optimal"
    return (_with_optimum if feasible else _infeasible)(request, rng)
