"""Checking a study's plots and derived columns before anything runs."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from qipm.errors import InputError
from qipm.experiments.analysis.comparing import flat_filter
from qipm.experiments.analysis.derived import PREFIXES, TAKES, names_in, parsed
from qipm.experiments.analysis.statistics import LEVEL
from qipm.experiments.columns import LABELS, MEASURES
from qipm.experiments.paper import checked_width
from qipm.experiments.solvers import Solver
from qipm.experiments.sources import Source
from qipm.solvers.record.metrics import metrics_from
from qipm.solvers.record.trace import COLUMNS, OCCASIONAL
from qipm.solvers.setup.options import RATES
from qipm.solvers.setup.settings import Settings
from qipm.utils import arguments
from qipm.utils.plugins import is_path

MISSPELT = 0.94  # the likeness of a name that lacks one letter in nine
LOOKS = ("name", "title", "xlabel", "ylabel", "xscale", "yscale", "labels", "width")
EVERY_PLOT = ("kind", "by", "panels", "where", *LOOKS)
# The keys that each kind passes to its function.
PLOT_OPTIONS = {
    "curves": ("x", "y", "fit", "reference", "median", "interval"),
    "sweep": ("x", "y", "fit", "reference", "interval", "published"),
    "scatter": ("x", "y"),
    "rounds": ("y", "take", "interval"),
    "profile": ("y",),
    "costs": (),
    "crossover": ("x",),
    "partition": (),
    "path": ("neighbourhood", "variables", "limits"),
}
RATIOS = ("relative_to", "over")
OF_ITERATES = ("partition", "path")
TOLERATED = ("x", "y", "fit", "reference")  # on any kind, as released studies may have them
COSTS = ["qubits", "shots", "queries", "amplified_queries", "success_probability", "kappa"]
COSTS += ["clock", "degree", "circuit_runs", "depth", "two_qubit_gates", "products", "cg_products"]
ESTIMATED = [*COSTS[:4], "seconds", "logical_qubits", "t_depth", "t_count", "queries_per_state"]
ESTIMATED += ["calls", "precision"]
COSTS += [f"{a}_{b}" for a in ("hhl", "qsvt", "reflection") for b in ESTIMATED]
COSTS += [f"{a}_queries_per_state" for a in ("dalzell_known", "dalzell", "jennings")]
COSTS += ["cholesky_seconds", "cg_seconds", "cg_unconverged", "cond_frobenius", "norm_guess"]
COSTS += ["trial_shots", "preparations", "floor_seconds", "device_qubits"]
COSTS += ["cholesky_operations", "solves", "inner_iterations", "backend_error", "regularization"]


def _names_its_columns(solver: Solver) -> bool:
    """Whether it has a part of the user's that may record columns as it runs."""
    given = (solver.table.get(part) for part in ("backend", "method", "preconditioner"))
    return any(callable(v) or is_path(v) or hasattr(v, "prepare") for v in given)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in the formula for {name}: {error}") from None


class Columns:
    """Those that a study's runs and traces may come to have."""

    def __init__(self, sources: Sequence[Source], solvers: Sequence[Solver]) -> None:
        axes = {key for each in sources for key in each.cells()}
        axes |= {key for each in solvers for key in each.cells()}
        self._metrics = [m.column for s in solvers for m in metrics_from(s.table.get("metrics"))]
        self._open = any(map(_names_its_columns, solvers))
        self.of_traces = [*COLUMNS, *OCCASIONAL, *COSTS, *self._metrics]
        self.of_runs = ["instance", "solver", "seed", "group", *sorted(axes)]
        self.of_runs += [*Settings.__dataclass_fields__, *MEASURES, *COSTS]
        self.of_runs += [f"cost_options.{name}" for name in RATES]
        self.of_runs += [f"{a}_{name}" for name in self._metrics for a in ("final", "max")]

    def _in_traces(self, name: str) -> bool:
        return name in self.of_traces or any(name.startswith(f"{m}.") for m in self._metrics)

    def check(self, what: str, name: Any, *, traces: bool = False) -> None:
        known = self.of_traces if traces else self.of_runs
        if isinstance(name, str):
            prefix, _, rest = name.partition("_")
            if self._in_traces(name) if traces else prefix in PREFIXES and self._in_traces(rest):
                return
            # A user's part names its columns only as it runs, so only a near miss of one of ours
            # is refused. The report says if a column never came.
            if self._open and not difflib.get_close_matches(name, known, cutoff=MISSPELT):
                return
        arguments.choice(f"{what} column", name, known)

    def derive(self, table: Any) -> None:
        """Check the table [derived], and add its columns."""
        of_runs, of_traces = parsed(table)
        for formulas, known in ((of_traces, self.of_traces), (of_runs, self.of_runs)):
            for name, term in formulas.items():
                if name in (*known, *LABELS):
                    raise InputError(
                        f"{name} is a column already; give the derived one another name"
                    )
                for used, in_trace in names_in(term):
                    either = in_trace or formulas is of_traces  # a run's column is constant there
                    if not (either and used in self.of_runs):
                        with _about(name):
                            self.check("trace" if either else "run", used, traces=either)
                known.append(name)


