"""Each control holds of the returned data, or is refused."""

import numpy as np
import pytest
from helpers import SMALL, eigenvalues, small
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import qipm
from qipm.utils.linalg import dense


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize(
    "spectrum", ["geometric", "linear", "one_small", "one_large", "two_clusters"]
)
@pytest.mark.parametrize("cond", [1, 1e4, 1e8])
def test_condition_number(kind, spectrum, cond):
    instance = small(kind, cond=cond, spectrum=spectrum)
    assert np.linalg.cond(instance.problem.A) == pytest.approx(cond, rel=1e-6)
    assert max(instance.problem.errors(instance.interior)[1:]) <= 1e-10


def test_listed_spectrum():
    A = qipm.generate("lo", 3, 7, spectrum=[1, 5, 2], seed=0).problem.A
    assert_allclose(np.linalg.svd(A, compute_uv=False), [5, 2, 1])


@pytest.mark.parametrize("density", [0.03, 0.1, 0.6])
@pytest.mark.parametrize("cond", [10, 1e8])
def test_density_and_condition_number_hold_together(density, cond):
    instance = qipm.generate("lo", 50, 120, density=density, cond=cond, mu=2, seed=0)
    A, start = dense(instance.problem.A), instance.interior
    assert np.mean(A != 0) == pytest.approx(density, rel=0.1)
    assert np.linalg.cond(A) == pytest.approx(cond, rel=1e-6)
    assert_allclose(start.x * start.s, 2)
    assert max(instance.problem.errors(start)[1:]) <= 1e-10 and instance.verify().ok


@pytest.mark.parametrize(
    "options", [{"kind": "sdo", "n": 9, "partition": {"T": 2}}, {"kind": "soco", "n": 48}]
)
def test_sparse_cones(options):
    instance = qipm.generate(m=25, **options, density=0.25, seed=0)
    assert np.mean(dense(instance.problem.A) != 0) == pytest.approx(0.25, rel=0.1)
    assert instance.verify().ok


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize(
    "wanted",
    [
        {"norm_a": 7, "norm_b": 0.5, "norm_c": 30, "mu": 0.2},
        {"norm_b": 20, "norm_x": 2, "norm_c": 9, "norm_s": 3},
        {"mu": 1e-5, "centrality": 1.5, "spread": 1e3},
    ],
)
def test_norms_start_and_spread(kind, wanted):
    instance = small(kind, **wanted)
    problem, best, start = instance.problem, instance.optimal, instance.interior
    positive = [v[v > 1e-9] for v in (eigenvalues(problem, best.x), eigenvalues(problem, best.s))]
    measured = {"norm_a": norm(problem.A, 2), "norm_b": norm(problem.b), "norm_c": norm(problem.c)}
    measured |= {
        "norm_x": norm(best.x),
        "norm_s": norm(best.s),
        "mu": start.x @ start.s / problem.rank,
    }
    measured["spread"] = max(v.max() / v.min() for v in positive)
    measured["centrality"] = problem.cone.centrality(start.x, start.s)
    assert {name: measured[name] for name in wanted} == pytest.approx(wanted, rel=1e-6)
    assert instance.verify().ok


@pytest.mark.parametrize("shared", [True, False])
def test_shared_frame(shared):
    instance = small("sdo", shared_frame=shared)
    X0, S0, X = map(qipm.smat, (instance.interior.x, instance.interior.s, instance.optimal.x))
    assert (norm(X0 @ X - X @ X0) < 1e-12) == shared
    assert_allclose(X0 @ S0, np.eye(4), atol=1e-12)


@pytest.mark.parametrize(
    ("degeneracy", "many_x", "many_y"),
    [("unique", 0, 0), ("primal", 0, 1), ("dual", 1, 0), ("both", 1, 1)],
)
def test_degeneracy(degeneracy, many_x, many_y):
    instance = small("lo", degeneracy=degeneracy)
    A_B = instance.problem.A[:, instance.optimal.x > 0]
    rank = np.linalg.matrix_rank(A_B, 1e-10)
    assert (rank < A_B.shape[1], rank < 6) == (many_x, many_y)


def test_distribution():
    options = {"kind": "lo", "m": 40, "n": 100, "seed": 0}
    for name, law in (("normal", stats.norm()), ("uniform", stats.uniform(-1, 2))):
        instance = qipm.generate(**options, distribution=name)
        assert (
            stats.kstest(instance.problem.A.ravel(), law.cdf).pvalue > 0.01 and instance.verify().ok
        )
    A = qipm.generate(**options, distribution="sign", density=0.2).problem.A
    assert set(A.data) == {-1, 1} and A.nnz == 800


def test_explicit_sets_and_block_diagonal_form():
    sets = {"B": [0, 3], "N": [1, 2, 4]}
    assert np.flatnonzero(qipm.generate("lo", 2, 5, partition=sets).optimal.x).tolist() == [0, 3]
    instance = qipm.generate("sdo", 4, 5, algorithm=5, partition={"B": 2, "T": 1, "N": 2}, seed=0)
    X, S = qipm.smat(instance.optimal.x), qipm.smat(instance.optimal.s)
    assert not X[2:].any() and not S[:3].any() and X[0, 1] != 0 and not instance.partition.proved


