"""Every solver gets the same score, by the tolerance that it was given."""

import math

import numpy as np
import pytest
from helpers import EXAMPLES, SMALL, small

import qipm
from qipm import Status
from qipm.experiments.execution.task import Task, perform
from qipm.experiments.score import Answer, Truth, judge
from qipm.experiments.solvers import PEERS, solver_of
from qipm.experiments.sources import source_of
from qipm.utils.clock import Clock

pytestmark = pytest.mark.filterwarnings("ignore")
each_peer = pytest.mark.parametrize("peer", PEERS)
LO = {"kind": "lo", **SMALL["lo"]}
RAYS = ["primal_infeasible", "dual_infeasible"]


def row(instances, solver, seed=0, limit=None):
    task = Task(source_of(instances, EXAMPLES), solver_of(solver), seed, limit, 1)
    return perform(task, task.source.load(seed), Clock(limit)).row


def verdict(instance, status, point, tolerance=1e-8):
    score = judge(instance, Answer(Status(status), point), tolerance, Truth.of(instance))
    return "solved" if score.solved else "wrong" if score.wrong else "open"


def test_a_point_is_scored_by_the_truth_or_else_by_its_errors():
    instance = small("sdo")
    best, start, bare = instance.optimal, instance.interior, qipm.Instance(instance.problem)
    near = best.moved(start.moved(best, -1), 1e-5)
    assert [verdict(instance, "optimal", p) for p in (best, near, None)] == ["solved"] + 2 * [
        "wrong"
    ]
    assert verdict(instance, "optimal", near, 1e-5) == "solved"
    assert verdict(instance, "inaccurate", start) == verdict(instance, "stalled", best) == "open"
    assert [verdict(bare, "optimal", p) for p in (best, start)] == ["solved", "open"]
    assert verdict(instance, "optimal", best.over(math.nan)) == "wrong"


@pytest.mark.parametrize("status", RAYS)
def test_a_ray_is_checked(status):
    instance = small("soco", status=status)
    bare, ray = qipm.Instance(instance.problem), instance.certificate
    assert verdict(bare, status, ray) == "solved"
    assert verdict(bare, status, ray.over(-1)) == verdict(bare, status, None) == "open"
    assert verdict(instance, Status(status).dual, ray) == "wrong"
    assert verdict(small("soco", known="interior"), status, ray) == "wrong"


@each_peer
def test_peers_find_the_known_optimum_and_are_remeasured(peer):
    for kind, sizes in SMALL.items():
        found = row({"kind": kind, **sizes}, {"peer": peer})
        if kind not in PEERS[peer].kinds:
            assert found["status"] == "unsupported"
            continue
        worst = max(found[k] for k in ("gap", "primal_residual", "dual_residual", "cone_violation"))
        assert found["objective_error"] < 1e-3 and worst < 1e-3
        holds = found["model_error"] <= found["tolerance"] and found["claimed"] == "optimal"
        assert (found["status"] == "optimal") == holds
        assert found["distance_to_optimum"] < 10 * found["tolerance"] ** 0.5  # on a curved cone
    assert row({"file": "workshop.mps"}, {"peer": peer})["objective"] == pytest.approx(73, rel=1e-3)


@each_peer
@pytest.mark.parametrize("status", RAYS)
def test_peers_rays_hold(peer, status):
    options = {"presolve": "off", "solver": "simplex"} if peer == "highs" else {}
    found = row({**LO, "status": status}, {"peer": peer, "options": options})
    assert found["claimed"] == found["status"] == status and found["ray_error"] < 1e-5


@pytest.mark.parametrize("status", RAYS)
def test_sdpas_other_words_for_infeasible(status):
    options = {"lowerBound": -1e30, "upperBound": 1e30}
    rows = [
        row({**LO, "status": status}, {"peer": "sdpa", "options": options}, k) for k in range(8)
    ]
    named = [each for each in rows if "FEAS" in each["message"] and "INF" in each["message"]]
    assert named and all(each["claimed"] == status for each in named)


def test_sdpas_false_claims_are_wrong():
    table = {"kind": "sdo", "m": 6, "n": 4, "known": "interior", "norm_b": 1e3, "norm_c": 1e3}
    claims = [row(table, {"peer": "sdpa"}, seed) for seed in range(6)]
    claims = [each for each in claims if each["claimed"] in RAYS]
    assert claims and all(each["wrong"] and each["ray_error"] > 1e-3 for each in claims)


@pytest.mark.parametrize(
    ("peer", "option"),
    {
        "highs": "ipm_iteration_limit",
        "clarabel": "max_iter",
        "cvxopt": "maxiters",
        "scs": "max_iters",
        "sdpa": "maxIteration",
        "qics": "max_iter",
    }.items(),
)
def test_a_peer_stopped_by_its_limit_says_so(peer, option):
    assert row(LO, {"peer": peer, "options": {option: 2}})["status"] == "iteration_limit"
    if peer not in ("cvxopt", "sdpa"):  # these have no time limit, and the watchdog ends them
        table = {"kind": "lo", "m": 60, "n": 120, "cond": 1e3}
        assert row(table, {"peer": peer}, limit=1e-9)["status"] == "time_limit"


def test_each_solver_is_judged_by_its_own_tolerance():
    own = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-4)
    for solver in ({"tol": 1e-4}, {"peer": "clarabel", "options": own}):
        rows = [row(LO, solver, seed) for seed in range(10)]
        assert all(each["solved"] and each["tolerance"] == 1e-4 for each in rows)
        assert np.max([each["objective_error"] for each in rows]) > 1e-6


@each_peer
def test_tol_reaches_a_peer(peer):
    table = {"kind": "lo", "m": 30, "n": 60}
    loose, tight = (row(table, {"peer": peer, "tol": tol}) for tol in (1e-2, 1e-7))
    assert loose["iterations"] < tight["iterations"]
