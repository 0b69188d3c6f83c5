"""Many lines of an MPS file at once, as a table of words."""

import re
from collections.abc import Iterator

import numpy as np

from qipm.formats.files import PIECE
from qipm.utils.linalg import Array, ragged_range

END = "\0"  # stands for a line's end among the words
_HEADING = re.compile(r"\n[^ \t\n]")


def pieces(text: str) -> Iterator[tuple[int, str]]:
    """Whole lines with the number of the first: one that is not indented, or many that are."""
    at, line = 0, 1
    while at < len(text):
        end = text.find("\n", at + PIECE * (text[at] in " \t\n")) + 1 or len(text)
        if heading := _HEADING.search(text, at, end):
            end = heading.start() + 1
        yield line, (piece := text[at:end])
        at, line = end, line + piece.count("\n")


class Table:
    """Of the lines that are not blank. `lines` has their numbers, and `counts` their words'."""

    def __init__(self, piece: str, line: int) -> None:
        self._words = np.array(f"{piece}\n".replace("\n", f" {END} ").split(), dtype=object)
        ends = np.flatnonzero(self._words == np.array(END, dtype=object))
        counts = np.diff(ends, prepend=-1) - 1
        filled = np.flatnonzero(counts)
        self.counts, self.lines = counts[filled], line + filled
        self._starts = ends[filled] - self.counts

    def has(self, *counts: int) -> bool:
        return bool(len(self.counts) and np.isin(self.counts, counts).all())

    def field(self, place: int, chosen: Array | slice = slice(None)) -> list[str]:
        return self._words[self._starts[chosen] + place].tolist()

    def pairs(self) -> tuple[Array, list[str], list[str]]:
        """The names and numbers that follow each line's first word, and the line of each pair."""
        owner = np.repeat(np.arange(len(self.counts)), self.counts // 2)
        places = self._starts[owner] + 1 + 2 * ragged_range(self.counts // 2)
        return owner, self._words[places].tolist(), self._words[places + 1].tolist()
