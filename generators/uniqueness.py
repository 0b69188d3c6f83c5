"""Keeping the promise of a unique optimum, or of a chosen degeneracy.

A dense random matrix keeps it anyway. One with zeros or small integers may not, and is checked.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qipm.errors import InputError, QipmWarning
from qipm.generators import matrix_first
from qipm.generators.request import Request
from qipm.instance import Instance

DRAWS, REDRAWN_ENTRIES = 30, 1e6  # the most draws, and the entries of A up to which they are made


def _promised(request: Request) -> str | None:
    """The degeneracy that has to be checked."""
    given, known = request.given, request.recipe.known
    if known == "interior" or given.get("status", "optimal") != "optimal":
        return None
    if request.matrix_first:
        if "degeneracy" in given:
            return given["degeneracy"]
        discrete = given.get("distribution") in ("sign", "integer") or request.has("exact", "A")
        if request.cone.polyhedral and not discrete:
            return None  # B is a basis, as the entries are generic
    elif matrix_first.wanted(request) and known == "both" and not request.bordered:
        return None  # there B is a basis by construction
    if not (request.bordered or request.has("density", "distribution", "exact", "A")):
        return None
    if "degeneracy" in given:
        return given["degeneracy"]
    chosen = request.has("partition", "x_star", "s_star") or given.get("singularity_degree", 1) > 1
    return None if chosen else "unique"


def as_promised(
    build: Callable[[Request, np.random.Generator], Instance],
    request: Request,
    rng: np.random.Generator,
) -> Instance:
    first = build(request, rng)
    if (promised := _promised(request)) is None or (found := first.degeneracy) == promised:
        return first
    if matrix_first.wanted(request) and not (request.bordered or request.matrix_first):
        # Few sets of columns are a basis. The construction with both points finds one.
        both = replace(request, recipe=request.recipe._replace(known="both"))
        return replace(matrix_first.build(both, rng).instance(), interior=None)
    if found is None:  # too large to check
        return first
    for _ in range(DRAWS if request.m * request.cone.dim <= REDRAWN_ENTRIES else 0):
        if (instance := build(replace(request, redrawn=True), rng)).degeneracy == promised:
            return instance
    if "degeneracy" in request.given:
        raise InputError(f"no matrix of this size and kind was found with degeneracy={promised!r}")
    message = (
        "the optimum is not unique: no matrix of this size and kind was found that makes it so"
    )
    warnings.warn(message, QipmWarning, stacklevel=4)
    return first
