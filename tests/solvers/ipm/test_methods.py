"""The methods reach the known optimum, and behave as their theory says."""

import itertools

import numpy as np
import pytest
from helpers import SIX_CLASSES, SMALL, assert_solved, small
from numpy.testing import assert_allclose, assert_array_equal

import qipm

METHODS = ["short-step", "long-step", "mty", "mehrotra"]
CLASSES = ["lo", "soco", "sdo"]


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("variant", ["feasible", "infeasible", "homogeneous"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_and_variant(method, variant, kind):
    result = qipm.solve(instance := small(kind), method=method, variant=variant)
    assert_solved(result, instance)
    assert (result.trace["primal_residual"].iloc[0] < 1e-12) == (variant == "feasible")


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("direction", ["nt", "hkm"])
def test_short_step_and_mty_keep_their_neighbourhoods(kind, direction):
    instance = small(kind, centrality=0.2)
    trace = qipm.solve(instance, method="short-step", direction=direction, tol=1e-6).trace
    assert trace["centrality"].max() <= 0.3 and (trace["step"].iloc[1:] == 1).all()
    mu = trace["mu"].to_numpy()
    assert_allclose(mu[1:] / mu[:-1], 1 - 0.3 / np.sqrt(instance.problem.rank), rtol=1e-6)
    trace = qipm.solve(instance, method="mty", direction=direction).trace
    assert trace["centrality"][::2].max() <= 0.25 and trace["centrality"].max() <= 0.5 + 1e-6
    assert_array_equal(trace["sigma"][1:7], [0, 1] * 3)


def test_long_step_keeps_its_neighbourhood_and_its_constants():
    options = {"sigma": 0.05, "gamma": 0.4}
    result = qipm.solve(small("lo"), method="long-step", method_options=options, keep_iterates=True)
    lowest = [min(p.x * p.s) / np.mean(p.x * p.s) for p in result.iterates]
    assert 0.4 - 1e-9 <= min(lowest) < 0.42
    assert result.settings["method_options"] == options


def test_short_step_iterations_grow_as_the_square_root():
    """Counted to a fixed fall of μ, as in the theorem."""
    sizes, counts = [16, 48, 144, 432], []
    for n in sizes:
        instance = qipm.generate("lo", 5, n, seed=0)
        counts.append(
            qipm.solve(instance, method="short-step", callback=lambda at: at.mu < 1e-5).iterations
        )
    assert np.polyfit(np.log(sizes), np.log(counts), 1)[0] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("kind", CLASSES)
def test_gondzio_correctors_save_iterations(kind):
    instances = [
        qipm.generate(kind, 20, 9 if kind == "sdo" else 60, spread=1e3, seed=k) for k in range(6)
    ]
    totals = []
    for correctors in (0, 3):
        results = [
            qipm.solve(each, method_options={"correctors": correctors}) for each in instances
        ]
        totals.append(sum(result.iterations for result in results))
        assert_solved(results[0], instances[0])
    assert totals[1] < totals[0]


@pytest.mark.parametrize("variant", ["feasible", "infeasible"])
@pytest.mark.parametrize(("kind", "tol"), [("lo", 1e-10), ("soco", 1e-8), ("sdo", 1e-8)])
@pytest.mark.parametrize("method", ["long-step", "mehrotra"])
def test_outer_refinement(method, kind, tol, variant):
    result = qipm.solve(
        instance := small(kind), method=method, variant=variant, refine=True, tol=tol
    )
    assert_solved(result, instance, tol)
    assert result.trace["round"].max() >= 2


def test_a_users_own_step_rule():
    def halving(newton):
        d = newton.direction(0.5)
        return qipm.Step(d, min(1, 0.8 * min(newton.max_steps(d))))

    for kind, variant in itertools.product(CLASSES, ["feasible", "homogeneous"]):
        result = qipm.solve(instance := small(kind), method=halving, variant=variant)
        assert_solved(result, instance)
    assert result.settings["method"] == "halving"


@pytest.mark.parametrize("kind", SMALL)
def test_chosen_starts(kind):
    instance = small(kind)
    e = instance.problem.cone.identity()
    own = qipm.Point(2 * e, np.ones(instance.problem.m), 3 * e)
    for options, mu, centrality in (
        ({"start_options": {"omega": 5}}, 25, 0),
        ({"start": own}, 6, 0),
        ({"start": "central", "start_options": {"mu": 30, "centrality": 1.5}}, 30, 1.5),
        ({"start_options": {"mu": 1e-3}}, 1e-3, 0),
    ):
        result = qipm.solve(instance, **options)
        assert_solved(result, instance)
        assert_allclose(result.trace.loc[0, ["mu", "centrality"]], [mu, centrality], atol=1e-6)
    assert_solved(qipm.solve(instance, start="mehrotra"), instance)


@pytest.mark.parametrize("kind", SMALL)
def test_the_central_path_passes_through_the_known_interior_point(kind):
    instance = small(kind, mu=0.3)
    low, known = qipm.central_path(instance.problem, [1e-6, 0.3])
    assert_allclose(known.x, instance.interior.x, atol=1e-8)
    assert_allclose(low.x, instance.optimal.x, atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "lo", "m": 10, "n": 24},
        {"kind": "soco", "m": 16, "cones": [4] * 8, "partition": SIX_CLASSES},
        {"kind": "sdo", "m": 12, "n": 7, "partition": {"B": 3, "T": 2, "N": 2}},
    ],
)
def test_partition_is_identified_from_the_bare_problem(options):
    instances = [qipm.generate(**options, seed=seed) for seed in range(100)]
    pairs = [(qipm.solve(each.problem).partition, each.partition) for each in instances]
    assert sum(found.sets == known.sets for found, known in pairs) >= 95
    assert_allclose(pairs[0][0].e_B, pairs[0][1].e_B, atol=1e-2)


