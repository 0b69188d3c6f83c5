"""Choosing an axis's scale by what is drawn on it, so that no value is lost."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter, NullLocator

from qipm.utils.linalg import Array

# Marks on an axis: its ticks are names; or it keeps its own scale, unless the user asks for one.
NAMED, KEPT = "named", "kept"
WIDE = 8  # the greatest value over the least, from which a log scale is better
WIDE_WITH_ZEROS = 500  # the same, if zeros or negative values must be shown too
LEAST_SHARE = 0.01  # values from here to 1 are taken for shares, on a y axis
LOG_TICKS = 6


def _drawn(axes: Sequence[Any], name: str) -> Array:
    lines = [line for ax in axes for line in ax.lines if line.get_transform() == ax.transData]
    values = np.concatenate([[], *(line.get_xydata()[:, "xy".index(name)] for line in lines)])
    return values[np.isfinite(values)]


def _suitable(values: Array, name: str) -> str:
    sizes = np.abs(values[values != 0])
    if not len(sizes) or (name == "y" and sizes.min() >= LEAST_SHARE and sizes.max() <= 1):
        return "linear"
    least = WIDE if values.min() > 0 else WIDE_WITH_ZEROS
    if name == "x" and values.min() == 0 and (values != np.round(values)).any():
        least = WIDE  # such as errors of 0, 0.001 and 0.01
    return "log" if sizes.max() >= least * sizes.min() else "linear"


def plain_log(ax: Any, name: str, values: Any) -> None:
    """With plain numbers, where the range is short."""
    axis, low, high = getattr(ax, f"{name}axis"), np.min(values), np.max(values)
    ax.set(**{f"{name}scale": "log"})
    if low >= 0.01 and high <= 5000 and high < 200 * low:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high > WIDE * low else (1, 1.5, 2, 3, 5, 7))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _log_with_zero(ax: Any, name: str, values: Array) -> None:
    """Linear up to the least size that is drawn."""
    sizes, axis = np.abs(values[values != 0]), getattr(ax, f"{name}axis")
    low, high = int(np.floor(np.log10(sizes.min()))), int(np.ceil(np.log10(sizes.max())))
    signs = [1, -1] if values.min() < 0 else [1]
    stride = -(-len(signs) * (high - low + 1) // LOG_TICKS)
    getattr(ax, f"set_{name}scale")("symlog", linthresh=10.0**low, linscale=stride)
    ticks = [sign * 10.0**power for sign in signs for power in range(high, low - 1, -stride)]
    axis.set_major_locator(FixedLocator(sorted([0, *ticks])))
    axis.set_minor_locator(NullLocator())
    ends = min(2 * values.min(), -0.2 * 10.0**low), max(2 * values.max(), 0.2 * 10.0**low)
    ax.set(**{f"{name}lim": ends[:: -1 if axis.get_inverted() else 1]})


def rescale(axes: Sequence[Any], name: str, asked: str | None = None) -> None:
    """Give the axis `name` of all these panels one scale and one range.

    A log scale gets a place for 0 if that is among the values.
    """
    marks = {getattr(ax, f"{name}axis").get_gid() for ax in axes}
    if NAMED in marks or not len(values := _drawn(axes, name)):
        return
    own = getattr(axes[0], f"get_{name}scale")()
    scale = asked or (own if KEPT in marks else _suitable(values, name))
    limits, inverted = [], getattr(axes[0], f"{name}axis").get_inverted()
    for ax in axes:
        axis = getattr(ax, f"{name}axis")
        if scale == "log" and values.min() <= 0 and values.any():
            _log_with_zero(ax, name, values)
        elif scale == "log" and values.any():
            changed = axis.get_scale() != "log"
            plain_log(ax, name, values)
            if changed:
                ax.autoscale(axis=name)
        else:
            if axis.get_scale() != "linear":
                ax.set(**{f"{name}scale": "linear"})
                ax.autoscale(axis=name)
            if (values == np.round(values)).all() and np.ptp(values) > 1:
                axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        limits += getattr(ax, f"get_{name}lim")()
    if len(axes) > 1:
        for ax in axes:
            ax.set(**{f"{name}lim": (min(limits), max(limits))[:: -1 if inverted else 1]})
