"""Projected seconds of classical and quantum solvers, from runs with costs=True."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qipm.errors import InputError
from qipm.experiments.analysis.comparing import finished, related
from qipm.experiments.analysis.crossover import (
    CLASSICAL,
    QUANTUM,
    Course,
    by_assumptions,
    contests,
    course,
)
from qipm.experiments.plots import scales, style
from qipm.experiments.plots.runs import as_runs
from qipm.experiments.plots.traces import as_traces

# A study from before there were projections has only these.
COUNTS = {
    "cholesky_operations": "operations",
    "cg_products": "products",
    "qsvt_queries": "encodings",
}
COUNTS |= {"hhl_queries": "evolution steps"}
BEYOND = 10  # how many times the largest size a fit is drawn to


def costs(data: Any, *, ax: Any = None) -> Any:
    """Plot the estimated seconds that classical and quantum linear solvers need in each iteration.

    data: as for `curves`, from runs with costs=True. Of several runs, the median is drawn.

    >>> import qipm
    >>> result = qipm.solve(qipm.generate("lo", m=2, n=4, seed=0), costs=True)
    >>> ax = qipm.plots.costs(result)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Cholesky or LU', 'CG or LSQR', 'reflection', 'QSVT', 'HHL (lower bound)']
    """
    table = as_traces(data)
    if "cg_products" not in table:
        raise InputError("this plot needs a run with costs=True")
    names = {f"{key}_seconds": name for key, name in (CLASSICAL | QUANTUM).items()}
    label = "projected seconds in one iteration"
    if "cg_seconds" not in table:
        names = {key: f"{key.partition('_')[0]}, in {unit}" for key, unit in COUNTS.items()}
        label = "count in one iteration; no two are comparable"
    ax, entries = style.axes(ax), {}
    medians = table.groupby("iteration")[list(names)].median().dropna()
    for number, (column, name) in enumerate(names.items()):
        (entries[name],) = ax.plot(medians.index, medians[column], **style.look(number))
    ax.set_yscale("log")
    ax.xaxis.set_gid(scales.KEPT)
    ax.yaxis.set_gid(scales.KEPT)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
    return style.finish(ax, "iteration", label, entries)


def _draw(ax: Any, found: Course, number: int, under: str = "") -> dict[str, Any]:
    fit, look = found.fit, style.look(number) | {"linestyle": "-", "linewidth": 1.5}
    (line,) = ax.plot(found.seconds, **look, **style.marks(number))
    further = np.array([1, BEYOND]) * fit.size
    ax.plot(further, fit.at(further), **look | {"linestyle": ":"})
    exponent = f"exponent {fit.exponent:.1f} ± {fit.uncertainty:.1f}".replace(" ", "\xa0")
    return {f"{found.name} on {found.setting}{f' ({under})' if under else ''}: {exponent}": line}


def _note(ax: Any, text: str) -> dict[str, Any]:
    return {text: ax.plot([], [], " ")[0]}


def _unrelated(ax: Any, table: pd.DataFrame, x: str) -> dict[str, Any]:
    """A marker for each instance, on the setting that suits each solver best."""
    entries = {}
    for number, (key, name) in enumerate((CLASSICAL | QUANTUM).items()):
        valid = table[table["cg_unconverged"] == 0] if key == "cg" else table
        each = valid.groupby([x, "instance", "solver"])[f"{key}_seconds"].median()
        best, look = each.groupby(level=[0, 1]).min(), style.look(number) | {"linestyle": ""}
        (entries[name],) = ax.plot(
            best.index.get_level_values(x), best, **look, **style.marks(number)
        )
    return entries | _note(ax, "unrelated problems, so no trend is fitted")


def _family(ax: Any, table: pd.DataFrame, x: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    sets, found = [*by_assumptions(table)], [*contests(table, x)]
    solvers = CLASSICAL if len(sets) > 1 else CLASSICAL | QUANTUM
    for number, (key, name) in enumerate(solvers.items()):
        own = course(sets[0][1], x, key)
        entries |= _draw(ax, own, number, "") if own else _note(ax, f"{name}: too few converged")
    for number, each in enumerate(found, len(CLASSICAL)):
        if len(sets) > 1:
            entries |= _draw(ax, each.quantum, number, each.assumptions)
        entries |= _note(ax, str(each))
    if found and "floor_seconds" in table:
        floor = found[0].quantum.runs.groupby(x)["floor_seconds"].median()
        name = "floor: the quantum side with gates that take no time"
        name += f" ({found[0].assumptions})" if found[0].assumptions else ""
        (entries[name],) = ax.plot(floor, color="0.35", linestyle="--", linewidth=1.2)
    entries["extrapolation"] = ax.axvspan(table[x].max(), BEYOND * table[x].max(), color="0.94")
    return entries


def crossover(data: Any, x: str = "variables", *, ax: Any = None) -> Any:
    """Plot a whole run's estimated classical and quantum seconds against the problem's size.

    data: a study with costs=True and at least three sizes, or its table of runs.
    x: the column that holds the size.

    Power laws are fitted and extrapolated, and the legend says whether they would cross. Each
    linear solver is shown on the study's setting that suits it best at the largest size. If the
    study varies its `cost_options`, the best quantum solver is shown under each set of them.

    >>> import pandas as pd
    >>> import qipm
    >>> runs = pd.DataFrame(
    ...     {"solver": "tuned", "variables": n, "solved": True}
    ...     | qipm.solve(qipm.generate("lo", m=2, n=n, seed=0), costs=True).cost
    ...     for n in (4, 6, 8)
    ... )
    >>> qipm.plots.crossover(runs).get_ylabel()
    'projected seconds for a run'
    """
    table, ax = as_runs(data), style.axes(ax)
    style.require(table, x, "solver", "cg_seconds")
    table = table[finished(table) & table["cg_seconds"].notna()]
    entries = (_family if related(table, x) else _unrelated)(ax, table, x)
    ax.set(xscale="log", yscale="log")
    ax.xaxis.set_gid(scales.KEPT)
    ax.yaxis.set_gid(scales.KEPT)
    return style.finish(ax, style.name_of(x), "projected seconds for a run", entries)
