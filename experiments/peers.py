"""Other people's solvers as rows of a study. Their errors are recomputed, never taken on trust.

Each gets the problem in the form that suits it, and only its own call is timed.
"""

import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.cones.psd import triangle
from qipm.formats.sedumi import layout
from qipm.instance import Instance
from qipm.linalg import Matrix, dense, norm
from qipm.model import Model, StandardForm
from qipm.problem import Point, Problem, Status
from qipm.solvers.truth import distance

OPTIMAL, INACCURATE = Status.OPTIMAL, Status.INACCURATE
PRIMAL, DUAL = Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE


class Answer(NamedTuple):
    """In standard form. `status` is the peer's claim, or None if it has no answer."""

    status: Status | None
    words: str
    iterations: int
    seconds: float
    point: Point | None


class Job(NamedTuple):
    problem: Problem
    form: StandardForm | None
    options: dict[str, Any]
    limit: float
    threads: int


def _timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def _point(T: Matrix, x: Any, y: Any, s: Any) -> Point:
    return Point(T.T @ np.ravel(x), np.ravel(y).astype(float), T.T @ np.ravel(s))


def _highs(job: Job) -> Answer:
    import highspy

    form = job.form or Model.from_problem(job.problem).form
    model, lp, solver = form.model, highspy.HighsLp(), highspy.Highs()
    A, (m, n) = sp.csc_array(model.A), model.A.shape
    lp.num_row_, lp.num_col_, lp.col_cost_ = m, n, model.sense * model.c
    lp.col_lower_, lp.row_lower_ = np.split(model.lower, [n])
    lp.col_upper_, lp.row_upper_ = np.split(model.upper, [n])
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    options = {
        "output_flag": False,
        "solver": "ipm",
        "run_crossover": "off",
        "threads": job.threads,
    }
    for key, value in {**options, "time_limit": job.limit, **job.options}.items():
        if solver.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not take the option {key} = {value!r}")
    solver.resetGlobalScheduler(True)  # or it keeps the thread count of an earlier use
    solver.passModel(lp)
    _, seconds = _timed(solver.run)
    words, found = solver.modelStatusToString(solver.getModelStatus()), solver.getSolution()
    status = {
        "Optimal": OPTIMAL,
        "Infeasible": PRIMAL,
        "Unbounded": DUAL,
        "Unknown": INACCURATE,
    }.get(words)
    point = (
        form.lift(np.array(found.col_value), model.sense * np.array(found.row_dual))
        if found.value_valid
        else None
    )
    return Answer(status, words, solver.getInfo().ipm_iteration_count, seconds, point)


