"""The words of an LP file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qipm.formats.files import TextFile

SPELLINGS = {
    "minimize": "minimize|minimise|minimum|min",
    "maximize": "maximize|maximise|maximum|max",
    "constraints": "subject to|such that|s.t.|st.|s.t|st",
    "bounds": "bounds|bound",
    "general": "generals|general|gen|integers|integer",
    "binary": "binaries|binary|bin",
    "semi-continuous": "semi-continuous|semis|semi",
    "SOS": "sos",
    "general constraints": "general constraints|gencons",
    "lazy constraints": "lazy constraints|user cuts",
    "end": "end",
}
KEYWORDS = {word: name for name, words in SPELLINGS.items() for word in words.split("|")}
_KEYWORD = re.compile(
    r"\s*("
    + "|".join(re.escape(w).replace(r"\ ", r"\s+") for w in sorted(KEYWORDS, key=len, reverse=True))
    + r")(?=\s|:|$)",
    re.IGNORECASE,
)
_INSIDE_STATEMENT = re.compile(r"\s*([:<>=+*-]|free\b)", re.IGNORECASE)
NAME = r"[^\s\d.:+\-<>=\[\]*^/\\][^\s:+\-<>=*^\\]*"
_MANTISSA = r"(?:\d+\.?\d*|\.\d+)"
_TOKEN = re.compile(
    rf"\s*(?:(?P<label>[^\s:+\-<>=*^\\]+)\s*:|(?P<indicator>->)|(?P<sign>[+-])"
    rf"|(?P<relation><=|=<|>=|=>|==|<|>|=)|(?P<number>{_MANTISSA}(?:[eE][+-]?\d+)?)"
    rf"|(?P<name>{NAME})|(?P<quadratic>[\[^])|(?P<times>\*)|(?P<other>\S+))"
)
# 2d1 may be twice the variable d1. It is a number where a variable cannot stand, or one follows.
_EXPONENT = re.compile(r"[dD][+-]?\d+(?=[\s<>=]|$)")
_EXPONENT_BEFORE_NAME = re.compile(rf"[dD](?:[+-]\d\d+|\d+)(?=\s+{NAME})")
REFUSED = {
    "quadratic": "quadratic terms are not supported, only linear models",
    "indicator": "indicator constraints are not supported, only linear models",
}


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    first: bool  # on its line, apart from a section's keyword


def _section(text: str, current: str | None) -> tuple[str | None, str]:
    """The section that a line opens, and the rest of it. A variable may have a keyword's name."""
    if (found := _KEYWORD.match(text)) is None:
        return None, text
    section, rest = KEYWORDS[" ".join(found[1].lower().split())], text[found.end() :]
    if current is None or (section == "constraints" and " " in found[1]):
        return section, rest.lstrip().removeprefix(":")
    opens_rows = section == "constraints" and rest.lstrip()[:1] in ("+", "-")
    if _INSIDE_STATEMENT.match(rest) and not (opens_rows and current != section):
        return None, text
    return section, rest


def _words(source: TextFile, text: str, section: str | None) -> Iterator[Token]:
    at, right_side = 0, section == "bounds"
    while found := _TOKEN.match(text, at):
        kind, word, first, at = (
            found.lastgroup or "",
            found[found.lastindex or 0],
            at == 0,
            found.end(),
        )
        if kind in REFUSED:
            source.fail(REFUSED[kind])
        if kind == "number":
            if exponent := (_EXPONENT if right_side else _EXPONENT_BEFORE_NAME).match(text, at):
                word, at = word + exponent[0], exponent.end()
            right_side = section == "bounds"
        elif kind == "relation":
            word, right_side = word.strip("=") or "=", True
        yield Token(kind, word, source.line, first)


def tokens(source: TextFile) -> Iterator[Token]:
    section = None
    for line in source.lines():
        text = line.partition("\\")[0]
        if section != "end":
            opened, text = _section(text, section)
            if opened is not None:
                section = opened
                yield Token("section", section, source.line, True)
        if section != "end":
            yield from _words(source, text, section)
        elif text.strip():
            source.note("the text after End is ignored")
    yield Token("eof", "", source.line, True)
