"""qipm beside Clarabel on CVXPY models: a Python file whose MODELS maps names to f(seed)."""

import math
import runpy
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qipm.errors import InputError, import_extra
from qipm.experiments.benchmarks.measuring import Figure, at_most, isolated
from qipm.experiments.output.tables import shifted_geometric_mean
from qipm.interfaces import cvxpy_solver

REPEATS, LONG = 5, 2.0  # the best of these, unless a run takes this many seconds
MEAN_RATIO, WORST_RATIO, QUICK = 0.5, 3, 0.1  # the targets; a quick run may have any ratio


def _best(path: str, name: str, ours: bool) -> list[Any]:
    """Status, value and seconds, with the solver's set-up but without CVXPY's own."""
    make, best = runpy.run_path(path)["MODELS"][name], math.inf
    for _ in range(REPEATS):
        problem = make(0)
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cvxpy_solver() if ours else "CLARABEL")
        stats = problem.solver_stats
        if (best := min(best, stats.solve_time + (stats.setup_time or 0))) > LONG:
            break
    return [problem.status, float(problem.value), best]


def _measured(path: Path, name: str, ours: bool, limit: float) -> tuple[str, float, float, float]:
    try:
        (status, value, seconds), peak = isolated(_best, str(path), name, ours, timeout=limit)
    except subprocess.TimeoutExpired:
        return f"no answer in {limit:g} s", math.nan, math.nan, math.nan
    except subprocess.CalledProcessError:
        return "failed", math.nan, math.nan, math.nan
    return status, value, seconds, peak


def compare(path: Path, limit: float) -> Iterator[Figure]:
    """Only models that both solve enter the mean."""
    import_extra("cvxpy", "cvxpy")
    if not path.is_file() or "MODELS" not in (names := runpy.run_path(str(path))):
        raise InputError(f"{path} must be a Python file with a dict MODELS of functions of a seed")
    ratios = []
    for name in names["MODELS"]:
        status, value, seconds, peak = _measured(path, name, True, limit)
        its_status, its_value, its_seconds, _ = _measured(path, name, False, limit)
        text = f"{status} in {seconds:.3g} s and {peak:.2f} GB; Clarabel: {its_status}"
        met = status == "optimal"
        if met and its_status == "optimal":
            ratios.append(seconds / its_seconds)
            apart = abs(value - its_value) / max(1, abs(its_value))
            text += f", ratio {ratios[-1]:.2g}, values {apart:.0e} apart"
            met = ratios[-1] <= WORST_RATIO or seconds < QUICK
        yield Figure(name, text, f"ratio ≤ {WORST_RATIO}, or under {QUICK} s", met)
    mean = shifted_geometric_mean(ratios, 0)
    yield at_most(f"geometric mean of {len(ratios)} ratios", mean, MEAN_RATIO)
