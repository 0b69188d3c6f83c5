"""What a quantum backend would spend on one system, by its own rules and without running it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from qipm.solvers.backends.base import Cost, add_cost
from qipm.solvers.quantum import reflection, tomography
from qipm.solvers.quantum.algorithm import (
    USELESS,
    amplified,
    call_accuracy,
    per_state,
    shots_needed,
)
from qipm.solvers.quantum.backend import QuantumBackend, Reflection

PRECISIONS = (USELESS, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-6, 1e-8)  # tried for the cheapest
REACHED = 0.6  # the residual that a call leaves on the emulator, over the accuracy that it aims for
MOST_CALLS = 200


class Task(NamedTuple):
    """A matrix and a right-hand side, both scaled to norm 1, and the residual that is allowed."""

    size: int
    symmetric: bool
    kappa: float
    mass: float  # ‖M‖²_F
    length: float  # of the solution
    tol: float


class Rules(NamedTuple):
    """The backend's options that decide its cost."""

    precision: float | None = None  # None is the backend's default
    tomography: str = "sampling"
    shots: int | None = None
    fixed: int | None = None  # the degree or the clock
    guess: float | None = None


def _one_call(backend: type[QuantumBackend], task: Task, accuracy: float, rules: Rules) -> Cost:
    algorithm = backend.algorithm(task.size, task.symmetric, task.kappa, accuracy, rules.fixed)
    scale, trials, chance = algorithm.scale, 0, min(1, (algorithm.scale * task.length) ** 2)
    if backend is Reflection:
        tried = [rules.guess] if rules.guess else reflection.guesses(task.kappa)
        chance, guess = max((reflection.success(each, task.length), each) for each in tried)
        scale = math.sqrt(chance) / guess
        trials = 0 if rules.shots == 0 else len(tried) * reflection.TRIAL_SHOTS
    each = float(shots_needed(task.mass, scale, accuracy) if rules.shots is None else rules.shots)
    one_state, shots = per_state(algorithm.queries, chance), 2 * each
    queries = max(1, shots) * algorithm.queries
    fewer, qubits = amplified(queries, chance) if shots else queries, algorithm.qubits + 1
    if rules.tomography == "coherent" and (lengths := tomography.stages(task.size, each * chance)):
        shots, qubits = tomography.shots_of(task.size, lengths), qubits + (len(lengths) > 1)
        queries = fewer = tomography.uses(task.size, lengths) * one_state
    return {
        "qubits": qubits,
        "calls": 1,
        "shots": shots + trials,
        "queries": queries + trials * algorithm.queries,
        "amplified_queries": fewer + trials * algorithm.queries,
        "queries_per_state": one_state,
    }


def _calls(task: Task, rules: Rules) -> Iterator[tuple[Task, float]]:
    """The first call and those of refinement, each with the accuracy that it aims for.

    What a call leaves is the image of a random error, whose solution is short.
    """
    left = 1.0
    for _ in range(MOST_CALLS):
        yield task, (accuracy := call_accuracy(task.kappa, task.tol / left, rules.precision))
        if (left := left * REACHED * accuracy) <= task.tol:
            return
        task = task._replace(length=math.sqrt(task.size / task.mass))


def spent(backend: type[QuantumBackend], task: Task, rules: Rules) -> Cost:
    total: Cost = {"precision": call_accuracy(task.kappa, task.tol, rules.precision)}
    for each in _calls(task, rules):
        add_cost(total, _one_call(backend, *each, rules))
    return total


def cheapest(backend: type[QuantumBackend], task: Task, rules: Rules) -> Cost:
    """At the precision that takes the fewest queries."""
    tried = dict.fromkeys(max(task.tol, precision) for precision in PRECISIONS)
    costs = (spent(backend, task, rules._replace(precision=precision)) for precision in tried)
    return min(costs, key=lambda cost: cost["amplified_queries"])


def rules_of(backend: Any, assumed: Mapping[str, Any], kind: type[QuantumBackend]) -> Rules:
    """For the algorithm `kind`, in a run with this backend and these `cost_options`."""
    precision = assumed["precision"]
    rules = Rules(None if isinstance(precision, str) else precision, assumed["tomography"])
    if type(backend) is not kind or assumed["precision"] != (backend.precision or "backend"):
        return rules
    return rules._replace(shots=backend.shots, fixed=backend.fixed, guess=backend.guess)
