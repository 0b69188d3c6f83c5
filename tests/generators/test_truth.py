"""The ground truth is true: by the data, by an outside solver, and by `verify`."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SIX_CLASSES, SMALL, clarabel, eigenvalues, small
from numpy.testing import assert_allclose, assert_array_equal

import qipm
from qipm.generators.request import ALGORITHMS
from qipm.truth.partition import Witnesses

WITH_T = {
    "sdo": {"m": 12, "n": 7, "partition": {"B": 3, "T": 2, "N": 2}},
    "soco": {"m": 15, "cones": [4] * 8, "partition": SIX_CLASSES},
    "mixed": {
        "m": 12,
        "blocks": [("psd", 4), ("soc", 3), ("nonneg", 3), ("psd", 3), ("soc", 4)],
        "partition": {"B": 4, "N": 4, "T": 2, "R": 1, "T2": 1},
    },
}


def random_request(kind, rng):
    if kind == "soco":
        cones = rng.integers(3, 6, rng.integers(4, 8)).tolist()
        extra = {name: int(rng.integers(2)) for name in ("T1", "T2", "T3")}
        return {"m": int(rng.integers(2, sum(cones) - 1)), "cones": cones}, {"R": 1, **extra}
    n = int(rng.integers(4, 9))
    m = int(rng.integers(2, (n if kind == "lo" else n * (n + 1) // 2) - 1))
    return {"m": m, "n": n}, {"B": 1 + int(rng.integers(2))} | (
        {"T": int(rng.integers(2))} if kind == "sdo" else {}
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_over_sizes_partitions_and_controls(algorithm):
    recipe = ALGORITHMS[algorithm]
    for seed in range(15):
        rng = np.random.default_rng(seed)
        options, partition = random_request(recipe.kind, rng)
        if recipe.known != "interior" and algorithm != 9:
            options |= {"partition": partition, "norm_x": 10 ** rng.uniform(-1, 1)}
        if recipe.known != "optimal":
            options |= {"mu": 10 ** rng.uniform(-2, 2), "centrality": rng.choice([0, 0.8])}
        if recipe.known != "both":
            options["cond"] = 10 ** rng.uniform(0, 6)
        instance = qipm.generate(recipe.kind, **options, algorithm=algorithm, seed=seed)
        problem = instance.problem
        assert instance.verify().ok, instance.verify()
        assert problem.m == options["m"] + (recipe.known == "both")
        assert (instance.interior is None) == (recipe.known == "optimal")
        assert (instance.optimal is None) == (recipe.known == "interior")
        for point in filter(None, (instance.interior, instance.optimal)):
            assert max(problem.errors(point)[1:]) <= 1e-10
        if instance.partition is not None:
            assert instance.partition.proved == (
                recipe.maximal or 0 not in instance.partition.labels
            )


def ranks_match(instance):
    """At μ near 1e-10, eigenvalues in T are near 1e-5, far from those in B and N."""
    problem, point = instance.problem, clarabel(instance.problem).point
    return all(
        np.array_equal(eigenvalues(problem, found) > 1e-2, eigenvalues(problem, known) > 1e-9)
        for found, known in ((point.x, instance.optimal.x), (point.s, instance.optimal.s))
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [
        ("sdo", None),
        ("sdo", 8),
        ("sdo", 11),
        ("soco", None),
        ("soco", 14),
        ("soco", 16),
        ("mixed", None),
    ],
)
def test_clarabel_finds_the_stated_ranks_with_T(kind, algorithm, seed):
    instance = qipm.generate(kind, **WITH_T[kind], algorithm=algorithm, seed=seed)
    wanted = WITH_T[kind]["partition"]
    wanted = wanted | {"N": wanted["N"] + (algorithm in (11, 16))}
    assert {k: v for k, v in instance.partition.counts.items() if v} == wanted
    assert instance.partition.proved and instance.verify().ok
    assert ranks_match(instance)


@pytest.mark.parametrize("algorithm", [k for k, r in ALGORITHMS.items() if r.known != "interior"])
def test_clarabel_finds_the_stated_ranks_without_T(algorithm):
    kind = ALGORITHMS[algorithm].kind
    assert ranks_match(qipm.generate(kind, **SMALL[kind], algorithm=algorithm, seed=0))


@pytest.mark.parametrize("algorithm", [7, 13])
def test_algorithms_8_and_14_as_printed_claim_a_false_partition(algorithm):
    """Their first row is positive on T, zero on B and arbitrary on N; the others are generic."""
    kind = ALGORITHMS[algorithm].kind
    base = qipm.generate(kind, **WITH_T[kind], algorithm=algorithm, seed=0)
    problem, partition, (x, y, s) = base.problem, base.partition, vars(base.optimal).values()
    A, e_T = problem.A.copy(), problem.cone.identity() - partition.e_B - partition.e_N
    A[0] = e_T + 0.3 * partition.e_N
    if kind == "soco":  # there the first row skips R and T2, and each T2 cone has a row of its own
        cones = np.repeat(partition.classes, 4)
        A[0], A[1] = A[0] * np.isin(cones, ["T1", "T3", "N"]), -e_T * (cones == "T2")
        A[0] = np.where(np.arange(32) % 4 == 0, A[0], 0)
    printed = replace(base, problem=qipm.Problem(A, A @ x, A.T @ y + s, problem.blocks))
    assert printed.verify().ok and not ranks_match(printed)
    null = np.linalg.svd(A)[2][len(A) :]
    best = Witnesses(A[0], np.eye(len(A))[0], e_T @ null.T @ null)
    for witnesses in (None, best):
        claimed = replace(partition, proved=True, witnesses=witnesses)
        assert not replace(printed, partition=claimed).verify().ok


def test_verify_fails_on_each_corruption():
    instance = qipm.generate("sdo", **WITH_T["sdo"], cond=100, seed=0)
    problem, best, partition = instance.problem, instance.optimal, instance.partition
    corruptions = {
        "Ax = b": {"problem": replace(problem, b=problem.b + 1e-7)},
        "Aᵀy + s = c": {"optimal": replace(best, y=best.y * (1 + 1e-7))},
        "x∘s": {"optimal": instance.interior},
        "least eigenvalue": {"interior": best, "arguments": {}},
        "condition number": {"arguments": {"cond": 101}},
        "density": {"arguments": {"density": 0.5}},
        "lies in": {"partition": replace(partition, e_B=partition.e_N, e_N=partition.e_B)},
        "witness": {
            "partition": replace(
                partition, witnesses=partition.witnesses._replace(d=-partition.witnesses.d)
            )
        },
    }
    for claim, change in corruptions.items():
        failures = replace(instance, **change).verify().failures
        assert any(claim in check.claim for check in failures), claim


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
def test_infeasible_instances(kind, status):
    instance = small(kind, status=status, norm_b=3)
    assert instance.verify().ok and clarabel(instance.problem).status == status
    turned = qipm.Point(*(-v for v in vars(instance.certificate).values()))
    assert not replace(instance, certificate=turned).verify().ok


@pytest.mark.parametrize("status", ["weakly_infeasible", "unattained", "duality_gap"])
def test_pathological_instances_hold_in_exact_arithmetic(status):
    for seed, (m, n) in enumerate([(2, 3), (4, 3), (5, 4), (12, 6)]):
        instance = qipm.generate("sdo", m, n, status=status, seed=seed)
        entries = qipm.smat(instance.problem.A)
        assert instance.verify().ok
        assert_allclose(entries, np.rint(entries), atol=1e-12)
        assert np.abs(entries).max() < 100
        changed = replace(instance.problem, b=instance.problem.b + np.arange(1, m + 1) * 7)
        assert not replace(instance, problem=changed).verify().ok


def test_the_same_seed_gives_the_same_instance():
    first, again, other = (small("mixed", seed).problem.c for seed in (3, 3, 4))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)
    drawn = small("lo", np.random.default_rng(1))
    assert_array_equal(qipm.generate(**drawn.arguments).problem.A, drawn.problem.A)


def test_a_degenerate_instance_too_large_for_its_accuracy_still_verifies():
    instance = qipm.generate("soco", m=4, cones=[3] * 501, row_scale=10, degeneracy="both", seed=0)
    assert instance.accuracy is None and instance.verify().ok
