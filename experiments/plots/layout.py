"""Arranging panels and legends in a figure."""

import textwrap
from typing import Any

from matplotlib.transforms import ScaledTranslation

from qipm.experiments.plots import style

PANEL_WIDTH, PANEL_HEIGHT, LEAST_WIDTH, LINE_HEIGHT = 3.9, 3.0, 6.4, 0.19  # inches
LETTERS_PER_INCH = 13  # in a legend
HANDLE = 7  # the width of a legend's line, in letters
BELOW_AXIS = 0.48  # inches from a panel to its legend, for the ticks and the label


def panel_grid(figure: Any, count: int, *, narrow: bool = False) -> list[Any]:
    columns = 1 if narrow else 2 if count == 4 else min(count, 3)
    rows, width = -(-count // columns), max(PANEL_WIDTH * columns, 0 if narrow else LEAST_WIDTH)
    figure.set_size_inches(width, PANEL_HEIGHT * rows + (0.6 if count == 1 and not narrow else 0))
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def share_axes(figure: Any, xscale: str | None, yscale: str | None) -> None:
    """One scale and one range for all panels; an axis of names keeps its own."""
    for name, asked in (("x", xscale), ("y", yscale)):
        axes = [getattr(ax, f"{name}axis") for ax in figure.axes]
        if any(axis.get_gid() == style.NAMED for axis in axes):
            continue
        scale = asked or ("log" if any(axis.get_scale() == "log" for axis in axes) else "linear")
        limits = []
        for ax, axis in zip(figure.axes, axes):
            if axis.get_scale() != scale:
                ax.set(**{f"{name}scale": scale})
                ax.autoscale(axis=name)
            limits += getattr(ax, f"get_{name}lim")()
        span = (min(limits), max(limits))[:: -1 if axes[0].get_inverted() else 1]
        for ax, axis in zip(figure.axes, axes):
            if scale == "log":
                style.log_scale(axis, getattr(ax, f"set_{name}scale"), span)
            ax.set(**{f"{name}lim": span})


def _taken(ax: Any) -> dict[str, Any]:
    """Remove a panel's legend, and return its entries."""
    if (own := ax.get_legend()) is None:
        return {}
    own.remove()
    return dict(zip((text.get_text() for text in own.get_texts()), own.legend_handles))


def _wrapped(entries: dict[str, Any], inches: float) -> tuple[dict[str, Any], int]:
    """And the number of lines."""
    width = int(inches * LETTERS_PER_INCH) - HANDLE
    names = [textwrap.fill(name, width, break_on_hyphens=False) for name in entries]
    return dict(zip(names, entries.values())), sum(name.count("\n") + 1 for name in names)


def _look(handle: Any) -> str:
    parts = ("get_color", "get_marker", "get_linestyle")
    return str([getattr(handle, part)() for part in parts if hasattr(handle, part)])


def place_legends(figure: Any) -> None:
    """One legend below the panels; or one below each, if they name the same line differently."""
    each = [_taken(ax) for ax in figure.axes]
    shared = {name: line for entries in each for name, line in entries.items()}
    width, height = figure.get_size_inches()
    looks = {_look(handle) for handle in shared.values()}
    if len(looks) == len(shared) or len(each) == 1:
        longest = max(map(len, shared), default=1)
        columns = max(1, min(len(shared), int(width * LETTERS_PER_INCH / (longest + HANDLE))))
        entries, lines = _wrapped(shared, width)
        figure.set_figheight(height + LINE_HEIGHT * -(-lines // columns))
        return style.legend(figure, entries, loc="outside lower center", ncols=columns)
    grid, most = figure.axes[0].get_gridspec(), 0
    for ax, own in zip(figure.axes, each):
        entries, lines = _wrapped(own, width / grid.ncols - 0.6)
        below = ax.transAxes + ScaledTranslation(0, -BELOW_AXIS, figure.dpi_scale_trans)
        style.legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below)
        most = max(most, lines)
    figure.set_figheight(height + grid.nrows * LINE_HEIGHT * most)
