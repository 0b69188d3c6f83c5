"""The statements of an LP file that programs write, which are read many at a time.

Each pattern takes only text whose meaning is beyond doubt. The rest is read word by word.
"""

import operator
import re
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from qipm.formats.files import PIECE, Numerals
from qipm.utils.linalg import Array

LEAST_TERMS, MOST_TERMS = 8, 4096  # that are taken together
_NUMBER = r"(?=\.?[0-9])[0-9]{0,99}+\.?+[0-9]{0,99}+(?:[eE][+-]?[0-9][0-9]?|)"
_NAME = r"[A-Za-z_][\w.]*+(?:[^\s:+\-<>=*^\\]++(?=[\s:])|)"
# A special case of a term, which is tried first because it matches faster.
_USUAL_TERM = r"[ \n]++[+-] ?+[0-9]{1,99}+\.?+[0-9]{0,99}+ [A-Za-z_][0-9A-Za-z_]*+(?=\s)"
_RELATION = r"[ \t]*+([<>]|=(?![<>]))=?[ \t]*+"
_INFINITY = r"(?i:inf(?:inity)?)\b"
_VALUE = rf"([+-]?[ \t]*+(?>{_NUMBER}|{_INFINITY}))"
_TERM = re.compile(r"\+?+(-?+) *+([0-9.]++(?:[eE][+-]?[0-9]++|)|) *+([^ +\-<]++) *+")
_BLANKS = str.maketrans("\n\t", "  ")
_UNIT = {"": "1", "-": "-1"}


class Terms(NamedTuple):
    owners: Array  # the sum that each is in
    coefficients: Numerals
    names: list[str]


class Patterns:
    """`keyword` is the pattern of the words that may open a section at the start of a line."""

    def __init__(self, keyword: str) -> None:
        start = rf"[ \t]*+(?!(?i:{keyword})(?:[\s:]|$))"
        gap = rf"[ \t]*+(?:\n{start})*+"
        unsigned = rf"{gap}(?:(?>{_NUMBER})(?![dDeE]){gap})?+{_NAME}"
        term = rf"(?:{_USUAL_TERM}|[ \t\n]*+[+-]{unsigned})"
        whole = r"(?=[\s+\-<>=]|$)(?![^\S\n]*:)"  # the last name ends here, and is no label
        terms = rf"(?>{term}){{{LEAST_TERMS},{MOST_TERMS}}}"
        self.terms_in_line = re.compile(terms + whole)
        self.lines_of_terms = re.compile(rf"{terms}[ \t]*\n")
        left = rf"((?>{term}|{unsigned}){term}{{0,{MOST_TERMS}}}+)"
        self.row = re.compile(
            rf"{start}(?:({_NAME})[ \t]*+:)?{left}\s*+{_RELATION}(?:\n{start})?{_VALUE}[ \t]*\n++"
        )
        self.bound = re.compile(
            rf"{start}(?:{_VALUE}{_RELATION})?(?!{_INFINITY})((?>{_NAME}))"
            rf"(?:{_RELATION}{_VALUE}|(?(1)|[ \t]++free))[ \t]*\n++(?!\s*[<>=])"
        )


def run_of(pattern: re.Pattern[str], text: str, at: int) -> list[re.Match[str]]:
    """The matches that follow each other from there, up to a piece of the text."""
    found, end = [], at + PIECE
    while at < end and (match := pattern.match(text, at)):
        found.append(match)
        at = match.end()
    return found


def _in_pairs(sums: list[str]) -> Terms | None:
    """Much faster, if each term is a number, a blank and a name."""
    each = [text.replace("+ ", "+").replace("- ", "-").split() for text in sums]
    counts, words = np.fromiter(map(len, each), int), list(chain.from_iterable(each))
    letters = "".join(names := words[1::2])
    if (counts % 2).any() or "+" in letters or "-" in letters:
        return None
    numerals = Numerals.of(words[::2])
    return numerals and Terms(np.repeat(np.arange(len(sums)), counts // 2), numerals, names)


def terms_of(sums: list[str]) -> Terms:
    """Of sums that the patterns have matched."""
    if found := _in_pairs(sums):
        return found
    parts = _TERM.split("<".join(sums).translate(_BLANKS))
    gaps = np.fromiter(map(str.count, parts[:-1:4], repeat("<")), int)
    words = list(map(operator.add, parts[1::4], parts[2::4]))
    numerals = Numerals.of(list(map(_UNIT.get, words, words)))
    assert numerals is not None
    return Terms(gaps.cumsum(), numerals, parts[3::4])
