"""Arranging panels and legends in a figure, for a screen or for a page's column."""

import textwrap
from typing import Any, NamedTuple

from matplotlib.transforms import ScaledTranslation

from qipm.experiments.plots import style

PHONE = 3.9  # inches
LEAST_SCREEN_WIDTH = 6.4
LETTER, LINE = 0.6 / 72, 1.6 / 72  # inches for each point of a font's size
HANDLE = 7  # the width of a legend's line, in letters
BELOW_AXIS = 0.048  # inches for each point of the labels, from a panel to its legend
PANELS = "qipm panels"  # marks a figure whose panels may be moved


class Medium(NamedTuple):
    """Sizes of a panel in inches, and of the rest in points."""

    panel_width: float
    panel_height: float
    label: float
    small: float  # ticks and legends
    line: float
    marker: float


SCREEN = Medium(3.9, 3.0, 10, 8.5, 3, 12)
PAPER = Medium(2.1, 1.9, 8, 7, 1.2, 4)


def panels(figure: Any, count: int) -> list[Any]:
    """To be drawn on, and then to be placed by `arrange`."""
    figure.set_gid(PANELS)
    return list(figure.subplots(count, 1, squeeze=False).flat)


def _regrid(figure: Any, medium: Medium, width: float | None) -> tuple[int, int]:
    """Place the panels in a grid that suits the width. Returns its rows and columns."""
    if figure.get_gid() != PANELS:
        return figure.axes[0].get_gridspec().get_geometry()
    count = len(figure.axes)
    most = 3 if width is None else max(1, int(width / medium.panel_width))
    columns = 2 if count == 4 and most == 3 else min(count, most)
    grid = figure.add_gridspec(-(-count // columns), columns)
    for place, ax in enumerate(figure.axes):
        ax.set_subplotspec(grid[place])
    return grid.nrows, columns


def _filled(text: str, inches: float, size: float) -> str:
    letters = max(HANDLE, int(inches / (LETTER * size)))
    return textwrap.fill(text, letters, break_on_hyphens=False)


def _restyle(ax: Any, medium: Medium, width: float, height: float) -> None:
    for text, room in ((ax.title, width), (ax.xaxis.label, width), (ax.yaxis.label, height)):
        text.set(text=_filled(text.get_text(), room, medium.label), fontsize=medium.label)
    ax.tick_params(which="both", labelsize=medium.small)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(medium.small)
    legend = ax.get_legend()
    for line in [*ax.lines, *(legend.get_lines() if legend else ())]:
        line.set_linewidth(min(line.get_linewidth(), medium.line))
        line.set_markersize(min(line.get_markersize(), medium.marker))


def _taken(ax: Any) -> dict[str, Any]:
    """Hide a panel's legend, and return its entries. It stays, for the next arrangement."""
    if (own := ax.get_legend()) is None:
        return {}
    own.set(visible=False, in_layout=False)
    names = (text.get_text().replace("\n", " ") for text in own.get_texts())
    return dict(zip(names, own.legend_handles))


def _wrapped(entries: dict[str, Any], inches: float, size: float) -> tuple[dict[str, Any], int]:
    """A legend's entries with their names wrapped to this width, and the number of lines."""
    names = [_filled(name, inches - HANDLE * LETTER * size, size) for name in entries]
    return dict(zip(names, entries.values())), sum(name.count("\n") + 1 for name in names)


def _look(handle: Any) -> str:
    parts = ("get_color", "get_marker", "get_linestyle")
    return str([getattr(handle, part)() for part in parts if hasattr(handle, part)])


def _place_legends(figure: Any, medium: Medium, width: float, rows: int, columns: int) -> float:
    """One legend below the panels; or one below each, if they name the same line differently.

    Returns the height that they take.
    """
    each, size = [_taken(ax) for ax in figure.axes], medium.small
    figure.legends.clear()
    shared = {name: line for entries in each for name, line in entries.items()}
    if len({_look(handle) for handle in shared.values()}) == len(shared) or len(each) == 1:
        longest = (max(map(len, shared), default=1) + HANDLE) * LETTER * size
        across = max(1, min(len(shared), int(width / longest)))
        entries, lines = _wrapped(shared, width, size)
        style.legend(figure, entries, size, loc="outside lower center", ncols=across)
        return LINE * size * -(-lines // across)
    most, drop = 0, ScaledTranslation(0, -BELOW_AXIS * medium.label, figure.dpi_scale_trans)
    for ax, own in zip(figure.axes, each):
        entries, lines = _wrapped(own, width / columns - 0.6, size)
        place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + drop}
        style.legend(ax, entries, size, loc="upper center", **place)
        most = max(most, lines)
    return rows * LINE * size * most


def arrange(figure: Any, width: float | None = None, medium: Medium | None = None) -> Any:
    """For a screen; or, with a `width` in inches, for a page on which it is not scaled."""
    medium = medium or (SCREEN if width is None else PAPER)
    rows, columns = _regrid(figure, medium, width)
    width = width or max(medium.panel_width * columns, LEAST_SCREEN_WIDTH)
    panel = width / columns
    height = max(medium.panel_height, min(0.56 * panel, 1.2 * medium.panel_height))
    if any(ax.get_aspect() != "auto" for ax in figure.axes):
        height = max(height, min(0.85 * panel, 1.6 * medium.panel_height))
    for ax in figure.axes:
        _restyle(ax, medium, panel - 0.5, height - 0.4)
    slanted = [t for t in figure.axes[0].get_xticklabels() if t.get_rotation()]
    height += 0.5 * LETTER * medium.small * max((len(t.get_text()) for t in slanted), default=0)
    legends = _place_legends(figure, medium, width, rows, columns)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(width, rows * height + legends)
    return figure
