"""Plots along the iterations of runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qipm.errors import InputError
from qipm.experiments.columns import CHOSEN
from qipm.experiments.plots import style
from qipm.experiments.plots.runs import exponent, sweep
from qipm.experiments.spec import grid
from qipm.solvers import Result

LINEAR = (
    "iteration",
    "step",
    "dual_step",
    "sigma",
    "partition_correct",
    "centrality",
    "objective",
    "seconds",
    "qubits",
    "solves",
    "round",
    "order",
)


def as_traces(data: Any) -> pd.DataFrame:
    """A result, a list or dict of them, a study, or a table of traces, as one table."""
    if isinstance(data, pd.DataFrame):
        return data.assign(**{name: "run" for name in ("run", "solver") if name not in data})
    if hasattr(data, "traces"):
        return data.traces
    results = (
        list(data.values())
        if isinstance(data, Mapping)
        else [data]
        if isinstance(data, Result)
        else data
    )
    if not (
        isinstance(results, list | tuple)
        and results
        and all(isinstance(r, Result) for r in results)
    ):
        raise InputError("expected a Result, a list or dict of them, a study, or a table of traces")
    chosen = [
        {key: each.settings[key] for key in (*CHOSEN, "start_options", "refine", "tol", "digits")}
        for each in results
    ]
    names = grid.labels(chosen, "run")
    if isinstance(data, Mapping):  # the user's names, and whatever else sets the runs apart
        apart = [key for key in CHOSEN if len({each[key] for each in chosen}) > 1]
        more = [[each[k] for k in apart if each[k] not in str(n)] for n, each in zip(data, chosen)]
        names = [f"{n} ({', '.join(words)})" if words else str(n) for n, words in zip(data, more)]
    frames = [
        each.trace.assign(run=k, solver=name) for k, (name, each) in enumerate(zip(names, results))
    ]
    return pd.concat(frames, ignore_index=True)


def _final_exponent(runs: pd.DataFrame, x: str, y: str) -> float:
    """Of y ∝ x^p over the later half of each run, on a log scale of x; the median over runs."""
    found = []
    for _, run in runs[(runs[x] > 0) & (runs[y] > 0)].groupby("run"):
        logs = np.log(run[x].astype(float))
        late = run[(logs - logs.iloc[-1]).abs() <= abs(logs.iloc[0] - logs.iloc[-1]) / 2]
        found += [exponent(late[x], late[y])] if late[x].nunique() > 1 else []
    return float(np.median(found)) if found else np.nan


def curves(
    data: Any,
    y: str = "gap",
    *,
    x: str = "iteration",
    by: str = "solver",
    fit: bool = False,
    reference: float | Sequence[float] | None = None,
    ax: Any = None,
) -> Any:
    """A column of the trace against another. Of several runs, the first is bold.

    `fit` adds the exponent p of y ∝ x^p at the end of the runs, and `reference` the theory's: one,
    or one for each line. A condition number that is beyond precision is not drawn.
    """
    table = as_traces(data)
    style.require(table, x, y, by)
    if table[y].isna().all():
        hint = (
            "solve with trace='full'"
            if y == "cond"
            else "it needs a known optimum, or another backend"
        )
        raise InputError(f"the trace has no values of {y}; {hint}")
    ax, entries, ends = style.axes(ax), {}, []
    if y == "cond" and "cond_beyond_precision" in table:
        beyond = table["cond_beyond_precision"].eq(True)
        ends = table[beyond.groupby(table["run"]).shift(-1).eq(True) & ~beyond][[x, y]].to_numpy()
        table = table.assign(cond=table["cond"].mask(beyond))
    for number, name, group in style.series(table.dropna(subset=[y]), by):
        if fit:
            name += f": exponent\N{NO-BREAK SPACE}{_final_exponent(group, x, y):.3f}"
        if reference is not None:
            name += f" (theory {np.resize(reference, number + 1)[number]:g})"
        first, *runs = (run for _, run in group.groupby("run", sort=False))
        for run in runs:
            ax.plot(run[x], run[y], color=style.look(number)["color"], linewidth=0.6, alpha=0.3)
        every = 1 + len(first) // 8  # staggered, so that curves that coincide all show
        marks = style.marks(number) | {"markevery": (number % every, every)}
        (entries[name],) = ax.plot(first[x], first[y], **style.look(number), **marks, zorder=3)
    for column, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        if column not in LINEAR and (table[column] > 0).any():
            set_scale("log", nonpositive="mask")
    if x == "mu":
        ax.xaxis.set_inverted(True)
    elif x == "iteration":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
    if len(ends):
        (entries["beyond precision from here"],) = ax.plot(*np.transpose(ends), "kx", markersize=4)
    if y == "partition_correct":
        ax.set_ylim(-0.03, 1.03)
    estimated = y == "cond" and "cond_estimated" in table and table["cond_estimated"].eq(True).any()
    return style.finish(
        ax, style.name_of(x), style.name_of(y) + " (estimated)" * bool(estimated), entries
    )


def rounds(data: Any, y: str = "iterations", *, by: str = "solver", ax: Any = None) -> Any:
    """By round of refinement: the iterations, or the largest value of a column of the trace."""
    table = as_traces(data)
    style.require(table, "round", by)
    table = table[table["iteration"] > 0].assign(iterations=1)
    style.require(table, y)
    if y == "cond":
        table = table[table["cond_beyond_precision"].ne(True)]
    each = table.groupby([by, "run", "round"], observed=True)[y]
    found = (each.sum() if y == "iterations" else each.max()).reset_index()
    ax = sweep(found.assign(round=found["round"] + 1), "round", y, by=by, fit=False, ax=ax)
    ax.set_ylabel(style.name_of(y if y == "iterations" else f"max_{y}"), parse_math=False)
    return ax


def condition(data: Any, *, x: str = "iteration", by: str = "solver", ax: Any = None) -> Any:
    """The Newton matrix's condition number, by iteration or against x="mu"."""
    return curves(data, "cond", x=x, by=by, ax=ax)


def partition(result: Result, *, ax: Any = None) -> Any:
    """The eigenvalues of x (solid) and s (dashed) against μ, coloured by their true class."""
    known, comparison = result.instance.partition, result.record.comparison
    mu = result.trace["mu"].to_numpy()
    if known is None or not comparison.spectra:
        raise InputError("this plot needs a known partition, and a run with trace='full'")
    ax, entries = style.axes(ax), {}
    for (name, dashes), values in zip((("x", "-"), ("s", "--")), zip(*comparison.spectra)):
        for (side, label), colour in zip((("B", 1), ("N", -1), ("T", 0)), style.COLOURS):
            chosen = np.concatenate(values)[:, known.labels == label]
            for line in ax.plot(mu, chosen, dashes, color=colour, linewidth=1)[:1]:
                entries[f"{name} in {side}"] = line
    ax.set(xscale="log", yscale="log")
    ax.xaxis.set_inverted(True)
    return style.finish(ax, "μ", "eigenvalue", entries)