def check_warm(sources: Sequence[Source], solvers: Sequence[Solver]) -> None:
    warm = [s for s in solvers if "peer" not in s.table and s.cells().get("start") == "warm"]
    if any(s.is_for(each) and "perturb" not in each.table for s in warm for each in sources):
        raise InputError("start = 'warm' needs the key perturb in each [[instances]] table")


def _check_looks(table: Mapping[str, Any]) -> None:
    arguments.number("interval", table.get("interval", LEVEL), 0, 1)
    if "width" in table:
        checked_width(table["width"])


def check_report(spec: Mapping[str, Any], columns: Columns) -> None:
    if not isinstance(named := spec.get("columns", []), list | tuple):
        raise InputError(f"columns must be a list of columns of the runs, not {named!r}")
    for name in [*named, *_listed(spec.get("summary_by", []))]:
        columns.check("summary", name)
    _check_looks(spec)


def _check_filter(what: str, wanted: Any, columns: Columns) -> None:
    if not isinstance(wanted, Mapping):
        raise InputError(f"{what} must be a table from columns to values, not {wanted!r}")
    for name in flat_filter(wanted):
        columns.check(what, name)


def check_plot(table: Mapping[str, Any], columns: Columns) -> None:
    kind = arguments.choice("plot kind", table.get("kind"), PLOT_OPTIONS)
    of_pairs = kind in ("sweep", "scatter")
    keys = dict.fromkeys([*EVERY_PLOT, *PLOT_OPTIONS[kind], *TOLERATED, *RATIOS * of_pairs])
    arguments.keywords("key", keys, table)
    for key in ("x", "y") if of_pairs else table.keys() & {"x", "y"}:
        several = key == "y" and kind != "profile" and table.get(key)
        for name in _listed(table[key]) if several else [table.get(key)]:
            if not (kind == "rounds" and name == "iterations"):
                columns.check(key, name, traces=kind in ("curves", "rounds"))
    for key in table.keys() & {"by", "panels", "over"}:
        columns.check(key, table[key])
    for key in table.keys() & {"where", "relative_to"}:
        _check_filter(key, table[key], columns)
    if "over" in table and "relative_to" not in table:
        raise InputError("over goes with relative_to")
    for key in table.keys() & {"fit", "median"}:
        arguments.flag(key, table[key])
    arguments.choice("take", table.get("take", "last"), TAKES)
    arguments.vector("reference", table.get("reference", 0), None if kind == "curves" else 1)
    for key in table.keys() & {"xscale", "yscale"}:
        arguments.choice(key, table[key], ("linear", "log"))
    if not isinstance(table.get("labels", {}), Mapping):
        raise InputError("labels must be a table from a line's or a panel's value to its name")
    if not isinstance(published := table.get("published", {}), Mapping):
        raise InputError("published must be a table from a source to its pairs of x and y")
    for points in published.values():
        arguments.pairs("published", points)
    _check_looks(table)


def seeds_drawn(plots: Sequence[Mapping[str, Any]], seeds: list[int]) -> set[int]:
    """Those whose iterates a plot shows: the first, unless its `where` names others."""
    filters = (each.get("where", {}) for each in plots if each["kind"] in OF_ITERATES)
    return {seed for each in filters for seed in _listed(each.get("seed", seeds[0]))}
