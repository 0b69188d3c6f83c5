"""Plots along the iterations of runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qipm.errors import InputError
from qipm.experiments.analysis import statistics
from qipm.experiments.analysis.comparing import is_work
from qipm.experiments.analysis.derived import TAKES, taken
from qipm.experiments.columns import CHOSEN
from qipm.experiments.plots import scales, style
from qipm.experiments.plots.recorded import Measured, all_recorded, names_for, recorded
from qipm.experiments.plots.runs import sweep
from qipm.solvers import Result
from qipm.utils import arguments

LINEAR = (
    "iteration",
    "step",
    "dual_step",
    "sigma",
    "partition_correct",
    "centrality",
    "objective",
    "seconds",
    "round",
    "order",
)
TAKEN = {
    **{"first": "{} at the start of a round", "last": "{} at the end of a round"},
    **{"least": "least {} in a round", "greatest": "largest {} in a round"},
    "total": "{} in a round",
}


def as_traces(data: Any) -> pd.DataFrame:
    """A result, a list or dict of them, a study, or a table of traces, as one table."""
    if isinstance(data, Measured):
        return data.assign(run=0, solver=data.recorded.name)
    several = list(data.values()) if isinstance(data, Mapping) else data
    if isinstance(several, list | tuple) and any(isinstance(each, Measured) for each in several):
        runs = enumerate(all_recorded(data))
        return pd.concat([r.trace.assign(run=k, solver=r.name) for k, r in runs], ignore_index=True)
    if isinstance(data, pd.DataFrame):
        return data.assign(**{name: "run" for name in ("run", "solver") if name not in data})
    if hasattr(data, "traces"):
        return data.traces
    results = [data] if isinstance(data, Result) else several
    listed = isinstance(results, list | tuple) and results
    if not (listed and all(isinstance(each, Result) for each in results)):
        raise InputError("expected a Result, a list or dict of them, a study, or a table of traces")
    names = names_for(results)
    if isinstance(data, Mapping):  # the user's names, and whatever else sets the runs apart
        chosen = [each.settings for each in results]
        apart = [key for key in CHOSEN if len({each[key] for each in chosen}) > 1]
        more = [[each[k] for k in apart if each[k] not in str(n)] for n, each in zip(data, chosen)]
        names = [f"{n} ({', '.join(words)})" if words else str(n) for n, words in zip(data, more)]
    frames = [
        each.trace.assign(run=k, solver=name) for k, (name, each) in enumerate(zip(names, results))
    ]
    return pd.concat(frames, ignore_index=True)


def _final_exponent(runs: pd.DataFrame, x: str, y: str, level: float) -> statistics.Estimate:
    """Of y ∝ x^p over the later half of each run, on a log scale of x; the median over runs."""
    found = []
    for _, run in runs[(runs[x] > 0) & (runs[y] > 0) & np.isfinite(runs[y])].groupby("run"):
        logs = np.log(run[x].astype(float))
        late = run[(logs - logs.iloc[-1]).abs() <= abs(logs.iloc[0] - logs.iloc[-1]) / 2]
        found += [statistics.slope(late[x], late[y])] if late[x].nunique() > 1 else []
    return statistics.median(found, level)


def _marked(ax: Any, x: Any, y: Any, number: int) -> Any:
    every = 1 + len(x) // 8  # staggered, so that curves that coincide all show
    marks = style.marks(number) | {"markevery": (number % every, every)}
    return ax.plot(x, y, **style.look(number), **marks, zorder=3)[0]


def _each_run(ax: Any, line: style.Line, x: str, most: int | None) -> Any:
    first, *runs = (run for _, run in line.rows.groupby("run", sort=False))
    for run in runs[: most and most - 1]:
        ax.plot(run[x], run[line.y], color=style.look(line.number)["color"], lw=0.6, alpha=0.3)
    return _marked(ax, first[x], first[line.y], line.number)


def _median_run(ax: Any, line: style.Line, level: float) -> Any:
    """A run that has ended keeps its last value, or the slow runs alone would make the tail."""
    values = line.rows.pivot_table(line.y, "iteration", "run", "last").ffill()
    found = [statistics.median(row.dropna(), level) for _, row in values.iterrows()]
    middle, low, high = np.array([(each.value, each.low, each.high) for each in found]).T
    colour = style.look(line.number)["color"]
    ax.fill_between(values.index, low, high, color=colour, alpha=0.15, linewidth=0)
    return _marked(ax, values.index, middle, line.number)


def curves(
    data: Any,
    y: style.Columns = "gap",
    *,
    x: str = "iteration",
    by: str = "solver",
    fit: bool = False,
    reference: float | Sequence[float] | None = None,
    median: bool = False,
    interval: float = statistics.LEVEL,
    most: int | None = None,
    labels: Mapping[str, str] | None = None,
    ax: Any = None,
) -> Any:
    """Plot columns of the trace against the iteration, or against another column x.

    data: a result, a list or dict of them, a study, or a table of traces.
    y: a column, or a list of them.
    by: the column that has a colour for each of its values. The first run of each is bold.
    fit: give the exponent p of y ∝ x^p, at the end of the runs, in the legend.
    reference: the theory's exponent, for the legend: one, or one for each line.
    median: draw the runs' median by iteration, in a band with the confidence `interval`.
    most: the most runs to draw in each colour.
    labels: your own names for lines and columns.

    A condition number that is too large to compute in the run's precision is not drawn.

    >>> import qipm
    >>> result = qipm.solve(qipm.generate("lo", m=2, n=4, seed=0))
    >>> ax = qipm.plots.curves(result, ["gap", "distance_to_optimum"])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['relative gap', 'distance to optimum']
    """
    table, level = as_traces(data), arguments.number("interval", interval, 0, 1)
    style.require(table, x, by)
    columns = style.columns_for(table, y)
    if table[columns].isna().all(axis=None):
        hint = "it needs a known optimum, or another backend"
        hint = "solve with trace='full'" if columns == ["cond"] else hint
        raise InputError(f"the trace has no values of {', '.join(columns)}; {hint}")
    if median and x != "iteration":
        raise InputError(f"a median of curves is taken at each iteration, so x cannot be {x}")
    ax, entries, ends = style.axes(ax), {}, np.zeros((0, 2))
    if "cond" in columns and "cond_beyond_precision" in table:
        beyond = table["cond_beyond_precision"].eq(True)
        last = beyond.groupby(table["run"]).shift(-1).eq(True) & ~beyond
        ends = ends if median else table[last][[x, "cond"]].to_numpy()
        table = table.assign(cond=table["cond"].mask(beyond))
    for line in style.lines(table, by, columns, labels):
        line, name = line._replace(rows=line.rows.dropna(subset=[line.y])), line.name
        if line.rows.empty:
            continue
        if fit:
            name += f": {style.exponent_text(_final_exponent(line.rows, x, line.y, level), 3)}"
        if reference is not None:
            name += f" (theory {np.resize(reference, line.number + 1)[line.number]:g})"
        entries[name] = _median_run(ax, line, level) if median else _each_run(ax, line, x, most)
    if len(ends):
        (entries["beyond precision from here"],) = ax.plot(*np.transpose(ends), "kx", markersize=4)
    for axis, name, drawn in ((ax.xaxis, "x", [x]), (ax.yaxis, "y", columns)):
        if set(drawn) <= {*LINEAR}:
            axis.set_gid(scales.KEPT)
        scales.rescale([ax], name)
    if x == "mu":
        ax.xaxis.set_inverted(True)
    if columns == ["partition_correct"]:
        ax.set_ylim(-0.03, 1.03)
    label = style.name_of_all(columns)
    if "cond" in columns and "cond_estimated" in table and table["cond_estimated"].eq(True).any():
        label += " (estimated)"
    return style.finish(ax, style.name_of(x), label, entries)


def by_round(
    data: Any, y: style.Columns, by: str, take: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each round of each run, and the names of its columns of values."""
    table = as_traces(data)
    style.require(table, "round", by)
    table = table.assign(iterations=(table["iteration"] > 0).astype(int))
    if "cond_beyond_precision" in table:
        table = table.assign(cond=table["cond"].mask(table["cond_beyond_precision"].eq(True)))
    keys = [by, "run", "round", *table.columns.intersection(["instance", "seed"]).difference([by])]
    groups, found = table.groupby(keys, observed=True, sort=False), {}
    for column in style.columns_for(table, y):
        adds_up = is_work(table, column) and column != "seconds"  # which is a running total
        usual = "total" if adds_up else "greatest" if column == "cond" else "last"
        how = arguments.choice("take", take or usual, TAKES)
        words = TAKEN[how].format(style.name_of(column))
        found[words] = groups[column].agg(lambda values, how=how: taken(how, values))
    rows = pd.DataFrame(found).reset_index()
    return rows.assign(round=rows["round"] + 1), list(found)


