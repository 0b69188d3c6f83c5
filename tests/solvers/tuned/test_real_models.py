"""What models from outside bring: free variables, dependent rows, bad scaling, no solution."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import SMALL, assert_solved, eigenvalues, small
from numpy.linalg import norm

import qipm


def around(A, blocks, x, y, s):
    return qipm.Instance(qipm.Problem(A, A @ x, A.T @ y + s, blocks), optimal=qipm.Point(x, y, s))


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("system", ["normal", "augmented", "oss", "bordered"])
@pytest.mark.parametrize("variant", ["infeasible", "homogeneous"])
def test_free_variables_and_dependent_and_empty_rows(kind, system, variant):
    base, rng = small(kind), np.random.default_rng(0)
    A = np.c_[rng.standard_normal((base.problem.m, 2)), base.problem.A]
    A = sp.csr_array(np.vstack([A, A[0] - 2 * A[1], 0 * A[0]]))
    x, y, s = vars(base.optimal).values()
    instance = around(
        A, [("free", 2), *base.problem.blocks], np.r_[-3, 1, x], np.r_[y, 0, 0], np.r_[0, 0, s]
    )
    assert_solved(qipm.solve(instance, system=system, variant=variant), instance)


def test_bad_scaling():
    base, rng = qipm.generate("lo", 30, 70, density=0.2, seed=0), np.random.default_rng(0)
    rows, columns = 10 ** rng.uniform(-5, 5, 30), 10 ** rng.uniform(-5, 5, 70)
    x, y, s = vars(base.optimal).values()
    instance = around(
        base.problem.A.toarray() * columns * rows[:, None],
        [("nonneg", 70)],
        x / columns,
        y / rows,
        s * columns,
    )
    result = qipm.solve(instance)
    assert_solved(result, instance)
    assert result.settings["equilibrate"]


def test_dense_columns_a_large_cone_and_many_small_ones_go_in_a_border():
    rng, m = np.random.default_rng(0), 400
    blocks = [("nonneg", 3), ("soc", m), *[("soc", 3)] * 1000]
    sparse = sp.random_array((m, 3000), density=0.003, rng=rng)
    A = sp.hstack([rng.standard_normal((m, 3)), sp.eye_array(m), sparse], format="csr")
    best = qipm.generate(
        "mixed", 1, blocks=blocks, known="optimal", partition={"R": 100, "B": 50}, seed=0
    ).optimal
    instance = around(A, blocks, best.x, rng.standard_normal(m), best.s)
    result = qipm.solve(instance)
    assert result.settings["system"] == "bordered"
    assert_solved(result, instance)


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize(
    "options", [{}, {"tol": 0.5}, {"variant": "homogeneous", "method": "long-step"}]
)
def test_certificates_hold_on_the_original_data(kind, status, options):
    problem = small(kind, status=status).problem
    result = qipm.solve(problem, **options)
    assert result.status == status and np.isnan(result.objective) and result.partition is None
    x, y, s = vars(result.certificate).values()
    assert problem.b @ y - problem.c @ x == pytest.approx(1)
    assert norm(problem.A @ x) + norm(problem.A.T @ y + s) <= 1e-7
    assert eigenvalues(problem, x + s).min() >= -1e-12


@pytest.mark.parametrize("tol", [0.5, 1e-2, 1e-8])
def test_a_loose_tolerance_gives_no_false_verdict(tol):
    barely_infeasible = qipm.Problem([[1, 1]], [-1e-4], [1, 1], [("nonneg", 2)])
    far_away = qipm.Problem([[1e-5, -1]], [1e5], [1, 1], [("nonneg", 2)])
    assert qipm.solve(barely_infeasible, tol=tol).status == "primal_infeasible"
    assert qipm.solve(far_away, tol=tol).status == "optimal"


def test_infeasible_with_a_ray_is_not_called_unbounded():
    problem = qipm.Problem([[1, -1, 0], [0, 0, 1]], [0, -1e-3], [-1e3, 0, 0], [("nonneg", 3)])
    assert qipm.solve(problem).status == "primal_infeasible"


@pytest.mark.parametrize(
    ("data", "status", "value"),
    [
        (([[1, 1], [1, -1]], [3, 1], [1, 2], [("free", 2)]), "optimal", 4),
        (([[1, 1]], [3], [1, 2], [("free", 2)]), "dual_infeasible", None),
        ((np.zeros((0, 2)), [], [1, 2], [("nonneg", 2)]), "optimal", 0),
        ((np.zeros((0, 2)), [], [1, -2], [("nonneg", 2)]), "dual_infeasible", None),
        (([[1, 1]], [0], [0, 0], [("nonneg", 2)]), "optimal", 0),
        (([[0, 0]], [1], [1, 1], [("nonneg", 2)]), "primal_infeasible", None),
        (([[1, 1], [1, 1]], [1, 2], [1, 1], [("nonneg", 2)]), "primal_infeasible", None),
    ],
)
def test_edge_cases(data, status, value):
    result = qipm.solve(qipm.Problem(*data))
    assert result.status == status
    assert value is None or result.objective == pytest.approx(value, abs=1e-7)
