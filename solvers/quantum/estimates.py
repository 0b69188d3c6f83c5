"""What each kind of solver would spend on the Newton systems of a run (`costs=True`)."""

import math

import numpy as np
import scipy.sparse as sp

from qipm.solvers.backends.base import add_cost
from qipm.solvers.backends.direct import factor
from qipm.solvers.backends.krylov import CG, LSQR
from qipm.solvers.kkt.condition import extremes
from qipm.solvers.kkt.preconditioners import Preconditioned
from qipm.solvers.quantum.algorithm import ROUNDING, amplified, call_accuracy, shots_needed
from qipm.solvers.quantum.backend import HHL, QSVT
from qipm.utils.linalg import Array, Matrix, frobenius, norm

MAX_KAPPA = 1e17  # a singular matrix is charged as if it had this condition number


def _factor_operations(matrix: Matrix, symmetric: bool) -> tuple[float, float]:
    """Floating-point operations for a factorisation, and for each solve with it."""
    size = matrix.shape[0]
    heights = np.arange(1.0, size + 1)
    if sp.issparse(matrix):
        import qdldl

        pattern = sp.csc_array(abs(matrix) + abs(matrix.T) > 0, dtype=float)
        heights = 1.0 + np.diff(
            qdldl.Solver(pattern + size * sp.eye_array(size)).factors()[0].indptr
        )
    return (1 if symmetric else 2) * float(heights @ heights), 4 * float(heights.sum())


def compare(
    system: Preconditioned, requests: list[tuple[Array, float]], name: str
) -> dict[str, float]:
    """CG is run, the factorisation is counted, and the quantum costs follow the backends' rules."""
    requests = [(rhs, tol) for rhs, tol in requests if rhs.any()]
    if not requests:
        return {}
    matrix, symmetric = system.matrix, system.equations.symmetric
    high, low, _ = extremes(matrix, symmetric)
    kappa, mass = high / max(low, high / MAX_KAPPA), (frobenius(matrix) / high) ** 2
    definite = symmetric and name in ("normal", "mnes")
    krylov = (CG if definite else LSQR)().prepare(matrix)
    once, each = _factor_operations(matrix, symmetric)
    cost = {
        "cholesky_operations": once + each * len(requests),
        "cg_products": 0.0,
        "cg_unconverged": 0.0,
    }
    inverse = factor(matrix) if low else lambda rhs: rhs * kappa / high
    for rhs, tol in requests:
        answer = krylov(rhs, tol)
        cost["cg_products"] += answer.cost["products"]
        cost["cg_unconverged"] += not norm(rhs - matrix @ answer.x) <= 2 * tol * norm(rhs)
        accuracy, growth = call_accuracy(kappa, tol), high * norm(inverse(rhs)) / norm(rhs)
        rounds = max(1, math.ceil(math.log(tol) / math.log(accuracy) - ROUNDING))
        for backend in (HHL, QSVT):
            algorithm = backend.algorithm(len(rhs), symmetric, kappa, accuracy)
            shots = 2 * rounds * shots_needed(mass, algorithm.scale, accuracy)
            queries = shots * algorithm.queries
            fewer = amplified(queries, (algorithm.scale * growth) ** 2)
            counts = {"shots": shots, "queries": queries, "amplified_queries": fewer}
            counts["qubits"] = algorithm.qubits + 1
            add_cost(cost, {f"{backend.name}_{key}": value for key, value in counts.items()})
    return cost
