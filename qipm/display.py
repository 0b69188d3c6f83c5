"""How objects show themselves in a terminal and a notebook."""

import html
from collections.abc import Sequence
from typing import Any


def show(value: Any) -> str:
    """A value as short text."""
    if isinstance(value, float):
        return f"{value:.10g}" if value == round(value, 6) else f"{value:.4g}"
    if isinstance(value, dict):
        return ", ".join(f"{key}={show(each)}" for key, each in value.items())
    return str(value)


class Tabular:
    """Prints as a titled table, in text and in HTML."""

    def tabulate(self) -> tuple[str, Sequence[Sequence[Any]]]:
        """The title and the rows."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self.tabulate()
        cells = [[show(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join([title, *lines])

    def _repr_html_(self) -> str:
        title, rows = self.tabulate()
        cell = '<td style="text-align:left">{}</td>'
        body = "".join(
            "<tr>" + "".join(cell.format(html.escape(show(each))) for each in row) + "</tr>"
            for row in rows
        )
        return f"<table><caption><b>{html.escape(title)}</b></caption>{body}</table>"
