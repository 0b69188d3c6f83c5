"""What a paper's own idea needs of a run: data, records, options, an answer and proximal terms."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import small

import qipm


def test_metrics_with_several_values_see_the_previous_iterate_and_alone_the_truth():
    instance, seen = small("lo"), []
    metrics = {
        "fall": lambda at: at.previous and at.mu / at.previous.mu,
        "x": lambda at: at.point.x[:2],
        "miss": lambda at: {"y": np.abs(at.point.y - at.truth.optimal.y)},
    }
    result = qipm.solve(instance, metrics=metrics, callback=seen.append, keep_iterates=True)
    trace = result.trace
    assert np.allclose(trace["fall"], trace["mu"] / trace["mu"].shift(), equal_nan=True)
    assert list(trace["x.1"]) == [point.x[1] for point in result.iterates]
    assert trace["miss.y.5"].iloc[-1] < 1e-6 < trace["miss.y.5"].iloc[0]
    assert all(at.truth is None and (at.previous or at).truth is None for at in seen)
    assert seen[2].previous.iteration == 1 and seen[2].previous.previous is None


@pytest.mark.parametrize("given", [small("sdo"), small("lo").problem])
def test_a_rule_sees_the_data_takes_options_and_records(given):
    def rule(newton, sigma=0.5):
        d, problem = newton.direction(sigma), newton.problem
        unmet = np.linalg.norm(problem.b - problem.A @ (newton.point.x + d.x))
        record = {"unmet": unmet / np.linalg.norm(problem.b), "mu": newton.mu, "v": [1, 2]}
        step = qipm.Step(d, 1, sigma=sigma, record=record)
        assert len(step) == 4
        return step._replace(length=min(1, 0.9 * min(newton.max_steps(d))))

    result = qipm.solve(given, method=rule, method_options={"sigma": 0.3})
    trace = result.trace[1:]
    assert result.status == "optimal" and set(trace["sigma"]) == {0.3}
    assert trace["unmet"].max() < 1e-6 and {"rule_mu", "v.1"} <= set(trace)
    assert result.settings["method_options"] == {"sigma": 0.3}
    with pytest.raises(qipm.InputError, match="did you mean 'sigma'"):
        qipm.solve(given, method=rule, method_options={"sigmas": 0.3})


def test_backends_get_the_iterate_and_functions_their_options():
    seen = []

    class Watching:
        def prepare(self, matrix, at):
            A, (x, _, s) = at.problem.A, vars(at.point).values()
            assert np.allclose(matrix, A * (x / s) @ A.T) and at.truth is None
            seen.append(at.iteration)
            return lambda rhs, tol: np.linalg.solve(matrix, rhs)

    def function(matrix, rhs, tol, at, mark=0):
        return qipm.LinearSolution(np.linalg.solve(matrix, rhs), {"mark": mark, "asked": tol})

    def own_tol(matrix, rhs, tol=7):
        return qipm.LinearSolution(np.linalg.solve(matrix, rhs), {"seen": tol})

    result = qipm.solve(small("lo").problem, backend=Watching)
    assert result.status == "optimal" and seen == list(range(result.iterations))
    cost = qipm.solve(small("lo"), backend=function, backend_options={"mark": 2}).cost
    assert cost["mark"] == 2 * cost["solves"] and cost["asked"] > 0
    cost = qipm.solve(small("lo"), backend=own_tol).cost
    assert cost["seen"] == 7 * cost["solves"] and qipm.check_backend(function).ok


def test_the_other_parts_take_options_and_a_preconditioner_records():
    def jacobi(at, power=1):
        def apply(v):
            return v / at.matrix.diagonal() ** power

        apply.record = {"power": power}
        return apply

    result = qipm.solve(
        small("lo"),
        backend="cg",
        preconditioner=jacobi,
        preconditioner_options={"power": 0.5},
        metrics={"a": lambda at, k=1: k, "b": lambda at: 1},
        metric_options={"k": 4},
        callback=lambda at, last: at.iteration == last,
        callback_options={"last": 2},
    )
    assert result.trace[["power", "a", "b"]].iloc[-1].tolist() == [0.5, 4, 1]
    assert result.iterations == 2 and result.stopped and not qipm.solve(small("lo")).stopped
    for idle in (
        {"preconditioner_options": {"a": 1}},
        {"metrics": "order", "metric_options": {"a": 1}},
    ):
        with pytest.raises(qipm.InputError, match="option"):
            qipm.solve(small("lo"), **idle)


@pytest.mark.parametrize("backend", ["cg", "minres", "lsqr"])
def test_a_fixed_tolerance_replaces_the_methods(backend):
    instance = qipm.generate("lo", 40, 90, cond=3, seed=0)
    options = {"backend": backend, "require_accuracy": False, "max_iter": 2}
    errors = [
        qipm.solve(instance, backend_options={"tol": tol}, **options).cost["backend_error"]
        for tol in (1e-2, 1e-10)
    ]
    assert errors[1] < 1e-9 and 1e-6 < errors[0] < 1e-1


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
@pytest.mark.parametrize("options", [{}, {"variant": "homogeneous"}, {"digits": 30}])
def test_a_callbacks_point_is_judged_as_the_answer(kind, options):
    instance = small(kind)
    best, problem = instance.optimal, instance.problem

    def offering(point):
        def callback(at):
            return point if at.iteration == 2 else None

        return qipm.solve(problem, callback=callback, **options)

    result = offering(best)
    assert result.status == "optimal" and result.stopped and result.iterations == 2
    assert result.objective == pytest.approx(instance.objective) and str(result)
    assert len(result.partition.classes) == len(instance.partition.classes)
    assert offering(instance.interior).status == "stalled"
    assert offering(qipm.Point(best.x * (1 + 1e-6), best.y, best.s)).status == "inaccurate"
    null = np.linalg.svd(np.vstack([problem.A, problem.c]))[2][-1]  # it keeps the gap and Ax = b
    outside = offering(qipm.Point(best.x + 5 * null, best.y, best.s))
    assert outside.status == "stalled" and "from the cone" in outside.message
    with pytest.raises(qipm.InputError, match="faulty Point"):
        offering(qipm.Point([1], [1], [1]))


def first_direction(instance, start, **options):
    found = []

    def rule(newton):
        found.append((newton.point, newton.direction(0.3, reduce=1), newton.centring(0.3)))
        return qipm.Step(found[0][1], 1e-3)

    qipm.solve(instance, method=rule, start=start, max_iter=1, **options)
    return found[0]


@pytest.mark.parametrize("variant", ["infeasible", "homogeneous"])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("system", "backend"),
    [("normal", None), ("normal", "cg"), ("bordered", None), ("augmented", None), ("full", None)],
)
def test_proximal_directions_meet_their_equations(system, backend, sparse, variant):
    rng, (rho, delta) = np.random.default_rng(0), (0.3, 0.05)
    A, b, c = rng.standard_normal((4, 9)), rng.standard_normal(4), rng.standard_normal(9)
    problem = qipm.Problem(sp.csr_array(A) if sparse else A, b, c, [("free", 2), ("nonneg", 7)])
    start = qipm.Point(rng.random(9) + 0.1, rng.random(4), np.r_[0, 0, rng.random(7) + 0.1])
    mu = start.x @ start.s / 7
    options = {"system": system, "backend": backend, "variant": variant, "inexact": False}
    options["backend_options"] = {"tol": 1e-13} if backend else None
    at, d, centring = first_direction(
        problem, start, primal_regularization=rho, dual_regularization=f"{delta / mu}*mu", **options
    )
    tau = 1 + (d.x[9] if variant == "homogeneous" else 0)
    x, y, s = (at.x + d.x)[:9], at.y + d.y, (at.s + d.s)[:9]
    assert np.allclose(A @ x + delta * d.y, tau * b, atol=1e-6)
    assert np.allclose(A.T @ y + s - rho * d.x[:9], tau * c, atol=1e-6)
    assert np.allclose((d.x[2:] + at.x[2:] / at.s[2:] * d.s[2:]), centring[2:], atol=1e-6)


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo", "mixed"])
@pytest.mark.parametrize("options", [{}, {"system": "full"}, {"digits": 30}, {"trace": "full"}])
def test_proximal_runs_reach_the_optimum_itself(kind, options):
    instance = small(kind)
    sizes = {"primal_regularization": 1e-3, "dual_regularization": "1e-2*mu"}
    result = qipm.solve(instance, start="identity", start_options={"omega": 10}, **sizes, **options)
    assert result.status == "optimal" and result.against_truth()["objective_error"] < 1e-6


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("lo", {"dual_regularization": 1e-6, "system": "oss"}, "do not apply"),
        ("sdo", {"primal_regularization": 1e-6, "system": "normal"}, "augmented"),
        ("lo", {"dual_regularization": -1}, "at least 0"),
        ("lo", {"dual_regularization": "gap"}, "only mu"),
        ("lo", {"dual_regularization": "-mu"}, "0 or more"),
    ],
)
def test_proximal_terms_are_refused_where_they_cannot_apply(kind, options, message):
    with pytest.raises(qipm.InputError, match=message):
        qipm.solve(small(kind), **options)


@pytest.mark.parametrize("data", ["b", "c", "A"])
@pytest.mark.parametrize("density", [None, 0.3])
def test_one_part_of_any_problem_is_perturbed(data, density):
    problem = qipm.generate("lo", 10, 30, density=density, seed=0).problem
    moved = qipm.perturb(problem, 1e-2, data=data, seed=1)
    assert moved.optimal is None and moved.status is None
    for name in "bcA":
        old, new = (
            sp.csr_array(np.atleast_2d(v) if name != "A" else v).toarray()
            for v in (getattr(problem, name), getattr(moved.problem, name))
        )
        assert np.linalg.norm(new - old) == pytest.approx(
            1e-2 * (name == data) * np.linalg.norm(old)
        )
        assert ((old == 0) == (new == 0)).all()


def test_a_metric_that_changes_its_point_does_not_steer_the_run():
    plain = qipm.solve(small("lo"), method="long-step")
    sorting = qipm.solve(
        small("lo"), method="long-step", metrics={"m": lambda at: at.point.x.sort()}
    )
    assert list(sorting.trace["mu"]) == list(plain.trace["mu"])
