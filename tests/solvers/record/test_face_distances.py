"""The quick distances to a face agree with those from singular values, or are not used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qipm
from qipm.solvers.record.offsets import Offsets, Unsettled

CASES = {
    **{
        name: {"kind": "lo", "m": 30, "n": 70, "degeneracy": name}
        for name in ("unique", "primal", "dual", "both")
    },
    "sparse": {"kind": "lo", "m": 100, "n": 250, "density": 0.03, "degeneracy": "primal"},
    "sparse cones": {"kind": "soco", "m": 40, "cones": [4] * 40, "density": 0.05},
    "large B": {"kind": "sdo", "m": 10, "n": 12, "partition": {"B": 9}},
    "large N": {"kind": "sdo", "m": 50, "n": 12, "partition": {"B": 2, "T": 1}},
    "six classes": {"kind": "soco", "m": 16, "cones": [4] * 9, "partition": {"T2": 1, "T3": 2}},
}


@pytest.mark.parametrize("name", CASES)
def test_they_are_those_of_the_face(name):
    instance = qipm.generate(**CASES[name], seed=0)
    quick = Offsets(instance.problem, instance.partition)
    rows = np.random.default_rng(1).standard_normal((2, 3, instance.problem.n))
    assert quick.unique == instance.face.unique
    for v in (rows, rows[:, 0]):
        assert_allclose(quick.across(*v), instance.face.across(*v), atol=1e-10, rtol=0)


@pytest.mark.parametrize("small", [1e-7, 1e-9, 1e-11])
@pytest.mark.parametrize("side", ["x", "s"])
def test_a_small_singular_value_is_never_taken_for_zero(small, side):
    degeneracy = "dual" if side == "x" else "primal"
    instance = qipm.generate("lo", 30, 70, degeneracy=degeneracy, seed=0)
    problem, B = instance.problem, instance.partition.e_B > 0.5
    U, values, V = np.linalg.svd(problem.A[:, B], full_matrices=False)
    A, values[-1] = problem.A.copy(), small
    A[:, B] = U * values @ V
    with pytest.raises(Unsettled):
        Offsets(qipm.Problem(A, problem.b, problem.c, problem.blocks), instance.partition)


@pytest.mark.parametrize(("cond", "singular_values"), [(10, False), (1e8, True)])
def test_a_large_trace_needs_singular_values_only_if_the_ranks_are_not_plain(cond, singular_values):
    made = qipm.generate("lo", 110, 220, degeneracy="both", cond=cond, seed=0)
    instance = qipm.Instance(made.problem, made.interior, made.optimal, made.partition)
    result = qipm.solve(instance)
    distance = result.trace["distance_to_optimum"].iloc[-1]
    assert "optimal face" in str(result) and ("face" in vars(instance)) == singular_values
    dx, ds = made.face.across(result.point.x - made.optimal.x, result.point.s - made.optimal.s)
    size = np.linalg.norm([made.optimal.x, made.optimal.s])
    assert distance == pytest.approx(np.linalg.norm([dx, ds]) / size, rel=1e-3)
