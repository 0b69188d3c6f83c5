"""The partition and the optimum of an instance with a Q, and what they ask of A."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from qipm.errors import InputError
from qipm.generators import independent, points
from qipm.generators.labels import choose_labels
from qipm.generators.points import Optimum
from qipm.generators.request import Request
from qipm.truth.partition import B, N
from qipm.utils import arguments
from qipm.utils.linalg import Array


def _size_of_B(request: Request, in_T: int) -> int:
    """The optimum is unique for m ≤ |B| and |B| + |T| ≤ m + rank. By default it is midway."""
    m, n, rank = request.m, request.cone.dim, request.given["rank_q"]
    degeneracy = request.given.get("degeneracy", "unique")
    if degeneracy == "both" or (degeneracy == "dual" and m + rank >= n):
        raise InputError(
            f"{degeneracy=} cannot hold here: many x need m + rank_q < |B|, and many y need |B| < m"
        )
    sizes = {"primal": m // 2, "dual": (m + rank + n + 1) // 2}
    return sizes.get(degeneracy, m + max(0, min(rank, n - m) - in_T) // 2)


def labels_for(request: Request, rng: np.random.Generator) -> Array:
    wanted, plain = request.given.get("partition", {}), request.without("degeneracy")
    if not request.cone.polyhedral:
        rows = request.m if request.has("partition") else _size_of_B(request, 0)
        return choose_labels(replace(plain, m=rows), rng)
    only_T = isinstance(wanted, Mapping) and wanted.keys() <= {"T"}
    if only_T and isinstance(wanted.get("T", 0), Real):
        in_T = arguments.integer("partition T", wanted.get("T", 0))
        size = min(_size_of_B(request, in_T), max(0, request.cone.dim - in_T))
        plain = plain.with_given(partition={"B": size, **wanted})
    return choose_labels(plain, rng)


def optimum(request: Request, rng: np.random.Generator) -> Optimum:
    if request.has("x_star", "s_star"):
        return points.optimum(request, rng)
    labels = labels_for(request, rng)
    return points.optimum(independent.with_spread(request, labels), rng, labels)


def short_side(request: Request, labels: Array) -> int | None:
    """B if a generic A leaves x no interior and no witness d, as B is too small; N likewise."""
    cone, m = request.cone, request.m

    def span(chosen: Array) -> int:
        return int(cone.face_dimensions(np.bincount(cone.owner, chosen).astype(int)).sum())

    short = {
        B: cone.dim - span(labels != B) < m,
        N: span(labels != N) > m + request.given["rank_q"],
    }
    if all(short.values()):
        raise InputError(
            "with this partition, A must be built around the points; raise rank_q, make T smaller, "
            "or use the direct construction on dense data"
        )
    return next((side for side, holds in short.items() if holds), None)
