"""SDPA, through the SeDuMi-style call of sdpa-python. It has no time limit."""

import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import Adapter, PeerCall, joined, split_free
from qipm.problem import Status
from qipm.utils.linalg import dense

# In this call p is our primal. pdINF says only that one side is infeasible, so it is no verdict.
STATUSES = {
    "pdOPT": Status.OPTIMAL,
    "pINF_dFEAS": Status.PRIMAL_INFEASIBLE,
    "dUNBD": Status.PRIMAL_INFEASIBLE,
    "pFEAS_dINF": Status.DUAL_INFEASIBLE,
    "pUNBD": Status.DUAL_INFEASIBLE,
    "pdINF": Status.STALLED,
}
TOLERANCES = {"epsilonStar": 1e-7, "epsilonDash": 1e-7}


def _solve(call: PeerCall) -> Answer:
    import sdpap
    from sdpap.sdpacall.sdpacall import solve_sdpa  # the solver alone, without its conversions

    problem, (T, K) = call.problem, split_free(call.problem)
    A, b, c = map(sp.csc_matrix, (problem.A @ T.T, problem.b[:, None], (T @ problem.c)[:, None]))
    if call.file is not None:  # the sign of c turns the file's maximum into a minimum
        A, b, c, _, _ = sdpap.importsdpa(call.file, flipsign=False)
        A, b, c = map(sp.csc_matrix, (A, b, -c))
    options = sdpap.param({"print": "no", "numThreads": call.threads, **call.options})
    with call.clock.running():
        x, y, s, info = solve_sdpa(A, b, c, sdpap.SymCone(l=K["l"], s=tuple(K["s"])), options)
    words, point = info["phasevalue"], joined(problem, T, *map(dense, (x, y, s)))
    exhausted = info["iteration"] >= options["maxIteration"]
    status = STATUSES.get(words, Status.ITERATION_LIMIT if exhausted else Status.INACCURATE)
    return Answer(status, point, words, info["iteration"], info["sdpaTime"])


def _excuse(call: PeerCall, answer: Answer) -> str:
    stopped = answer.message.endswith("UNBD")
    return "its objective passed its lowerBound or upperBound, ±1e5 by default" if stopped else ""


ADAPTER = Adapter(
    "sdpap",
    "sdpa-python",
    _solve,
    TOLERANCES,
    ("lo", "sdo"),
    reads=(".dat-s",),
    gives_rays=False,
    excuse=_excuse,
)
