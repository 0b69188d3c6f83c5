"""Extended precision, against exact truth and against theorems."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from helpers import EXAMPLES, SIX_CLASSES, small

import qipm
from qipm.utils import extended

EXACT = {
    "lo": {"m": 4, "n": 9, "degeneracy": "both"},
    "soco": {"m": 12, "cones": [3] * 8, "partition": SIX_CLASSES},
    "sdo": {"m": 5, "n": 4, "partition": {"B": 1, "T": 1, "N": 2}},
}


def exact(kind, **options):
    return qipm.generate(kind, **EXACT[kind] | options, exact=True, seed=0)


def exponent(trace, column):
    late = trace[trace["mu"] < trace["mu"].iloc[-1] ** 0.5]
    return np.polyfit(np.log(late["mu"]), np.log(late[column]), 1)[0]


def test_kernels_hold_to_full_precision():
    rng = np.random.default_rng(0)
    with extended.working_digits(80):
        A, B = (
            extended.widened(rng.standard_normal(shape)) / 3 for shape in ((2, 13, 12), (12, 11))
        )
        M = B.T @ B
        (values, V), (Q, R, order), L = (
            extended.eigh(M),
            extended.qr(B, pivoting=True),
            extended.cholesky(M),
        )
        errors = [extended.product(A, B) - A @ B, V * values @ V.T - M, Q @ R - B[:, order]]
        errors += [L @ L.T - M, B[:11].T @ extended.lu(B[:11])(B[0], "T") - B[0]]
        assert max(np.abs(each).max() for each in errors) < 1e-75


@pytest.mark.parametrize("kind", EXACT)
@pytest.mark.parametrize(
    "options",
    [{}, {"direction": "hkm", "variant": "homogeneous"}, {"system": "augmented"}],
    ids=str,
)
def test_a_gap_of_1e_40_by_the_same_steps(kind, options):
    instance = exact(kind)
    result = qipm.solve(instance, digits=100, tol=1e-40, **options)
    assert result.status == "optimal" and max(result.errors) <= 1e-40
    assert result.trace["objective_error"].iloc[-1] < 1e-39
    assert result.trace["distance_to_optimum"].iloc[-1] < (1e-38 if kind == "lo" else 1e-9)
    assert result.partition.sets == instance.partition.sets
    double = qipm.solve(instance, **options)
    assert np.allclose(result.trace["mu"][:3], double.trace["mu"][:3], rtol=1e-7)
    assert extended.digits_of(pickle.loads(pickle.dumps(result)).point.x) == 100


@pytest.mark.parametrize(
    "options",
    [
        {"method": "short-step"},
        {"method": "long-step", "backend": "noisy", "system": "oss", "direction": "aho"},
        {"backend": "cg", "variant": "infeasible"},
        {"start_options": {"mu": 1e-3, "centrality": 0.5}},
    ],
    ids=str,
)
def test_every_part_takes_digits(options):
    instance = qipm.generate("soco", 2, cones=[3, 1], exact=True, seed=0)
    result = qipm.solve(instance, digits=60, tol=1e-22, **options)
    assert result.status == "optimal" and result.trace["objective_error"].iloc[-1] < 1e-21


def test_a_files_decimals_enter_in_full(tmp_path):
    (path := tmp_path / "a.lp").write_text("min\n x\nst\n 0.3 x >= 0.1\nend\n")
    x = qipm.solve(qipm.read(path), digits=60, tol=1e-30).point.x[0]
    with extended.working_digits(60):
        assert abs(3 * x - 1) < 1e-29


def test_rays_and_free_variables():
    for status in ("primal_infeasible", "dual_infeasible"):
        assert qipm.solve(small("lo", status=status), digits=40).status == status
    disc = qipm.solve(qipm.read(EXAMPLES / "disc.cbf"), digits=60, tol=1e-25)
    assert disc.status == "optimal" and disc.objective == pytest.approx(1 - 8**0.5, abs=1e-14)


def test_the_result_says_what_precision_lacks():
    assert "known optimum is accurate only" in qipm.solve(small("lo"), digits=50, tol=1e-20).message
    assert "accurate only" not in qipm.solve(exact("lo"), digits=50, tol=1e-20).message
    assert "digits=90" in qipm.solve(small("sdo"), tol=1e-40).message
    for options, words in (
        ({"digits": 30, "tol": 1e-40}, "digits=90"),
        ({"digits": 50, "backend": "hhl"}, "double precision only"),
    ):
        with pytest.raises(qipm.InputError, match=words):
            qipm.solve(small("lo"), **options)
    with pytest.raises(qipm.InputError, match="days"):
        qipm.solve(qipm.generate("lo", 9000, 18000, density=2e-4, seed=0), digits=100)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_exponent_halves_with_each_singularity_degree(degree):
    instance = qipm.generate("sdo", 7, 5, singularity_degree=degree, seed=0)
    trace = qipm.solve(instance, digits=70, tol=1e-24, method="mty", direction="aho").trace
    assert exponent(trace, "distance_to_optimum") == pytest.approx(2.0 ** (1 - degree), abs=0.03)


def test_condition_numbers_are_true_or_flagged():
    instance, options = exact("lo", degeneracy="primal"), {"method": "long-step", "trace": "full"}
    true = qipm.solve(instance, digits=100, tol=1e-30, **options).trace
    assert true["cond"].max() > 1e50 and not true["cond_beyond_precision"].any()
    assert exponent(true, "cond") == pytest.approx(-2, abs=0.01)
    double = qipm.solve(instance, tol=1e-10, **options).trace
    assert double["cond"].max() > 1e20
    assert np.allclose(double["cond"], true["cond"][: len(double)], rtol=0.01)
    rootless = qipm.solve(instance, tol=1e-10, system="augmented", **options).trace
    assert rootless["cond_beyond_precision"].iloc[-1] and not rootless["cond_beyond_precision"][0]


def test_mty_converges_quadratically():
    trace = qipm.solve(exact("lo"), method="mty", digits=200, tol=1e-80, metrics=["order"]).trace
    assert trace["order"].dropna().iloc[-1] == pytest.approx(2, abs=0.05)
    assert qipm.solve(exact("lo"), method="mty", tol=1e-15).trace["step"][1::2].max() > 1 - 5e-7


def test_long_and_winding_doubles_the_iterations():
    counts = []
    for r in (2, 3, 4):
        instance = qipm.family("long-and-winding", r=r, t=1e100)
        result = qipm.solve(instance, method="mty", digits=400)
        assert instance.verify().ok and result.status == "optimal" and abs(result.objective) < 1e-8
        counts.append(result.iterations)
    assert all(later > 1.75 * earlier for earlier, later in pairwise(counts))


def test_klee_mintys_redundant_copies_bend_the_path():
    plain, bent = (qipm.family("klee-minty", n=2, copies=[0, k], shifts=2.0) for k in (0, 200))
    assert plain.verify().ok and bent.verify().ok and bent.exact_objective == 0
    centres = [qipm.central_point(each, 1e4).y[1] for each in (plain, bent)]
    assert centres[0] == pytest.approx(0.5, abs=1e-3) and centres[1] > 0.9


@pytest.mark.parametrize("kind", ["lo", "sdo"])
def test_the_path_at_extreme_mu(kind):
    instance, mus = small(kind), [1e-6, 1, 1e12, 1e20]
    for mu, point in zip(mus, qipm.central_path(instance, mus)):
        assert point.x @ point.s == pytest.approx(mu * instance.problem.rank, rel=1e-4)
    (point,) = qipm.central_path(instance, [1e-25], digits=70)
    assert max(instance.problem.errors(point)) < 1e-23
    with pytest.raises(qipm.InputError, match="1 of 2") as caught:
        qipm.central_path(small("sdo"), [1, 1e-40])
    assert list(caught.value.points) == [1]


@pytest.mark.parametrize("backend", ["lu", "cg", "lsqr", "minres"])
@pytest.mark.parametrize(("a", "b"), [(1e-170, 1e-170), (1, 1e-170), (1e170, 1e170)])
def test_norms_neither_overflow_nor_underflow(backend, a, b):
    found = qipm.solve_linear(a * np.array([[2, 1], [1, 3]]), b * np.array([3, 4]), backend=backend)
    assert np.allclose(found.x * a / b, 1)


def test_studies_and_certify_take_digits(tmp_path):
    study = {"instances": [{"kind": "lo", "m": 3, "n": 7, "exact": True}]}
    study["solvers"] = [{"digits": 70, "tol": 1e-30}]
    (row,) = qipm.run_study(study, tmp_path, report=False).runs.itertuples()
    assert row.status == "optimal" and row.solved and 0 < row.distance_to_optimum < 1e-28
    assert qipm.certify(qipm.read(EXAMPLES / "workshop.mps"), digits=40).exact_objective == 73
