"""The entries of AHAᵀ for dense rows, by BLAS."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas

from qipm.cones import Nonnegative
from qipm.cones.nonneg import DiagonalScaling
from qipm.utils import extended
from qipm.utils.linalg import Array

LOST = 1e-9  # of the mean weight; in single precision, a lighter column is far below the rounding
CHUNK = 100_000  # numbers in a batch of rows, so that temporaries stay in the cache
CHUNK_ROWS, LARGE_CHUNK = 100, 1_000_000  # but BLAS wants these rows, up to this many numbers


def _in_chunks(function: Callable[[Array], Any], rows: Array) -> Any:
    step = max(1, CHUNK // rows.shape[1], min(CHUNK_ROWS, LARGE_CHUNK // rows.shape[1]))
    if step >= len(rows):
        return function(rows)
    if (first := function(rows[:step])) is None:
        return None
    result = np.empty_like(first, shape=(len(rows), first.shape[1]))
    result[:step] = first
    for start in range(step, len(rows), step):
        result[start : start + step] = function(rows[start : start + step])
    return result


def gram(rows: Array, scaling: Any) -> Array:
    """rows·H·rowsᵀ for dense rows. Where H has a root, a rank-k update gives the upper triangle."""
    diagonal = isinstance(scaling, DiagonalScaling)
    if diagonal and rows.dtype == np.float32:
        kept = scaling.h > LOST * scaling.h.mean()
        if not kept.all():
            rows, scaling = rows.compress(kept, axis=1), Weights(scaling.h[kept])
    root = scaling.root(rows) if diagonal else _in_chunks(scaling.root, rows)
    if rows.dtype == object:
        return extended.product(*((rows, scaling.H(rows).T) if root is None else (root, root.T)))
    if root is None:
        return rows @ _in_chunks(scaling.H, rows).T
    syrk = blas.dsyrk if root.dtype == np.float64 else blas.ssyrk
    if root.flags.c_contiguous:
        return syrk(1.0, root.T, trans=1, lower=1).T
    return syrk(1.0, root, lower=1).T


class Weights(DiagonalScaling):
    """A given diagonal H."""

    def __init__(self, h: Array) -> None:
        self.h, self.cone = h, Nonnegative(len(h))
