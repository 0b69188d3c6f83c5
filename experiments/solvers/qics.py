"""QICS."""

import numpy as np
import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import Adapter, PeerCall, joined, split_free
from qipm.formats.sedumi import folding
from qipm.problem import Status

STATUSES = {
    "optimal": Status.OPTIMAL,
    "near_optimal": Status.INACCURATE,
    "pinfeas": Status.PRIMAL_INFEASIBLE,
    "dinfeas": Status.DUAL_INFEASIBLE,
}
LIMITS = {"max_iter": Status.ITERATION_LIMIT, "max_time": Status.TIME_LIMIT}


def _solve(call: PeerCall) -> Answer:
    import qics

    problem, (T, K) = call.problem, split_free(call.problem)
    cones = [qics.cones.NonNegOrthant(K["l"])] if K["l"] else []
    cones += [qics.cones.SecondOrder(k - 1) for k in K["q"]]
    cones += [qics.cones.PosSemidefinite(k) for k in K["s"]]
    A = problem.A @ T.T
    A = sp.csr_matrix(A) if sp.issparse(A) else np.ascontiguousarray(A)
    data = {"c": (T @ problem.c)[:, None], "A": A, "b": problem.b[:, None].copy(), "cones": cones}
    model = qics.Model(**data)
    if call.file is not None:  # its reader keeps the blocks in the file's order
        model, T = qics.io.read_sdpa(call.file), folding(problem.blocks)
    options = {"verbose": 0, "max_time": call.limit, **call.options}
    with call.clock.running():
        found = qics.Solver(model, **options).solve()
    words, cause = found["sol_status"], found["exit_status"]
    status = LIMITS.get(cause) or STATUSES.get(words, Status.STALLED)
    point = joined(problem, T, found["x_opt"], -found["y_opt"], found["z_opt"].vec)
    return Answer(status, point, f"{words} ({cause})", found["num_iter"])


ADAPTER = Adapter("qics", "qics", _solve, {"tol_gap": 1e-8, "tol_feas": 1e-8}, reads=(".dat-s",))
