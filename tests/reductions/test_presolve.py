"""Presolve and the choice of form: each has its effect, and a way back."""

import pickle
from collections import Counter

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from helpers import SMALL, assert_solved, eigenvalues, small
from numpy.testing import assert_allclose
from random_models import structured

import qipm

RULES = {
    *("empty rows", "singleton rows", "duplicate rows", "forcing rows", "redundant rows"),
    *("fixed columns", "dominated columns", "implied bounds", "free variables"),
}


def assert_optimal(data, found):
    """Feasible, dual feasible and without a gap, by the marginals alone."""
    lower, upper = data["bounds"].T
    y, u, low, high = (found[k].marginals for k in ("ineqlin", "eqlin", "lower", "upper"))
    slacks = np.r_[found.slack, found.x - lower, upper - found.x, -abs(found.con), -y, low, -high]
    assert slacks.min() > -1e-6
    assert_allclose(y @ data["A_ub"] + u @ data["A_eq"] + low + high, data["c"], atol=1e-6)
    bounds = low[low != 0] @ lower[low != 0] + high[high != 0] @ upper[high != 0]
    assert y @ data["b_ub"] + u @ data["b_eq"] + bounds == pytest.approx(found.fun, abs=1e-6)


def assert_ray(result):
    problem, (x, y, s) = result.instance.problem, vars(result.certificate).values()
    assert problem.b @ y - problem.c @ x == pytest.approx(1)
    assert np.abs(np.r_[problem.A @ x, problem.A.T @ y + s]).max() < 1e-9
    assert eigenvalues(problem, x + s).min(initial=0) >= 0


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_points_duals_and_rays_come_back(form):
    applied, statuses = Counter(), Counter()
    for seed in range(250):
        data = structured(seed)
        found, theirs = qipm.linprog(**data, form=form), scipy.optimize.linprog(**data)
        assert found.success == theirs.success
        applied.update(found.result.reductions)
        statuses[found.status, found.nit > 0] += 1
        if found.success:
            assert_optimal(data, found)
            assert max(found.result.instance.problem.errors(found.result.point)) < 1e-6
        else:
            assert_ray(found.result)
            assert (found.status == 3) == scipy.optimize.linprog(
                **data | {"c": 0 * data["c"]}
            ).success
    assert applied.keys() >= RULES and len(statuses) == 6


def test_presolve_shows_and_can_be_switched_off():
    data = next(d for d in map(structured, range(99)) if qipm.linprog(**d).result.reductions)
    on, off = (qipm.linprog(**data, presolve=flag).result for flag in (True, False))
    assert on.settings["presolve"] and next(iter(on.reductions)) in repr(on)
    assert not off.settings["presolve"] and not off.reductions and on.status == off.status
    again = pickle.loads(pickle.dumps(on))
    assert again.solution.variables == on.solution.variables and len(again.trace) == len(on.trace)


def test_crossed_bounds_are_infeasible():
    for presolve in (True, False):
        found = qipm.linprog([1, 1], [[1, 1]], [9], bounds=[(2, 1), (0, 1)], presolve=presolve)
        assert found.status == 2
        assert_ray(found.result)


@pytest.mark.parametrize("kind", SMALL)
def test_a_known_or_chosen_start_keeps_the_problem_as_it_is(kind):
    base = small(kind)
    A, b = np.vstack([base.problem.A, 3 * base.problem.A[0]]), base.problem.b
    problem = qipm.Problem(A, np.r_[b, 3 * b[0]], base.problem.c, base.problem.blocks)
    points = (qipm.Point(p.x, np.r_[p.y, 0], p.s) for p in (base.interior, base.optimal))
    instance = qipm.Instance(problem, *points)
    for options, expected in (({}, {}), ({"start": "identity"}, {}), ({"presolve": True}, 1)):
        result = qipm.solve(instance, **options)
        assert result.reductions == (expected and {"duplicate rows": 1})
        assert_solved(result, instance)
    assert result.trace["distance_to_optimum"].iloc[-1] < 1e-3
    with pytest.raises(qipm.InputError, match="this start belongs to the problem as it is"):
        qipm.solve(instance, start=instance.interior, form="dual")


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("presolve", [True, False])
def test_either_form_answers_in_the_terms_of_the_problem(kind, presolve):
    result = qipm.solve(instance := small(kind), form="dual", presolve=presolve)
    assert result.settings["form"] == "dual"
    assert_solved(result, instance, 1e-7)
    assert result.partition.sets == instance.partition.sets
    assert_ray(qipm.solve(small(kind, status="primal_infeasible"), form="dual", presolve=presolve))


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".cbf"])
def test_a_tall_model_gets_the_dual_form_from_every_source(tmp_path, suffix):
    rng, m, n = np.random.default_rng(0), 1500, 120
    columns = np.concatenate([rng.choice(n, 5, replace=False) for _ in range(m)])
    A = sp.csr_array((-np.ones(5 * m), columns, 5 * np.arange(m + 1)))
    data = rng.uniform(1, 2, n), A, -np.ones(m)
    tall = qipm.linprog(*data).result
    qipm.write(tall.instance, tmp_path / f"a{suffix}")
    for result in (tall, qipm.solve(qipm.read(tmp_path / f"a{suffix}"))):
        assert result.settings["form"] == "dual"
        assert result.objective == pytest.approx(scipy.optimize.linprog(*data).fun)
    assert qipm.linprog(data[2], -A.T, data[0]).result.settings["form"] == "primal"
