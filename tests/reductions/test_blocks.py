"""Splitting and facial reduction of PSD blocks, on problems whose value is an eigenvalue."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import qipm


def problem_of(C, rows, b, before=(), after=()):
    """Blocks `before` and `after` have cost 1 on their first entry, and no constraint."""

    def pad(v, first):
        ends = [[np.eye(size)[0] * first for _, size in side] for side in (before, after)]
        return np.concatenate([*ends[0], qipm.svec(v), *ends[1]])

    A = sp.csr_array(np.array([pad(row, 0) for row in rows]))
    return qipm.Problem(A, b, pad(C, 1), [*before, ("psd", len(C)), *after])


def symmetric(order, rng):
    M = rng.standard_normal((order, order))
    return M + M.T


def assert_optimal(result, problem, value):
    assert result.status == "optimal" and result.record.attempts == 1
    assert result.objective == pytest.approx(value, rel=1e-7)
    gap, primal, dual = problem.errors(result.point)
    rounding = 10 * np.finfo(float).eps * np.linalg.norm(result.point.s)  # S can be huge
    assert max(gap, primal) < 2e-8 and dual < 1e-8 + rounding / (1 + np.linalg.norm(problem.c))
    for v in (result.point.x, result.point.s):
        assert problem.cone.violation(v) <= 1e-14 * np.linalg.norm(v)


@pytest.mark.parametrize("around", [{}, {"before": [("nonneg", 1)], "after": [("soc", 3)]}])
@pytest.mark.parametrize("sizes", [[45, 45], [70, *[1] * 20], [2] * 40])
def test_a_shuffled_block_diagonal_matrix_is_split(sizes, around):
    rng = np.random.default_rng(0)
    order = rng.permutation(sum(sizes))
    C = la.block_diag(*(symmetric(size, rng) for size in sizes))[order][:, order]
    problem = problem_of(C, [np.eye(len(C))], [1], **around)
    result = qipm.solve(problem)
    assert result.reductions["split blocks"] == 1
    assert_optimal(result, problem, la.eigvalsh(C)[0])
    assert result.partition.sets == qipm.solve(problem, presolve=False).partition.sets


def test_a_constraint_that_joins_the_parts_prevents_it():
    rng = np.random.default_rng(0)
    C, link = la.block_diag(symmetric(45, rng), symmetric(45, rng)), np.zeros((90, 90))
    link[3, 80] = link[80, 3] = 1
    result = qipm.solve(problem_of(C, [np.eye(90), link], [1, 0.01]))
    assert result.status == "optimal" and "split blocks" not in result.reductions


def test_a_split_problem_keeps_its_rays():
    C = np.diag(np.arange(80.0) - 5)
    definite = (
        np.eye(80) + (np.eye(80, k=1) + np.eye(80, k=-1)) * np.pad(np.ones((2, 2)), (0, 78)) / 2
    )
    for row, b, status in ((definite, -1, "primal"), (np.diag(np.arange(80) > 2), 1, "dual")):
        result = qipm.solve(problem_of(C, [1.0 * row], [b]))
        assert result.status == f"{status}_infeasible" and "split blocks" in result.reductions


def direction(kind, rng):
    a = np.ones(40) if kind == "ones" else rng.standard_normal(40)
    return a * (np.arange(40) < {"unit": 1, "short": 5}.get(kind, 40))


@pytest.mark.parametrize("around", [{}, {"before": [("nonneg", 1)], "after": [("soc", 3)]}])
@pytest.mark.parametrize("sign", [1, -3])
@pytest.mark.parametrize("kind", ["ones", "random", "short", "unit"])
def test_a_constraint_of_rank_one_reduces_the_face(kind, sign, around):
    rng = np.random.default_rng(0)
    a, C = direction(kind, rng), symmetric(40, rng)
    problem = problem_of(C, [np.eye(40), sign * np.outer(a, a)], [1, 0], **around)
    result, V = qipm.solve(problem), la.null_space(a[None])
    assert result.reductions["reduced faces"] == 1
    assert_optimal(result, problem, la.eigvalsh(V.T @ C @ V)[0])


def test_rows_that_the_face_implies_do_not_turn_into_noise():
    rng = np.random.default_rng(0)
    a, C = direction("random", rng), symmetric(40, rng)
    implied = [np.outer(a, unit) + np.outer(unit, a) for unit in np.eye(40)[:6]]
    result = qipm.solve(problem_of(C, [np.eye(40), np.outer(a, a), *implied], np.eye(8)[0]))
    V = la.null_space(a[None])
    assert result.status == "optimal" and result.reductions["reduced faces"] == 1
    assert result.objective == pytest.approx(la.eigvalsh(V.T @ C @ V)[0], rel=1e-7)


@pytest.mark.parametrize("change", ["indefinite", "right side", "switched off"])
def test_other_constraints_leave_the_face(change):
    rng = np.random.default_rng(0)
    row = np.ones((40, 40)) - 1e-3 * np.eye(40) * (change == "indefinite")
    problem = problem_of(
        symmetric(40, rng), [np.eye(40), row], [1, 1e-3 * (change == "right side")]
    )
    assert "reduced faces" not in qipm.solve(problem, presolve=change != "switched off").reductions


def test_a_reduced_face_keeps_its_rays_and_invents_none():
    ones, unit = np.ones((40, 40)), np.eye(40)
    infeasible = qipm.solve(problem_of(unit, [unit, ones], [-1, 0]))
    unbounded = qipm.solve(problem_of(-unit, [np.diag(unit[0]), ones], [1, 0]))
    assert (infeasible.status, unbounded.status) == ("primal_infeasible", "dual_infeasible")
    # aᵀXa = 0 and aᵀXe₂ = 1 contradict each other, but no ray shows it.
    a = unit[0] + unit[1]
    corner, beside = np.outer(a, a), np.outer(a, unit[2]) + np.outer(unit[2], a)
    assert not qipm.solve(problem_of(unit, [corner, beside], [0, 1])).status.conclusive
