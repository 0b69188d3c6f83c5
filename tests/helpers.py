"""Instances and independent checks that many tests share."""

from fractions import Fraction
from pathlib import Path

import numpy as np

import qipm
from qipm.experiments.solvers import solver_of
from qipm.utils.clock import Clock

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
EXAMPLES = ROOT / "docs" / "examples"
SMALL = {
    "lo": {"m": 6, "n": 14},
    "soco": {"m": 6, "cones": [4, 3, 1, 3, 2]},
    "sdo": {"m": 6, "n": 4},
    "mixed": {"m": 8, "blocks": [("soc", 3), ("nonneg", 3), ("psd", 3), ("psd", 2), ("soc", 4)]},
}
SIX_CLASSES = {"B": 2, "N": 1, "R": 2, "T1": 1, "T2": 1, "T3": 1}


def small(kind, seed=0, **options):
    return qipm.generate(kind, **{**SMALL[kind], "cond": 4, **options}, seed=seed)


def assert_solved(result, instance, tol=1e-8):
    """From the data and the known optimum, not from what the result says of itself."""
    problem, (x, y, s) = instance.problem, vars(result.point).values()
    value = problem.c @ instance.optimal.x
    assert result.status == "optimal", result
    assert abs(problem.c @ x - value) <= 20 * tol * max(1, abs(value))
    assert np.linalg.norm(problem.A @ x - problem.b) <= tol * (1 + np.linalg.norm(problem.b))
    assert np.linalg.norm(problem.A.T @ y + s - problem.c) <= tol * (1 + np.linalg.norm(problem.c))
    assert min(eigenvalues(problem, x).min(), eigenvalues(problem, s).min()) > -1e-12


def eigenvalues(problem, v):
    """Block by block, falling, without the product's cone code."""
    found = []
    for (kind, size), piece in zip(problem.blocks, problem.unpack(v)):
        if kind == "psd":
            found += list(np.linalg.eigvalsh(piece)[::-1])
        elif kind == "soc" and size > 1:
            found += list((piece[0] + np.array([1, -1]) * np.linalg.norm(piece[1:])) / np.sqrt(2))
        elif kind != "free":
            found += list(piece)
    return np.array(found)


def clarabel(problem, tol=1e-10):
    return (
        solver_of({"peer": "clarabel", "tol": tol}).run(qipm.Instance(problem), 0, Clock()).answer
    )


def conditioned(size, kappa, *, symmetric=True, definite=True, seed=0):
    """A matrix with this condition number, and a right-hand side."""
    rng = np.random.default_rng(seed)
    U, V = np.linalg.qr(rng.standard_normal((2, size, size)))[0]
    values = np.geomspace(1, kappa, size) * (1 if definite else (-1) ** np.arange(size))
    return U * values @ (U if symmetric else V).T, rng.standard_normal(size)


def fractions(values):
    return np.vectorize(lambda v: Fraction(*map(int, v.as_integer_ratio())), otypes="O")(values)


def echelon(M):
    M, pivots = M.copy(), []
    for j in range(M.shape[1]):
        if rows := [i for i in range(len(pivots), len(M)) if M[i, j]]:
            k = len(pivots)
            M[[k, rows[0]]] = M[[rows[0], k]]
            row = M[k] / M[k, j]
            M -= np.outer(M[:, j], row)
            M[k] = row
            pivots.append(j)
    return M, pivots


def solved(M, rhs):
    return echelon(np.column_stack([M, rhs]))[0][:, -1]
