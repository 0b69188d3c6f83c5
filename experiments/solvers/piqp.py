"""PIQP, a proximal interior-point method for LO and QO, on the model as it is."""

import numpy as np
import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import Adapter, PeerCall
from qipm.model import ModelPoint
from qipm.problem import RAYS, Status

STATUSES = {
    "PIQP_SOLVED": Status.OPTIMAL,
    "PIQP_PRIMAL_INFEASIBLE": Status.PRIMAL_INFEASIBLE,
    "PIQP_DUAL_INFEASIBLE": Status.DUAL_INFEASIBLE,
    "PIQP_MAX_ITER_REACHED": Status.ITERATION_LIMIT,
}
TOLERANCES = {"eps_abs": 1e-8, "eps_duality_gap_abs": 1e-8}
TOLERANCES |= {"eps_rel": 1e-9, "eps_duality_gap_rel": 1e-9}


def _solve(call: PeerCall) -> Answer:
    import piqp

    model, solver = call.instance.form.model, piqp.SparseSolver()
    (m, n), A = model.A.shape, sp.csr_array(model.A)
    (x_lower, lower), (x_upper, upper) = np.split(model.lower, [n]), np.split(model.upper, [n])
    equal = lower == upper
    ranged = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    P, E, G = map(sp.csc_matrix, ((n, n) if call.P is None else call.P, A[equal], A[ranged]))
    data = P, model.sense * model.c, E, lower[equal], G, lower[ranged], upper[ranged]
    for key, value in call.options.items():
        setattr(solver.settings, key, value)
    with call.clock.running():
        solver.setup(*data, x_lower, x_upper)
        words = solver.solve().name
    status, found, y = STATUSES.get(words, Status.STALLED), solver.result, np.zeros(m)
    y[equal], y[ranged] = -found.y, found.z_l - found.z_u
    point = ModelPoint(np.array(found.x), y, found.z_bl - found.z_bu)
    return Answer(status, None if status in RAYS else point, words, found.info.iter)


ADAPTER = Adapter(
    "piqp", "piqp", _solve, TOLERANCES, ("lo", "qo"), dualised=False, gives_rays=False
)
