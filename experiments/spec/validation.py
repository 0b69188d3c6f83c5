"""Checking a study's plots before anything runs."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

from qipm.errors import InputError
from qipm.experiments.columns import MEASURES
from qipm.experiments.solvers import Solver
from qipm.experiments.sources import Source
from qipm.solvers.backends.registry import BACKENDS
from qipm.solvers.record.metrics import metrics_from
from qipm.solvers.record.trace import COLUMNS, OCCASIONAL
from qipm.solvers.setup.settings import Settings
from qipm.utils import arguments

MISSPELT = 0.94  # the likeness of a name that lacks one letter in nine
PLOT_KINDS = ("curves", "sweep", "scatter", "rounds", "profile", "costs", "crossover")
PLOT_KEYS = ("kind", "name", "title", "x", "y", "by", "panels", "where", "fit", "reference")
LOOKS = ("xlabel", "ylabel", "xscale", "yscale", "labels")
COSTS = ["qubits", "shots", "queries", "amplified_queries", "success_probability", "kappa"]
COSTS += ["clock", "degree", "circuit_runs", "depth", "two_qubit_gates", "products", "cg_products"]
ESTIMATED = [*COSTS[:4], "seconds", "logical_qubits", "t_depth", "t_count", "queries_per_state"]
COSTS += [f"{a}_{b}" for a in ("hhl", "qsvt", "reflection") for b in ESTIMATED]
COSTS += [f"{a}_queries_per_state" for a in ("dalzell_known", "dalzell", "jennings")]
COSTS += ["cholesky_seconds", "cg_seconds", "cg_unconverged", "cond_frobenius", "norm_guess"]
COSTS += ["trial_shots", "preparations"]
COSTS += ["cholesky_operations", "solves", "inner_iterations", "backend_error", "regularization"]


def _own_backend(solver: Solver) -> bool:
    backend = solver.table.get("backend")
    return backend is not None and not (isinstance(backend, str) and backend in BACKENDS)


def check_warm(sources: Sequence[Source], solvers: Sequence[Solver]) -> None:
    warm = any("peer" not in each.table and each.table.get("start") == "warm" for each in solvers)
    if warm and not all("perturb" in each.table for each in sources):
        raise InputError("start = 'warm' needs the key perturb in each [[instances]] table")


def check_columns(columns: Any, sources: Sequence[Source], solvers: Sequence[Solver]) -> None:
    if not isinstance(columns, list | tuple):
        raise InputError(f"columns must be a list of columns of the runs, not {columns!r}")
    for name in columns:
        check_plot({"kind": "profile", "y": name}, sources, solvers)


def check_plot(
    table: Mapping[str, Any], sources: Sequence[Source], solvers: Sequence[Solver]
) -> None:
    arguments.keywords("key", (*PLOT_KEYS, *LOOKS), table)
    kind = arguments.choice("plot kind", table.get("kind"), PLOT_KINDS)
    axes = {key for cells in [each.cells() for each in sources] for key in cells}
    axes |= {key for solver in solvers for key in solver.cells()}
    metrics = [each.column for s in solvers for each in metrics_from(s.table.get("metrics"))]
    of_runs = [
        "instance",
        "solver",
        "seed",
        "group",
        *sorted(axes),
        *Settings.__dataclass_fields__,
        *MEASURES,
    ]
    of_runs += [*COSTS, *(f"{which}_{name}" for name in metrics for which in ("final", "max"))]
    of_traces = [*COLUMNS, *OCCASIONAL, *COSTS, *metrics]

    def check(what: str, name: Any, known: list[str]) -> None:
        # A user's backend names its costs only as it runs, so only a near miss of one of our
        # columns is refused. The report says if a cost never came.
        possible = isinstance(name, str) and any(map(_own_backend, solvers))
        if not possible or difflib.get_close_matches(name, known, cutoff=MISSPELT):
            arguments.choice(f"{what} column", name, known)

    for key in ("x", "y") if kind in ("sweep", "scatter") else table.keys() & {"x", "y"}:
        check(
            key,
            table.get(key),
            [*of_traces, "iterations"] if kind in ("curves", "rounds") else of_runs,
        )
    for key in table.keys() & {"by", "panels"}:
        check(key, table[key], of_runs)
    arguments.keywords("where column", of_runs, table.get("where"))
    arguments.flag("fit", table.get("fit", True))
    arguments.vector("reference", table.get("reference", 0), None if kind == "curves" else 1)
    for key in table.keys() & {"xscale", "yscale"}:
        arguments.choice(key, table[key], ("linear", "log"))
    if not isinstance(table.get("labels", {}), Mapping):
        raise InputError("labels must be a table from a line's or a panel's value to its name")
