"""Which columns of a sparse A to keep out of AHAᵀ, so that its factor stays small."""

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone, Structure
from qipm.reductions.cost import DENSE_ROOTS, ROWS_PER_DENSE
from qipm.utils.linalg import Array, Matrix

BORDER_ROWS = 300  # with fewer, a dense factorisation is as fast as any sparse one
# A column is dense if its entries exceed all of: a count, a multiple of √m, and one of the median.
DENSE_COUNT, DENSE_MEDIANS = 60, 10


def dense_columns(A: Matrix, cone: Cone) -> Array:
    """The nonnegative variables whose columns would fill in a sparse AHAᵀ."""
    if not sp.issparse(A) or A.shape[0] < BORDER_ROWS:
        return np.zeros(0, dtype=int)
    counts = np.bincount(A.indices, minlength=A.shape[1])
    limit = max(DENSE_COUNT, DENSE_ROOTS * np.sqrt(A.shape[0]), DENSE_MEDIANS * np.median(counts))
    heavy = np.repeat(cone.scalar, cone.dims) & (counts > limit)
    heavy &= heavy.sum() < A.shape[0] / ROWS_PER_DENSE
    return np.flatnonzero(heavy)


def wants_border(A: Matrix, cone: Cone) -> bool:
    """Whether sparse data have free variables, dense columns or large second-order cones."""
    if not sp.issparse(A) or A.shape[0] < BORDER_ROWS:
        return False
    structures = {part.cone.structure for part in cone.parts}
    if Structure.CONGRUENCE in structures:  # such a block fills the matrix anyway
        return False
    return bool(len(cone.free) or len(dense_columns(A, cone)) or Structure.LOW_RANK in structures)
