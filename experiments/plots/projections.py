"""Projected seconds of classical and quantum solvers, from runs with costs=True."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qipm.errors import InputError
from qipm.experiments.analysis.comparing import finished, related
from qipm.experiments.plots import scales, style
from qipm.experiments.plots.runs import as_runs
from qipm.experiments.plots.traces import as_traces

CLASSICAL = {"cholesky": "Cholesky or LU", "cg": "CG or LSQR"}
QUANTUM = {"reflection": "reflection", "qsvt": "QSVT", "hhl": "HHL (lower bound)"}
# A study from before there were projections has only these.
COUNTS = {
    "cholesky_operations": "operations",
    "cg_products": "products",
    "qsvt_queries": "encodings",
}
COUNTS |= {"hhl_queries": "evolution steps"}
BEYOND = 30  # how many times the largest size a fit is drawn to
FITTED_SIZES = 4  # the largest ones
STANDARD_ERRORS = 2


def costs(data: Any, *, ax: Any = None) -> Any:
    """Projected seconds for each iteration's systems; medians over runs."""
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


class Fit(NamedTuple):
    """seconds = `last`·(size/`size`)^`exponent`, with the exponent's uncertainty."""

    size: float
    last: float
    exponent: float
    uncertainty: float

    @classmethod
    def of(cls, sizes: pd.Series, seconds: pd.Series) -> "Fit":
        large = sizes >= np.unique(sizes)[-FITTED_SIZES:][0]
        if sizes.nunique() < 3:
            raise InputError("a fit needs at least three sizes")
        x, y = np.log(sizes[large] / sizes.max()), np.log(seconds[large])
        (slope, level), covariance = np.polyfit(x, y, 1, cov=True)
        return cls(sizes.max(), np.exp(level), slope, STANDARD_ERRORS * covariance[0, 0] ** 0.5)

    def at(self, size: Any) -> Any:
        return self.last * (size / self.size) ** self.exponent


def break_even(quantum: Fit, classical: Fit) -> str:
    """In words. A crossing counts only if the exponents differ by more than their uncertainty."""
    ratio, gain = quantum.last / classical.last, classical.exponent - quantum.exponent
    if ratio <= 1:
        return "quantum is ahead within the measured sizes"
    doubt, behind = (
        np.hypot(quantum.uncertainty, classical.uncertainty),
        f"{ratio:.0e} times slower",
    )
    if gain > doubt:
        digits = np.log10(quantum.size) + np.log10(ratio) / gain
        return f"{behind}; extrapolated break-even near size 1e{digits:.0f}"
    trend = "falling further behind" if gain < -doubt else "not measurably catching up"
    return f"no break-even: {behind}, and {trend}"


def crossover(data: Any, x: str = "variables", *, ax: Any = None) -> Any:
    """Projected seconds of a whole run against its size, with fits and their extrapolation.

    Each solver is shown on the study's setting that suits it best at the largest size.
    """
    table = as_runs(data)
    style.require(table, x, "solver", "cg_seconds")
    table, ax, entries, fits = table[finished(table)], style.axes(ax), {}, {}
    one_family = related(table, x)
    for number, (key, name) in enumerate((CLASSICAL | QUANTUM).items()):
        column, look = f"{key}_seconds", style.look(number) | {"linestyle": "-", "linewidth": 1.5}
        valid = table[table["cg_unconverged"] == 0] if key == "cg" else table
        if not one_family:
            best = (
                valid.groupby([x, "instance", "solver"])[column]
                .median()
                .groupby(level=[0, 1])
                .min()
            )
            look |= {"linestyle": "", **style.marks(number)}
            (entries[name],) = ax.plot(best.index.get_level_values(x), best, **look)
            continue
        largest = valid[valid[x] == valid[x].max()].groupby("solver")[column].median()
        if largest.empty or (runs := valid[valid["solver"] == largest.idxmin()])[x].nunique() < 3:
            entries[f"{name}: too few runs converged"] = ax.plot([], [], " ")[0]
            continue
        fit = fits[key] = Fit.of(runs[x], runs[column])
        name += (
            f" on {largest.idxmin()}: exponent\xa0{fit.exponent:.2f}\xa0±\xa0{fit.uncertainty:.2f}"
        )
        (entries[name],) = ax.plot(runs.groupby(x)[column].median(), **look, **style.marks(number))
        further = np.array([1, BEYOND]) * fit.size
        ax.plot(further, fit.at(further), **look | {"linestyle": ":"})
    if one_family:
        entries["extrapolation"] = ax.axvspan(table[x].max(), BEYOND * table[x].max(), color="0.94")
    else:
        entries["unrelated problems, so no trend is fitted"] = ax.plot([], [], " ")[0]
    sides = [[fits[key] for key in side if key in fits] for side in (QUANTUM, CLASSICAL)]
    if all(sides):
        # To win in the end, the best quantum solver must pass the classical one that grows least.
        quantum = min(sides[0], key=lambda fit: fit.at(table[x].max()))
        rival = min(sides[1], key=lambda fit: fit.exponent)
        entries[break_even(quantum, rival)] = ax.plot([], [], " ")[0]
    ax.set(xscale="log", yscale="log")
    ax.xaxis.set_gid(scales.KEPT)
    ax.yaxis.set_gid(scales.KEPT)
    return style.finish(ax, style.name_of(x), "projected seconds for a run", entries)
