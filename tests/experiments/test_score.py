"""Every solver gets the same score, by the tolerance that it was given."""

import math

import numpy as np
import pytest
from helpers import CASES, EXAMPLES, SMALL, small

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
        assert (found["status"] == "optimal") == holds and not found["bad_point"]
        assert found["distance_to_optimum"] < 10 * found["tolerance"] ** 0.5  # on a curved cone
    assert row({"file": "workshop.mps"}, {"peer": peer})["objective"] == pytest.approx(73, rel=1e-3)


@each_peer
@pytest.mark.parametrize("status", RAYS)
def test_peers_rays_hold(peer, status):
    options = {"presolve": "off", "solver": "simplex"} if peer == "highs" else {}
    found = row({**LO, "status": status}, {"peer": peer, "options": options})
    assert found["claimed"] == status and found["solved"]
    assert peer == "piqp" or (
        found["status"] == status and found["ray_error"] < 1e-5
    )  # it has none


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


def wrong_sign(problem):
    point = qipm.solve(problem).point
    return qipm.Point(point.x, -point.y, point.s)


def wide_gap(problem):
    """Both sides are feasible, and x is optimal."""
    start = qipm.central_point(problem, 1.0)
    return qipm.Point(qipm.solve(problem).point.x, start.y, start.s)


def outside(problem):
    point = qipm.solve(problem).point
    null = np.linalg.svd(np.r_[problem.A, [problem.c]])[2][-1]
    return qipm.Point(point.x + 100 * null, point.y, point.s)


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
@pytest.mark.parametrize("solver", [wrong_sign, wide_gap, outside])
def test_the_right_value_at_a_bad_point_is_not_solved(solver, kind):
    table = {"kind": kind, **SMALL[kind]}
    instance, found = qipm.generate(**table, seed=0), row(table, {"peer": solver})
    assert found["objective_error"] < 1e-7 and found["bad_point"]
    assert not (found["solved"] or found["right"] or found["wrong"])
    point = solver(instance.problem)
    for given in (point, Answer("optimal", point)):
        own = vars(qipm.score(instance, given))
        assert all(own[k] == found[k] for k in ("status", "solved", "right", "wrong", "bad_point"))


def test_a_tight_tolerance_is_held_to():
    instance = qipm.generate("lo", 4, 9, exact=True, seed=0)
    for tol, right in ((1e-9, False), (1e-41, True)):
        point = qipm.solve(instance, digits=100, tol=tol).point
        found = qipm.score(instance, Answer("inaccurate", point), tol=1e-40)
        assert found.right == right and found.objective_error < 1e-8
    rounded = qipm.generate(**LO, seed=0)  # whose value is known to 16 digits only
    assert qipm.score(rounded, qipm.solve(rounded, digits=100, tol=1e-40).point, tol=1e-40).solved


def test_a_ray_must_hold_and_may_prove_either_side():
    instance = small("lo", status="primal_infeasible")
    found = qipm.score(instance, Answer("primal_infeasible", instance.certificate.over(-1)))
    assert found.bad_point and not found.solved
    problem = qipm.Problem([[1, 0]], [-1], [0, -1], [("nonneg", 2)])
    both = qipm.Instance(problem, status="primal_infeasible")
    assert verdict(both, "dual_infeasible", qipm.Point([0, 1], [0], [0, 0])) == "solved"
    assert verdict(both, "dual_infeasible", qipm.Point([1, 1], [0], [0, 0])) == "wrong"


def test_highs_is_not_blamed_for_entries_that_it_says_it_drops():
    table = {**LO, "norm_a": 1e-8}
    found = row(table, {"peer": "highs"})
    assert found["status"] == "unsupported" and "small_matrix_value" in found["message"]
    lowered = {"peer": "highs", "options": {"small_matrix_value": 1e-12}}
    assert row(table, lowered)["status"] != "unsupported"


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize(
    ("kind", "suffix"), {"lo": ".mps", "soco": ".cbf", "sdo": ".dat-s"}.items()
)
def test_a_peer_gets_the_problem_that_a_saved_file_states(peer, kind, suffix, tmp_path):
    if kind not in PEERS[peer].kinds:
        return
    table = {"kind": kind, **SMALL[kind]}
    qipm.write(qipm.generate(**table, seed=0), path := tmp_path / f"a{suffix}")
    readers = ["qipm", *["own"] * (suffix in PEERS[peer].reads)]
    bare = row(table, {"peer": peer})
    for reader in readers:
        read = row({"file": str(path)}, {"peer": peer, "reader": reader})
        assert read["iterations"] == bare["iterations"] and not read["bad_point"]
        close = 1e-3 if kind == "sdo" else 1e-8  # an SDPA file's objective is the dual one
        assert abs(read["objective"]) == pytest.approx(abs(bare["objective"]), rel=close)


def test_the_form_and_the_reader_have_their_effects(tmp_path):
    primal, dual = (row(LO, {"peer": "scs", "form": form}) for form in ("primal", "dual"))
    assert primal["solved"] and dual["solved"] and primal["objective"] != dual["objective"]
    own = {"peer": "highs", "reader": "own"}
    assert row(LO, own)["status"] == "unsupported"
    assert row({"file": "workshop.mps", "optimum": 73}, own)["solved"]
    comment = {
        "file": str(CASES / "sense-comment.mps"),
        "optimum": 12,
    }  # which only we take as the sense
    assert row(comment, {"peer": "highs"})["solved"] and not row(comment, own)["solved"]


def test_the_whole_point_of_a_files_standard_form_is_judged():
    instance = qipm.certify(qipm.read(EXAMPLES / "workshop.lp"))
    x, y, s = vars(instance.optimal).values()
    assert qipm.score(instance, instance.optimal).solved
    for point in (qipm.Point(x, y + 1e3, s), qipm.Point(np.r_[x[:-1], -1e3], y, s)):
        assert qipm.score(instance, point).bad_point
