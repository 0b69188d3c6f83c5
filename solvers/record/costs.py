"""What each kind of solver would spend on the Newton systems of a run (`costs=True`)."""

import math
from collections.abc import Iterator
from typing import Any

import scipy.sparse as sp

from qipm.solvers.backends.base import Backend, Cost, add_cost
from qipm.solvers.backends.direct import factor
from qipm.solvers.backends.krylov import CG, EXTRA_STEPS, LSQR, STEPS_PER_ROW
from qipm.solvers.kkt.condition import extremes
from qipm.solvers.kkt.operations import entry_count, operations
from qipm.solvers.kkt.preconditioners import Preconditioned
from qipm.solvers.quantum import fault_tolerance, projection
from qipm.solvers.quantum.backend import HHL, QSVT, Reflection
from qipm.solvers.quantum.projection import Task
from qipm.solvers.setup.settings import Settings
from qipm.utils.linalg import Array, Matrix, density, frobenius, largest_entry, norm

MAX_KAPPA = 1e17  # a singular matrix is charged as if it had this condition number
HHL_STEP = math.pi  # ‖M‖·t in one of HHL's queries, which takes at least so many encodings
KRYLOV_WORK = 2e8  # entries that one solve may read; it always gets twice its size in products
SPARSE = 0.25  # the density below which products are faster in sparse storage


def _subnormalisation(matrix: Matrix, high: float, kind: str) -> float:
    """What an encoding divides the matrix by, over its norm. The polynomial is so much longer."""
    if kind == "sparse":
        fullest = max((matrix != 0).sum(axis=axis).max() for axis in (0, 1))
        return float(fullest * largest_entry(matrix) / high)
    return frobenius(matrix) / high if kind == "frobenius" else 1.0


def _quantum(
    task: Task, longer: float, residual: float, backend: Backend, assumed: dict[str, Any]
) -> Iterator[tuple[str, float]]:
    """`residual` is the seconds of the product that checks a call."""
    price = projection.cheapest if assumed["precision"] == "cheapest" else projection.spent
    for kind in (HHL, QSVT, Reflection):
        counts = price(kind, task, projection.rules_of(backend, assumed, kind))
        size = task.size + (kind is Reflection)
        one = fault_tolerance.encoding(size, assumed["encoding_error"], assumed["least"])
        encodings = counts["amplified_queries"] * longer
        if kind is HHL:
            encodings *= HHL_STEP
            del counts["queries_per_state"]
        else:
            counts["logical_qubits"] = one.logical_qubits
            counts.update(t_depth=encodings * one.t_depth, t_count=encodings * one.t_count)
        gates = encodings * one.t_depth * assumed["t_layer_seconds"]
        counts["seconds"] = gates + counts["calls"] * residual
        yield from ((f"{kind.name}_{key}", value) for key, value in counts.items())
    bounds = fault_tolerance.published(task.kappa, counts["precision"], hermitian=task.symmetric)
    yield from ((f"{name}_queries_per_state", count) for name, count in bounds.items())


def _krylov(matrix: Matrix, *, definite: bool) -> Any:
    """With a limit that keeps measuring affordable. By then a factorisation has long won."""
    if not sp.issparse(matrix) and density(matrix) < SPARSE:
        matrix = sp.csr_array(matrix)
    size = matrix.shape[0]
    products = max(2 * size, KRYLOV_WORK / max(1, matrix.size))
    steps = min(STEPS_PER_ROW * size + EXTRA_STEPS, int(products / (1 if definite else 2)))
    return (CG if definite else LSQR)(max_iter=steps).prepare(matrix)


def compare(
    system: Preconditioned,
    requests: list[tuple[Array, float]],
    settings: Settings,
    backend: Backend,
    *,
    first: bool,
) -> Cost:
    """CG is run, the factorisation is counted, and the quantum costs follow the backends' rules."""
    requests = [(rhs, tol) for rhs, tol in requests if rhs.any()]
    if not requests:
        return {}
    matrix, symmetric, assumed = system.matrix, system.symmetric, settings.cost_options
    (high, low, _), flops = extremes(matrix, symmetric), assumed["flops"]
    kappa, mass = high / max(low, high / MAX_KAPPA), (frobenius(matrix) / high) ** 2
    krylov = _krylov(matrix, definite=symmetric and settings.system in ("normal", "mnes"))
    work = operations(system, settings.system, settings.preconditioner, first=first)
    direct, product = work.factor + work.substitution * len(requests), work.product / flops
    cost: Cost = {"cond_frobenius": kappa * math.sqrt(mass), "cholesky_operations": direct}
    cost["cholesky_seconds"] = (work.forming + direct) / flops
    cost["cg_seconds"] = 0.0 if work.matrix_free else work.forming / flops
    # Unless the quantum side forms the matrix, each of its entries must also become a rotation.
    loading = 0.0 if assumed["forming"] == "free" else (work.forming + entry_count(matrix)) / flops
    cost |= {f"{kind.name}_seconds": loading for kind in (HHL, QSVT, Reflection)}
    cost["floor_seconds"] = loading + len(requests) * product
    longer = _subnormalisation(matrix, high, assumed["normalisation"])
    inverse = factor(matrix) if low else lambda rhs: rhs * kappa / high
    for rhs, tol in requests:
        answer = krylov(rhs, tol)
        products = answer.cost["products"]
        missed = not norm(rhs - matrix @ answer.x) <= 2 * tol * norm(rhs)
        add_cost(cost, {"cg_products": float(products), "cg_unconverged": float(missed)})
        add_cost(cost, {"cg_seconds": products * product})
        task = Task(len(rhs), symmetric, kappa, mass, high * norm(inverse(rhs)) / norm(rhs), tol)
        add_cost(cost, dict(_quantum(task, longer, product, backend, assumed)))
    return cost
