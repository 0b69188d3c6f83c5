"""No false verdict, whatever the model's scales."""

import numpy as np
import pytest
import scipy.optimize
from helpers import small
from random_models import STATUSES, disguised, structured

import qipm
from qipm.model import Model, ModelPoint
from qipm.truth.judge import Judge
from qipm.truth.rays import PROOF, best_ray

WIDE = [1e6, 1e9, 1e12, 1e17, 1e20, 1e30]


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
def test_changes_that_keep_the_answer_keep_the_verdict(kind):
    conclusive = []
    for wanted in STATUSES:
        for seed in range(40):
            instance, status, value, changes = disguised(kind, wanted, seed)
            result = qipm.solve(instance, presolve=None if seed % 4 else False)
            conclusive.append(result.status.conclusive)
            if result.status.conclusive:
                assert result.status == status, (seed, changes)
                assert value is None or result.objective == pytest.approx(value, abs=1e-6, rel=1e-6)
    assert np.mean(conclusive) >= 0.99


@pytest.mark.parametrize("wide", WIDE)
def test_inactive_wide_bounds_cost_nothing(wide):
    found = qipm.linprog([1, 2], [[-1, 0], [0, -1]], [-1.3, -1.1], bounds=(-wide, wide))
    assert found.success and found.fun == pytest.approx(3.5)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        A = rng.standard_normal((25, 10))
        data = -rng.random(25) @ A, A, rng.random(25)
        boxed, free = (qipm.linprog(*data, bounds=(-b, b)) for b in (wide, np.inf))
        assert boxed.fun == pytest.approx(scipy.optimize.linprog(*data, bounds=(None, None)).fun)
        assert boxed.nit == free.nit and boxed.result.reductions["far bounds"] == 20


@pytest.mark.parametrize("wide", WIDE)
def test_active_wide_bounds(wide):
    """Beyond some width, the optimal value is linear in it."""
    for seed in range(5):
        rng = np.random.default_rng(seed)
        data = rng.standard_normal(10), rng.standard_normal((6, 10)), rng.random(6)
        near, further = (scipy.optimize.linprog(*data, bounds=(-b, b)).fun for b in (1e4, 2e4))
        found = qipm.linprog(*data, bounds=(-wide, wide))
        assert found.success and found.fun == pytest.approx(
            near + (further - near) * (wide / 1e4 - 1)
        )


@pytest.mark.parametrize("bounds", [(-1e15, 1e15), (1e15, None), (-1e30, 1e30)])
@pytest.mark.parametrize("presolve", [True, False])
def test_a_huge_point_hides_no_contradiction(bounds, presolve):
    rows = [[1, -1, 0], [0, 1, -1], [-1, 0, 1]]
    assert qipm.linprog([1, 1, 1], rows, [1, 1, -3], bounds=bounds, presolve=presolve).status == 2


@pytest.mark.parametrize("penalty", [1e6, 1e12])
def test_a_penalty_gives_no_false_verdict(penalty):
    for seed in range(20):
        plain = structured(seed)
        if (known := qipm.linprog(**plain)).status == 2:
            continue
        data = {**plain, "c": np.r_[plain["c"], penalty]}
        data["bounds"] = np.r_[plain["bounds"], [[0, np.inf]]]
        data |= {name: np.c_[plain[name], -np.ones(len(plain[name]))] for name in ("A_ub", "A_eq")}
        found = qipm.linprog(**data)
        assert found.status in (known.status, 4)
        assert not found.success or found.fun == pytest.approx(known.fun, abs=1e-6)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("links", [30, 60])
def test_a_huge_solution_is_no_ray(links, presolve):
    A = 2 * np.eye(links, links + 1) - np.eye(links, links + 1, 1)
    first, *_, last = np.eye(links + 1)
    found = qipm.linprog(last, A, np.zeros(links), [first], [1], presolve=presolve)
    assert found.success or (found.status == 4 and links > 53 and not presolve)  # beyond double
    assert not found.success or found.fun == pytest.approx(2.0**links)


