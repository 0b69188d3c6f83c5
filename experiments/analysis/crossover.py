"""Projected quantum seconds against classical ones, by size and under each set of assumptions."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qipm.experiments.analysis import medians
from qipm.experiments.analysis.comparing import without_axis
from qipm.experiments.analysis.statistics import LEAST_SIZES, LEVEL
from qipm.utils.display import text_of

CLASSICAL = {"cholesky": "Cholesky or LU", "cg": "CG or LSQR"}
QUANTUM = {"reflection": "reflection", "qsvt": "QSVT", "hhl": "HHL (lower bound)"}
FITTED_SIZES = 4  # the largest ones
ASSUMED = "cost_options."


class Fit(NamedTuple):
    """seconds = `last`·(size/`size`)^`exponent`, which is known to ± `uncertainty`."""

    size: float
    last: float
    exponent: float
    uncertainty: float

    def at(self, size: np.ndarray) -> np.ndarray:
        return self.last * (size / self.size) ** self.exponent


class Course(NamedTuple):
    """One linear solver's seconds by size, on the study's setting that suits it best at the end."""

    name: str
    setting: str
    runs: pd.DataFrame
    seconds: pd.Series
    fit: Fit


def course(runs: pd.DataFrame, x: str, key: str) -> Course | None:
    """None unless some setting has enough sizes, the largest among them."""
    column, largest = f"{key}_seconds", runs[x].max()
    valid = runs[runs["cg_unconverged"] == 0] if key == "cg" else runs
    ends = {
        solver: rows[rows[x] == largest][column].median()
        for solver, rows in valid.groupby("solver", sort=False)
        if rows[x].nunique() >= LEAST_SIZES and rows[x].max() == largest
    }
    if not ends:
        return None
    setting = min(ends, key=ends.__getitem__)
    rows = valid[valid["solver"] == setting]
    large = rows[rows[x] >= np.unique(rows[x])[-FITTED_SIZES:][0]]
    growth = medians.growth(large, x, column, LEVEL)
    fit = Fit(largest, ends[setting], growth.value, growth.high - growth.value)
    name = (CLASSICAL | QUANTUM)[key]
    for assumed in (c for c in rows if c.startswith(ASSUMED)):
        rows = rows.assign(solver=without_axis(rows, assumed))
    return Course(name, rows["solver"].iloc[0], rows, rows.groupby(x)[column].median(), fit)


def by_assumptions(runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The runs under each set of `cost_options`, named by what sets it apart."""
    varying = [c for c in runs if c.startswith(ASSUMED) and runs[c].nunique() > 1]
    if not varying:
        yield "", runs
        return
    for values, rows in runs.groupby(varying, sort=False):
        names = (c.removeprefix(ASSUMED) for c in varying)
        words = (v if isinstance(v, str) else f"{k}={text_of(v)}" for k, v in zip(names, values))
        yield ", ".join(f"{w} forming" if w in ("classical", "free") else w for w in words), rows


def gate_time(quantum: Course, classical: Course, x: str) -> float:
    """The seconds for a layer of T gates at which the two would tie, at the largest size.

    It is 0 if the quantum side's classical work alone takes longer, and NaN in an older study.
    """
    runs = quantum.runs[quantum.runs[x] == quantum.fit.size]
    key = next(key for key, name in QUANTUM.items() if name == quantum.name)
    if "floor_seconds" not in runs or f"{key}_t_depth" not in runs:
        return math.nan
    spare = classical.fit.last - runs["floor_seconds"].median()
    return max(0.0, float(spare / runs[f"{key}_t_depth"].median()))


def break_even(quantum: Fit, classical: Fit) -> str:
    """Where the fits cross, in words; only if the exponents differ beyond their uncertainty."""
    ratio, gain = quantum.last / classical.last, classical.exponent - quantum.exponent
    if ratio <= 1:
        return "quantum is ahead within the measured sizes"
    doubt = np.hypot(quantum.uncertainty, classical.uncertainty)
    behind = f"{ratio:.0e} times slower"
    if gain > doubt:
        digits = np.log10(quantum.size) + np.log10(ratio) / gain
        return f"{behind}, and catching up; the fits would cross near size 1e{digits:.0f}"
    trend = "falling further behind" if gain < -doubt else "not measurably catching up"
    return f"{behind}, and {trend}"


class Contest(NamedTuple):
    """The fastest of each side at the largest size, under one set of assumptions."""

    assumptions: str
    quantum: Course
    classical: Course
    gate_time: float

    def __str__(self) -> str:
        quantum, classical = self.quantum.fit, self.classical.fit
        if self.gate_time == 0:  # a fit would cross, but the floor beneath it does not
            return f"{quantum.last / classical.last:.0e} times slower; no gate time gives a tie"
        tie = f"; a tie needs a T layer in {self.gate_time:.0e} s" if self.gate_time > 0 else ""
        return break_even(quantum, classical) + tie


def _fastest(courses: list[Course | None]) -> Course | None:
    return min(filter(None, courses), key=lambda each: each.fit.last, default=None)


def contests(runs: pd.DataFrame, x: str) -> Iterator[Contest]:
    """HHL takes no part, as its time is only a lower bound."""
    for assumptions, rows in by_assumptions(runs):
        classical = _fastest([course(rows, x, key) for key in CLASSICAL])
        quantum = _fastest([course(rows, x, key) for key in QUANTUM if key != "hhl"])
        if quantum and classical:
            yield Contest(assumptions, quantum, classical, gate_time(quantum, classical, x))
