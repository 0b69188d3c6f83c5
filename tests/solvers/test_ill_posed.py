"""Dust, the sign rule, and whether a problem is shown to be well posed."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import CASES, SMALL, eigenvalues, small

import qipm
from qipm.reductions.sign_proof import SignProof
from qipm.solvers.record.interior import Interior

PATHOLOGIES = ("weakly_infeasible", "unattained", "duality_gap")
each_mode = pytest.mark.parametrize("mode", ["plain", "tuned"])


def sdo(order, cost, *rows):
    """Each matrix is {(i, j): value}, and each row (matrix, b)."""

    def stored(entries):
        M = np.zeros((order, order))
        for (i, j), value in entries.items():
            M[i, j] = M[j, i] = value
        return qipm.svec(M)

    A, b = zip(*((stored(M), side) for M, side in rows))
    return qipm.Problem(np.array(A), b, stored(cost), [("psd", order)])


def staircase(order, last):
    """X₀₀ = 0, and X_kk + 2·X_{k−1, end} = 0 in turn, until the last such row has this b."""
    end = order - 1
    rows = [({(0, 0): 1}, 0), *(({(k, k): 1, (k - 1, end): 1}, 0) for k in range(1, end))]
    rows[-1] = rows[-1][0], last
    return sdo(order, {(end - 1, end - 1): 1, (end, end): 1}, *rows, ({(end, end): 1}, 2))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("dust", [3e-17, 1e-14])
def test_a_contradiction_within_the_tolerance_is_none(dust, presolve):
    def found(size):
        runs = (
            qipm.linprog([1, 1, 2], [[1, 1, 0], [-1, -1, -1]], [-size, -1], presolve=presolve),
            qipm.linprog([1, 2], [[-1, -1]], [-1], bounds=[(0, -size), (0, 5)], presolve=presolve),
            qipm.linprog([2, -size], [[-1, 0]], [-1], presolve=presolve),
        )
        return [(run.status, run.fun and round(run.fun, 6)) for run in runs]

    assert found(dust) == [(0, 2)] * 3
    assert found(1e-3) == [(2, None), (2, None), (3, None)]


def test_a_small_model_is_no_dust():
    assert qipm.linprog([1, 1], [[1, 1]], [-1e-17]).status == 2
    assert (
        qipm.solve(qipm.read(CASES / "dust.lp"), digits=60, tol=1e-25).status == "primal_infeasible"
    )


@each_mode
@pytest.mark.parametrize("order", [3, 8, 30])
def test_the_sign_rule_proves_what_no_ray_can(order, mode, tmp_path):
    problem = staircase(order, -1)
    result = qipm.solve(problem, mode=mode)
    assert (result.status, result.iterations) == ("primal_infeasible", 0)
    assert [step.row for step in result.proof.steps] == list(range(order - 1))
    assert result.proof.holds(problem) and "sign rule" in result.message and str(result.proof)
    qipm.write(problem, tmp_path / "a.dat-s")
    table = {"file": str(tmp_path / "a.dat-s"), "status": "dual_infeasible"}  # SDPA states the dual
    study = {"instances": [table], "solvers": [{"mode": mode}]}
    assert qipm.run_study(study, tmp_path / "out", report=False, workers=1).runs["solved"].all()


def test_a_corrupted_chain_is_no_proof():
    problem = staircase(5, -1)
    proof = qipm.solve(problem).proof
    first, *rest = proof.steps

    def solved(proof, on=problem):
        return qipm.score(on, qipm.Answer("primal_infeasible", proof)).solved

    assert solved(proof) and not solved(proof, staircase(5, 1))
    for steps in (rest, [*rest, first], [first._replace(sign=-1), *rest], proof.steps[:-1], []):
        assert not solved(SignProof(tuple(steps), infeasible=True))


def test_a_chain_that_gives_a_ray_has_that_as_its_certificate():
    problem = sdo(
        3, {}, ({(0, 0): -2}, 0), ({(1, 1): 1, (0, 1): 3, (0, 0): -5}, -1), ({(2, 2): 1}, 0)
    )
    result = qipm.solve(problem)
    y = result.certificate.y
    assert result.iterations == 0 and len(result.proof.steps) == 2
    assert problem.b @ y > 0 and eigenvalues(problem, -problem.A.T @ y).min() > -1e-12


@each_mode
@pytest.mark.parametrize("last", [0, -3e-17])
@pytest.mark.parametrize("order", [3, 12])
def test_the_sign_rule_finds_the_true_value(order, last, mode):
    result = qipm.solve(problem := staircase(order, last), mode=mode)
    assert result.status != "primal_infeasible" and not result.well_posed
    assert result.objective == pytest.approx(2, abs=1e-6) and result.proof.holds(problem)


def test_a_duality_gap_ends_with_the_primal_value_and_no_claim():
    problem = sdo(3, {(0, 0): 1, (1, 1): 1}, ({(0, 0): 1}, 0), ({(1, 1): 1, (0, 2): 1}, 1))
    result = qipm.solve(problem)
    assert result.status == "inaccurate" and "multipliers" in result.message
    assert result.objective == pytest.approx(1, abs=1e-7)


def test_the_sign_rule_keeps_the_answer_of_random_problems():
    """Rows and columns that must be zero are added to a generated SDO, beside linear variables."""
    for seed in range(10):
        rng, inner = np.random.default_rng(seed), small("sdo", seed)
        M = np.zeros((inner.problem.m + 1, 6, 6))
        M[:, 4:, 4:] = rng.standard_normal((len(M), 1, 1))
        M[:, :4, :4] = qipm.smat(np.r_[inner.problem.A, [inner.problem.c]])
        order = rng.permutation(6)
        stored = qipm.svec(np.r_[[np.diag([0, 0, 0, 0, 1, 2])], M][:, order][:, :, order])
        stored = np.c_[stored, np.r_[3, rng.standard_normal(len(M))]]
        A = sp.csr_array(stored[:-1]) if seed % 2 else stored[:-1]
        problem = qipm.Problem(
            A, np.r_[0, inner.problem.b], stored[-1], [("psd", 6), ("nonneg", 1)]
        )
        result = qipm.solve(problem)
        assert result.reductions["reduced faces"] == 1 and "not well posed" in result.message
        assert qipm.score(problem, result.point).solved
        assert result.objective == pytest.approx(inner.objective, abs=1e-6)


@pytest.mark.parametrize("kind", ["soco", "sdo", "mixed"])
@pytest.mark.parametrize("options", [{}, {"mode": "plain"}, {"variant": "homogeneous"}], ids=str)
def test_ordinary_problems_are_shown_to_be_well_posed(kind, options):
    results = [qipm.solve(small(kind, seed).problem, **options) for seed in range(10)]
    assert all(each.well_posed and "well posed" not in each.message for each in results)


def test_so_are_those_with_free_variables_many_columns_or_more_digits():
    distance = qipm.Problem(
        [[1, 0, -1, 0], [1, 0, 0, 1]], [0, 2], [0, 1, 0, 0], [("free", 1), ("soc", 3)]
    )
    large = [
        qipm.generate("soco", 200, 900, seed=0, **more).problem for more in ({}, {"density": 0.02})
    ]
    assert all(qipm.solve(each).well_posed for each in (distance, *large))
    assert qipm.solve(small("sdo").problem, digits=40).well_posed


@pytest.mark.parametrize("status", PATHOLOGIES)
def test_no_pathology_is_shown_to_be_well_posed(status):
    for seed, tol in itertools.product(range(6), (1e-3, 1e-8)):
        result = qipm.solve(qipm.generate("sdo", 4, 4, status=status, seed=seed), tol=tol)
        assert not result.well_posed
        assert result.status != "optimal" or "well posed" in result.message


def test_a_false_interior_point_shows_nothing():
    problem = sdo(2, {(1, 1): 1}, ({(0, 0): 1, (0, 1): 1, (1, 1): 1}, 0), ({(0, 0): 1}, 1))
    for depth in (1e-3, 1e-9, 1e-15):  # its only feasible point is singular
        assert not Interior(problem).primal(qipm.svec(np.array([[1, -1], [-1, 1 + depth]])))
    instance = small("sdo")
    tests = Interior(instance.problem)
    assert tests.primal(instance.interior.x) and tests.dual(instance.interior.y)
    assert not tests.primal(instance.optimal.x) and not tests.dual(instance.optimal.y)
    pathology = qipm.generate("sdo", **SMALL["sdo"], status="unattained", seed=0)
    assert not qipm.solve(replace(pathology, interior=instance.interior), mode="tuned").well_posed


def test_a_study_and_any_lo_say_so_too(tmp_path):
    assert qipm.solve(small("lo", status="primal_infeasible")).well_posed
    tables = [
        {"kind": "sdo", "m": 4, "n": 4},
        {"kind": "sdo", "m": 4, "n": 4, "status": "unattained"},
    ]
    study = {"instances": tables, "solvers": [{}], "seeds": [0]}
    runs = qipm.run_study(study, tmp_path, report=False, workers=1).runs
    assert list(runs["well_posed"]) == [True, False]


def test_more_digits_do_not_make_a_weakly_infeasible_problem_feasible():
    instance = qipm.generate("sdo", 2, 3, status="weakly_infeasible", seed=0)
    assert qipm.solve(instance, digits=100, tol=1e-40).status != "optimal"


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
def test_a_certificate_keeps_its_digits(kind, status):
    instance = small(kind, status=status)
    result, A = qipm.solve(instance, digits=80), instance.problem.A
    ray = result.certificate
    with qipm.utils.extended.working_digits(80):
        assert np.abs(A.T @ ray.y + ray.s).max() < 1e-38 > np.abs(A @ ray.x).max()
        assert abs(instance.problem.b @ ray.y - instance.problem.c @ ray.x - 1) < 1e-70
    assert (
        result.status == status and qipm.score(instance, qipm.Answer(status, ray), tol=1e-38).solved
    )


def test_a_huge_solution_is_no_ray_with_more_digits():
    result = qipm.solve(qipm.read(CASES / "nearly-parallel.lp"), digits=100)
    assert result.status == "optimal" and result.objective == pytest.approx(1e20)


def test_a_condition_number_beyond_floats_is_flagged():
    instance = qipm.generate("lo", 3, 6, partition={"B": 1}, exact=True, seed=0)
    trace = qipm.solve(instance, digits=700, tol=1e-200, trace="full").trace
    assert np.isinf(trace["cond"].iloc[-1])
    assert list(trace["cond_beyond_precision"]) == list(np.isinf(trace["cond"]))


def test_the_value_is_vouched_for_only_if_what_is_left_has_an_interior():
    assert "the value holds" in qipm.solve(staircase(4, 0)).message
    U = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0], [0, 0, 0, 1.0]])
    rows = ({(0, 0): 1}, 0), ({(1, 1): 1, (0, 2): 1}, 1), ({(3, 3): 1}, 0)
    plain = sdo(4, {(1, 1): 1, (3, 0): 1}, *rows)  # a duality gap, which U hides from the rule
    A, c = (qipm.svec(U.T @ qipm.smat(v) @ U) for v in (plain.A, plain.c))
    result = qipm.solve(qipm.Problem(A, plain.b, c, plain.blocks))
    assert result.reductions["reduced faces"] == 1 and "the value holds" not in result.message


def test_a_zero_that_presolve_has_rounded_strikes_nothing_out():
    A, cost = [[1, 0, 0, 0], [1, 1, 0, 0], [0, 0, 0, 1]], [0, *qipm.svec([[0, 1], [1, 0]])]
    result = qipm.solve(qipm.Problem(A, [1e15, 1e15 + 1, 1], cost, [("nonneg", 1), ("psd", 2)]))
    assert "reduced faces" not in result.reductions and "the value holds" not in result.message
