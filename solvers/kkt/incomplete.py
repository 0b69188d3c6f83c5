"""An incomplete Cholesky factor, as a preconditioner for sparse positive definite matrices."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from qipm.solvers.constants import Constants
from qipm.utils.linalg import Array, Matrix


def incomplete_cholesky(matrix: Matrix, constants: Constants) -> Callable[[Array], Array]:
    """v ↦ (LDLᵀ)⁻¹v, with L and D from SuperLU's threshold elimination in a symmetric order.

    Its U is left out, and D is taken positive, so the preconditioner is always definite.
    """
    from scipy.sparse.linalg import spilu, splu

    sizes = matrix.diagonal()
    scale = sp.diags_array(1 / np.sqrt(np.where(sizes > 0, sizes, 1)))
    even = scale @ sp.csr_array(matrix) @ scale + constants.incomplete_shift * sp.eye_array(
        len(sizes)
    )
    try:
        found = spilu(
            sp.csc_array(even),
            drop_tol=constants.incomplete_drop,
            fill_factor=constants.incomplete_fill,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True, "Equil": False},
        )
        L = splu(found.L, permc_spec="NATURAL", diag_pivot_thresh=0)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    D = np.maximum(np.abs(found.U.diagonal()), constants.incomplete_shift)
    back, order, weights = found.perm_r, np.argsort(found.perm_r), scale.diagonal()
    return lambda v: weights * L.solve(L.solve((weights * v)[order]) / D, "T")[back]
