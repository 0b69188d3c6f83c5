"""How objects show themselves in a terminal and a notebook."""

import html
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

# Our own symbols in plain letters, so that any stream can take what we print.
ASCII = str.maketrans(
    {"×": "x", "μ": "mu", "≤": "<=", "≥": ">=", "≠": "!=", "‖": "|", "ᵀ": "'", "∘": "o", "·": "."}
    | {
        "−": "-",
        "–": "-",
        "…": "...",
        "κ": "kappa",
        "ε": "eps",
        "γ": "gamma",
        "β": "beta",
        "⪰": ">=",
        "\u0304": "bar",
    }
    | dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789"))
)


def printable(text: str) -> str:
    """With what standard output cannot encode, as in a user's names, written as escapes."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def fraction_text(value: Fraction) -> str:
    """In full: Python's own conversion refuses integers of more than 4,300 digits."""
    from gmpy2 import mpq

    return str(mpq(value))


def text_of(value: Any) -> str:
    """A setting, as in a label."""
    return f"{value:g}" if isinstance(value, float) else str(value)


def numbers(values: Any) -> str:
    """A vector or a matrix on one line."""
    if not hasattr(values, "__len__"):
        return f"{float(values) + 0:.6g}"
    return f"[{', '.join(map(numbers, values))}]"


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return hasattr(shell, "kernel")


def show(value: Any) -> str:
    """A value as short text."""
    if isinstance(value, float):
        return f"{value:.10g}" if value == round(value, 6) else f"{value:.4g}"
    if isinstance(value, dict):
        return ", ".join(f"{key}={show(each)}" for key, each in value.items())
    return str(value)


class Tabular:
    """Prints as a titled table, in text and in HTML."""

    own_words = True  # its cells are our text, not a user's names

    def tabulate(self) -> tuple[str, Sequence[Sequence[Any]]]:
        """The title and the rows."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self.tabulate()
        cells = [[show(cell) for cell in row] for row in rows]
        if self.own_words:
            title = title.translate(ASCII)
            cells = [[cell.translate(ASCII) for cell in row] for row in cells]
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return printable("\n".join([title, *lines]))

    def _repr_html_(self) -> str:
        title, rows = self.tabulate()
        cell = '<td style="text-align:left">{}</td>'
        body = "".join(
            "<tr>" + "".join(cell.format(html.escape(show(each))) for each in row) + "</tr>"
            for row in rows
        )
        return f"<table><caption><b>{html.escape(title)}</b></caption>{body}</table>"
