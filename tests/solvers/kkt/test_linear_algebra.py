"""Newton systems, preconditioners and classical backends."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import SMALL, assert_solved, conditioned, small
from numpy.testing import assert_allclose

import qipm
from qipm.cones import cone_of
from qipm.solvers.backends import direct, sparse
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.kkt.refinement import refine
from qipm.solvers.kkt.systems import Target
from qipm.solvers.kkt.systems.schur import Schur
from qipm.utils.linalg import dense, symmetric

CLASSICAL = ["cholesky", "ldl", "lu", "cg", "minres", "lsqr", "noisy"]


def applies(kind, direction, system, preconditioner, backend):
    nonsymmetric = system == "oss" or (direction == "aho" and kind != "lo")
    if (system == "mnes" or preconditioner == "basis") and (
        kind != "lo" or system in ("augmented", "bordered")
    ):
        return False
    if nonsymmetric:
        return backend in ("lu", "lsqr", "noisy") and system != "bordered"
    return system in ("normal", "mnes") or backend not in ("cholesky", "cg")


@pytest.mark.parametrize("backend", CLASSICAL)
@pytest.mark.parametrize("system", ["normal", "augmented", "oss", "mnes", "bordered"])
@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
def test_every_combination_solves_or_is_refused_with_a_reason(kind, system, backend):
    instance, directions = small(kind), ["nt"] if kind == "lo" else ["nt", "hkm", "aho"]
    for direction, preconditioner in itertools.product(directions, ["none", "diagonal", "basis"]):
        options = {
            "direction": direction,
            "system": system,
            "preconditioner": preconditioner,
            "backend": backend,
        }
        if not applies(kind, **options):
            with pytest.raises(qipm.InputError, match="; use "):
                qipm.solve(instance, **options)
        elif (
            system == "mnes"
            and preconditioner == "none"
            and backend not in ("cholesky", "ldl", "lu")
        ):
            # With its first basis kept, cond passes 1e16: an inexact backend gets part of the way.
            assert_solved(qipm.solve(instance, **options, tol=1e-3), instance, 1e-3)
        elif system == "augmented" and backend in ("minres", "lsqr", "noisy"):
            # Its cond grows as 1/μ², so rounding decides how far an inexact backend gets.
            assert_solved(qipm.solve(instance, **options, tol=1e-5), instance, 1e-5)
            result = qipm.solve(instance, **options)
            assert result.status in ("optimal", "inaccurate", "backend_limit")
            if result.status == "optimal":
                assert_solved(result, instance)
        else:
            assert_solved(qipm.solve(instance, **options), instance)


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("variant", ["infeasible", "homogeneous"])
def test_all_systems_take_the_same_step(kind, variant):
    systems = ["normal", "augmented", "oss", "bordered"] + ["mnes"] * (kind == "lo")
    options = {"variant": variant, "max_iter": 2, "keep_iterates": True}
    first, *others = (
        qipm.solve(small(kind), system=each, **options).iterates[2] for each in systems
    )
    for point in others:
        assert_allclose(
            np.r_[point.x, point.y, point.s], np.r_[first.x, first.y, first.s], atol=1e-7
        )


@pytest.mark.parametrize(
    ("kind", "system"), [("lo", "oss"), ("lo", "mnes"), ("soco", "oss"), ("sdo", "oss")]
)
def test_noise_leaves_oss_and_mnes_feasible_but_not_normal(kind, system):
    options = {"method": "long-step", "backend": "noisy", "backend_options": {"error": 0.05}}
    options["preconditioner"] = "basis" if system == "mnes" else "none"
    result = qipm.solve(instance := small(kind), system=system, **options)
    assert_solved(result, instance)
    trace = result.trace.iloc[1:]
    assert trace[["primal_residual", "dual_residual"]].max().max() < 1e-10
    assert_allclose(trace["backend_error"], 0.05, rtol=0.3)
    assert (trace["solve_error"] <= trace["solve_tolerance"]).all()
    assert qipm.solve(instance, system="normal", **options).trace["primal_residual"].max() > 1e-5


def test_inexact_solves_are_cheaper_than_exact_ones():
    instance = qipm.generate("lo", 100, 400, degeneracy="dual", seed=0)  # CG converges linearly
    loose, tight = (
        qipm.solve(instance, method="long-step", backend="cg", inexact=flag)
        for flag in (True, False)
    )
    assert loose.cost["products"] < 0.8 * tight.cost["products"]
    assert tight.trace["primal_residual"].max() < 1e-11 < loose.trace["primal_residual"].max()


def test_the_placebo_needs_the_basis_preconditioner():
    instance, options = small("lo"), {"backend": "placebo", "method": "long-step"}
    assert_solved(qipm.solve(instance, system="mnes", preconditioner="basis", **options), instance)
    assert qipm.solve(instance, system="oss", **options).status == "backend_limit"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda M, r: 1 / 0, "raised ZeroDivisionError"),
        (lambda M, r: r * np.nan, "returned NaN"),
        (lambda M, r: r[1:], "returned 5 numbers instead of 6"),
        (lambda M, r: np.ones(len(r)), "cannot reach the accuracy"),
    ],
)
def test_a_failing_backend_keeps_the_best_iterate_and_the_trace(fault, message):
    calls = itertools.count()
    result = qipm.solve(
        small("lo"), backend=lambda M, r: (np.linalg.solve if next(calls) < 4 else fault)(M, r)
    )
    assert result.status == "backend_limit" and message in result.message
    worst = result.trace[["gap", "primal_residual", "dual_residual"]].max(axis=1)
    assert len(worst) >= 3 and max(result.errors) == worst.min() < worst[0]


@pytest.mark.parametrize("backend", [*CLASSICAL, "hhl", "qsvt", np.linalg.solve])
def test_conformance(backend):
    assert qipm.check_backend(backend).ok


def test_conformance_catches_bad_backends():
    class Vandal:
        def prepare(self, matrix):
            inverse = np.linalg.inv(matrix)
            matrix[:] = 0
            return lambda rhs, tol: inverse @ rhs

    for backend in ("placebo", Vandal(), lambda M, r: np.linalg.solve(M.T, r)):
        assert not qipm.check_backend(backend).ok


def test_solve_linear_measures_the_residual():
    M, b = conditioned(30, 100)
    found = qipm.solve_linear(M, b, backend="cg", tol=1e-3)
    assert (
        1e-6 < found.residual == pytest.approx(np.linalg.norm(M @ found.x - b) / np.linalg.norm(b))
    )
    assert found.residual <= 1e-3 and found.cost["products"] > 5
    assert qipm.solve_linear(M, b, backend="noisy", error=0.1).residual == pytest.approx(0.1)
    assert (
        qipm.solve_linear(M, b, backend="noisy", error=0.1, linear_refinement=20).residual <= 1e-8
    )


@pytest.mark.parametrize("kernel", ["qdldl", "supernodal", "cholmod"])
def test_sparse_kernels_refactor(kernel, monkeypatch):
    rng = np.random.default_rng(0)
    A = sp.random_array((400, 900), density=0.006, rng=rng)
    backend = direct.Cholesky(cholmod=True) if kernel == "cholmod" else direct.LDL()
    monkeypatch.setattr(sparse, "LARGE", 0 if kernel == "supernodal" else np.inf)
    for _ in range(3):
        M = A @ sp.diags_array(rng.uniform(1, 9, 900)) @ A.T + sp.eye_array(400)
        x = backend.prepare(sp.csc_array(sp.triu(M)))(np.ones(400), 0)
        assert_allclose(M @ x, 1)


@pytest.mark.parametrize("direction", ["nt", "hkm", "aho"])
@pytest.mark.parametrize(
    "blocks",
    [
        [("nonneg", 900)],
        [("soc", 3)] * 200 + [("nonneg", 30), ("soc", 80), ("soc", 80)],
        [("psd", 3)] * 40 + [("psd", 25), ("psd", 25)],
        [("psd", 60)],
    ],
    ids=["lo", "soco", "blocks", "large block"],
)
@pytest.mark.parametrize("full_rows", [0, 5])
def test_each_schur_formula_agrees_with_the_definition(blocks, direction, full_rows):
    cone, rng = cone_of(blocks), np.random.default_rng(0)
    A = sp.random_array((150, cone.dim), density=3 / cone.dim, rng=rng).toarray()
    A[10 : 10 + full_rows] = rng.standard_normal((full_rows, cone.dim))
    if blocks == [("psd", 60)]:
        A[:12] = qipm.svec(np.ones((60, 60))) * (np.arange(12) == 3)[:, None]
    schur = Schur(sp.csr_array(A), cone, direction, None)
    for _ in range(2):
        x, s = (cone.compose(rng.uniform(0.5, 2, cone.rank), cone.random_frame(rng)) for _ in "xs")
        scaling = cone.scaling(x, s, direction)
        M = schur(scaling, np.zeros(0))
        assert_allclose(
            dense(symmetric(M) if schur.symmetric else M), A @ scaling.H(A).T, atol=1e-9
        )


def test_tall_columns_go_through_blas_by_themselves(monkeypatch):
    monkeypatch.setattr("qipm.solvers.kkt.systems.schur.MAX_PAIRS", 5000)
    monkeypatch.setattr("qipm.solvers.kkt.systems.schur.SHORT_PAIRS", 2000)
    cone, rng = cone_of([("nonneg", 900)]), np.random.default_rng(0)
    A = sp.random_array((400, 900), density=0.003, rng=rng).toarray()
    A[::4, [5, 70, 300]] = rng.standard_normal((100, 3))
    schur, h = Schur(sp.csr_array(A), cone, "nt", None), rng.uniform(0.5, 2, 900)
    M = schur(cone.scaling(h, np.ones(900), "nt"), np.zeros(0))
    assert schur.terms[0].columns.shape[1] == 3
    assert_allclose(dense(symmetric(M)), A * h @ A.T, atol=1e-12)


def test_single_precision_is_recorded_can_be_switched_off_and_stays_inside_the_run():
    instance = qipm.generate("lo", 330, 500, seed=0)
    mixed, double = (qipm.solve(instance, mixed_precision=flag) for flag in (None, False))
    assert_solved(mixed, instance)
    assert mixed.trace["single_precision"][1] == 1 and mixed.trace["backend_error"][1] > 1e-9
    assert "single_precision" not in double.trace and double.trace["backend_error"][1] < 1e-12
    A, start = instance.problem.A, instance.interior
    assert_allclose(qipm.newton_system(instance)[0], A * start.x / start.s @ A.T, atol=1e-13)


def test_a_factor_that_would_take_hours_is_refused(monkeypatch):
    instance = qipm.generate("lo", 1500, 3000, density=10 / 3000, seed=0)
    assert qipm.solve(instance).status == "optimal"
    monkeypatch.setattr("qipm.solvers.backends.sparse.LONGEST", 1e-4)
    refused = qipm.solve(instance)
    assert (refused.status, refused.iterations) == ("backend_limit", 0)
    assert "backend='cg'" in refused.message
    assert qipm.solve(instance, backend_options={"patient": True}).status == "optimal"


@pytest.mark.parametrize(("fault", "solves"), [("rounding", 1), ("weak", 6)])
def test_refinement_gives_up_at_once_at_rounding_but_bears_with_slow_rounds(fault, solves):
    rng, calls, rhs = np.random.default_rng(0), [], np.ones(50)

    def residual(d, target):  # of x = rhs
        noise = 1e-12 * rng.standard_normal(50) * (fault == "rounding")
        return -d.x if target.primal is None else target.primal - d.x + noise

    def solve(r, target, tol):
        calls.append(tol)
        x = r if fault == "rounding" else r * (np.arange(50) == len(calls))
        return qipm.Point(x, x, x)

    equations = SimpleNamespace(
        space=SimpleNamespace(constants=CONSTANTS),
        single=False,
        residual=residual,
        correction=lambda r: (r, Target(r)),
    )
    limits = {"allowed": 1e-20, "rounds": 20, "exact": True}
    _, error = refine(equations, solve, Target(rhs), qipm.Point(*[0 * rhs] * 3), rhs, **limits)
    assert len(calls) == solves and error < (1e-10 if fault == "rounding" else 50**0.5)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("m", [70, 230])
def test_many_dense_rows_of_a_block_are_transformed_together(m, kind):
    cone, rng = cone_of([("psd", 50)]), np.random.default_rng(0)
    x, s = (cone.compose(np.geomspace(0.01, 1, 50), cone.random_frame(rng)) for _ in "xs")
    A, scaling = rng.standard_normal((m, cone.dim)), cone.scaling(x, s, "nt")
    M = Schur(A, cone, "nt", None)(scaling, np.zeros(0), single=kind is np.float32)
    exact = A @ scaling.H(A).T
    assert M.dtype == kind
    assert np.abs(symmetric(M) - exact).max() < 50 * np.finfo(kind).eps * exact.max()


def test_single_precision_leaves_out_only_columns_that_it_could_not_show():
    cone, rng = cone_of([("nonneg", 80)]), np.random.default_rng(0)
    A, x = rng.standard_normal((30, 80)), np.geomspace(1e-16, 1, 80)
    scaling, schur = cone.scaling(x, np.ones(80), "nt"), Schur(A, cone, "nt", None)
    for single, error in ((True, 1e-6), (False, 1e-14)):
        assert (
            np.abs(symmetric(schur(scaling, np.zeros(0), single)) - A * x @ A.T).max() < 9 * error
        )


def test_a_feasible_run_stays_feasible_in_single_precision():
    result = qipm.solve(qipm.generate("lo", 330, 500, seed=0))
    assert result.cost["single_precision"] > 3 and result.trace["primal_residual"].max() < 1e-10


def test_single_precision_does_not_hold_up_a_problem_with_no_cost():
    problem = qipm.generate("lo", 330, 500, seed=0).problem
    idle = qipm.Problem(problem.A, problem.b, 0 * problem.c, problem.blocks)
    mixed, double = (qipm.solve(idle, mixed_precision=flag) for flag in (True, False))
    assert mixed.status == "optimal" and mixed.iterations <= double.iterations + 1


def test_single_precision_is_given_up_before_it_fails_on_a_curved_cone(monkeypatch):
    from qipm.solvers.kkt.solver import KKTSolver

    formed, factorise = [], KKTSolver._factorise
    monkeypatch.setattr(KKTSolver, "_factorise", lambda kkt: formed.append(1) or factorise(kkt))
    results = [qipm.solve(qipm.generate("sdo", 300, 60, seed=seed).problem) for seed in range(4)]
    assert all(r.status == "optimal" and r.cost["single_precision"] >= 3 for r in results)
    assert len(formed) <= sum(r.iterations + 1 for r in results) + 1  # one is for the start


@pytest.mark.parametrize("variant", ["infeasible", "homogeneous", "ye-todd-mizuno"])
def test_newton_system_is_the_first_matrix_of_a_run(variant):
    problem, seen = small("lo").problem, []
    options = {"variant": variant, "system": "full", "presolve": False, "equilibrate": False}
    qipm.solve(
        problem, mode="plain", max_iter=1, callback=lambda at: seen.append(at.matrix), **options
    )
    np.testing.assert_allclose(qipm.newton_system(problem, **options)[0], seen[0])
