"""What each kind of solver would spend on the Newton systems of a run (`costs=True`)."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from qipm.solvers.backends.base import Cost, add_cost
from qipm.solvers.backends.direct import factor
from qipm.solvers.backends.krylov import CG, LSQR
from qipm.solvers.kkt.condition import extremes
from qipm.solvers.kkt.operations import Operations, operations
from qipm.solvers.kkt.preconditioners import Preconditioned
from qipm.solvers.quantum import fault_tolerance, reflection
from qipm.solvers.quantum.algorithm import ROUNDING, amplified, call_accuracy, shots_needed
from qipm.solvers.quantum.backend import HHL, QSVT, Reflection
from qipm.solvers.setup.settings import Settings
from qipm.utils.linalg import Array, frobenius, norm

MAX_KAPPA = 1e17  # a singular matrix is charged as if it had this condition number
HHL_STEP = math.pi  # ‖M‖·t in one of HHL's queries, which takes at least so many encodings


class _Task(NamedTuple):
    """One right-hand side. `length` is that of the solution, if the matrix and it had norm 1."""

    size: int
    symmetric: bool
    kappa: float
    mass: float  # ‖M‖²_F / ‖M‖²
    length: float
    accuracy: float  # of one call
    calls: int


def _counts(backend: Any, task: _Task) -> Cost:
    """By the backend's own rules."""
    algorithm = backend.algorithm(task.size, task.symmetric, task.kappa, task.accuracy)
    scale, trials, chance = algorithm.scale, 0, min(1, (algorithm.scale * task.length) ** 2)
    if backend is Reflection:
        tried = reflection.guesses(task.kappa)
        chance, guess = max((reflection.success(each, task.length), each) for each in tried)
        scale, trials = math.sqrt(chance) / guess, task.calls * len(tried) * reflection.TRIAL_SHOTS
    shots = 2 * task.calls * shots_needed(task.mass, scale, task.accuracy)
    return {
        "qubits": algorithm.qubits + 1,
        "shots": shots + trials,
        "queries": (shots + trials) * algorithm.queries,
        "amplified_queries": (amplified(shots, chance) + trials) * algorithm.queries,
        "queries_per_state": amplified(algorithm.queries, chance) / chance,
    }


def _quantum(task: _Task, work: Operations, rates: dict[str, Any]) -> Iterator[tuple[str, float]]:
    for name, count in fault_tolerance.published(task.kappa, task.accuracy).items():
        yield f"{name}_queries_per_state", count
    for backend in (HHL, QSVT, Reflection):
        counts, size = _counts(backend, task), task.size + (backend is Reflection)
        one = fault_tolerance.encoding(size, rates["encoding_error"], rates["least"])
        # An encoding of M/‖M‖_F in place of M/‖M‖ lengthens the polynomial by their ratio.
        encodings = counts["amplified_queries"] * math.sqrt(task.mass)
        if backend is HHL:
            encodings *= HHL_STEP
            del counts["queries_per_state"]
        else:
            counts["logical_qubits"] = one.logical_qubits
            counts.update(t_depth=encodings * one.t_depth, t_count=encodings * one.t_count)
        residuals = task.calls * work.product / rates["flops"]
        counts["seconds"] = encodings * one.t_depth * rates["t_layer_seconds"] + residuals
        yield from ((f"{backend.name}_{key}", value) for key, value in counts.items())


def compare(
    system: Preconditioned, requests: list[tuple[Array, float]], settings: Settings, *, first: bool
) -> Cost:
    """CG is run, the factorisation is counted, and the quantum costs follow the backends' rules."""
    requests = [(rhs, tol) for rhs, tol in requests if rhs.any()]
    if not requests:
        return {}
    matrix, symmetric, rates = system.matrix, system.equations.symmetric, settings.cost_options
    high, low, _ = extremes(matrix, symmetric)
    kappa, mass = high / max(low, high / MAX_KAPPA), (frobenius(matrix) / high) ** 2
    definite = symmetric and settings.system in ("normal", "mnes")
    krylov = (CG if definite else LSQR)().prepare(matrix)
    work = operations(system, settings.system, settings.preconditioner, first=first)
    direct, forming = work.factor + work.substitution * len(requests), work.forming / rates["flops"]
    cost: Cost = {"cond_frobenius": kappa * math.sqrt(mass), "cholesky_operations": direct}
    cost["cholesky_seconds"] = forming + direct / rates["flops"]
    cost["cg_seconds"] = 0.0 if work.matrix_free else forming
    # A quantum solver needs the matrix formed too, and each entry turned into a rotation.
    loading = forming + matrix.shape[0] ** 2 / rates["flops"]
    cost |= {f"{backend.name}_seconds": loading for backend in (HHL, QSVT, Reflection)}
    inverse = factor(matrix) if low else lambda rhs: rhs * kappa / high
    for rhs, tol in requests:
        answer = krylov(rhs, tol)
        products = answer.cost["products"]
        missed = not norm(rhs - matrix @ answer.x) <= 2 * tol * norm(rhs)
        add_cost(cost, {"cg_products": float(products), "cg_unconverged": float(missed)})
        add_cost(cost, {"cg_seconds": products * work.product / rates["flops"]})
        accuracy, length = call_accuracy(kappa, tol), high * norm(inverse(rhs)) / norm(rhs)
        calls = max(1, math.ceil(math.log(tol) / math.log(accuracy) - ROUNDING))
        task = _Task(len(rhs), symmetric, kappa, mass, length, accuracy, calls)
        add_cost(cost, dict(_quantum(task, work, rates)))
    return cost
