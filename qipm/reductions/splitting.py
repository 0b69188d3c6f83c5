"""Splitting a PSD block whose data are block diagonal, in some order of its rows.

The entries of X between the parts enter no constraint, so they may be zero, and those of S must be.
"""

import numpy as np
import scipy.sparse as sp

from qipm.cones.psd import triangle
from qipm.problem import Point, Problem
from qipm.utils.linalg import Array

BATCH_ORDER = 50  # a block of this order costs as much as the overhead of one more size of block
LEAST_GAIN = 0.1  # the share of a block's work that splitting it must save


def _parts(used: Array, order: int) -> list[Array] | None:
    """The rows of each part, from the stored entries that the data use, if splitting pays."""
    from scipy.sparse.csgraph import connected_components

    layout = triangle(order)
    links = sp.coo_array((used[used], (layout.row[used], layout.column[used])), (order, order))
    _, labels = connected_components(links, directed=False)
    sizes = np.bincount(labels)
    work = np.sum(sizes**3.0) + BATCH_ORDER**3 * (len(np.unique(sizes)) - 1)
    if work > (1 - LEAST_GAIN) * order**3:
        return None
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    return sorted(parts, key=len)


class Splitting:
    def __init__(self, problem: Problem, parts: dict[int, list[Array]]) -> None:
        """`parts` has those of some blocks, by their number."""
        cone, blocks, kept = problem.cone, [], []
        for number, (block, start, dim) in enumerate(zip(problem.blocks, cone.starts, cone.dims)):
            if number not in parts:
                blocks.append(block)
                kept.append(start + np.arange(dim))
            for rows in parts.get(number, ()):
                column, row = np.triu_indices(len(rows))
                blocks.append(("psd", len(rows)))
                kept.append(start + triangle(block[1]).position[rows[row], rows[column]])
        self._kept, self._n = np.concatenate(kept), problem.n
        self.summary = {"split blocks": len(parts)}
        self.problem = Problem(problem.A[:, self._kept], problem.b, problem.c[self._kept], blocks)

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        x, s = np.zeros((2, self._n))
        x[self._kept], s[self._kept] = point.x, point.s
        return Point(x, point.y, s)


def split(problem: Problem) -> Splitting | None:
    cone, large = problem.cone, problem.cone.psd_blocks(BATCH_ORDER)
    if not (large and sp.issparse(problem.A)):
        return None
    used, parts = problem.c != 0, {}
    used[problem.A.indices] = True
    for number in large:
        own = used[cone.starts[number] :][: cone.dims[number]]
        if (found := _parts(own, int(cone.sizes[number]))) is not None:
            parts[number] = found
    return Splitting(problem, parts) if parts else None
