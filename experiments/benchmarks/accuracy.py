"""What the quantum backends and the partition's identification achieve."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qipm.experiments.benchmarks.measuring import Figure, at_least, at_most, best_of, isolated
from qipm.generators import generate, random_orthogonal
from qipm.solvers import solve
from qipm.solvers.backends import solve_linear

DIAGONAL = {"system": "oss", "preconditioner": "diagonal"}
BASIS = {"system": "mnes", "preconditioner": "basis"}
# The instance, the linear algebra, the engine and the number of seeds.
CASES: dict[str, tuple[dict[str, Any], dict[str, str], str, int]] = {
    "LO 16 × 32": ({"kind": "lo", "m": 16, "n": 32}, DIAGONAL, "aer", 10),
    "SOCO 7 × 14": ({"kind": "soco", "m": 7, "cones": [4, 4, 3, 3]}, DIAGONAL, "aer", 10),
    "SDO of order 5": ({"kind": "sdo", "m": 7, "n": 5}, DIAGONAL, "aer", 10),
    "degenerate LO 64 × 128, basis": (
        {"kind": "lo", "m": 64, "n": 128, "degeneracy": "primal"},
        BASIS,
        "aer",
        3,
    ),
    "LO 500 × 1,000, basis, emulator": ({"kind": "lo", "m": 500, "n": 1000}, BASIS, "emulator", 1),
}
PARTITIONED: dict[str, dict[str, Any]] = {
    "LO 20 × 40": {"kind": "lo", "m": 20, "n": 40},
    "SOCO, all six classes": {
        "kind": "soco",
        "m": 16,
        "cones": [4] * 8,
        "partition": {"B": 2, "N": 1, "R": 2, "T1": 1, "T2": 1, "T3": 1},
    },
    "SDO of order 8, T = 2": {
        "kind": "sdo",
        "m": 14,
        "n": 8,
        "partition": {"B": 3, "T": 2, "N": 3},
    },
}


def _runs(case: str, backend: str) -> list[list[Any]]:
    options, algebra, engine, seeds = CASES[case]
    settings: dict[str, Any] = {"method": "long-step", "backend": backend, **algebra}
    settings["backend_options"] = None if backend == "placebo" else {"engine": engine}
    rows = []
    for seed in range(seeds):
        result = solve(generate(**options, cond=4, seed=seed), **settings, seed=seed)
        right = result.status == "optimal" and result.trace["objective_error"].iloc[-1] <= 1e-7
        rows.append(
            [
                bool(right),
                result.seconds,
                *(result.cost.get(k, 0) for k in ("solves", "qubits", "shots")),
            ]
        )
    return rows


def _one_solve() -> float:
    Q, rhs = random_orthogonal(16, seed=0), np.random.default_rng(0).standard_normal(16)
    M = Q * np.geomspace(1, 10, 16) @ Q.T
    if solve_linear(M, rhs, backend="hhl", tol=1e-3).residual > 1e-3:
        raise RuntimeError("HHL missed the accuracy")
    return best_of(3, lambda: solve_linear(M, rhs, backend="hhl", tol=1e-3))


def quantum() -> Iterator[Figure]:
    yield at_most("one HHL solve, N = 16, κ = 10, error 1e-3", isolated(_one_solve)[0], 0.3, " s")
    for case, (_, _, _, seeds) in CASES.items():
        for backend in ("hhl", "qsvt", "reflection", "placebo"):
            rows, peak = isolated(_runs, case, backend)
            right, seconds, calls, qubits, shots = np.array(rows, dtype=float).T
            text = f"{right.sum():.0f} of {seeds} solved; {np.median(calls):.0f} calls"
            if backend == "placebo":
                yield Figure(f"{case}: placebo", text)
                continue
            text += f", {np.median(shots):.0e} shots; up to {qubits.max():.0f} qubits, "
            text += f"{seconds.max():.2g} s, {peak:.1f} GB"
            met = right.mean() >= 0.9 and seconds.max() <= 60 and peak < 2
            yield Figure(f"{case}: {backend}", text, "90%, 60 s, 2 GB", bool(met))


def _identified(options: dict[str, Any]) -> tuple[int, int]:
    """Of 100 runs on the bare problem: how many class every member rightly, and any wrongly."""
    right = wrong = 0
    for seed in range(100):
        instance = generate(**options, seed=seed)
        found, known = solve(instance.problem).partition, instance.partition
        assert found is not None and known is not None
        differing = int(np.sum(found.classes != known.classes))
        right, wrong = right + (not differing), wrong + (differing > len(found.undecided))
    return right, wrong


def partition() -> Iterator[Figure]:
    """At the default tolerance, an independent instance's least values look like a T."""
    for name, options in PARTITIONED.items():
        yield at_least(f"{name}: partitions right, of 100", _identified(options)[0], 95)
        right, wrong = _identified({**options, "independent": True})
        yield Figure("  the same, independent", f"{right} right, {wrong} wrong")


def precision() -> Iterator[Figure]:
    """To a gap of 1e-40 at 100 digits, with T not empty."""
    for order, m, limit in ((8, 12, 5), (30, 50, 120)):
        instance = generate("sdo", m, order, partition={"T": 2}, exact=True, seed=0)
        result = solve(instance, digits=100, tol=1e-40)
        seconds = result.seconds if result.status == "optimal" else np.inf
        detail = f"{result.iterations} iterations"
        yield at_most(f"SDO of order {order}, m = {m}", seconds, limit, " s", detail)
