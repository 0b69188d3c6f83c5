"""What a study is about: the plots and columns that its file names, or else a standard set."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from qipm.experiments.analysis.comparing import flat_filter
from qipm.experiments.analysis.derived import members

PROFILED = 10  # instances and seeds from which a performance profile says anything
IN_EVERY_SUMMARY = ("iterations", "seconds", "solved", "right", "wrong")
Spec = Mapping[str, Any]


def _axes(spec: Spec, runs: pd.DataFrame, section: str) -> Iterator[str]:
    """The numeric arguments that vary within one of the study's tables of instances or solvers."""

    def lists(table: Spec, prefix: str) -> Iterator[str]:
        for key, value in table.items():
            if isinstance(value, Mapping):
                yield from lists(value, f"{prefix}{key}.")
            elif isinstance(value, list):
                yield prefix + key

    tables = spec.get(section, [])
    tables = [
        each
        for each in (tables if isinstance(tables, list) else [tables])
        if isinstance(each, Mapping)
    ]
    for name in dict.fromkeys(name for table in tables for name in lists(table, "")):
        if (
            name in runs
            and name != "seed"
            and runs[name].dtype.kind in "if"
            and runs[name].nunique() > 1
        ):
            yield name


def _standard(spec: Spec, runs: pd.DataFrame) -> Iterator[Spec]:
    ours = runs[runs["trace_seconds"].notna()]
    panels = {"panels": "instance"} if runs["instance"].nunique() > 1 else {}
    curves = {name: name for name in ("gap", "primal_residual", "distance_to_optimum")}
    curves |= {"partition_correct": "partition_correct", "cond": "max_cond"}
    own = (c for c in runs if c.startswith("max_") and f"final_{c[4:]}" in runs)
    curves |= {c[4:].partition(".")[0]: c for c in own}
    for y, measure in curves.items():
        if ours[measure].notna().any():
            yield {"kind": "curves", "y": y, **panels}
    if ours["max_cond"].notna().any():
        yield {"kind": "curves", "y": "cond", "x": "mu", **panels}
    kinds = {"panels": "kind"} if "kind" in runs and runs["kind"].nunique() > 1 else {}
    for axis in [*_axes(spec, runs, "instances"), *_axes(spec, runs, "solvers")]:
        for y in ("iterations", "final_cond"):
            if runs[y].notna().any():
                yield {"kind": "sweep", "x": axis, "y": y, **kinds}
    solvers, simulated = runs["solver"].nunique(), "qubits" in runs
    if solvers > 1 and len(runs) >= PROFILED * solvers:
        yield {"kind": "profile", "y": "iterations" if simulated else "seconds"}
    if "cg_products" in runs:
        yield {"kind": "costs"}


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def plot_specs(spec: Spec, runs: pd.DataFrame) -> list[Spec]:
    return listed(spec.get("plots")) or list(_standard(spec, runs))


def named_columns(spec: Spec) -> list[str]:
    """Those of the runs that the study names."""
    names = [*listed(spec.get("columns")), *listed(spec.get("summary_by"))]
    for plot in listed(spec.get("plots")):
        names += [*flat_filter(plot.get("where", {})), plot.get("by"), plot.get("panels")]
        if plot["kind"] not in ("curves", "rounds"):
            names += [plot.get("x"), *listed(plot.get("y")), plot.get("over")]
    return [name for name in names if name]


def summary_columns(spec: Spec, runs: pd.DataFrame) -> list[str]:
    """Columns of the runs. For a curve it is the last value, or the total of a cost."""
    wanted = spec.get("columns")
    if wanted is None:
        plots = plot_specs(spec, runs) if len(runs) else ()
        plotted = (y for each in plots for y in listed(each.get("y")))
        wanted = [f"final_{y}" if f"final_{y}" in runs else y for y in plotted]
        wanted += [name for name in spec.get("derived", {}) if name != "trace"]
    else:
        wanted = [column for name in wanted for column in members(name, runs.columns)]
    known = (
        name for name in dict.fromkeys(wanted) if name in runs and name not in IN_EVERY_SUMMARY
    )
    return [name for name in known if runs[name].dtype.kind in "if"]
