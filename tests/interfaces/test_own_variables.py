"""Problems, starts and answers in the user's own variables."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from helpers import EXAMPLES, small

import qipm
from qipm.cli import main

DATA = [3, 5], [[1, 0], [0, 2], [3, 2]], [4, 12, 18]
METHODS = ["mehrotra", "long-step", "mty", "short-step"]
OFF_DIAGONAL = [np.eye(3)[:, [i, j]] @ np.eye(3)[[j, i]] for i, j in [(0, 1), (0, 2), (1, 2)]]


def textbook():
    return qipm.from_linprog(*DATA, maximize=True, names=["u", "v"])


def by_cvxpy():
    u, v = cp.Variable(name="u", nonneg=True), cp.Variable(name="v", nonneg=True)
    rows = [2 * v <= 12, u <= 4, 3 * u + 2 * v <= 18]
    return qipm.from_cvxpy(cp.Problem(cp.Maximize(5 * v + 3 * u), rows))


ROUTES = [textbook, by_cvxpy, lambda: qipm.read(EXAMPLES / "textbook.lp")]


@pytest.mark.parametrize("make", ROUTES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [[1, 1], [3.999, 1e-3], {"v": 5.9, "u": 0.1}])
def test_a_strictly_feasible_start_gives_a_feasible_run_from_there(make, method, start):
    result = qipm.solve(make(), start=start, method=method)
    assert result.settings["variant"] == "feasible" and result.status == "optimal"
    assert np.allclose(result.path[0], start if isinstance(start, list) else [0.1, 5.9])
    assert np.allclose(result.x, [2, 6], atol=1e-6) and result.objective == pytest.approx(36)
    assert (result.path > 0).all() and (result.path @ np.transpose(DATA[1]) < DATA[2]).all()


def test_every_route_gives_the_same_iterates():
    first, *others = (qipm.solve(make(), start=[3, 1], method="long-step").path for make in ROUTES)
    assert all(np.allclose(first, each, atol=1e-5) for each in others)


def test_a_point_of_the_central_path_gets_its_own_multipliers():
    central = qipm.solve(textbook(), start="central", start_options={"mu": 2}, max_iter=0)
    first = qipm.solve(textbook(), start=central.path[0]).trace.iloc[0]
    assert first["mu"] == pytest.approx(2) and first["centrality"] < 1e-6
    behind = qipm.solve(textbook(), start=[2, 3]).trace.iloc[0]
    assert behind["centrality"] < 0.38 and 10 < behind["mu"] < 20


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([3, 5], r"A_ub\[2\] is 19, and must be below 18"),
        ([0, 1], "variable u is 0, and must be above 0"),
        ([1], "length 2"),
        ({"u": 1}, "no value for the variable v"),
        ({"u": 1, "w": 1}, "unknown variable 'w'"),
        ([1, np.nan], "NaN"),
    ],
)
def test_a_faulty_start_is_refused_with_its_cause(start, message):
    with pytest.raises(qipm.InputError, match=message):
        qipm.solve(textbook(), start=start)


@pytest.mark.parametrize("variant", ["infeasible", "homogeneous", "ye-todd-mizuno"])
def test_an_infeasible_start_runs_if_that_is_asked_for(variant):
    for make, start in ((textbook, [-3, 9]), (textbook, [0, 0]), (ROUTES[2], [3, 5])):
        result = qipm.solve(make(), start=start, variant=variant)
        assert np.allclose(result.path[0], start) and np.allclose(result.x, [2, 6], atol=1e-6)
    with pytest.warns(qipm.QipmWarning, match="moved inside"):
        qipm.solve(ROUTES[2](), start=[-1, 1], variant=variant)


def test_random_programs_agree_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(15):
        n, x = rng.integers(2, 7), rng.random(7) + 0.1
        G, E, x = rng.standard_normal((6, n)), rng.standard_normal((rng.integers(2), n)), x[:n]
        bounds = [[(0, None), (None, 3), (-1, 2), (None, None)][k] for k in rng.integers(4, size=n)]
        data = rng.standard_normal(n), G, G @ x + rng.random(6), E, E @ x, bounds
        theirs, ours = scipy.optimize.linprog(*data), qipm.solve(qipm.from_linprog(*data), start=x)
        assert np.allclose(ours.path[0], x)
        if theirs.success:
            assert ours.objective == pytest.approx(theirs.fun, rel=1e-7, abs=1e-6)
        else:
            assert ours.status == "dual_infeasible" and ours.x is None


def test_a_matrix_inequality():
    instance = qipm.from_lmi([1, 1, 1], np.eye(3), OFF_DIAGONAL)
    result = qipm.solve(instance, start=[0.5, 0.5, 0.5])
    assert np.allclose(result.x, -0.5, atol=1e-4) and result.settings["variant"] == "feasible"
    with pytest.raises(qipm.InputError, match=r"matrix inequality .* eigenvalue -0\.8"):
        qipm.solve(instance, start=[0.9, 0.9, -0.9])
    for F0, F, message in (
        ([[1, 2], [0, 1]], np.eye(2), "symmetric"),
        (np.eye(2), np.eye(3), "shape"),
    ):
        with pytest.raises(qipm.InputError, match=message):
            qipm.from_lmi([1], F0, [F])


def test_cvxpys_own_variables_stay_out_of_sight(tmp_path):
    x, X = cp.Variable(2, name="x"), cp.Variable((2, 2), name="X", symmetric=True)
    cost = cp.norm(x - 2) + cp.trace(X) + 7
    problem = cp.Problem(cp.Minimize(cost), [cp.norm(x, 1) <= 1, X >> 0, X[0, 1] == x[0]])
    qipm.write(qipm.from_cvxpy(problem), tmp_path / "a.npz")
    start = [0.1, -0.3, 1, 0.1, 2]
    result = qipm.solve(instance := qipm.read(tmp_path / "a.npz"), start=start)
    assert x.value is None and result.objective == pytest.approx(
        problem.solve("CLARABEL"), abs=1e-6
    )
    assert np.allclose(result.x, [*x.value, *X.value[np.triu_indices(2)]], atol=1e-3)
    assert np.allclose(result.path[0], start) and result.settings["variant"] == "feasible"
    with pytest.raises(qipm.InputError, match=r"breaks constraints\[0\]"):
        qipm.solve(instance, start=[0.1, 1, 1, 0.1, 2])
    with pytest.raises(qipm.InputError, match="no LO, QO, SOCO or SDO"):
        qipm.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(cp.exp(x)))))


def test_a_problem_and_a_point_take_matrices():
    C, rows = np.array([[2.0, 1], [1, 3]]), [np.eye(2)]
    problem = qipm.Problem(rows, [1], C, [("psd", 2)])
    for start in (qipm.Point(np.eye(2) / 2, np.zeros(1), C), [[0.5, 0], [0, 0.5]], [0.0]):
        result = qipm.solve(problem, start=start)
        assert result.objective == pytest.approx(np.linalg.eigvalsh(C)[0])
        assert result.settings["variant"] == "feasible"
    mixed = qipm.Problem([[np.eye(2), [1, 1]]], [1], [C, [4, 1]], [("psd", 2), ("nonneg", 2)])
    assert qipm.solve(mixed).objective == pytest.approx(1)
    assert "[[2, 1], [1, 3]]" in repr(problem) and "3 u + 2 v ≤ 18" in textbook()._repr_html_()
    assert "u = 2, v = 6" in repr(qipm.solve(textbook()))


def test_linprog_uses_x0_or_says_why_not():
    found = qipm.linprog([-3, -5], *DATA[1:], x0=[1, 1])
    assert np.allclose(found.result.path[0], 1) and found.fun == pytest.approx(-36)
    with pytest.warns(qipm.QipmWarning, match="x0 is not used"):
        assert qipm.linprog([-3, -5], *DATA[1:], x0=[0, 0]).success


def test_starts_on_the_command_line_and_in_a_study(capsys):
    for start in ("1,1", "v=1,u=1"):
        with pytest.raises(SystemExit, match="0"):
            main(["solve", str(EXAMPLES / "textbook.lp"), "--start", start])
        assert capsys.readouterr().out.splitlines()[1].endswith("[1, 1]")

    def disc(radius):
        x = cp.Variable(2)
        return cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= radius])

    study = {
        "instances": {"family": disc, "radius": 2},
        "solvers": {"start": [[1, 1], [0, -1], "identity"]},
    }
    runs = qipm.run_study(study, workers=1, progress=False).runs
    assert list(runs["variant"]) == ["feasible"] * 2 + ["infeasible"]
    assert np.allclose(runs["objective"], -(8**0.5))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", [ROUTES[0], ROUTES[2]])
def test_an_iteration_laid_open_is_the_one_that_was_taken(make, method):
    result = pickle.loads(pickle.dumps(qipm.solve(make(), start=[3.5, 0.5], method=method)))
    G, h = np.vstack([DATA[1], -np.eye(2)]), np.r_[DATA[2], 0, 0]
    for k in (1, 2, result.iterations):
        step, own = result.explain(k), int(result.settings["form"] == "dual")
        assert np.allclose(step.start + step.length[own] * step.direction, result.path[k])
        rates = G @ step.direction
        assert step.boundary[own] == pytest.approx(
            min((h - G @ step.start)[rates > 0] / rates[rates > 0]), rel=1e-3
        )
        assert [step.before.mean(), step.after.mean()] == pytest.approx(
            list(result.trace["mu"][k - 1 : k + 1])
        )
        assert (step.predictor is not None) == (method == "mehrotra") and (
            "full Newton" in step.reason
        ) == (min(step.length) == 1)
    with pytest.raises(qipm.InputError, match="at most"):
        result.explain(10_000)


@pytest.mark.parametrize(
    "options",
    [{}, {"variant": "homogeneous"}, {"digits": 30}, {"start": "identity", "refine": True}],
)
def test_any_run_can_be_laid_open(options):
    result = qipm.solve(small("mixed").problem, **options)
    for k in (1, result.iterations):
        assert np.allclose(result.explain(k).end, result.path[k]) and str(result.explain(k))


@pytest.mark.parametrize("attributes", [{"bounds": [0, 1]}, {"bounds": [-3, -1]}, {"nonpos": True}])
def test_a_variable_with_bounds_keeps_its_entries(attributes):
    import cvxpy as cp

    x = cp.Variable(5, name="x", **attributes)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x >= -4])
    low, high = attributes.get("bounds", [-4, 0])
    run = qipm.solve(qipm.from_cvxpy(problem), start={"x": np.full(5, (low + high) / 2)})
    assert np.allclose(run.x, np.full(5, high), atol=1e-6)