def test_what_double_precision_cannot_decide_is_left_open():
    square = qipm.solve(qipm.Problem([[1, -1, 0]], [2], [0.5, 0.5, 5e8], [("soc", 3)]))
    assert not square.status.conclusive and "no proof" in square.message
    assert qipm.linprog([1, 1], A_eq=[[1, -1], [1 + 1e-13, -1]], b_eq=[0, 1]).status == 4


def test_the_judge_holds_each_row_to_its_own_size():
    inf, A = np.inf, np.array([[1.0, 0], [0, 1]])
    judge = Judge(Model(A, np.ones(2), np.array([-inf, -inf, 1e12, 1e-9]), np.full(4, inf)))
    best = ModelPoint(np.array([1e12, 1e-9]), np.ones(2), np.zeros(2))
    assert judge.errors(best).worst < 1e-15
    assert judge.errors(best._replace(x=np.array([1e12, 0]))).primal > 1e-3
    assert judge.errors(best._replace(y=np.array([1, 0.9]))).dual > 1e-2


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
@pytest.mark.parametrize("status", STATUSES[1:])
def test_a_corrupted_ray_is_no_proof(kind, status):
    instance = small(kind, status=status)
    judge, ray = Judge(instance.form.model), instance.form.backward(instance.certificate)
    assert best_ray(judge, status, ray).error <= PROOF
    assert best_ray(Judge(small(kind).form.model), status, ray).error > 1e-3


@pytest.mark.parametrize(("kind", "n"), [("lo", 40), ("soco", 40), ("sdo", 9)])
@pytest.mark.parametrize("cond", [1e8, 1e10, 1e12])
def test_ill_conditioned_rows_get_a_second_attempt(kind, n, cond):
    for seed in range(3):
        instance = qipm.generate(kind, 20, n, cond=cond, seed=seed)
        result = qipm.solve(instance.problem)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(instance.objective, rel=1e-6, abs=1e-6)


def test_the_second_attempt_goes_on_from_the_first_and_only_where_allowed():
    instances = [qipm.generate("sdo", 20, 9, cond=1e8, seed=seed) for seed in range(5)]
    results = [qipm.solve(each) for each in instances]
    instance, result = next(p for p in zip(instances, results) if p[1].reductions)
    assert result.settings["start"] == "earlier iterate" and "orthonormal rows" in result.reductions
    first, second = result.trace.groupby("attempt")["mu"].first()
    assert second < 0.1 * first
    for options in ({"method": "mehrotra"}, {"equilibrate": False}, {"backend": "cg"}):
        assert "attempt" not in qipm.solve(instance, **options).trace


def test_a_large_but_bounded_iterate_is_not_tried_as_a_ray_at_every_step(monkeypatch):
    from qipm.solvers.ipm import evidence

    tries, best_ray = [], evidence.best_ray
    monkeypatch.setattr(evidence, "best_ray", lambda *a, **k: tries.append(1) or best_ray(*a, **k))
    A = np.array([[1.0, -1, 1, 0], [0, 0, 1, 1]])  # x₀ = x₁ can grow at no cost, and starts large
    problem = qipm.Problem(A, [1, 1], [0, 0, 1, 2], [("nonneg", 4)])
    start = qipm.Point([1e6, 1e6, 1, 1], [0, 0], [1e-6, 1e-6, 1, 1])
    result = qipm.solve(problem, start=start, method="long-step")
    assert result.status == "optimal" and 0 < len(tries) < result.iterations / 3


def test_refinement_alone_carries_most_runs_through_a_condition_number_of_1e8():
    instances = [qipm.generate("lo", 20, 40, cond=1e8, seed=seed) for seed in range(10)]
    assert sum(qipm.solve(each, method="mehrotra").status == "optimal" for each in instances) >= 6