def test_the_solver_never_sees_the_optimum():
    instance = small("sdo")
    blind = qipm.Instance(instance.problem, instance.interior)
    assert_array_equal(qipm.solve(instance).point.x, qipm.solve(blind).point.x)


def test_the_trace_measures_what_it_says():
    instance = small("lo")
    result = qipm.solve(instance, trace="full", keep_iterates=True)
    trace, A, best = result.trace, instance.problem.A, instance.optimal
    assert len(trace) == len(result.iterates) == result.iterations + 1
    for row, p in zip(trace.itertuples(), result.iterates):
        apart = np.linalg.norm(np.r_[p.x - best.x, p.s - best.s]) / np.linalg.norm(
            np.r_[best.x, best.s]
        )
        expected = [np.mean(p.x * p.s), np.linalg.cond(A * p.x / p.s @ A.T), apart]
        assert_allclose([row.mu, row.cond, row.distance_to_optimum], expected, rtol=1e-6)
    assert trace["partition_correct"].iloc[-1] == 1 and not trace["cond_estimated"].any()
    assert_array_equal(qipm.solve(instance).point.x, result.point.x)
    angles = qipm.solve(small("sdo", shared_frame=False)).trace["angle_B"]
    assert angles.iloc[0] > 1e-2 and angles.iloc[-1] < 1e-4


def test_large_condition_numbers_are_estimates_and_say_so():
    instance = qipm.generate("lo", 320, 500, seed=0)
    row = qipm.solve(instance, trace="full", max_iter=0).trace.iloc[0]
    exact = np.linalg.cond(qipm.newton_system(instance)[0])
    assert row["cond_estimated"] and 0.8 * exact <= row["cond"] <= exact


def test_distance_is_to_the_face_when_the_optimum_is_not_unique():
    result = qipm.solve(instance := small("lo", degeneracy="both"))
    assert result.distance_to == "the optimal face"
    assert result.trace["distance_to_optimum"].iloc[-1] < 1e-7
    assert np.linalg.norm(result.point.x - instance.optimal.x) > 1e-3


def test_limits():
    for options, status in (
        ({"max_iter": 2}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
    ):
        result = qipm.solve(small("lo").problem, **options)
        assert result.status == status and result.iterations == options.get("max_iter", 0)
    assert qipm.solve(small("sdo"), tol=1e-30).status == "inaccurate"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "long-stop"}, "did you mean 'long-step'"),
        ({"method": "mty", "method_options": {"sigma": 0.1}}, "unknown method option"),
        ({"variant": "feasible", "start": "identity"}, "needs a feasible start"),
        ({"variant": "homogeneous", "refine": True}, "refine needs"),
        ({"start": qipm.Point(np.zeros(14), np.zeros(6), np.ones(14))}, "strictly inside"),
        ({"start": qipm.Point(np.ones(3), np.zeros(6), np.ones(14))}, "length 14"),
        ({"backend": "cg", "backend_options": {"shots": 5}}, "unknown backend option"),
        ({"tol": float("nan")}, "tol must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(qipm.InputError, match=message):
        qipm.solve(small("lo"), **options)
