"""Every method on a quadratic objective, and no path on which Q is lost."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import clarabel
from scipy.optimize import minimize

import qipm
from qipm.experiments.score import Truth, judge
from qipm.experiments.solvers import PEERS, solver_of
from qipm.utils.clock import Clock
from qipm.utils.linalg import dense

METHODS = ["mehrotra", "long-step", "mty", "short-step"]
VARIANTS = ["feasible", "infeasible", "homogeneous", "ye-todd-mizuno"]
SYSTEMS = ["normal", "augmented", "oss", "full"]
QO = qipm.generate("qo", 4, 10, cond=3, seed=0)


def assert_found(run, instance, tol=1e-6):
    problem, x = instance.problem, run.point.x
    assert run.status == "optimal", run
    value = problem.c @ x + x @ problem.Q @ x / 2
    assert abs(value - instance.objective) <= tol and abs(run.objective - value) <= 1e-12
    assert np.abs(x - instance.optimal.x).max() <= 100 * tol


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_rule_and_variant_takes_the_same_steps_on_every_system(method, variant):
    runs = [
        qipm.solve(QO, method=method, variant=variant, system=name)
        for name in (*SYSTEMS, "bordered")
    ]
    for run in runs:
        assert_found(run, QO)
        assert np.allclose(run.trace["mu"][:2], runs[0].trace["mu"][:2], rtol=1e-6)
    if variant == "feasible":
        assert max(run.trace["dual_residual"].max() for run in runs) < 1e-9


@pytest.mark.parametrize("direction", ["nt", "hkm", "aho"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_curved_cones(direction, system):
    blocks = [("soc", 3), ("nonneg", 2), ("psd", 3)]
    instance = qipm.generate("mixed", 4, blocks=blocks, rank_q=5, seed=0)
    assert_found(qipm.solve(instance, direction=direction, system=system), instance, 1e-5)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    "backend",
    ["cholesky", "ldl", "lu", "cg", "minres", "lsqr", "noisy", "hhl", "qsvt", "reflection"],
)
def test_every_backend(backend, sparse):
    instance = qipm.generate("qo", 4, 10, density=0.4, seed=0) if sparse else QO
    options = {"engine": "emulator"} if backend in ("hhl", "qsvt", "reflection") else None
    assert_found(qipm.solve(instance, backend=backend, backend_options=options), instance)


def test_an_error_in_oss_leaves_both_feasibilities_and_a_placebo_fails():
    run = qipm.solve(QO, method="long-step", system="oss", backend="noisy")
    assert run.trace[["primal_residual", "dual_residual"]].max().max() < 1e-13
    assert qipm.solve(QO, system="oss", backend="placebo").status != "optimal"


@pytest.mark.parametrize("system", SYSTEMS)
def test_digits(system):
    instance = qipm.generate("qo", 3, 7, partition={"T": 1}, exact=True, seed=0)
    run = qipm.solve(instance, digits=80, tol=1e-30, system=system)
    assert run.status == "optimal" and run.against_truth()["objective_error"] < 1e-29
    assert run.partition.sets == instance.partition.sets


@pytest.mark.parametrize("in_T", [0, 1, 6])
def test_what_t_does_to_the_rates(in_T):
    instance = qipm.generate("qo", 15, 40, rank_q=20, partition={"T": in_T}, seed=0)
    trace = qipm.solve(instance, method="long-step", system="oss", tol=1e-11, trace="full").trace
    late = trace[trace["mu"].between(1e-10, 1e-5)]
    distance, cond = (
        np.polyfit(np.log(late["mu"]), np.log(late[k]), 1)[0]
        for k in ("distance_to_optimum", "cond")
    )
    assert (distance, cond) == pytest.approx((0.5, -0.5) if in_T else (1, 0), abs=0.1)
    run = qipm.solve(instance, mode="tuned", tol=1e-10)
    ratio = run.trace["mu"].iloc[-1] / run.trace["mu"].iloc[-2]
    assert ratio == pytest.approx((3 / 8) ** 2, abs=0.02) if in_T else ratio < 0.01
    assert run.partition.sets == instance.partition.sets and late["partition_correct"].iloc[-1] == 1


@pytest.mark.parametrize(
    "options",
    [
        {"refine": "restart"},
        {"refine": True},
        {"start": "central"},
        {"start": "mehrotra"},
        {"presolve": True},
        {"equilibrate": True},
        {"primal_regularization": 1e-6, "dual_regularization": "mu"},
        {"costs": True},
        {"costs": True, "system": "normal"},
        {"preconditioner": "incomplete-cholesky", "backend": "cg"},
        {"preconditioner": "rows"},
        {"metrics": ["total_curvature"]},
    ],
    ids=str,
)
def test_other_options(options):
    assert_found(qipm.solve(QO, **options), QO)


@pytest.mark.parametrize(
    "options",
    [
        {"system": "mnes"},
        {"preconditioner": "basis"},
        {"form": "dual"},
        {"mixed_precision": True},
    ],
    ids=str,
)
def test_what_cannot_take_a_q_says_so(options):
    with pytest.raises(qipm.InputError, match="quadratic objective"):
        qipm.solve(QO.problem, **options)


def test_a_warm_start_saves_iterations():
    nearby = qipm.perturb(QO, 1e-4)
    warm = qipm.solve(nearby, start=qipm.solve(QO), method="long-step")
    assert_found(warm, nearby)
    assert warm.iterations < qipm.solve(nearby, method="long-step").iterations


@pytest.mark.parametrize("variant", [None, "homogeneous", "ye-todd-mizuno"])
@pytest.mark.parametrize("digits", [None, 40])
def test_a_ray_of_the_linear_part_that_q_bounds(variant, digits):
    def status(Q):
        problem = qipm.Problem([[1, -1, 1]], [1], [-1, 0, 1], [("nonneg", 3)], Q)
        return qipm.solve(problem, variant=variant, digits=digits).status

    along, across = np.outer([1, -1, 0], [1, -1, 0]), np.diag([0, 1e-4, 0])
    assert [*map(status, (None, along, across))] == ["dual_infeasible"] * 2 + ["optimal"]


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_a_q_that_is_not_convex_is_refused_with_its_eigenvalue(store):
    for Q, value in (
        ([[1, 2], [2, 1]], "-1"),
        ([[1e12, 0], [0, -0.5]], "-0.5"),
        ([[0, 3], [3, 0]], "-3"),
    ):
        with pytest.raises(qipm.InputError, match=f"not convex.*eigenvalue {value},"):
            qipm.Problem([[1, 1]], [1], [0, 0], [("nonneg", 2)], store(Q))
    with pytest.raises(qipm.InputError, match="not concave"):
        qipm.from_linprog([1], Q=store([[2]]), maximize=True)
    with pytest.raises(qipm.InputError, match="symmetric"):
        qipm.from_linprog([1, 1], Q=store([[2, 1], [0, 2]]))
    chain = sp.diags_array([-1.0, 1.9, -1.0], offsets=[-1, 0, 1], shape=(900, 900))
    with pytest.raises(qipm.InputError, match=r"eigenvalue -0\.1,"):
        qipm.from_linprog(np.ones(900), Q=chain)


def random_model(seed, far=1e9):
    """With every kind of bound, and with what presolve looks for. SciPy gives its optimal value."""
    rng = np.random.default_rng(seed)
    n, sense = int(rng.integers(3, 7)), int(rng.choice([1, -1]))
    G = rng.integers(-2, 3, (n, n)) * (rng.random(n) < 0.8) + np.diag(np.arange(n) == 0) * 3
    inside, A = rng.integers(-2, 3, n), rng.integers(-2, 3, (4, n)) * (rng.random((4, n)) < 0.6)
    ends = np.array([[-np.inf, np.inf], [-1, np.inf], [-np.inf, 2], [-1, 1], [0, 0], [-far, 1]])
    bounds = ends[rng.integers(len(ends), size=n)] + inside[:, None]
    Q, c = G.T @ G, G.T @ rng.integers(-9, 10, n)  # which keeps it bounded
    A_ub, A_eq = np.split(A, [3])
    b_ub, b_eq = A_ub @ inside + rng.integers(1, 3, 3), A_eq @ inside
    rows = [{"type": "ineq", "fun": lambda x: b_ub - A_ub @ x, "jac": lambda x: -A_ub}]
    if A_eq.any():
        rows.append({"type": "eq", "fun": lambda x: b_eq - A_eq @ x, "jac": lambda x: -A_eq})
    found = minimize(
        lambda x: (c @ x + x @ Q @ x / 2, c + Q @ x),
        inside,
        jac=True,
        method="SLSQP",
        bounds=np.where(np.abs(bounds) > 1e8, None, bounds),
        constraints=rows,
        tol=1e-13,
    )
    instance = qipm.from_linprog(
        sense * c, A_ub, b_ub, A_eq, b_eq, bounds, Q=sense * Q, maximize=sense < 0
    )
    return instance, sense * found.fun


@pytest.mark.parametrize("seed", range(30))
def test_no_path_loses_q(seed, tmp_path):
    """Each gives the value with Q, or refuses it by name."""
    instance, value = random_model(seed)
    offset, paths = instance.form.objective(qipm.Point(*np.zeros((3, instance.problem.n)))), {}
    for suffix in (".qps", ".mps.gz", ".lp", ".npz", ".cbf", ".dat-s", ".mat"):

        def by_file(path=tmp_path / f"p{suffix}"):
            qipm.write(instance, path)
            return qipm.solve(qipm.read(path)).objective

        paths[suffix] = by_file
    for options in (
        {},
        {"presolve": False},
        {"method": "long-step"},
        {"variant": "homogeneous"},
        {"digits": 40},
        {"form": "dual"},
        {"system": "normal"},
    ):
        paths[str(options)] = lambda options=options: qipm.solve(instance, **options).objective
    for data in ("A", "b", "c"):
        moved = qipm.perturb(instance, 0, data=data)
        if instance.form.offset < 1e6:
            paths[data] = lambda moved=moved: (
                offset + instance.form.sign * qipm.solve(moved).objective
            )
    paths["pickle"] = lambda: qipm.solve(pickle.loads(pickle.dumps(instance))).objective
    paths["certify"] = lambda: qipm.certify(instance).objective
    for name, path in paths.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                assert path() == pytest.approx(value, rel=1e-5, abs=1e-5), name
        except qipm.InputError as error:
            assert "quadratic objective" in str(error), name
    run, model = qipm.solve(instance), instance.model
    duals, reduced = (
        np.array([*v.values()]) for v in (run.solution.duals, run.solution.reduced_costs)
    )
    assert np.allclose(model.c + model.Q @ run.x, model.A.T @ duals + reduced)
    assert np.allclose(reduced, model.sense * run.answer.z, atol=1e-5)


@pytest.mark.parametrize("peer", [*PEERS, "own"])
def test_every_peer_takes_q_or_refuses(peer):
    def own(problem):
        return clarabel(problem).point

    instance, value = random_model(3, far=10)
    solver = solver_of({"peer": own if peer == "own" else peer, "tol": 1e-8})
    if peer in ("sdpa", "qics"):
        with pytest.raises(qipm.QipmError, match="does not solve qo"):
            solver.run(QO, 0, Clock())
        return
    for each, wanted in ((QO, QO.objective), (instance, value)):
        found = (
            qipm.score(each, solver.run(each, 0, Clock()).answer)
            if peer == "own"
            else judge(each, solver.run(each, 0, Clock()).answer, 1e-7, Truth.of(each))
        )
        assert found.solved and found.objective == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"form": "dual"}, {"system": "normal", "dual_regularization": 1e-9}], ids=str
)
def test_cvxpy_passes_q_on_as_it_is_unless_the_options_need_a_cone(options):
    import cvxpy as cp

    x, P = cp.Variable(3), np.array([[4, 1, 0], [1, 2, 0], [0, 0, 1.0]])
    limit = cp.sum(x) <= 1
    problem = cp.Problem(
        cp.Maximize(7 + 5 * cp.sum(x) - cp.quad_form(x, P) - cp.square(x[2] - 1)), [limit, x >= 0]
    )
    value, wanted, rate = problem.solve(solver="CLARABEL"), x.value, limit.dual_value
    assert problem.solve(solver=qipm.cvxpy_solver(), **options) == pytest.approx(value, abs=1e-6)
    assert np.allclose([*x.value, limit.dual_value], [*wanted, rate], atol=1e-3)
    assert problem.solver_stats.extra_stats.instance.problem.kind == ("soco" if options else "qo")
    run = qipm.solve(qipm.from_cvxpy(problem), start=[0.2, 0.2, 0.2])
    assert run.objective == pytest.approx(value, abs=1e-6) and np.allclose(run.path[0], 0.2)


HEAD = "NAME q\nROWS\n N cost\n L r\nCOLUMNS\n x cost 1 r 1\n y r 1\nRHS\n RHS r 4\n"
ROWS = "\nSubject To\n r: x + y <= 4\nEnd"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.qps", HEAD + "QUADOBJ\n x x 8\n x y 2\n y y 10\nENDATA"),
        ("a.qps", HEAD + "QSECTION cost\n x x 8\n y x 2\n y y 10\nENDATA"),
        ("a.mps", HEAD + "QMATRIX\n x x 8\n x y 2\n y x 2\n y y 10\nENDATA"),
        ("a.lp", "Minimize\n x + [ 8 x^2 + 4 x * y + 10 y ^ 2 ] / 2" + ROWS),
        ("a.lp", "Minimize\n c: [8 x*x + x*y + 3 y*x\n + 10 y*y]/2 + x" + ROWS),
        ("a.lp", "Minimize\n x - [ -8 x ^2 - 4 x * y ]/2 + [ +10 y^2]/ 2" + ROWS),
    ],
)
def test_each_way_to_write_q(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    model = qipm.read(tmp_path / name).model
    assert dense(model.Q).tolist() == [[8, 2], [2, 10]] and model.c.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.qps", HEAD + "QUADOBJ\n x y 2\n y x 2\nENDATA", "only QMATRIX"),
        ("a.qps", HEAD + "QMATRIX\n x x 8\n x y 2\n y y 10\nENDATA", "not symmetric"),
        ("a.qps", HEAD + "QCMATRIX r\n x x 8\nENDATA", "quadratic constraint"),
        ("a.qps", HEAD + "QSECTION r\n x x 8\nENDATA", "quadratic constraint"),
        ("a.qps", HEAD + "QUADOBJ\n x z 8\nENDATA", "unknown column"),
        ("a.qps", HEAD + "QUADOBJ\n x x -8\nENDATA", "eigenvalue -8"),
        ("a.qps", HEAD + "ENDATA\nQUADOBJ\n x x 8", "after ENDATA"),
        ("a.lp", "Minimize\n x + [ x^2 ]" + ROWS, "halved"),
        ("a.lp", "Minimize\n x^2" + ROWS, "brackets"),
        ("a.lp", "Minimize\n [ x^3 ] / 2" + ROWS, "power 2"),
        ("a.lp", "Minimize\n [ x ] / 2" + ROWS, "quadratic"),
        ("a.lp", "Minimize\n x\nSubject To\n [ x^2 ] <= 1\nEnd", "quadratic constraint"),
    ],
)
def test_each_way_not_to(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(qipm.FormatError, match=cause):
        qipm.read(tmp_path / name)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_highs_reads_the_q_that_we_write(suffix, tmp_path):
    import highspy

    qipm.write(QO, path := tmp_path / f"p{suffix}", solution=True)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(QO.objective, abs=1e-6)
    assert qipm.read(path).partition.sets == QO.partition.sets


def test_the_picture_has_level_curves_and_a_chosen_start():
    qo = qipm.from_linprog([-2, -5], [[1, 1]], [3], Q=[[2, 0], [0, 2]])
    run = qipm.solve(qo, start=[0.3, 0.4], method="long-step")
    ax = qipm.plots.path(run, neighbourhood=True)
    assert np.allclose(run.x, [0.75, 2.25], atol=1e-6) and run.settings["variant"] == "feasible"
    assert "level curves" in [each.get_text() for each in ax.get_legend().get_texts()]


def test_the_objective_of_a_run_with_digits_is_rounded_last():
    instance = qipm.from_linprog([-1, 0], Q=[[1, -1], [-1, 1 + 1e-12]])
    result = qipm.solve(instance, digits=50, tol=1e-30)
    assert result.objective == pytest.approx(-(1e12 + 1) / 2, rel=1e-14)


@pytest.mark.parametrize("suffix", ["lp", "qps", "npz"])
def test_a_file_keeps_the_digits_of_q(tmp_path, suffix):
    """Rounded, this Q is singular and the problem unbounded."""
    terms = "x^2 - 2.00000000000000000000 x * y + 1.00000000000000000001 y^2"
    (tmp_path / "a.lp").write_text(f"min\n -x - y + [{terms}]/2\nst\n x + y >= 0\nend")
    qipm.write(qipm.read(tmp_path / "a.lp"), tmp_path / f"b.{suffix}")
    result = qipm.solve(qipm.read(tmp_path / f"b.{suffix}"), digits=90, tol=1e-20)
    assert result.status == "optimal" and result.objective == pytest.approx(-2e20)


def test_a_q_that_is_barely_indefinite_is_not_taken_in_silence():
    with pytest.warns(qipm.QipmWarning, match="indefinite by less than 1e-09"):
        qipm.from_linprog([0, 0], Q=[[1, -1 - 5e-10], [-1 - 5e-10, 1]], bounds=(0, 1e6))
    with pytest.raises(qipm.InputError, match="variable 0 has a product in Q and no square"):
        qipm.from_linprog([0, 0], Q=[[0, 1e-12], [1e-12, 1]])


def test_a_list_of_eigenvalues_is_one_value_in_a_study(tmp_path):
    study = {"instances": {"kind": "qo", "m": 3, "n": 8, "spectrum_q": [3, 2, 1]}}
    assert list(qipm.run_study(study, tmp_path, workers=1, progress=False).runs["solved"]) == [True]
    Q = qipm.generate("qo", 5, 12, spectrum_q=3, seed=0).problem.Q
    assert np.linalg.eigvalsh(Q)[-2:] == pytest.approx([0, 3], abs=1e-12)


def test_a_solution_file_with_t_passes_verification(tmp_path):
    written = qipm.generate("qo", 5, 12, partition={"T": 2}, seed=0)
    qipm.write(written, tmp_path / "a.qps", solution=True)
    found = qipm.read(tmp_path / "a.qps")
    assert found.partition.counts["T"] == 2 and found.verify().ok
    assert "without the witnesses" in str(found.verify())