def test_users_own_data_are_kept():
    A = np.random.default_rng(0).integers(-3, 4, (2, 5)).astype(float)
    own = {"x_star": [1, 2, 0, 0, 0], "s_star": [0, 0, 3, 0, 1], "y_star": [1, -1]}
    instance = qipm.generate(
        "lo", 2, 5, algorithm=3, A=A, **own, x0=[1] * 5, s0=[2] * 5, y0=[0, 1, 2]
    )
    assert instance.verify().ok and instance.partition.counts["T"] == 1
    assert_array_equal(instance.problem.A[:2, :5], A)
    assert_array_equal([instance.optimal.s[:5], instance.interior.s[:5]], [own["s_star"], [2] * 5])
    assert_array_equal(instance.interior.y, [0, 1, 2])
    for partition in (None, {"B": [1, 4], "N": [0, 2, 3]}):
        instance = qipm.generate("lo", 2, 5, A=A, partition=partition, seed=0)
        assert instance.verify().ok and np.array_equal(instance.problem.A, A)
    X = np.outer([1, 2, 3], [1, 2, 3])
    instance = qipm.generate("sdo", 3, 3, x_star=X, seed=0)
    assert_allclose(qipm.smat(instance.optimal.x), X)
    assert instance.verify().ok and instance.partition.counts == {"B": 1, "T": 0, "N": 2}


def test_simplified_borders():
    instance = qipm.generate("lo", 3, 7, algorithm=3, border="simplest", seed=0)
    start, best = instance.interior, instance.optimal
    assert_allclose(start.x, np.where(best.x > 0, best.x, 1))
    assert_allclose(start.s, np.where(best.s > 0, best.s, 1))
    assert qipm.generate("sdo", 4, 4, algorithm=6, border="simple", seed=0).verify().ok


@pytest.mark.parametrize("method", ["gram", "cholesky", "spectral", "ldl"])
def test_psd_methods(method):
    values = np.linalg.eigvalsh(qipm.random_psd(8, method=method, rank=5, seed=0))
    assert np.abs(values[:3]).max() < 1e-12 and values[3] > 1e-4
    assert small("sdo", psd_method=method).verify().ok


def test_orthogonal_matrices_are_haar():
    """In three dimensions each entry is uniform on [−1, 1], and half the draws are reflections."""
    rng = np.random.default_rng(0)
    Q = np.array([qipm.random_orthogonal(3, seed=rng) for _ in range(2000)])
    assert_allclose(Q @ Q.mT - np.eye(3), 0, atol=1e-14)
    assert all(stats.kstest(e, stats.uniform(-1, 2).cdf).pvalue > 1e-3 for e in Q.reshape(-1, 9).T)
    assert abs(np.linalg.det(Q).mean()) < 0.07


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "lo", "m": 9, "n": 9}, "m can be at most 8"),
        (
            {"kind": "sdo", "m": 3, "n": 4, "partition": {"B": 0, "T": 2, "N": 2}},
            "impossible with B or N empty",
        ),
        (
            {"kind": "sdo", "m": 3, "n": 4, "partition": {"B": 0, "T": 2, "N": 2}, "algorithm": 9},
            "N or B to be everything",
        ),
        ({"kind": "soco", "m": 1, "cones": [1, 3], "partition": {"R": 2}}, "size 2 or more"),
        (
            {"kind": "soco", "m": 3, "cones": [3] * 3, "partition": {"B": 1, "T2": 1, "T3": 1}},
            "not covered",
        ),
        ({"kind": "lo", "m": 10**6, "n": 10**7}, "GB of memory"),
        ({"kind": "sdo", "m": 5, "n": 10**6}, "GB of memory"),
        (
            {"kind": "lo", "m": 3, "n": 7, "algorithm": 3, "cond": 5},
            "cond cannot be combined with algorithm 3",
        ),
        (
            {"kind": "sdo", "m": 9, "n": 7, "density": 0.5, "cond": 5, "partition": {"T": 1}},
            "cond cannot be combined with density",
        ),
        ({"kind": "lo", "m": 3, "n": 7, "algorithm": 7}, "use one of"),
        ({"kind": "lo", "m": 3, "n": 7, "partition": {"B": 3, "N": 3}}, "add up to 6"),
        ({"kind": "lo", "m": 3, "n": 7, "centrality": 9}, "too large"),
        ({"kind": "lo", "m": 3, "n": 7, "cond": float("nan")}, "cond must be a number"),
        ({"kind": "sdoo", "m": 3, "n": 7}, "did you mean 'sdo'"),
    ],
)
def test_impossible_requests_say_why(options, message):
    with pytest.raises(qipm.InputError, match=message):
        qipm.generate(**options)
