"""Which columns of a sparse LO to keep out of AHAᵀ, judged by the factor that each choice gives.

Columns that are merely tall may add up to as much fill as a dense one.
"""

import math
from types import ModuleType

import numpy as np
import scipy.sparse as sp

from qipm.problem import Problem
from qipm.solvers.backends import sparse
from qipm.solvers.kkt.systems.border import BORDER_ROWS, dense_columns
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array, Matrix

TALL, MODERATE = 40, 10  # entries, above which columns are tried in the border
FEW_PAIRS = 1e5  # of the entries in those columns; with fewer, they cannot matter
CHEAP_FACTOR = 2e8  # multiplications; below it, a search for a better border does not pay
PER_PAIR = 250  # multiplications that a pair of entries is worth, with its share of the set-up
GAIN = 2  # by which a wider border must be cheaper, as it is less stable


def _work(code: ModuleType, pattern: Matrix, kept: Array, most: float) -> float:
    """Of forming and factoring with this border. Infinite if it is sure to be over `most`."""
    inner, border = sp.csc_array(pattern[:, ~kept]), pattern[:, kept]
    if (forming := PER_PAIR * np.sum(np.diff(inner.indptr) ** 2.0) / 2) > most:
        return math.inf
    top = sp.triu(inner @ inner.T + sp.eye_array(pattern.shape[0]))
    upper = sp.block_array([[top, border], [None, sp.eye_array(kept.sum())]], format="csc")
    upper.sum_duplicates()
    nodes = code.analyse(upper, int((6 * most) ** (1 / 3)))
    return math.inf if nodes is None else forming + nodes.work


def wider_border(problem: Problem, clock: Clock) -> Array | None:
    """The signed variables of a border that is far cheaper than the usual one, if there is one."""
    A, cone = problem.A, problem.cone
    if not (sp.issparse(A) and cone.polyhedral and problem.m >= BORDER_ROWS):
        return None
    counts, usual = np.bincount(A.indices, minlength=problem.n), cone.is_free.copy()
    usual[dense_columns(A, cone)] = True
    tall, widest = (usual | (counts > least) for least in (TALL, MODERATE))
    if np.sum(counts[widest & ~usual] ** 2.0) / 2 < FEW_PAIRS or problem.m**3 / 6 < CHEAP_FACTOR:
        return None
    with clock.paused():
        code = sparse.compiled_code()
    pattern = sp.csc_array(A != 0, dtype=np.float32)
    if code is None or _work(code, pattern, usual, CHEAP_FACTOR) <= CHEAP_FACTOR:
        return None
    best, least = widest, _work(code, pattern, widest, sparse.RATE * sparse.LONGEST)
    for narrower in (tall, usual) if least < math.inf else ():
        if (narrower != best).any() and _work(code, pattern, narrower, GAIN * least) > GAIN * least:
            return np.flatnonzero(best & ~cone.is_free)
        best = narrower
    return None
