import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import qipm


def model(kind):
    rng = np.random.default_rng(0)
    x, X = cp.Variable(3), cp.Variable((3, 3), symmetric=True)
    if kind == "lo":
        rows = [rng.standard_normal((6, 3)) @ x <= 1, x >= -2, cp.sum(x) == 0.5]
        return cp.Problem(cp.Maximize(rng.standard_normal(3) @ x + 4), rows)
    if kind == "soco":
        distance = cp.norm(rng.standard_normal((4, 3)) @ x - 1)
        return cp.Problem(
            cp.Minimize(distance + cp.sum_squares(x)), [cp.norm(x - 1) <= 1.2, x[0] == 0.4]
        )
    C = rng.standard_normal((3, 3))
    return cp.Problem(
        cp.Minimize(cp.trace((C + C.T) @ X)), [X >> 0, cp.trace(X) == 1, X[0, 2] >= 0.4]
    )


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
def test_cvxpy_matches_clarabel_in_value_and_duals(kind):
    ours, theirs = model(kind), model(kind)
    assert ours.solve(solver=qipm.cvxpy_solver()) == pytest.approx(
        theirs.solve("CLARABEL"), abs=1e-6
    )
    for mine, other in zip(ours.constraints, theirs.constraints):
        assert_allclose(mine.dual_value, other.dual_value, atol=1e-3)
    assert len(ours.solver_stats.extra_stats.trace) == ours.solver_stats.num_iters + 1


def test_cvxpy_with_a_quantum_backend():
    solver = qipm.cvxpy_solver(backend="hhl")
    assert model("lo").solve(solver=solver) == pytest.approx(
        model("lo").solve("CLARABEL"), abs=1e-6
    )
    assert solver.result.cost["shots"] > 0


def test_cvxpy_statuses():
    x = cp.Variable(2)
    for rows, status in (([x >= 1, cp.sum(x) <= 1], "infeasible"), ([x <= 1], "unbounded")):
        problem = cp.Problem(cp.Minimize(cp.sum(x)), rows)
        problem.solve(solver=qipm.cvxpy_solver())
        assert problem.status == status
    with pytest.raises(qipm.InputError, match="did you mean 'backend'"):
        qipm.cvxpy_solver(backnd="cg")


def test_linprog_matches_scipy():
    statuses = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        kinds = [(0, None), (None, None), (-1, 2), (None, 1)]
        data = {"c": rng.standard_normal(5), "bounds": [kinds[k] for k in rng.integers(4, size=5)]}
        data |= {"A_ub": rng.standard_normal((4, 5)), "b_ub": rng.standard_normal(4)}
        data |= {"A_eq": rng.standard_normal((1, 5)), "b_eq": [1]} if seed % 2 else {}
        ours, theirs = (
            qipm.linprog(**data),
            scipy.optimize.linprog(**data, options={"presolve": False}),
        )
        assert ours.status == theirs.status
        statuses.add(ours.status)
        if theirs.success:
            assert_allclose(
                np.r_[ours.x, ours.fun, ours.slack],
                np.r_[theirs.x, theirs.fun, theirs.slack],
                atol=1e-4,
                rtol=1e-5,
            )
            for name in ("ineqlin", "eqlin", "lower", "upper"):
                assert_allclose(ours[name].marginals, theirs[name].marginals, atol=1e-4, rtol=1e-5)
    assert statuses == {0, 2, 3}
    assert (
        qipm.linprog([1, 1], A_eq=[[1, 2]], b_eq=[1], method="highs", options={"maxiter": 1}).status
        == 1
    )
