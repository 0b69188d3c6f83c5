"""A quadratic objective as a rotated cone: t ≥ ‖Gx‖²/2, where GᵀG = Q."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from qipm.model import Model, ModelPoint
from qipm.objective import require_convex
from qipm.utils.linalg import EPS, Matrix, dense


def _root(Q: Matrix) -> Matrix:
    """G. Only the variables that Q couples are decomposed."""
    Q = sp.csr_array(Q)
    diagonal, unit = Q.diagonal(), sp.eye_array(Q.shape[0], format="csr")
    coupled = abs(Q).sum(axis=1) > diagonal
    alone = ~coupled & (diagonal > 0)
    values, V = la.eigh(dense(Q[coupled][:, coupled]))
    kept = values > len(values) * EPS * values.max(initial=0)
    mixed = sp.csr_array((V[:, kept] * values[kept] ** 0.5).T) @ unit[coupled]
    return sp.vstack([sp.diags_array(diagonal[alone] ** 0.5) @ unit[alone], mixed])


class Epigraph:
    """The last variable is t, and the last rows are (t, 1, Gx). Names are left out."""

    def __init__(self, model: Model) -> None:
        assert model.Q is not None
        require_convex(model.Q, model.sense)
        (m, n), G = model.A.shape, _root(model.sense * model.Q)
        self._shape, count = (m, n), G.shape[0] + 2
        A = sp.block_array([[model.A, None], [None, [[1.0], [0.0]]], [G, None]], format="csr")
        lower = np.r_[np.insert(model.lower, n, -np.inf), 0, -1, np.zeros(count - 2)]
        upper = np.r_[np.insert(model.upper, n, np.inf), np.full(count, np.inf)]
        cones = [(kind, size, start + (start >= n)) for kind, size, start in model.cones]
        cones.append(("rsoc", count, n + 1 + m))
        lifted = Model(
            A, np.r_[model.c, model.sense], lower, upper, cones, model.sense, model.constant
        )
        self.problem = replace(lifted, dualised=lifted.dual_is_smaller())

    def backward(self, point: ModelPoint, *, ray: bool = False) -> ModelPoint:
        m, n = self._shape
        return ModelPoint(point.x[:n], point.y[:m], point.z[:n])
