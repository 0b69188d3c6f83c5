"""One figure: for each solver, kind and axis, the worst outcome at each level."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qipm.experiments.plots import style
from qipm.experiments.stress.axes import AXES

# From the mildest. Hatching repeats what colour says.
LOOKS: dict[str, dict[str, Any]] = {
    "unproved": {"facecolor": "0.88", "label": "does not count"},
    "right": {"facecolor": "#8CC7E8", "label": "right"},
    "unclaimed": {"facecolor": "#FBE7B2", "label": "inconclusive, right value"},
    "inconclusive": {"facecolor": "#F0B429", "label": "inconclusive"},
    "crash": {"facecolor": "0.15", "label": "crash"},
    "bad_point": {"facecolor": "#B48AC9", "label": "right value, bad point", "hatch": "...."},
    "wrong": {"facecolor": "#C0341D", "label": "wrong", "hatch": "////"},
}
ROW_HEIGHT, STRIP_WIDTH, LABEL_WIDTH = 0.185, 1.5, 2.6  # inches


def _label(axis: str) -> str:
    first, *_, last = AXES[axis].levels
    if isinstance(first, float):
        return f"{axis}, $10^{{{math.log10(first):.0f}}}$ to $10^{{{math.log10(last):.0f}}}$"
    return f"{axis}, {first} to {last}"


def _panel(ax: Any, runs: pd.DataFrame, names: list[str]) -> None:
    for (axis, level), outcomes in runs.groupby(["axis", "level"])["outcome"]:
        levels, worst = AXES[axis].levels, max(outcomes, key=list(LOOKS).index)
        place = {"width": 1 / len(levels), "left": levels.index(level) / len(levels)}
        ax.barh(names.index(axis), **place, **LOOKS[worst], edgecolor="white", linewidth=0.4)
    if runs.empty:
        ax.text(0.5, 0.5, "not supported", ha="center", color="0.4", transform=ax.transAxes)
    ax.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xticks=[])
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)


def chart(runs: pd.DataFrame, *, narrow: bool = False) -> Figure:
    modest = runs["outcome"].eq("inconclusive") & runs["right"].astype(bool)
    runs = runs.assign(outcome=runs["outcome"].mask(modest, "unclaimed"))
    solvers, kinds = runs["solver"].unique(), runs["kind"].unique()
    grid = [[(solver, kind) for solver in solvers] for kind in kinds]
    if narrow:
        grid = [[cell] for row in grid for cell in row]
    elif len(solvers) == 1:
        grid = [[row[0] for row in grid]]
    shown = [runs["axis"][runs["kind"].isin([kind for _, kind in row])] for row in grid]
    names = [[axis for axis in AXES if axis in set(each)] for each in shown]
    heights = [ROW_HEIGHT * len(each) + 0.4 for each in names]
    size = LABEL_WIDTH + STRIP_WIDTH * max(len(grid[0]), 1 if narrow else 3), sum(heights) + 0.9
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(len(grid), len(grid[0]), squeeze=False, height_ratios=heights)
    for row, axes, own in zip(grid, panels, names):
        for (solver, kind), ax in zip(row, axes):
            _panel(ax, runs[(runs["solver"] == solver) & (runs["kind"] == kind)], own)
            ax.set_title(f"{solver}: {kind.upper()}", fontsize="medium", parse_math=False)
            ax.set_yticks(range(len(own)), map(_label, own) if ax is axes[0] else [""] * len(own))
    for ax in panels[-1]:
        ax.set_xlabel("harder →", fontsize="small")
    entries = {look["label"]: Patch(**look, edgecolor="white") for look in LOOKS.values()}
    style.legend(figure, entries, loc="outside lower center", ncols=2 if narrow else 3)
    return figure
