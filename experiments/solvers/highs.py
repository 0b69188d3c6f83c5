"""HiGHS: its interior-point method, without crossover, on the model as it is."""

import numpy as np
import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import Adapter, PeerCall
from qipm.model import ModelPoint
from qipm.problem import Status

STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.PRIMAL_INFEASIBLE,
    "kUnbounded": Status.DUAL_INFEASIBLE,
    "kUnknown": Status.INACCURATE,
    "kTimeLimit": Status.TIME_LIMIT,
    "kIterationLimit": Status.ITERATION_LIMIT,
}


def _solve(call: PeerCall) -> Answer:
    import highspy

    model = call.instance.form.model
    lp, solver = highspy.HighsLp(), highspy.Highs()
    A, (m, n) = sp.csc_array(model.A), model.A.shape
    lp.num_row_, lp.num_col_, lp.col_cost_ = m, n, model.sense * model.c
    lp.col_lower_, lp.row_lower_ = np.split(model.lower, [n])
    lp.col_upper_, lp.row_upper_ = np.split(model.upper, [n])
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    options = {"output_flag": False, "solver": "ipm", "run_crossover": "off"}
    options |= {"threads": call.threads, "time_limit": call.limit, **call.options}
    for key, value in options.items():
        if solver.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not take the option {key} = {value!r}")
    solver.resetGlobalScheduler(True)  # or it keeps the thread count of an earlier use
    solver.passModel(lp)
    with call.clock.running():
        solver.run()
    ending, found = solver.getModelStatus(), solver.getSolution()
    status, point = STATUSES.get(ending.name, Status.STALLED), None
    iterations = solver.getInfo().ipm_iteration_count
    if status == Status.PRIMAL_INFEASIBLE:  # it finds its rays only when asked, by simplex
        _, exists, ray = solver.getDualRay()
        if exists:
            point = ModelPoint(np.zeros(n), np.array(ray), -(A.T @ np.array(ray)))
    elif status == Status.DUAL_INFEASIBLE:
        _, exists, ray = solver.getPrimalRay()
        if exists:
            point = ModelPoint(np.array(ray), np.zeros(m), np.zeros(n))
    elif found.value_valid:
        point = ModelPoint(*map(np.array, (found.col_value, found.row_dual, found.col_dual)))
    return Answer(status, point, solver.modelStatusToString(ending), iterations)


ADAPTER = Adapter("highspy", "highspy", _solve, {"ipm_optimality_tolerance": 1e-8}, ("lo",), False)
