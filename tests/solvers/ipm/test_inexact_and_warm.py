"""Inexact methods, restarts, the full system, warm starts, preconditioners and metrics."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import EXAMPLES, SMALL, assert_solved, clarabel, small

import qipm


def test_errors_that_are_left_in_cost_iterations():
    def run(error, seed, **options):
        options |= {"method": "long-step", "system": "oss", "backend_options": {"error": error}}
        return qipm.solve(qipm.generate("lo", 10, 20, seed=seed), backend="noisy", **options)

    for error, published in ((0.01, 14), (0.1, 16), (0.3, 43), (0.6, 134)):
        runs = [run(error, seed, require_accuracy=False) for seed in range(5)]
        assert all(each.status == "optimal" for each in runs)
        assert np.median([each.iterations for each in runs]) == pytest.approx(published, rel=0.2)
        assert runs[0].cost["solves"] == runs[0].iterations
    assert run(0.6, 0).iterations < 20
    assert run(0.6, 0, linear_refinement=0).status == "backend_limit"


@pytest.mark.parametrize("kind", SMALL)
def test_only_a_restart_changes_the_iterates(kind):
    options = {"method": "long-step", "tol": 1e-9}
    plain, on, fresh = (
        qipm.solve(small(kind), refine=each, **options) for each in (False, True, "restart")
    )
    assert np.allclose(on.trace["mu"], plain.trace["mu"], rtol=0.1)
    assert_solved(fresh, small(kind))
    assert (fresh.trace["mu"].diff() > 1).sum() == fresh.trace["round"].max() >= 2


@pytest.mark.parametrize("variant", ["feasible", "infeasible", "homogeneous"])
@pytest.mark.parametrize("kind", SMALL)
def test_the_full_system_gives_the_same_steps(kind, variant):
    instance = small(kind)
    full, normal = (qipm.solve(instance, system=s, variant=variant) for s in ("full", "normal"))
    assert_solved(full, instance)
    assert np.allclose(full.trace["mu"][:4], normal.trace["mu"][:4], rtol=1e-6)
    size = instance.problem.m + 2 * instance.problem.n + 2 * (variant == "homogeneous")
    assert qipm.newton_system(instance, system="full", variant=variant)[0].shape == (size, size)


def test_the_full_system_on_files_and_rays():
    for name in ("disc.cbf", "workshop.mps"):
        assert qipm.solve(qipm.read(EXAMPLES / name), system="full").status == "optimal"
    lost = small("sdo", status="primal_infeasible")
    assert qipm.solve(lost, system="full", variant="homogeneous").status == lost.status


@pytest.mark.parametrize("kind", SMALL)
def test_a_warm_start_pays_unless_it_is_from_elsewhere(kind):
    first = qipm.solve(small(kind))
    near = qipm.perturb(small(kind), 1e-3, seed=1)
    change = np.linalg.norm(near.problem.b - first.instance.problem.b)
    assert near.verify().ok and 1e-5 < change / np.linalg.norm(near.problem.b) < 1e-2
    assert qipm.score(near, clarabel(near.problem).point).right
    warm, stranger = (qipm.solve(near, start=r) for r in (first, qipm.solve(small(kind, seed=5))))
    assert_solved(warm, near)
    assert warm.iterations < min(qipm.solve(near, start="mehrotra").iterations, stranger.iterations)
    cold = qipm.solve(near, start=first, start_options={"blend": 0})
    assert cold.trace["mu"][0] == pytest.approx(1) and cold.settings["start"] == "warm"


@pytest.mark.parametrize("backend", ["cg", "minres", "lsqr", "cholesky"])
def test_an_own_preconditioner_acts_and_shows_in_cond(backend):
    def run(f):
        return qipm.solve(small("lo", cond=30), backend=backend, preconditioner=f, trace="full")

    perfect, idle = run(lambda at: np.linalg.inv(at.matrix)), run(lambda at: lambda v: v)
    assert perfect.status == idle.status == "optimal"
    assert perfect.trace["cond"].max() < 1.01 and idle.trace["cond"].max() > 100
    assert np.allclose(idle.trace["cond"][:2], run("none").trace["cond"][:2], rtol=1e-2)
    assert perfect.cost.get("products", 0) <= idle.cost.get("products", 0) / 2


@pytest.mark.parametrize("bad", [lambda at: 1 / 0, lambda at: None, lambda at: lambda v: v[1:]])
def test_a_faulty_preconditioner_is_named(bad):
    with pytest.raises(qipm.InputError, match="the preconditioner '<lambda>'"):
        qipm.solve(small("lo"), backend="cg", preconditioner=bad)


def test_incomplete_cholesky_beats_the_diagonal():
    instance = qipm.generate("lo", 200, 400, density=0.03, cond=1e3, seed=0)
    diagonal, incomplete = (
        qipm.solve(instance, backend="cg", preconditioner=each)
        for each in ("diagonal", "incomplete-cholesky")
    )
    assert_solved(incomplete, instance)
    assert incomplete.cost["products"] < diagonal.cost["products"] / 10


def test_curvature_is_that_of_the_path():
    instance = small("lo")
    trace = qipm.solve(instance, method="mty", metrics=["curvature", "total_curvature"]).trace
    before, after = qipm.central_path(instance, [0.999, 1.001])
    slopes = (after.x - before.x) * (after.s - before.s) / 0.002**2
    assert trace["curvature"][0] == pytest.approx(np.linalg.norm(slopes) ** 0.5, rel=1e-3)
    other = qipm.solve(instance, metrics=["total_curvature", "least_x"])
    total = other.trace["total_curvature"].iloc[-1]
    assert trace["total_curvature"].iloc[-1] == pytest.approx(total, rel=0.05)
    assert other.trace["least_x"].iloc[-1] == other.point.x.min()


@pytest.mark.parametrize(
    ("name", "size"), [("portfolio", {"assets": 6}), ("svm", {}), ("max-cut", {"nodes": 7})]
)
def test_applications_have_a_feasible_start(name, size):
    instance = qipm.family(name, **size, seed=3)
    assert instance.verify().ok and qipm.solve(instance).settings["variant"] == "feasible"
    value = instance.problem.c @ clarabel(instance.problem).point.x
    assert qipm.solve(instance).objective == pytest.approx(value, abs=1e-6)
    assert not np.array_equal(qipm.family(name, **size, seed=4).interior.s, instance.interior.s)


def test_max_cut_of_a_complete_graph():
    instance = qipm.family("max-cut", nodes=6, density=1.0)
    assert sp.issparse(instance.problem.A)
    assert qipm.solve(instance).objective == pytest.approx(-9)


def test_score_takes_any_point():
    instance = small("sdo")
    found = qipm.score(instance, instance.optimal)
    assert found.right and max(found.errors) < 1e-12 and found.distance_to_optimum < 1e-12
    off = qipm.score(
        instance, qipm.Point(instance.interior.x, instance.optimal.y, instance.optimal.s)
    )
    assert not off.right and off.dual_distance < 1e-12 < 0.1 < off.primal_distance


def test_the_fields_spellings():
    instance = qipm.generate("SDP", 3, 3, seed=0)
    result = qipm.solve(instance, direction="NT", system="NES", method="Long_Step", backend="PCG")
    assert [result.settings[k] for k in ("system", "method", "backend")] == [
        "normal",
        "long-step",
        "cg",
    ]
    assert instance.arguments["kind"] == "sdo"
    assert all(word in str(result) for word in ("known optimum", "distance", "as known"))
