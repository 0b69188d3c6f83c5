"""Clarabel. Its primal is our dual."""

import numpy as np
import scipy.sparse as sp

from qipm.cones.psd import triangle
from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import EVERY_KIND, Adapter, PeerCall, point_from
from qipm.formats.sedumi import layout
from qipm.problem import Status

STATUSES = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.INACCURATE,
    "PrimalInfeasible": Status.DUAL_INFEASIBLE,
    "DualInfeasible": Status.PRIMAL_INFEASIBLE,
}
TOLERANCES = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-8)


def _solve(call: PeerCall) -> Answer:
    import clarabel

    problem, settings = call.problem, clarabel.DefaultSettings()
    T, K = layout(problem, full=False)
    order = np.arange(problem.n)  # its triangles go row by row
    starts = K["f"] + K["l"] + sum(K["q"]) + np.cumsum([0, *(k * (k + 1) // 2 for k in K["s"])])
    for start, end, k in zip(starts, starts[1:], K["s"]):
        order[start:end] = start + triangle(k).position[np.tril_indices(k)]
    T = T[order]
    cones = [clarabel.ZeroConeT(K["f"]), clarabel.NonnegativeConeT(K["l"])]
    cones += [*map(clarabel.SecondOrderConeT, K["q"]), *map(clarabel.PSDTriangleConeT, K["s"])]
    options = {
        "verbose": False,
        "time_limit": call.limit,
        "max_threads": call.threads,
        **call.options,
    }
    for key, value in options.items():
        setattr(settings, key, value)
    P = sp.csc_matrix((problem.m, problem.m) if call.P is None else sp.triu(sp.coo_array(call.P)))
    A = sp.csc_matrix(T @ problem.A.T)
    with call.clock.running():
        found = clarabel.DefaultSolver(P, -problem.b, A, T @ problem.c, cones, settings).solve()
    status = STATUSES.get(words := str(found.status), Status.STALLED)
    if not status.conclusive:  # near the optimum, it reports a limit as AlmostSolved
        if found.iterations >= settings.max_iter:
            status = Status.ITERATION_LIMIT
        elif words == "MaxTime" or found.solve_time >= settings.time_limit:
            status = Status.TIME_LIMIT
    return Answer(status, point_from(T, found.z, found.x, found.s), words, found.iterations)


ADAPTER = Adapter("clarabel", "clarabel", _solve, TOLERANCES, EVERY_KIND, dualised=True)
