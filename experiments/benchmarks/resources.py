"""How time and memory scale: in the solver, the generators and the study runner."""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from qipm.experiments.benchmarks.measuring import (
    Figure,
    at_least,
    at_most,
    best_of,
    command_seconds,
    isolated,
)
from qipm.generators import generate
from qipm.problem import Problem
from qipm.solvers import Result, solve


def _solved(problem: Any, **options: Any) -> Result:
    result = solve(problem, **options)
    if result.status != "optimal":
        raise RuntimeError(f"a benchmark problem ended as {result.status}")
    return result


def _clock(owner: Any, name: str, spent: list[float]) -> None:
    """From now on, add the seconds of each call of this function or method to `spent`."""
    function = getattr(owner, name)

    def call(*args: Any, **options: Any) -> Any:
        start = time.perf_counter()
        answer = function(*args, **options)
        spent.append(time.perf_counter() - start)
        return answer

    setattr(owner, name, call)


def _large_lo() -> list[float]:
    """Seconds, and the share in BLAS and LAPACK."""
    instance, inside = generate("lo", 2000, 4000, seed=0), list[float]()

    for library, names in ((la.blas, ("syrk", "trsv")), (la.lapack, ("potrf",))):
        for name in (precision + each for precision in "sd" for each in names):
            _clock(library, name, inside)
    times = [_solved(instance).seconds for _ in range(3)]
    return [min(times), sum(inside) / sum(times)]


def _dense_memory(kind: str, m: int, n: int) -> float:
    problem = generate(kind, m, n, seed=0).problem
    tracemalloc.start()
    _solved(problem)
    return 1 + (tracemalloc.get_traced_memory()[1] - 8 * m * m) / (problem.A.nbytes + 8 * m * m)


def _banded(m: int) -> float:
    rng, rows = np.random.default_rng(0), np.repeat(np.arange(m), 10)
    columns = 2 * rows + np.tile(np.arange(10), m)
    A = sp.csr_array((rng.standard_normal(10 * m), (rows, columns)))
    x, s = rng.uniform(0.5, 1.5, (2, A.shape[1]))
    problem = Problem(A, A @ x, A.T @ rng.standard_normal(m) + s, [("nonneg", A.shape[1])])
    return min(_solved(problem).seconds for _ in range(3))


def _trace_share(kind: str, m: int, n: int) -> list[float]:
    """The shares of a solve spent on recording, and on the comparisons made when they are read."""
    from qipm.solvers.record.recorder import Recorder

    instance, spent = generate(kind, m, n, seed=0), list[float]()

    for name in ("arrived", "spent", "stepped"):
        _clock(Recorder, name, spent)
    results = [_solved(instance) for _ in range(20 if m < 100 else 3)]
    total = sum(result.seconds for result in results)
    return [
        sum(spent) / total,
        best_of(1, lambda: [r.record.columns() for r in results]) / total,
    ]


FACES: dict[str, dict[str, Any]] = {
    "SDO of order 70, m = 30, B = 60": {"kind": "sdo", "m": 30, "n": 70, "partition": {"B": 60}},
    "degenerate LO 500 × 1,000": {"kind": "lo", "m": 500, "n": 1000, "degeneracy": "both"},
    "degenerate sparse LO 3,000 × 6,000": (
        {"kind": "lo", "m": 3000, "n": 6000, "density": 10 / 6000, "degeneracy": "primal"}
    ),
}


def _large_face(name: str) -> float:
    result = _solved(generate(**FACES[name], seed=0))
    return best_of(1, result.record.columns) / result.seconds


def _large_by_cg() -> list[float]:
    """Seconds by CG, and until the default backend has said that it will not start."""
    instance = generate("lo", 100_000, 200_000, density=10 / 200_000, seed=0)
    seconds, refused = _solved(instance, backend="cg", tol=1e-6).seconds, solve(instance)
    return [seconds, refused.seconds if refused.status == "backend_limit" else np.inf]


