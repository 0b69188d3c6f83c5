"""Tables for LaTeX that fit a column. They need the package booktabs, and no other."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import accumulate
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from qipm.experiments.analysis.medians import Typical, joined
from qipm.experiments.output.tables import cell, flat, intervals_note, remarks
from qipm.experiments.paper import COLUMN, checked_width
from qipm.formats.files import write_file

# Lengths are in points. Those of letters are generous for \footnotesize in a 10-point document,
# and are enough for 11 points.
INCH, GAP = 72.27, 8.0
NARROW, USUAL, WIDE, WIDEST = 3.1, 4.8, 7.3, 9.5
LABEL_SHARE = 0.6  # of the width, which labels may take if they are repeated
WRAPS = (0.45, 0.3, 0.15)  # the shares of it at which breaking a cell's lines is tried
SHORT = 40  # lines, up to which a table is not made lower by breaking its text
RULES = 3  # lines that a further block is worth
ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--"}
ESCAPES |= {"[": "{[}", "*": "{*}", "\n": " ", "\xa0": "~"} | {c: "\\" + c for c in "&%$#_{}"}
SYMBOLS = {"×": r"\times", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "±": r"\pm", "−": "-"}
SYMBOLS |= {"·": r"\cdot", "‖": r"\|", "∞": r"\infty", "√": r"\surd", "→": r"\to", "≈": r"\approx"}
SYMBOLS |= {"ᵀ": "^T", "∘": r"\circ", "⪰": r"\succeq", "ο": "o", "ς": r"\varsigma", "⁻": "^-"}
SYMBOLS |= {c: f"_{k}" for k, c in enumerate("₀₁₂₃₄₅₆₇₈₉")}
SYMBOLS |= {c: f"^{k}" for k, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
    word = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    SYMBOLS[letter] = "\\" + (word.lower() if letter.islower() else word.title())
ESCAPES |= {c: f"${symbol}$" for c, symbol in SYMBOLS.items()}


Data: TypeAlias = list[tuple[str, list[Any]]]  # each column's name and values


class Piece(NamedTuple):
    """A part of a cell within which no line breaks."""

    latex: str
    width: float


def _width(text: str) -> float:
    def of(c: str) -> float:
        if c in "MW%@":
            return WIDEST
        if c.isupper() or c in "mw=+&#<>_" or not c.isascii():
            return WIDE
        return NARROW if c in " .,:;!'il[]" else USUAL

    return sum(map(of, text))


def _number(value: Any) -> Piece:
    """A number as mathematics, without the $ signs around it."""
    digits, _, power = cell(value).partition("e")
    if digits.endswith("inf"):
        return Piece(digits.replace("inf", r"\infty"), 2 * WIDEST)
    signs = WIDE * digits.startswith("-")
    if not power:
        return Piece(digits, _width(digits.lstrip("-")) + signs)
    factor = digits[:-1] if digits in ("1", "-1") else digits + r"{\times}"
    times = 0 if digits in ("1", "-1") else _width(digits.lstrip("-")) + WIDE
    width = signs + times + 2 * USUAL + 4.2 * len(str(abs(int(power)))) + 6.2 * (int(power) < 0)
    return Piece(f"{factor}10^{{{int(power)}}}", width)


def _words(text: str, room: float) -> list[Piece]:
    """A word that is longer than the `room` is cut."""
    pieces = []
    for word in re.split(r"[ \t\r\n]+", text.strip()):
        while word:
            size = max(1, sum(end <= room for end in accumulate(map(_width, word))))
            escaped = "".join(ESCAPES.get(c, c) for c in word[:size])
            pieces.append(Piece(escaped, _width(word[:size])))
            word = word[size:]
    return pieces


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not np.isnan(float(value))


def _pieces(value: Any, room: float) -> list[Piece]:
    if isinstance(value, Typical) and _is_number(value.value):
        pieces = _pieces(value.value, room)
        if _is_number(value.low):
            low, high = _number(value.low), _number(value.high)
            interval = f"$[{low.latex}, {high.latex}]$"
            pieces.append(Piece(interval, low.width + high.width + 4 * NARROW))
        return pieces + [
            p for text in remarks(value) for p in _words(text.replace(" ", "\xa0"), room)
        ]
    if _is_number(value):
        number = _number(value)
        return [number._replace(latex=f"${number.latex}$")]
    return _words(cell(value), room)


def _lines(pieces: Sequence[Piece], room: float) -> list[Piece]:
    lines: list[Piece] = []
    for piece in pieces:
        if lines and (width := lines[-1].width + NARROW + piece.width) <= room:
            lines[-1] = Piece(f"{lines[-1].latex} {piece.latex}", width)
        else:
            lines.append(piece)
    return lines


def _stacked(lines: Sequence[Piece], side: str, anchor: str) -> str:
    if len(lines) < 2:
        return "".join(line.latex for line in lines)
    body = r" \\ ".join(line.latex for line in lines)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"


class Column(NamedTuple):
    side: str
    cells: list[str]  # its heading first
    heights: list[int]  # of those, in lines
    width: float


def _column(name: str, values: Sequence[Any], room: float, wrap: float = np.inf) -> Column:
    """No word is wider than the `room`, and a line is broken at `wrap` if it can be.

    A heading is broken into lines, as far as that makes the column narrower.
    """
    side = "r" if any(_is_number(v) or isinstance(v, Typical) for v in values) else "l"
    body = [_lines(_pieces(value, room), min(room, wrap)) for value in values]
    if side == "r" and any(len(lines) > 1 for lines in body):  # each interval below its value
        body = [_pieces(value, room) for value in values]
    words = _words(name, room)
    width = max([0, *(line.width for lines in (*body, words) for line in lines)])
    head = _lines(words, width)
    cells = [_stacked(head, side, "b"), *(_stacked(lines, side, "t") for lines in body)]
    return Column(side, cells, [max(1, len(lines)) for lines in (head, *body)], width)


def _tabular(columns: Sequence[Column]) -> str:
    head, *rows = (" & ".join(row) + r" \\" for row in zip(*(each.cells for each in columns)))
    sides = "".join(each.side for each in columns)
    lines = [rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}", r"\toprule", head, r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _packed(front: list[Column], data: Data, width: float, wrap: float) -> list[list[Column]]:
    """Columns that do not fit go into a further block, which repeats those in `front`."""
    room = width - sum(each.width + GAP for each in front)
    blocks, left = [list(front)], room
    for column in (_column(*each, room, wrap) for each in data):
        if column.width > left and len(blocks[-1]) > len(front):
            blocks.append(list(front))
            left = room
        blocks[-1].append(column)
        left -= column.width + GAP
    return blocks


def _height(blocks: list[list[Column]]) -> float:
    """Of the whole table, in lines."""
    return sum(RULES + sum(map(max, zip(*(c.heights for c in block)))) for block in blocks)


def _fits(block: list[Column], width: float) -> bool:
    return sum(each.width + GAP for each in block) - GAP <= width


def _blocks(table: pd.DataFrame, labels: int, width: float) -> list[list[Column]]:
    """The lowest layout that fits. Long labels are given once, and then by the number of a row."""
    data = [(str(name), values.tolist()) for name, values in table.items()]
    if _fits(whole := [_column(*each, width) for each in data], width):
        return [whole]
    wraps = (np.inf, *(share * width for share in WRAPS))
    numbers = [_column("row", range(1, len(table) + 1), width)]
    layouts = [_packed(numbers, data, width, wrap) for wrap in wraps]
    for wrap in wraps:
        front = [_column(*each, width, wrap) for each in data[:labels]]
        if _fits(front, LABEL_SHARE * width):
            layouts += [_packed(front, data[labels:], width, each) for each in wraps]
    fitting = [blocks for blocks in layouts if all(_fits(block, width) for block in blocks)]

    def badness(blocks: list[list[Column]]) -> tuple[float, bool, float]:
        texts = (c for block in blocks for c in block if c.side == "l")
        broken = any(height > 1 for c in texts for height in c.heights[1:])
        return max(_height(blocks), SHORT), broken, _height(blocks)

    return min(reversed(fitting or layouts), key=badness)


def _label_count(table: pd.DataFrame) -> int:
    """The first columns, which tell the rows apart."""
    most = min(3, len(table.columns))
    distinct = (k for k in range(1, most + 1) if not table.iloc[:, :k].map(cell).duplicated().any())
    return next(distinct, 1)


def to_latex(
    table: pd.DataFrame, path: str | Path | None = None, *, width: float | None = COLUMN
) -> str:
    r"""A table as LaTeX for the package booktabs, with text escaped and numbers set as mathematics.

    path: a file to write it to as well.
    width: the most inches that it may take, by default one column of two; None sets no limit.
        Columns that do not fit continue in a block below.

    An index is shown, unless it only numbers the rows.

    >>> import pandas as pd
    >>> from qipm.experiments import to_latex
    >>> print(to_latex(pd.DataFrame({"solver": ["cg"], "gap": [2e-9]})))
    {\footnotesize\setlength{\tabcolsep}{4pt}%
    \begin{tabular}{@{}lr@{}}
    \toprule
    solver & gap \\
    \midrule
    cg & $2{\times}10^{-9}$ \\
    \bottomrule
    \end{tabular}}%
    """
    table = joined(flat(table))
    room = np.inf if width is None else INCH * checked_width(width)
    parts = [_tabular(block) for block in _blocks(table, _label_count(table), room)]
    notes = _lines(_words(intervals_note(table), room), min(room, INCH * COLUMN))
    if notes:
        parts.append(_stacked(notes, "l", "t"))
    body = parts[0]
    if len(parts) > 1:
        rows = "\\\\ \\addlinespace\n".join(parts)
        body = f"\\begin{{tabular}}{{@{{}}l@{{}}}}\n{rows}\n\\end{{tabular}}"
    text = f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{GAP / 2:g}pt}}%\n{body}}}%\n"
    if path is not None:
        write_file(Path(path), text)
    return text
