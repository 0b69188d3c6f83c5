"""Exact instances, and what float instances claim. The oracle here is Python's `Fraction`."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, SIX_CLASSES, assert_solved, clarabel, echelon, fractions, solved

import qipm

EXACT = {
    "lo": {"kind": "lo", "m": 6, "n": 14},
    **{
        f"lo-{name}": {"kind": "lo", "m": 6, "n": 14, "degeneracy": name}
        for name in ("unique", "primal", "dual", "both")
    },
    "soco": {"kind": "soco", "m": 14, "cones": [4] * 8, "partition": SIX_CLASSES},
    "sdo": {"kind": "sdo", "m": 9, "n": 6, "partition": {"B": 2, "T": 2, "N": 2}},
    "mixed": {"kind": "mixed", "m": 6, "blocks": [("soc", 3), ("nonneg", 3), ("psd", 3)], "mu": 5},
    "degree": {"kind": "sdo", "m": 10, "n": 7, "singularity_degree": 4},
}


def test_a_proved_partition_is_true_of_the_stored_floats():
    proved = []
    for cond, spread, seed in itertools.product([1, 1e6, 1e12, 1e14], [2, 1e4, 1e8], range(6)):
        instance = qipm.generate("lo", 5, 11, cond=cond, spread=spread, seed=seed)
        proved.append(instance.partition.proved)
        if instance.partition.proved:
            A, b, c = (fractions(getattr(instance.problem, name)) for name in "Abc")
            basic = instance.partition.classes == "B"
            x, s = solved(A[:, basic], b), c - solved(A[:, basic].T, c[basic]) @ A
            assert min(x) > 0 and min(s[~basic]) > 0
            error = np.linalg.norm(x.astype(float) - instance.optimal.x[basic])
            assert error <= instance.accuracy * max(1, np.linalg.norm(instance.optimal.x))
    assert 30 < sum(proved) < len(proved)


@pytest.mark.parametrize("seed", range(12))
def test_uniqueness_is_that_of_the_exact_ranks(seed):
    count = 2 + seed % 8
    instance = qipm.generate("lo", 5, 11, partition={"B": count}, exact=True, seed=seed)
    A_B = fractions(instance.exact.data.dense())[:, instance.partition.classes == "B"]
    rank = len(echelon(A_B)[1])
    face = instance.face
    assert (face.primal_dimension, face.dual_dimension) == (count - rank, 5 - rank)


def test_a_face_is_not_measured_against_rounding():
    flat = qipm.generate("sdo", m=12, n=7, algorithm=9, seed=0)
    assert not flat.face.unique
    assert qipm.solve(flat, tol=1e-10).trace["distance_to_optimum"].iloc[-1] < 1e-6
    assert qipm.generate("lo", 6, 14, cond=1e13, degeneracy="unique", seed=0).verify().ok
    with pytest.raises(qipm.InputError):
        qipm.generate("sdo", 4, 4, algorithm=10, border="simplest", partition={"N": 4}, seed=0)


@pytest.mark.parametrize("options", [{"density": 0.1}, {"distribution": "normal"}])
def test_sparse_and_independent_entries_keep_the_spread(options):
    for seed in range(4):
        instance = qipm.generate("lo", 50, 100, **options, seed=seed)
        x, start = instance.optimal.x, instance.interior.x
        assert x.max() / x[x > 0].min() <= 3
        assert np.linalg.norm(start - x) >= 0.3 * np.linalg.norm(x)


def test_sparse_lo_takes_spread_with_cond():
    instance = qipm.generate("lo", 40, 90, density=0.15, cond=1e4, spread=1e3, seed=0)
    x, A = instance.optimal.x, instance.problem.A
    assert x.max() / x[x > 0].min() == pytest.approx(1e3)
    assert np.linalg.cond(A.toarray()) == pytest.approx(1e4)
    assert A.nnz == pytest.approx(0.15 * 3600, rel=0.1) and instance.verify().ok


@pytest.mark.parametrize("name", EXACT)
def test_exact_instances_hold_with_no_tolerance(name, tmp_path):
    for seed in range(3):
        instance = qipm.generate(**EXACT[name], exact=True, seed=seed)
        assert instance.verify().ok and instance.partition.proved and instance.accuracy == 0
        value = instance.problem.c @ clarabel(instance.problem).point.x
        assert value == pytest.approx(float(instance.exact_objective), rel=1e-5, abs=1e-5)
    qipm.write(instance, tmp_path / "saved.npz")
    saved = qipm.read(tmp_path / "saved.npz")
    assert saved.exact_objective == instance.exact_objective and saved.verify().ok
    assert saved.exact.data.same(instance.exact.data)


@pytest.mark.parametrize("name", ["lo", "soco", "sdo"])
def test_an_error_far_below_rounding_fails(name):
    instance = qipm.generate(**EXACT[name], exact=True, seed=0)
    assert_solved(qipm.solve(instance), instance)
    best = instance.exact.optimal
    moved = replace(best, x=best.x * (1 + best.x.max() / 10**40))
    assert not replace(instance, exact=replace(instance.exact, optimal=moved)).verify().ok


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_only_the_true_singularity_degree_is_accepted(degree):
    instance = qipm.generate("sdo", 12, 8, singularity_degree=degree, seed=degree)
    assert instance.verify().ok
    for other in {degree + 1, max(degree - 1, 1)} - {degree}:
        assert not replace(instance, arguments={"singularity_degree": other}).verify().ok
    for name in ("multipliers", "null_vectors", "obstacles") if degree > 1 else ():
        spoilt = replace(instance.exact, **{name: -getattr(instance.exact, name)})
        assert not replace(instance, exact=spoilt).verify().ok


@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
def test_exact_rays(kind, status):
    instance = qipm.generate(kind, 4, 8, status=status, exact=True, seed=0)
    assert instance.verify().ok and qipm.solve(instance).status == status


@pytest.mark.parametrize("control", [{"algorithm": 3}, {"x_star": [1, 1, 1, 1, 0, 0, 0, 0]}])
def test_what_cannot_be_exact_is_refused_by_name(control):
    with pytest.raises(qipm.InputError, match=next(iter(control))):
        qipm.generate("lo", 4, 8, exact=True, **control)


@pytest.mark.parametrize(
    ("name", "suffix"), [("lo", "mps"), ("lo", "lp"), ("soco", "cbf"), ("degree", "dat-s")]
)
def test_text_formats_hold_the_exact_data(name, suffix, tmp_path):
    instance = qipm.generate(**EXACT[name], exact=True, seed=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*round")
        warnings.filterwarnings("ignore", ".*negat")
        qipm.write(instance, path := tmp_path / f"saved.{suffix}")
    data = type(instance.exact.data).of(qipm.read(path).form)
    assert sorted(abs(data.A.value)) == sorted(abs(instance.exact.data.A.value))
    assert sorted(abs(np.r_[data.b, data.c])) == sorted(abs(np.r_[instance.exact.data[1:3]]))


def test_version_2_files_open_whole():
    instance = qipm.read(ROOT / "tests" / "data" / "instance-v2.npz")
    assert instance.verify().ok and instance.arguments["singularity_degree"] == 3
    assert instance.exact_objective is not None


def test_a_sparse_lo_is_no_harder_than_its_controls_say():
    instance = qipm.generate("lo", 600, 1200, density=10 / 1200, seed=0)
    assert np.linalg.cond(instance.problem.A.toarray()[:, instance.partition.classes == "B"]) < 300