def rounds(
    data: Any,
    y: style.Columns = "iterations",
    *,
    by: str = "solver",
    take: str | None = None,
    interval: float = statistics.LEVEL,
    labels: Mapping[str, str] | None = None,
    ax: Any = None,
) -> Any:
    """Plot a column of the trace by round of iterative refinement, for runs with `refine`.

    Each marker is the median over the runs that had that round. Of a round's values, `take` the
    "first", "last", "least", "greatest" or "total". By default it is the total of iterations and
    costs, the greatest condition number, and otherwise the last. The rest is as for `curves`.

    >>> import qipm
    >>> result = qipm.solve(qipm.generate("lo", m=2, n=4, seed=0), refine=True)
    >>> qipm.plots.rounds(result).get_ylabel()
    'iterations in a round'
    """
    rows, columns = by_round(data, y, by, take)
    ax = sweep(rows, "round", columns, by=by, fit=False, interval=interval, labels=labels, ax=ax)
    ax.xaxis.set_gid(scales.KEPT)
    scales.rescale([ax], "x", "linear")
    return ax


def condition(data: Any, *, x: str = "iteration", by: str = "solver", ax: Any = None) -> Any:
    """Plot the condition number of the Newton matrix, by iteration or against x="mu".

    It is short for `curves(data, "cond")`, and needs runs with trace="full".

    >>> import qipm
    >>> result = qipm.solve(qipm.generate("lo", m=2, n=4, seed=0), trace="full")
    >>> ax = qipm.plots.condition(result, x="mu")
    >>> ax.get_ylabel()
    'condition number'
    """
    return curves(data, "cond", x=x, by=by, ax=ax)


def partition(result: Any, *, ax: Any = None) -> Any:
    """Plot the eigenvalues of x (solid) and s (dashed) against μ, coloured by their true class.

    It needs an instance whose optimal partition is known, and a run with trace="full".

    >>> import qipm
    >>> result = qipm.solve(qipm.generate("lo", m=2, n=4, seed=0), trace="full")
    >>> ax = qipm.plots.partition(result)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['x in B', 'x in N', 's in B', 's in N']
    """
    run = recorded(result)
    known, mu = run.instance.partition, run.trace["mu"].to_numpy()
    if known is None or run.spectra is None:
        raise InputError("this plot needs a known partition, and a run with trace='full'")
    ax, entries = style.axes(ax), {}
    for (name, dashes), values in zip((("x", "-"), ("s", "--")), run.spectra):
        for (side, label), colour in zip((("B", 1), ("N", -1), ("T", 0)), style.COLOURS):
            chosen = values[:, known.labels == label]
            for line in ax.plot(mu, chosen, dashes, color=colour, linewidth=1)[:1]:
                entries[f"{name} in {side}"] = line
    ax.set(xscale="log", yscale="log")
    ax.xaxis.set_inverted(True)
    return style.finish(ax, "μ", "eigenvalue", entries)
