"""SCS. Its primal is our dual."""

import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import EVERY_KIND, Adapter, PeerCall, point_from
from qipm.formats.sedumi import layout
from qipm.problem import Status

STATUSES = {
    1: Status.OPTIMAL,
    2: Status.INACCURATE,
    -1: Status.PRIMAL_INFEASIBLE,
    -2: Status.DUAL_INFEASIBLE,
}
# At a limit it guesses a status, and only its words tell.
LIMITS = {"max_iters": Status.ITERATION_LIMIT, "time_limit": Status.TIME_LIMIT}


def _solve(call: PeerCall) -> Answer:
    import scs

    problem, (T, K) = call.problem, layout(call.problem, full=False)
    data = {"A": sp.csc_matrix(T @ problem.A.T), "b": T @ problem.c, "c": -problem.b}
    data |= {} if call.P is None else {"P": sp.csc_matrix(sp.triu(sp.coo_array(call.P)))}
    options = {"verbose": False, "time_limit_secs": call.limit, **call.options}
    K["z"] = K.pop("f")
    with call.clock.running():
        found = scs.SCS(data, K, **options).solve()
    info, point = found["info"], point_from(T, found["y"], found["x"], found["s"])
    status = STATUSES.get(info["status_val"], Status.STALLED)
    status = next((each for words, each in LIMITS.items() if words in info["status"]), status)
    return Answer(status, point, info["status"], info["iter"])


ADAPTER = Adapter(
    "scs", "scs", _solve, {"eps_abs": 1e-4, "eps_rel": 1e-4}, EVERY_KIND, dualised=True
)
