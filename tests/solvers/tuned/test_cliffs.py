"""Small relatives of the public files that are hardest for the tuned solver."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import qipm
from qipm.solvers.tuned import plan, strategy


def columns(m, count, entries, rng):
    rows = np.concatenate([rng.choice(m, entries, replace=False) for _ in range(count)])
    places = rows, np.repeat(np.arange(count), entries)
    return sp.csr_array((rng.uniform(0.5, 1.5, len(rows)), places), shape=(m, count))


def planted(A, rng):
    """A problem with this matrix, and its optimal value."""
    m, n = A.shape
    basic = rng.random(n) < 0.5
    x, s = rng.uniform(1, 2, n) * basic, rng.uniform(1, 2, n) * ~basic
    c = A.T @ rng.standard_normal(m) + s
    return qipm.Problem(sp.csr_array(A), A @ x, c, [("nonneg", n)]), c @ x


@pytest.mark.parametrize(("entries", "system"), [(70, "bordered"), (4, "normal")])
def test_columns_that_are_tall_but_not_dense_go_into_the_border(entries, system):
    rng, m = np.random.default_rng(0), 1500
    band = sp.eye_array(m) + sp.eye_array(m, k=1)
    problem, value = planted(sp.hstack([band, -sp.eye_array(m), columns(m, 90, entries, rng)]), rng)
    result = qipm.solve(problem, form="primal")
    assert (result.status, result.settings["system"]) == ("optimal", system)
    assert result.objective == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_rows_that_are_dependent_without_the_dense_columns(seed):
    rng, m = np.random.default_rng(seed), 400
    thin = sp.hstack([columns(m, m - 30, 3, rng)] * 2).tocsr() * np.repeat([1, 2], m - 30)
    problem, value = planted(sp.hstack([thin, columns(m, 60, 300, rng)]), rng)
    result = qipm.solve(problem, form="primal", presolve=False)
    assert (result.status, result.attempts, result.settings["system"]) == ("optimal", 1, "bordered")
    assert result.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_tuned_run_joins_the_halves_of_a_free_variable(seed):
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((12, 30)) * (rng.random((12, 30)) < 0.5)).round(1)
    s = np.r_[np.zeros(4), rng.random(26)]
    b, c = A @ rng.random(30), A.T @ rng.standard_normal(12) + s
    A, c = np.c_[A, -A[:, :4]], np.r_[c, -c[:4]]
    problem = qipm.Problem(A, b, c, [("nonneg", 34)])
    result = qipm.solve(problem)
    x, y, s = vars(result.point).values()
    assert result.reductions["split variables"] == 4
    assert result.objective == pytest.approx(scipy.optimize.linprog(c, A_eq=A, b_eq=b).fun, 1e-7)
    assert np.abs(np.r_[A @ x - b, A.T @ y + s - c]).max() < 1e-6 and min(*x, *s) > -1e-9
    assert not (x[:4] * x[30:]).any()
    assert "split variables" not in qipm.solve(problem, mode="plain").reductions
    dearer = qipm.Problem(A, b, c + (np.arange(34) >= 30), problem.blocks)
    assert "split variables" not in qipm.solve(dearer).reductions


def test_a_run_whose_mu_stops_falling_starts_again_from_further_out(monkeypatch):
    instance = qipm.generate("lo", 30, 60, independent=True, seed=0)
    assert qipm.solve(instance.problem).attempts == 1
    monkeypatch.setattr(plan, "HALVING", plan.HALVING | {1: 1})
    monkeypatch.setattr(plan, "TunedMehrotra", lambda **_: short_of_halving)
    result = qipm.solve(instance.problem)
    first, second = (rows.iloc[0] for _, rows in list(result.trace.groupby("attempt"))[:2])
    assert second.mu > 50 * first.mu


def short_of_halving(newton):
    """Closes the residuals much faster than it lowers μ."""
    d = newton.direction(sigma=0.9, reduce=1.0)
    return qipm.Step(d, min(1, 0.9 * min(newton.max_steps(d))), sigma=0.9)


@pytest.mark.parametrize("other_form", [True, False])
def test_an_lo_that_ends_close_gets_the_other_form_and_a_proximal_term(other_form, monkeypatch):
    made, run = [], strategy.Attempts.run

    def recording(self, *arguments):
        made.append(run(self, *arguments))
        return made[-1]

    monkeypatch.setattr(strategy.Attempts, "run", recording)
    instance = qipm.generate("lo", 20, 40, seed=0)
    result = qipm.solve(instance.problem, tol=1e-18, form=None if other_form else "primal")
    assert result.objective == pytest.approx(instance.objective, rel=1e-9)
    assert any(each.posed.form.dualised for each in made) == other_form
    assert sum(each.settings.kkt.primal_regularization > 0 for each in made) == 1


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
def test_penalties_that_are_not_paid_do_not_hold_the_gap_up(penalty):
    rng, m = np.random.default_rng(0), 100
    problem, value = planted(sp.hstack([sp.eye_array(m), columns(m, 2 * m, 3, rng)]), rng)
    A = sp.hstack([problem.A, sp.eye_array(m), -sp.eye_array(m)], format="csr")
    c = np.r_[problem.c, np.full(2 * m, penalty)]
    result = qipm.solve(qipm.Problem(A, problem.b, c, [("nonneg", len(c))]), presolve=False)
    assert (result.status, result.attempts) == ("optimal", 1)
    assert result.objective == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(("entries", "eliminated"), [(30, False), (6, True)])
def test_a_tall_free_column_is_not_handed_to_a_second_order_cone(entries, eliminated):
    rng, m = np.random.default_rng(0), 300
    A = sp.hstack(
        [columns(m, 10, entries, rng), sp.eye_array(m, 2 * m) + sp.eye_array(m, 2 * m, k=m)]
    )
    inside = np.r_[np.zeros(10), np.tile([2.0, 1, 0], 2 * m // 3)]
    problem = qipm.Problem(A.tocsr(), A @ inside, inside, [("free", 10)] + [("soc", 3)] * 200)
    tuned, plain = qipm.solve(problem, form="primal"), qipm.solve(problem, mode="plain")
    assert ("free variables" in tuned.reductions) == eliminated
    assert "free variables" in plain.reductions
    assert tuned.status == "optimal" and tuned.objective == pytest.approx(plain.objective, 1e-6)
