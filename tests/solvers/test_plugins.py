"""A user's callbacks, metrics and backends."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_solved, small
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import qipm
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.kkt.safeguards import Safeguard
from qipm.solvers.tuned.single_precision import InSingle
from qipm.utils.linalg import dense, symmetric


@pytest.mark.parametrize(
    ("answer", "stops"),
    [(True, True), (np.True_, True), (np.array([True]), True), (np.False_, False), (7, False)],
)
def test_a_true_boolean_stops_the_run(answer, stops):
    result = qipm.solve(small("lo"), callback=lambda at: answer)
    assert (result.message == "stopped by the callback") == stops


def test_a_result_holds_data_only():
    class Local:
        def __init__(self, solver):
            self.prepare = lambda M: lambda rhs, tol: solver(M, rhs)

    seen = []
    result = qipm.solve(
        small("sdo"),
        callback=lambda at: seen.append(at),
        metrics={"one": lambda at: 1},
        backend=Local,
        backend_options={"solver": lambda M, r: np.linalg.solve(M, r)},
    )
    again, last = pickle.loads(pickle.dumps((result, seen[-1])))
    assert_frame_equal(again.trace, result.trace)
    assert again.partition.sets == result.partition.sets and last.mu == seen[-1].mu


def test_metrics_see_the_iterate_and_its_matrix():
    def least(at):
        return at.point.x.min()

    instance = small("lo")
    result = qipm.solve(instance, metrics=[least, "cond_frobenius"], keep_iterates=True)
    A = instance.problem.A
    for row, p in zip(result.trace.itertuples(), result.iterates):
        M = A * p.x / p.s @ A.T
        expected = np.linalg.norm(M) * np.linalg.norm(np.linalg.inv(M), 2)
        assert_allclose([row.least, row.cond_frobenius], [p.x.min(), expected], rtol=1e-6)
    assert_array_equal(result.point.x, qipm.solve(instance).point.x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metrics": {"gap": len}}, "cannot be called 'gap'"),
        ({"metrics": [len, len]}, "same name"),
        ({"metrics": "cond_frobenus"}, "did you mean"),
        ({"metrics": {"mine": lambda at: "text"}}, "'mine' must"),
        ({"metrics": {"mine": lambda at: 1 / 0}}, "'mine' raised ZeroDivisionError"),
        ({"callback": "math:pi"}, "must be a function"),
    ],
)
def test_a_faulty_part_is_named(options, message):
    with pytest.raises(qipm.InputError, match=message):
        qipm.solve(small("lo"), **options)


class Lazy:
    """Keeps its matrix, and factors it only when asked to solve."""

    exact, needs = True, "definite"

    def __init__(self, takes):
        self.takes = takes

    def prepare(self, matrix):
        def solve(rhs, tol):
            L = np.linalg.cholesky(dense(symmetric(matrix)))
            return np.linalg.solve(L.T, np.linalg.solve(L, rhs))

        return solve


@pytest.mark.parametrize("takes", ["dense", "sparse", "upper"])
@pytest.mark.parametrize("density", [None, 0.02])
def test_a_backend_that_keeps_its_matrix_gets_and_keeps_a_shift(takes, density):
    base = qipm.generate("lo", 80, 200, density=density, seed=0)
    A, best = np.vstack([dense(base.problem.A), np.zeros(200)]), base.optimal
    A = sp.csr_array(A) if density else A
    problem = qipm.Problem(A, np.r_[base.problem.b, 0], base.problem.c, base.problem.blocks)
    instance = qipm.Instance(problem, optimal=qipm.Point(best.x, np.r_[best.y, 0], best.s))
    options = {"backend": Lazy(takes), "start": "identity"}
    result = qipm.solve(instance, **options)
    assert_solved(result, instance)
    assert result.cost["regularization"] > 0
    assert qipm.solve(instance, **options, regularize=False).status == "backend_limit"


def test_safeguards_go_from_single_to_double_and_then_give_up():
    tried = [InSingle(regularize=True)]
    while following := tried[-1].after_breakdown(CONSTANTS):
        tried.append(following)
    assert [each.single for each in tried[:3]] == [True, True, False] and not tried[2].shift
    assert tried[-2].shift < CONSTANTS.largest_shift <= tried[-1].shift
    assert Safeguard(regularize=False).after_breakdown(CONSTANTS) is None


def test_costs_of_any_type_and_name_are_kept_apart_from_ours():
    class Chatty:
        def prepare(self, matrix):
            cost = {"seconds": 100, "mode": "fast", "shape": (1, 2), "nothing": None}
            return lambda rhs, tol: qipm.LinearSolution(np.linalg.solve(matrix, rhs), cost)

    result = qipm.solve(small("lo"), backend=Chatty)
    assert result.cost["seconds"] == result.trace["backend_seconds"].sum()
    assert result.cost["seconds"] == 100 * result.cost["solves"]
    assert (result.cost["mode"], result.cost["shape"]) == ("fast", "(1, 2)")


def test_the_homogeneous_variant_takes_over_when_the_infeasible_one_gives_up():
    def rule(newton):
        d = newton.direction(0.3)
        stuck = newton.variant == "infeasible"
        return qipm.Step(d, 0.0 if stuck else min(1, 0.8 * min(newton.max_steps(d))))

    instance = small("soco")
    result = qipm.solve(instance.problem, method=rule)
    assert_solved(result, instance)
    assert result.settings["variant"] == "homogeneous"
    assert result.trace.groupby("attempt")["tau"].count().gt(0).tolist() == [False, True]
    assert qipm.solve(instance.problem, method=rule, variant="infeasible").status == "stalled"
