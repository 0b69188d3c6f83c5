"""What a sweep shows, as a table and in sentences. Both come from the figure's own numbers."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qipm.experiments.analysis import comparing, medians
from qipm.experiments.analysis.medians import Typical
from qipm.experiments.output.selection import Selected
from qipm.experiments.output.tables import cell, percent
from qipm.experiments.plots import style


class Series(NamedTuple):
    """One line of a sweep."""

    panel: str
    line: style.Line
    points: dict[Any, Typical]


def series_of(shown: Selected, x: str, level: float, labels: Mapping[str, str]) -> list[Series]:
    return [
        Series(panel, line, medians.along(line.rows, x, line.y, level))
        for _, panel, rows in style.series(shown.table, "panel")
        for line in style.lines(rows, "line", shown.y, labels)
    ]


def _name(each: Series) -> str:
    return ", ".join(filter(None, (each.panel, each.line.name)))


def wide_table(found: list[Series], x: str) -> pd.DataFrame:
    """A row for each value of x, and a column for each line."""
    places = list(dict.fromkeys(at for each in found for at in each.points))
    if not any(isinstance(at, str) for at in places):
        places.sort()
    columns = [[each.points.get(at) for at in places] for each in found]
    names = [style.AXES.get(x, style.name_of(x)), *map(_name, found)]
    return pd.DataFrame(list(zip(places, *columns)), columns=names)


def long_table(found: list[Series]) -> pd.DataFrame:
    """A row for each marker."""
    rows = [
        {"panel": each.panel, "line": each.line.name, "x": at, "column": each.line.y, **vars(point)}
        for each in found
        for at, point in each.points.items()
    ]
    return pd.DataFrame(rows)


def caption(found: list[Series], level: float) -> str:
    points = [point for each in found for point in each.points.values()]
    shares = all(comparing.is_flag(each.line.rows, each.line.y) for each in found)
    what = "shares" if shares else "medians"
    levels = [point.confidence for point in points if not np.isnan(point.confidence)]
    if not levels:
        text = f"Markers are {what} of one instance each, so they have no interval."
    elif min(levels) < level:
        text = (
            f"Markers are {what}. Some have too few runs for a {percent(level)} interval, so their "
            f"bands go from the least to the greatest, with a confidence of {percent(min(levels))} "
            "or more."
        )
    else:
        text = f"Markers are {what}, and bands are their {percent(level)} confidence intervals."
    if more := sum(point.runs - point.used for point in points):
        text += f" The legend counts {more} more that are left out, so the instances differ."
    return text


def sentences(found: list[Series], x: str, level: float, *, fit: bool) -> Iterator[str]:
    for each in found:
        points = [(at, point) for at, point in each.points.items() if not np.isnan(point.value)]
        rows = each.line.rows
        if not points:
            yield f"{_name(each)}: no run has a value."
            continue
        ordered = rows[x].dtype.kind in "iuf" and comparing.related(rows, x)
        if not ordered:
            points.sort(key=lambda pair: pair[1].value)
        name, values = style.AXES.get(x, style.name_of(x)), [point.value for _, point in points]
        said = [f"{cell(point)} at {name} {cell(at)}" for at, point in points]
        text = said[0] if len(said) == 1 else f"from {said[0]} to {said[-1]}"
        ends = values[0], values[-1]
        if min(values) < min(ends):
            text += f"; the least is {said[np.argmin(values)]}"
        if max(values) > max(ends):
            text += f"; the greatest is {said[np.argmax(values)]}"
        if fit and np.isfinite((growth := medians.growth(rows, x, each.line.y, level)).value):
            text += f"; {style.exponent_text(growth)}"
        yield f"{_name(each)}: {text}."
