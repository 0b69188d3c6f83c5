"""CVXOPT's conelp, or its coneqp. Its primal is our dual, and it has no time limit."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.experiments.solvers.adapter import EVERY_KIND, Adapter, PeerCall, point_from
from qipm.formats.sedumi import layout
from qipm.problem import Status
from qipm.utils.linalg import Array, Matrix

STATUSES = {
    "optimal": Status.OPTIMAL,
    "primal infeasible": Status.DUAL_INFEASIBLE,
    "dual infeasible": Status.PRIMAL_INFEASIBLE,
}
TOLERANCES = {"abstol": 1e-7, "reltol": 1e-6, "feastol": 1e-7}
ITERATIONS = 100  # its default limit


def _converted(M: Matrix) -> Any:
    import cvxopt

    if not sp.issparse(M):
        return cvxopt.matrix(np.asarray(M, dtype=float))
    M = sp.coo_array(M)
    shape = tuple(map(int, M.shape))
    return cvxopt.spmatrix(M.data.tolist(), M.row.tolist(), M.col.tolist(), shape)


def _solve(call: PeerCall) -> Answer:
    import cvxopt

    problem, (T, K) = call.problem, layout(call.problem)
    G, h, free = T @ problem.A.T, T @ problem.c, K.pop("f")
    G = sp.csr_array(G) if sp.issparse(G) else G
    c, G, h, A, b = map(_converted, (-problem.b, G[free:], h[free:], G[:free], h[:free]))
    options = {"show_progress": False, "maxiters": ITERATIONS, **call.options}
    solve = cvxopt.solvers.conelp
    if call.P is not None:  # which gives no rays
        solve = partial(cvxopt.solvers.coneqp, _converted(call.P))
    try:
        with call.clock.running():
            found = solve(c, G, h, K, A, b, options=options)
    except ValueError as error:
        if not str(error).startswith("Rank("):
            raise
        return Answer(Status.STALLED, None, str(error))  # its documented way to refuse such data

    def part(name: str, size: int) -> Array:  # half of a certificate is None
        return np.zeros(size) if found[name] is None else np.ravel(found[name])

    x = np.r_[part("y", free), part("z", h.size[0])]
    s = np.r_[np.zeros(free), part("s", h.size[0])]
    exhausted = found["iterations"] >= options["maxiters"]
    status = STATUSES.get(
        found["status"], Status.ITERATION_LIMIT if exhausted else Status.INACCURATE
    )
    point = point_from(T, x, part("x", problem.m), s)
    return Answer(status, point, found["status"], found["iterations"])


ADAPTER = Adapter("cvxopt", "cvxopt", _solve, TOLERANCES, EVERY_KIND, dualised=True)
