import pickle
import re
import runpy

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from cvxpy.tests import solver_test_helpers as standard
from helpers import CASES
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


STANDARD = [
    getattr(group, name)
    for group in (
        standard.StandardTestLPs,
        standard.StandardTestSOCPs,
        standard.StandardTestSDPs,
        standard.StandardTestInfeasibleProblems,
    )
    for name in vars(group)
    if name.startswith("test") and not re.search("_mi_|bound|power|exp", name)
]


@pytest.mark.parametrize("test", STANDARD, ids=lambda test: test.__name__)
def test_cvxpys_own_standard_tests(test):
    test(qipm.cvxpy_solver())


def test_cvxpy_perspective_name_log_statistics_and_pickling(capsys):
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.perspective(cp.square(x), s)), [x >= 2, s <= 4])
    assert problem.solve(solver=qipm.cvxpy_solver(), verbose=True) == pytest.approx(1)
    log = capsys.readouterr().out
    assert "primal res" in log and f"\n{problem.solver_stats.num_iters:4d} " in log
    assert problem.solver_stats.setup_time > 0
    again, solver = pickle.loads(pickle.dumps((problem, qipm.cvxpy_solver(backend="lu"))))
    assert again.solve(solver=solver) == pytest.approx(again.solve(solver="QIPM"))
    assert solver.result.settings["backend"] == "lu"


@pytest.mark.parametrize("limit", [1e15, 1e30, np.inf])
def test_cvxpy_wide_and_infinite_constants(limit):
    x = cp.Variable(3)
    for rows, value in (
        ([x >= 0, cp.sum(x) == -1, x <= limit], np.inf),
        ([x >= -limit, cp.norm(x) <= 1], -1),
        ([x >= limit], limit),
    ):
        found = cp.Problem(cp.Minimize(x[0]), rows).solve(solver=qipm.cvxpy_solver())
        assert found == pytest.approx(value)


@pytest.mark.parametrize("as_it_is", [False, True])
@pytest.mark.parametrize("K", [1e3, 1e7, 1e9])
def test_cvxpy_large_squares(K, as_it_is):
    u, options = cp.Variable(), {"solver": qipm.cvxpy_solver(), "use_quad_obj": as_it_is}
    assert cp.Problem(cp.Minimize(u**2 + K * u)).solve(**options) == pytest.approx(-K * K / 4)
    assert as_it_is or options["solver"].result.reductions["balanced cones"] == 1
    v = cp.Variable()  # here only a first attempt can show how large the square is
    hidden = cp.Problem(cp.Minimize(u**2), [u + v >= K, u - v >= K])
    assert hidden.solve(**options) == pytest.approx(K * K)


@pytest.mark.parametrize(
    ("name", "sizes", "rows"),
    [
        ("maxcut", {"n": 40}, 40),
        ("lasso", {"m": 80, "n": 400}, 82),
        ("house_prices", {}, 10),
        ("dispatch", {"n": 5}, 250),
        ("mpc", {"T": 5}, 120),
        ("portfolio_lmi", {"n": 400}, 460),
    ],
)
def test_cvxpy_models_are_posed_small(name, sizes, rows):
    make, seen = runpy.run_path(str(CASES / "models.py"))[name], []
    solver = qipm.cvxpy_solver(callback=lambda at: at.iteration or seen.append(at.matrix.shape[0]))
    problem = make(0, **sizes)
    value = make(0, **sizes).solve("CLARABEL")
    assert make(0, **sizes).solve(solver=qipm.cvxpy_solver()) == pytest.approx(value)
    assert problem.solve(solver=solver, use_quad_obj=False) == pytest.approx(value)
    assert problem.status == "optimal" and max(seen) <= 1.2 * rows
    assert name != "portfolio_lmi" or solver.result.settings["system"] == "bordered"


@pytest.mark.parametrize(
    "given",
    [
        {"bounds": [[0], [5]]},
        {"bounds": [[1, 2], [3, 4]]},
        {"bounds": []},
        {"bounds": [(1, None)]},
        {"method": "HiGHS-IPM", "options": {"presolve": False, "time_limit": np.inf}},
        {
            "options": {
                "dual_feasibility_tolerance": 1e-9,
                "simplex_dual_edge_weight_strategy": None,
            }
        },
    ],
    ids=str,
)
def test_linprog_takes_scipys_spellings(given):
    theirs = scipy.optimize.linprog([1, 1], **given)
    assert qipm.linprog([1, 1], **given).fun == pytest.approx(theirs.fun, abs=1e-7)


def test_linprog_tolerance_and_callback():
    data, seen = ([-1, -2, 0], [[1, 1, -1], [1, 3, 1]], [4, 6]), []
    loose = qipm.linprog(*data, options={"ipm_optimality_tolerance": 1e-2}, callback=seen.append)
    assert loose.result.settings["tol"] == 1e-2
    assert {"x", "fun", "success", "slack", "con", "phase", "status", "nit", "message"} < {*seen[0]}
    assert_allclose(seen[-1].x, loose.x)


@pytest.mark.parametrize(
    "call",
    [
        lambda z: qipm.svec(z * np.eye(2)),
        lambda z: qipm.smat(z * np.ones(3)),
        lambda z: qipm.linprog([1], bounds=np.array([0, z])),
        lambda z: qipm.linprog(np.array([z], dtype=object)),
        lambda z: qipm.solve_linear(np.eye(1), z * np.ones(1)),
        lambda z: qipm.Problem([[1]], [1], [1], [("nonneg", 1)]).errors(
            qipm.Point(*z * np.ones((3, 1)))
        ),
    ],
)
def test_complex_data_are_refused(call):
    with pytest.raises(qipm.InputError, match="complex"):
        call(np.complex128(1 + 1j))
