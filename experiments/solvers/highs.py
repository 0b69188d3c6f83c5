"""HiGHS: its interior-point method, without crossover, on the model as it is.

A Q goes to its active-set method, which is the only one that takes it.
"""

import numpy as np
import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import Adapter, PeerCall
from qipm.experiments.solvers.base import Unsupported
from qipm.model import ModelPoint
from qipm.problem import Status
from qipm.utils.entries import Entries

STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.PRIMAL_INFEASIBLE,
    "kUnbounded": Status.DUAL_INFEASIBLE,
    "kUnknown": Status.INACCURATE,
    "kTimeLimit": Status.TIME_LIMIT,
    "kIterationLimit": Status.ITERATION_LIMIT,
}
FEASIBILITY = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
TOLERANCES = {"ipm_optimality_tolerance": 1e-8} | dict.fromkeys(FEASIBILITY, 1e-7)
# It takes nothing finer. Looser feasibility would change its presolve, and not only its end.
SPANS = {"ipm_optimality_tolerance": (1e-12, 1.0)} | dict.fromkeys(FEASIBILITY, (1e-10, 1e-7))
LIMITS = {
    "small_matrix_value": 1e-9,
    "large_matrix_value": 1e15,
    "infinite_bound": 1e20,
    "infinite_cost": 1e20,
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
    whole = highspy.HighsModel()
    whole.lp_ = lp
    if call.P is not None:
        lower, H = sp.csc_array(sp.tril(sp.coo_array(call.P))), whole.hessian_
        H.dim_, H.start_, H.index_, H.value_ = n, lower.indptr, lower.indices, lower.data
        options["solver"] = "choose"
    options |= {"threads": call.threads, "time_limit": call.limit, **call.options}
    for key, value in options.items():
        if solver.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not take the option {key} = {value!r}")
    solver.resetGlobalScheduler(True)  # or it keeps the thread count of an earlier use
    loaded = solver.passModel(whole) if call.file is None else solver.readModel(call.file)
    if loaded == highspy.HighsStatus.kError:
        return Answer(Status.STALLED, None, "it refuses the model")
    if (solver.getNumRow(), solver.getNumCol()) != (m, n):
        raise Unsupported("its own reader finds other rows or columns in the file than ours")
    with call.clock.running():
        solver.run()
    sense = 1 if call.file is None else model.sense  # its multipliers follow the file's sense
    ending, found = solver.getModelStatus(), solver.getSolution()
    status, point = STATUSES.get(ending.name, Status.STALLED), None
    info = solver.getInfo()
    iterations = info.ipm_iteration_count if call.P is None else info.qp_iteration_count
    if status == Status.PRIMAL_INFEASIBLE:  # it finds its rays only when asked, by simplex
        _, exists, ray = solver.getDualRay()
        if exists:
            point = ModelPoint(np.zeros(n), np.array(ray), -(A.T @ np.array(ray)))
    elif status == Status.DUAL_INFEASIBLE:
        _, exists, ray = solver.getPrimalRay()
        if exists:
            point = ModelPoint(np.array(ray), np.zeros(m), np.zeros(n))
    elif found.value_valid:
        duals = (sense * np.array(each) for each in (found.row_dual, found.col_dual))
        point = ModelPoint(np.array(found.col_value), *duals)
    words = solver.modelStatusToString(ending)
    if loaded == highspy.HighsStatus.kWarning:
        words += ", after a warning about the model"
    return Answer(status, point, words, iterations)


def _excuse(call: PeerCall, answer: Answer) -> str:
    """HiGHS changes or refuses a model with numbers beyond its limits, and says so in its log."""
    model = call.instance.form.model
    entries, bounds = np.abs(Entries.of(model.A).value), np.abs(np.r_[model.lower, model.upper])
    limit = {name: float(call.options.get(name, default)) for name, default in LIMITS.items()}
    beyond = {
        "small_matrix_value": ("drops", entries <= limit["small_matrix_value"]),
        "large_matrix_value": ("refuses", entries >= limit["large_matrix_value"]),
        "infinite_bound": ("takes as infinite", bounds[bounds < np.inf] >= limit["infinite_bound"]),
        "infinite_cost": ("takes as infinite", np.abs(model.c) >= limit["infinite_cost"]),
    }
    return ", and ".join(
        f"it {does} {found.sum()} of the model's numbers, by its {name} = {limit[name]:g}"
        for name, (does, found) in beyond.items()
        if found.any()
    )


ADAPTER = Adapter(
    "highspy",
    "highspy",
    _solve,
    TOLERANCES,
    ("lo", "qo"),
    dualised=False,
    spans=SPANS,
    reads=(".mps",),
    excuse=_excuse,
)
