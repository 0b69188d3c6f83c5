"""Proofs, in integer arithmetic, that an SDO instance is pathological."""

from dataclasses import dataclass

import numpy as np

from qipm.cones import smat, svec
from qipm.problem import Problem
from qipm.utils import rational
from qipm.utils.linalg import Array, dense

PATHOLOGIES = ("weakly_infeasible", "unattained", "duality_gap")


@dataclass(frozen=True, eq=False)
class Reformulation:
    """Integer changes of variables that bring an instance to a form where its fault is plain.

    The form is A'_i = Σ_j rows_ij·PᵀA_jP, b' = rows·b and C' = Pᵀ(C − Σ_j shift_j·A_j)P, with
    P = `congruence`. Objective values are b·shift lower there.
    """

    rows: Array
    congruence: Array
    shift: Array


def _integers(values: Array) -> Array:
    """Python integers, which neither round nor overflow."""
    return np.rint(values).astype(np.int64).astype(object)


def _invertible(M: Array) -> bool:
    return rational.rank(rational.rationals(M)) == len(M)


def _is(M: Array, *entries: tuple[int, int]) -> bool:
    """Whether the symmetric M is 1 at these entries and 0 elsewhere."""
    expected = np.zeros(M.shape, dtype=int)
    for i, j in entries:
        expected[i, j] = expected[j, i] = 1
    return bool((expected == M).all())


def exact_claims(problem: Problem, status: str, proof: Reformulation) -> dict[str, bool]:
    """Each step of the proof of `status`, and whether it holds. Indices in the text are from 1."""
    m, n = problem.m, problem.cone.largest_order
    shapes = proof.rows.shape, proof.congruence.shape, proof.shift.shape
    large_enough = n >= 2 + (status == "duality_gap") and m >= 1 + (status != "unattained")
    if not (problem.cone.is_one_matrix and large_enough and shapes == ((m, m), (n, n), (m,))):
        return {"the reformulation fits the problem": False}
    A, b, C = (_integers(v) for v in (smat(dense(problem.A)), problem.b, smat(problem.c)))
    M, P, y = (_integers(v) for v in (proof.rows, proof.congruence, proof.shift))
    stored = zip(
        (svec(A.astype(float)), b, svec(C.astype(float))), (problem.A, problem.b, problem.c)
    )
    claims = {
        "the data are integers": all((ours == dense(theirs)).all() for ours, theirs in stored),
        "the reformulation is invertible": _invertible(M) and _invertible(P),
    }
    C = P.T @ (C - np.tensordot(y, A, 1)) @ P
    A, b = P.T @ np.tensordot(M, A, 1) @ P, M @ b
    # X̄ is the identity with its leading 2 × 2 block replaced by [[0, 1], [1, 0]].
    at_base = 2 * A[:, 0, 1] + np.trace(A[:, 2:, 2:], axis1=1, axis2=2)
    ray = bool((at_base == b).all() and not A[:, 1, 1].any())
    if status == "weakly_infeasible":
        pinned = _is(A[0], (0, 0)) and _is(A[1], (0, 1)) and b[0] == 0 and b[1] != 0
        claims["X₁₁ = 0 and X₁₂ ≠ 0: infeasible"] = pinned
        claims["X̄ + tE₂₂ is within 1/t of the cone"] = ray
    elif status == "unattained":
        claims["X̄ + tE₂₂ + E₁₁/t is feasible"] = ray and not A[:, 0, 0].any()
        claims["the cost X₁₁ is never 0, as X₁₂ ≠ 0"] = _is(C, (0, 0)) and _is(A[0], (0, 1))
    else:
        pinned = _is(A[0], (0, 0)) and _is(A[1], (1, 1), (0, 2)) and b[0] == 0 and b[1] == 1
        diagonal = np.diagonal(C)
        cost = (np.diag(diagonal) == C).all() and min(diagonal) >= 0 and C[1, 1] > 0
        claims["X₂₂ = 1: the primal value is C₂₂ > 0"] = bool(
            pinned and cost and (A[:, 1, 1] == b).all()
        )
        claims["S₃₃ = 0 forces y₂ = 0: the dual value is 0"] = not (
            C[2, 2] or A[:, 2, 2].any() or A[2:, 0, 2].any() or b[2:].any()
        )
    return claims
