"""Generated QO, against oracles that know nothing of the construction."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import clarabel, fractions

import qipm
from qipm.utils.linalg import dense

CONSTRUCTIONS = [{}, {"independent": True}, {"density": 0.4}, {"exact": True}]


def can_be_positive(rows, fixed, signed):
    """Which of the `signed` entries are positive for some v with rows·v = fixed, by a certified LO
    of a homogeneous form: its optimum is strictly complementary, so its support is the largest.
    """
    rows, count = np.c_[rows, -fixed], len(signed)
    blocks = [("nonneg" if each else "free", 1) for each in (*signed, True)]
    assert (fractions(rows.astype(float)) == rows).all()
    problem = qipm.Problem(rows.astype(float), np.zeros(len(rows)), np.zeros(count + 1), blocks)
    x = qipm.certify(problem).exact.optimal.x
    assert x[-1] > 0
    return x[:count][signed] > 0


@pytest.mark.parametrize("seed", range(24))
def test_an_exact_oracle_confirms_the_tripartition(seed):
    """The optimal x are the feasible ones with Qx = Qx* and c·x = c·x*; the dual is as linear."""
    rng = np.random.default_rng(seed)
    n, m, in_T = int(rng.integers(7, 12)), int(rng.integers(2, 5)), int(rng.integers(1, 3))
    counts = {"T": in_T} | ({"B": int(rng.integers(1, n - in_T))} if seed % 2 else {})
    instance = qipm.generate(
        "qo", m, n, rank_q=int(rng.integers(2, n)), partition=counts, exact=True, seed=seed
    )
    data, best = instance.exact.data, instance.exact.optimal
    A, Q, unit = fractions(data.dense()), fractions(data.Q.dense(n, n)), 10**4
    x, y, c = (fractions(v) for v in (best.x, best.y, data.c))
    slope, b = c + Q @ x, A @ x
    assert (slope - y @ A >= 0).all() and (x >= 0).all() and x @ slope == b @ y
    rows = np.vstack([A, Q, unit * c])
    in_B = can_be_positive(rows, unit * rows @ x, np.ones(n, bool))
    rows = np.block([[A.T, np.eye(n, dtype=int)], [unit * b, np.zeros(n, int)]]) * Fraction(1)
    in_N = can_be_positive(rows, unit * np.r_[slope, unit * b @ y], np.arange(m + n) >= m)
    assert np.array_equal(1 * in_B - in_N, instance.partition.labels) and instance.verify().ok
    assert instance.partition.counts["T"] == in_T


@pytest.mark.parametrize("construction", CONSTRUCTIONS, ids=str)
@pytest.mark.parametrize("counts", [{}, {"T": 2}, {"B": 3, "T": 2}, {"B": 11, "T": 2}], ids=str)
def test_a_peer_finds_the_known_optimum(construction, counts):
    instance = qipm.generate("qo", 6, 16, rank_q=5, partition=counts, **construction, seed=1)
    assert instance.verify().ok and instance.partition.proved and instance.problem.kind == "qo"
    assert instance.degeneracy == {3: "primal", 11: "dual"}.get(counts.get("B"), "unique")
    problem, x = instance.problem, clarabel(instance.problem).point.x
    assert problem.c @ x + x @ problem.Q @ x / 2 == pytest.approx(
        instance.objective, rel=1e-7, abs=1e-7
    )
    assert np.abs(problem.Q @ (x - instance.optimal.x)).max() < 1e-2
    assert x[instance.partition.labels < 1].max() < 1e-3
    assert sp.issparse(problem.Q) == ("density" in construction)


@pytest.mark.parametrize("construction", CONSTRUCTIONS, ids=str)
@pytest.mark.parametrize(
    ("controls", "wanted"),
    [
        ({"rank_q": 4, "cond_q": 1e3, "norm_q": 50}, [50, 5, 0.5, 0.05]),
        ({"rank_q": 3, "cond_q": 3, "norm_q": 3, "spectrum_q": "linear"}, [3, 2, 1]),
        ({"spectrum_q": [2, 7]}, [7, 2]),
    ],
)
def test_q_has_its_spectrum(construction, controls, wanted):
    instance = qipm.generate("qo", 5, 12, **controls, **construction, seed=0)
    values = np.linalg.eigvalsh(dense(instance.problem.Q))[::-1]
    assert np.allclose(values, np.pad(wanted, (0, 12 - len(wanted))), rtol=1e-6, atol=1e-12)
    assert instance.verify().ok


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize(
    "shape",
    [
        {"kind": "soco", "cones": [3, 4, 3, 2], "partition": {"T1": 1}},
        {"kind": "sdo", "n": 4, "partition": {"T": 1}},
    ],
)
def test_q_on_curved_cones(shape, independent):
    instance = qipm.generate(**shape, m=5, rank_q=5, independent=independent, seed=0)
    run = qipm.solve(instance)
    assert instance.verify().ok and instance.partition.proved and run.well_posed
    for x in (run.point.x, clarabel(instance.problem).point.x):
        assert instance.problem.objective.value(x) == pytest.approx(instance.objective, abs=1e-6)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
def test_rays(status, exact):
    instance = qipm.generate("qo", 4, 12, status=status, exact=exact, seed=0)
    assert instance.verify().ok and clarabel(instance.problem).status == status
    assert np.linalg.matrix_rank(instance.problem.Q) == 6


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "control",
    [
        {"row_scale": 1e4},
        {"column_scale": 1e4},
        {"redundant_rows": 2},
        {"inactive_bound": 1e3},
        {"interior_width": 1e-2},
        {"norm_b": 50},
        {"norm_c": 1e-2},
        {"mu": 1e-2, "centrality": 0.5},
        {"degeneracy": "dual"},
        {"spread": 1e4},
    ],
    ids=str,
)
def test_the_other_controls_keep_the_truth(control, exact):
    counts = {} if "degeneracy" in control else {"partition": {"T": 1}}
    instance = qipm.generate("qo", 4, 12, **control, **counts, exact=exact, seed=2)
    assert instance.verify().ok
    assert qipm.solve(instance.problem).objective == pytest.approx(
        instance.objective, rel=1e-6, abs=1e-6
    )


@pytest.mark.parametrize("exact", [False, True])
def test_verify_finds_a_lost_q_and_a_false_witness(exact):
    instance = qipm.generate("qo", 4, 12, partition={"T": 2}, exact=exact, seed=0)
    problem, z = instance.problem, instance.partition.quadratic_witness
    for Q in (None, 2 * problem.Q):
        assert not replace(instance, problem=replace(problem, Q=Q)).verify().ok
    assert (
        not replace(instance, partition=replace(instance.partition, quadratic_witness=2 * z))
        .verify()
        .ok
    )
    unbounded = qipm.generate("qo", 4, 12, status="dual_infeasible", seed=0)
    assert (
        not replace(unbounded, problem=replace(unbounded.problem, Q=problem.Q), arguments={})
        .verify()
        .ok
    )


@pytest.mark.parametrize(
    "control",
    [
        {"rank_q": 13},
        {"rank_q": 1, "cond_q": 2},
        {"norm_q": 2, "norm_b": 2},
        {"algorithm": 1},
        {"spectrum_q": [1, -1]},
        {"status": "dual_infeasible", "rank_q": 8},
        {"cond_q": 2, "column_scale": 10},
    ],
    ids=str,
)
def test_what_cannot_hold_is_refused(control):
    with pytest.raises(qipm.InputError):
        qipm.generate("qo", 4, 12, **control)


@pytest.mark.parametrize("count", [np.int64(2), 2.0])
def test_a_count_may_be_any_whole_number(count):
    made = [qipm.generate("qo", 4, 20, rank_q=4, partition={"T": k}, seed=0) for k in (2, count)]
    assert made[0].partition.counts == made[1].partition.counts