def scaling() -> Iterator[Figure]:
    ((one, share), _), ((two, _), _) = isolated(_large_lo), isolated(_large_lo, threads=2)
    yield at_least("LO 2,000 × 4,000: time in BLAS and LAPACK", 100 * share, 80, "%")
    yield at_least("LO 2,000 × 4,000: speed of two threads over one", one / two, 1.5)
    for name, sizes in (
        ("LO 2,000 × 4,000", ("lo", 2000, 4000)),
        ("SDO of order 100, m = 1,000", ("sdo", 1000, 100)),
    ):
        yield at_most(
            f"{name}: peak memory over A plus the Schur complement",
            isolated(_dense_memory, *sizes)[0],
            4,
        )
    (small, _), (large, peak) = isolated(_banded, 10_000), isolated(_banded, 100_000)
    yield at_most("banded LO, 100,000 rows: peak memory", peak, 2, " GB")
    yield Figure(
        "banded LO: time for 100,000 rows over 10,000",
        f"{large / small:.3g} ({large:.3g} s)",
        "about 10",
    )
    for name, sizes in (
        ("LO 20 × 40", ("lo", 20, 40)),
        ("LO 500 × 1,000", ("lo", 500, 1000)),
        ("SDO of order 60", ("sdo", 300, 60)),
    ):
        (recording, reading), _ = isolated(_trace_share, *sizes)
        detail = f"{100 * reading:.2g}% more when it is read"
        yield at_most(f"{name}: basic trace", 100 * recording, 5, "%", detail)
    for name in FACES:
        work = f"{name}: comparing with the truth, over the solve"
        yield at_most(work, isolated(_large_face, name)[0], 1)
    (seconds, refusal), peak = isolated(_large_by_cg)
    yield at_most("sparse LO 100,000 × 200,000 by CG, to 1e-6", seconds, 120, " s")
    yield at_most("the same: peak memory", peak, 2, " GB")
    yield at_most("the same: refused by the default backend in", refusal, 10, " s")
    yield at_most("import qipm", command_seconds("import qipm"), 1, " s")
    yield at_most(
        "qipm --help", command_seconds("from qipm.cli import main; main(['--help'])"), 1, " s"
    )


def _dense_against_qr() -> float:
    M = np.random.default_rng(0).standard_normal((4000, 2000))
    ours = best_of(3, lambda: generate("lo", 2000, 4000, cond=1e6, seed=0))
    return ours / best_of(3, lambda: la.qr(M, mode="economic"))


def _sparse_lo(m: int, per_row: int) -> float:
    return best_of(1, lambda: generate("lo", m, 2 * m, density=per_row / (2 * m), seed=0))


INDEPENDENT: dict[str, dict[str, Any]] = {
    "LO 100 × 200": {"kind": "lo", "m": 100, "n": 200},
    "LO 500 × 1,000": {"kind": "lo", "m": 500, "n": 1000},
    "sparse LO 2,000 × 4,000": {"kind": "lo", "m": 2000, "n": 4000, "density": 10 / 4000},
    "SOCO 200 × 500": {"kind": "soco", "m": 200, "n": 500},
    "SDO of order 30, m = 150": {"kind": "sdo", "m": 150, "n": 30},
    "exact LO 30 × 60": {"kind": "lo", "m": 30, "n": 60, "exact": True},
}


def _making_over_solving(name: str) -> float:
    make = partial(generate, **INDEPENDENT[name], independent=True, seed=0)
    problem = make().problem
    return best_of(3, make) / best_of(3, partial(_solved, problem))


def generators() -> Iterator[Figure]:
    for name in INDEPENDENT:
        ratio = isolated(_making_over_solving, name)[0]
        yield at_most(f"independent {name}: time over a solve of it", ratio, 3)
    yield at_most(
        "dense LO 2,000 × 4,000, cond 1e6: time over a QR", isolated(_dense_against_qr)[0], 2
    )
    seconds, peak = isolated(_sparse_lo, 100_000, 10)
    yield at_most("sparse LO 100,000 × 200,000, 10 entries a row: time", seconds, 30, " s")
    yield at_most("the same: peak memory", peak, 1, " GB")
    for name, sizes in (("rows", (1_000_000, 10)), ("entries a row", (100_000, 100))):
        ratio = isolated(_sparse_lo, *sizes)[0] / seconds
        yield Figure(f"ten times the {name}: time over that", f"{ratio:.3g}", "about 10")


EXAMPLE = {"method": "long-step", "backend": ["cholesky", "cg"]}


def _study(seeds: int, solvers: dict[str, Any], workers: int) -> list[float]:
    """Seconds in all, with the report; and in generating and solving alone."""
    from qipm.experiments.execution.runner import run_study

    study = {"seeds": seeds, "instances": {"kind": "lo", "m": 20, "n": 40}, "solvers": solvers}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        runs = run_study(study, folder, workers=workers, progress=False).runs
        return [time.perf_counter() - start, (runs["setup_seconds"] + runs["seconds"]).sum()]


def studies() -> Iterator[Figure]:
    """Comparing the traces with the truth counts as time outside solving."""
    for name, seeds, solvers in (
        ("long-step, Cholesky and CG", 5000, EXAMPLE),
        ("Mehrotra", 10_000, {}),
    ):
        (total, working), _ = isolated(_study, seeds, solvers, 1)
        work = f"10,000 runs of LO 20 × 40, {name}: time outside generating and solving"
        yield at_most(work, 100 * (1 - working / total), 20, "%", f"of {total:.0f} s")
        both = isolated(_study, seeds, solvers, 2)[0][0]
        yield at_least("  speed of two workers over one", total / both, 1.6)
    few, many = (isolated(_study, seeds, {"method": "short-step"}, 2)[1] for seeds in (600, 1800))
    work = "peak memory with 600 and with 1,800 traces of about 450 rows"
    yield Figure(work, f"{few:.2f} GB and {many:.2f} GB", "no growth")