def _clarabel(job: Job) -> Answer:
    import clarabel

    problem, settings = job.problem, clarabel.DefaultSettings()
    T, K = layout(problem, full=False)
    order = np.arange(problem.n)  # its triangles go row by row
    starts = K["f"] + K["l"] + sum(K["q"]) + np.cumsum([0, *(k * (k + 1) // 2 for k in K["s"])])
    for start, end, k in zip(starts, starts[1:], K["s"]):
        order[start:end] = start + triangle(k).position[np.tril_indices(k)]
    T = T[order]
    cones = [clarabel.ZeroConeT(K["f"]), clarabel.NonnegativeConeT(K["l"])]
    cones += [*map(clarabel.SecondOrderConeT, K["q"]), *map(clarabel.PSDTriangleConeT, K["s"])]
    options = {"verbose": False, "time_limit": job.limit, "max_threads": job.threads, **job.options}
    for key, value in options.items():
        setattr(settings, key, value)
    data = (
        sp.csc_matrix((problem.m,) * 2),
        -problem.b,
        sp.csc_matrix(T @ problem.A.T),
        T @ problem.c,
    )
    found, seconds = _timed(lambda: clarabel.DefaultSolver(*data, cones, settings).solve())
    statuses = {
        "Solved": OPTIMAL,
        "AlmostSolved": INACCURATE,
        "PrimalInfeasible": DUAL,
        "DualInfeasible": PRIMAL,
    }
    words = str(found.status)
    return Answer(
        statuses.get(words), words, found.iterations, seconds, _point(T, found.z, found.x, found.s)
    )


def _scs(job: Job) -> Answer:
    import scs

    problem, (T, K) = job.problem, layout(job.problem, full=False)
    data = {"A": sp.csc_matrix(T @ problem.A.T), "b": T @ problem.c, "c": -problem.b}
    options = {"verbose": False, "time_limit_secs": job.limit, **job.options}
    K["z"] = K.pop("f")
    found, seconds = _timed(lambda: scs.SCS(data, K, **options).solve())
    info, point = found["info"], _point(T, found["y"], found["x"], found["s"])
    status = {1: OPTIMAL, 2: INACCURATE, -2: DUAL, -1: PRIMAL}.get(info["status_val"])
    return Answer(status, info["status"], info["iter"], seconds, point)


def _cvxopt(job: Job) -> Answer:
    import cvxopt

    def converted(M: Matrix) -> Any:
        if not sp.issparse(M):
            return cvxopt.matrix(np.asarray(M, dtype=float))
        M = sp.coo_array(M)
        return cvxopt.spmatrix(
            M.data.tolist(), M.row.tolist(), M.col.tolist(), tuple(map(int, M.shape))
        )

    problem, (T, K) = job.problem, layout(job.problem)
    G, h, free = T @ problem.A.T, T @ problem.c, K.pop("f")
    G = sp.csr_array(G) if sp.issparse(G) else G
    c, G, h, A, b = map(converted, (-problem.b, G[free:], h[free:], G[:free], h[:free]))
    options = {"show_progress": False, **job.options}
    found, seconds = _timed(lambda: cvxopt.solvers.conelp(c, G, h, K, A, b, options=options))
    statuses = {"optimal": OPTIMAL, "primal infeasible": DUAL, "dual infeasible": PRIMAL}
    status, point = statuses.get(found["status"], INACCURATE), None
    if status not in (PRIMAL, DUAL):
        x, s = (
            np.r_[np.ravel(found["y"]), np.ravel(found["z"])],
            np.r_[np.zeros(free), np.ravel(found["s"])],
        )
        point = _point(T, x, found["x"], s)
    return Answer(status, found["status"], found["iterations"], seconds, point)


def _split_free(problem: Problem) -> tuple[Matrix, dict[str, Any]]:
    """The layout with each free variable as a difference of two nonnegative ones."""
    T, K = layout(problem)
    free = K.pop("f")
    return sp.vstack([-T[:free], T], format="csr"), {**K, "l": K["l"] + 2 * free}


def _primal_form(job: Job, T: Matrix, x: Any, y: Any, s: Any) -> Point:
    point = _point(T, x, y, s)
    point.s[job.problem.cone.free] = 0
    return point


def _qics(job: Job) -> Answer:
    import qics

    problem, (T, K) = job.problem, _split_free(job.problem)
    cones = [qics.cones.NonNegOrthant(K["l"])] if K["l"] else []
    cones += [qics.cones.SecondOrder(k - 1) for k in K["q"]] + [
        *map(qics.cones.PosSemidefinite, K["s"])
    ]
    A = problem.A @ T.T
    A = sp.csr_matrix(A) if sp.issparse(A) else np.ascontiguousarray(A)
    data = {"c": (T @ problem.c)[:, None], "A": A, "b": problem.b[:, None].copy(), "cones": cones}
    options = {"verbose": 0, "max_time": job.limit, **job.options}
    found, seconds = _timed(lambda: qics.Solver(qics.Model(**data), **options).solve())
    statuses = {"optimal": OPTIMAL, "near_optimal": INACCURATE, "pinfeas": PRIMAL, "dinfeas": DUAL}
    point = _primal_form(job, T, found["x_opt"], -found["y_opt"], found["z_opt"].vec)
    return Answer(
        statuses.get(found["sol_status"]), found["sol_status"], found["num_iter"], seconds, point
    )


def _sdpa(job: Job) -> Answer:
    import sdpap
    from sdpap.sdpacall.sdpacall import solve_sdpa  # the solver alone, without its conversions

    problem, (T, K) = job.problem, _split_free(job.problem)
    A, b, c = map(sp.csc_matrix, (problem.A @ T.T, problem.b[:, None], (T @ problem.c)[:, None]))
    options = sdpap.param({"print": "no", "numThreads": job.threads, **job.options})
    x, y, s, info = solve_sdpa(A, b, c, sdpap.SymCone(l=K["l"], s=tuple(K["s"])), options)
    statuses = {"pdOPT": OPTIMAL, "pINF_dFEAS": DUAL, "pUNBD": DUAL}  # its primal is our dual
    statuses |= {"pFEAS_dINF": PRIMAL, "dUNBD": PRIMAL}
    words, point = info["phasevalue"], _primal_form(job, T, *map(dense, (x, y, s)))
    return Answer(
        statuses.get(words, INACCURATE), words, info["iteration"], info["sdpaTime"], point
    )


class Peer(NamedTuple):
    module: str
    package: str
    solve: Callable[[Job], Answer]
    kinds: tuple[str, ...] = ("lo", "soco", "sdo", "mixed")
    dualised: bool | None = None  # the form of a file's model that is native to it


PEERS = {
    "highs": Peer("highspy", "highspy", _highs, ("lo",), False),
    "clarabel": Peer("clarabel", "clarabel", _clarabel, dualised=True),
    "cvxopt": Peer("cvxopt", "cvxopt", _cvxopt, dualised=True),
    "scs": Peer("scs", "scs", _scs, dualised=True),
    "sdpa": Peer("sdpap", "sdpa-python", _sdpa, ("lo", "sdo")),
    "qics": Peer("qics", "qics", _qics),
}


def installed() -> list[str]:
    return [name for name, peer in PEERS.items() if find_spec(peer.module)]


def run(instance: Instance, setting: Mapping[str, Any], limit: float | None) -> dict[str, Any]:
    """A row. `claimed` is the peer's status; `status` is `optimal` only if it meets our test."""
    peer, problem, model = PEERS[setting["peer"]], instance.problem, instance.model
    if problem.kind not in peer.kinds:
        message = f"{setting['peer']} does not solve {problem.kind} problems"
        return {
            "status": "unsupported",
            "claimed": "unsupported",
            "message": message,
            "objective": math.nan,
        }
    if model is not None and peer.dualised not in (None, model.dualised):
        model = replace(model, dualised=bool(peer.dualised))
    form = model.form if model else None
    problem, threads = form.problem if form else problem, int(os.environ.get("OMP_NUM_THREADS", 1))
    answer = peer.solve(Job(problem, form, dict(setting.get("options", {})), limit or 1e9, threads))
    claimed = answer.status or (
        Status.TIME_LIMIT if answer.seconds >= (limit or 1e9) else Status.STALLED
    )
    status, point, row = claimed, answer.point, {"objective": math.nan}
    if point is not None and claimed not in (PRIMAL, DUAL) and np.isfinite(point.x @ point.s):
        errors, cone = problem.errors(point), problem.cone
        row["objective"] = form.objective(point) if form else float(problem.c @ point.x)
        outside = max(
            cone.violation(point.x) / (1 + norm(problem.b)),
            cone.violation(point.s, dual=True) / (1 + norm(problem.c)),
        )
        row.update(errors._asdict(), cone_violation=outside)
        if instance.optimal is not None and problem is instance.problem:
            row["distance_to_optimum"] = distance(
                instance, instance.optimal, point.x, point.s
            ).item()
        status = INACCURATE if claimed == OPTIMAL and not max(*errors, outside) <= 1e-8 else claimed
    statuses = [str(form.status(each) if form else each) for each in (status, claimed)]
    described = {
        "message": f"{setting['peer']}: {answer.words}",
        "iterations": int(answer.iterations),
    }
    return {
        **row,
        **described,
        "status": statuses[0],
        "claimed": statuses[1],
        "seconds": answer.seconds,
    }
