"""The words of an LP file."""

import re
from itertools import accumulate
from typing import NamedTuple

from qipm.formats.files import TextFile
from qipm.formats.lp_slips import PARENTHESES, slip_in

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
_LETTERS = r"[^\s:+\-<>=*^\\\[(]"
# Gurobi, PuLP and Pyomo put an index in brackets, with hyphens and more in it.
_REST = rf"(?:{_LETTERS}+|\[[^\s\]]*\]|\((?:{_LETTERS}|-)*?\)|[\[(])*+"
NAME = rf"[^\s\d.:+\-<>=\[\]*^/\\]{_REST}"
_MANTISSA = r"(?:\d+\.?\d*|\.\d+)"
_TOKEN = re.compile(
    rf"\s*(?:(?P<label>[^\s:+\-<>=*^\\]{_REST})\s*:|(?P<indicator>->)|(?P<sign>[+-])"
    rf"|(?P<relation><=|=<|>=|=>|==|<|>|=)|(?P<number>{_MANTISSA}(?:[eE][+-]?\d+)?)"
    rf"|(?P<name>{NAME})|(?P<quadratic>[\[^])|(?P<close>\](?:\s*/)?)|(?P<times>\*)|(?P<other>\S+))"
)
# 2d1 may be twice the variable d1. It is a number where a variable cannot stand, or one follows.
_EXPONENT = re.compile(r"[dD][+-]?\d+(?=[\s<>=]|$)")
_EXPONENT_BEFORE_NAME = re.compile(rf"[dD](?:[+-]\d\d+|\d+)(?=\s+{NAME})")
_AFTER_NUMBER = re.compile(r"(?P<comma>,\d)|(?P<division>\s*/)|(?P<parenthesis>\()")
_A_BOUND = re.compile(rf"(?i)\s*(?:[-+.\de]+(?:inf\w*)?\s*[<>=]+\s*)?{NAME}\s*(?:[<>=]|free\b|$)")
_SYMBOLS = str.maketrans({"−": "-", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">="})
REFUSED = {
    "comma": "a number has a comma in it; write 1.5 or 1000",
    "division": "an LP file has no division; write the number as a decimal, as in 0.5",
    "parenthesis": PARENTHESES,
    "indicator": "indicator constraints are not supported",
}


def _unopened(name: str) -> int:
    """How many letters there are from its first ] that closes no [."""
    depths = accumulate((letter == "[") - (letter == "]") for letter in name)
    return next((len(name) - k for k, depth in enumerate(depths) if depth < 0), 0)


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    first: bool  # on its line, apart from a section's keyword


class _Tokens:
    """A variable or a row may have a keyword's name, so what opens a section depends on context."""

    def __init__(self, source: TextFile) -> None:
        self.source, self.section = source, ""
        self.found: list[Token] = []
        self.names: set[str] = set()
        self.in_brackets = False
        numbered = ((line.partition("\\")[0], source.line) for line in source.lines())
        self.lines = [(text, number) for text, number in numbered if text.strip()]

    def _is_variable(self, word: str, at: int) -> bool:
        """Whether a keyword at the start of line `at` goes on with a statement, or a list."""
        last = self.found[-1]
        if word not in self.names and last.kind not in ("sign", "times"):
            return False
        if word.lower() == "end" and at == len(self.lines) - 1:
            return False
        if self.section in ("general", "binary"):
            return True
        after_coefficient = last.kind == "number" and self.found[-2].kind in ("sign", "label")
        right_side = len(self.found) > 2 and self.found[-3].kind == "relation"
        return last.kind in ("sign", "times", "relation") or (after_coefficient and not right_side)

    def _is_heading(self, section: str, rest: str, at: int) -> bool:
        """Whether a keyword with a colon opens its section, and is no row's name."""
        if section == "constraints":
            return self.section in ("minimize", "maximize") and self.found[-1].kind != "section"
        if self.section not in ("minimize", "maximize", "constraints"):
            return True
        if section in ("minimize", "maximize") or self.found[-1].text in ("minimize", "maximize"):
            return False
        following = rest.strip() or (self.lines[at + 1][0] if at + 1 < len(self.lines) else "")
        if section != "bounds":
            return not re.search(r"[<>=+-]|^\s*[\d.]", following)
        if rest.strip() and _A_BOUND.match(rest) and "free" not in rest.lower():
            self.source.note(
                f"line {self.source.line} is read as a row; a heading needs a line of its own"
            )
            return False
        return bool(_A_BOUND.match(following))

    def _opened(self, text: str, at: int) -> tuple[str | None, str]:
        """The section that a line opens, and the rest of the line."""
        if (found := _KEYWORD.match(text)) is None:
            return None, text
        section, rest = KEYWORDS[" ".join(found[1].lower().split())], text[found.end() :]
        after_colon = rest.lstrip().removeprefix(":")
        if not self.section or (section == "constraints" and " " in found[1]):
            return section, after_colon
        if rest.lstrip().startswith(":"):
            return (
                (section, after_colon)
                if self._is_heading(section, after_colon, at)
                else (None, text)
            )
        if self._is_variable(found[1], at):
            if self.section in ("general", "binary") and not rest.strip():
                self.source.note(f"line {self.source.line}: {found[1]!r} is read as the variable")
            return None, text
        opens_rows = section == "constraints" and rest.lstrip()[:1] in ("+", "-")
        if _INSIDE_STATEMENT.match(rest) and not (opens_rows and self.section != section):
            return None, text
        return section, rest

    def _add_words(self, text: str) -> None:
        source, at, right_side = self.source, 0, self.section == "bounds"
        while found := _TOKEN.match(text, at):
            kind, word = found.lastgroup or "", found[found.lastindex or 0]
            first, at = at == 0, found.end()
            if kind == "name" and self.in_brackets and (extra := _unopened(word)):
                word, at = word[:-extra], at - extra  # it closes the quadratic terms
            if kind in ("quadratic", "close") and word != "^":
                self.in_brackets = kind == "quadratic"
            if kind == "name":
                if word not in self.names and (slip := slip_in(word)):
                    source.fail(slip)
                self.names.add(word)
            elif kind == "number":
                if exponent := (_EXPONENT if right_side else _EXPONENT_BEFORE_NAME).match(text, at):
                    word, at = word + exponent[0], exponent.end()
                if after := _AFTER_NUMBER.match(text, at):
                    source.fail(REFUSED[after.lastgroup or ""])
                right_side = self.section == "bounds"
            elif kind == "relation":
                word, right_side = word.strip("=") or "=", True
            elif kind in REFUSED:
                source.fail(REFUSED[kind])
            elif kind == "other" and word.startswith("/") and not word.startswith(("//", "/*")):
                source.fail(REFUSED["division"])
            self.found.append(Token(kind, word, source.line, first))

    def all(self) -> list[Token]:
        source, last_line = self.source, self.source.line
        for at, (text, number) in enumerate(self.lines):
            source.line = number
            if not text.isascii():
                text = text.translate(_SYMBOLS)
            if self.section != "end":
                opened, text = self._opened(text, at)
                if opened is not None:
                    self.section = opened
                    self.found.append(Token("section", opened, source.line, True))
            if self.section != "end":
                self._add_words(text)
            elif text.strip():
                source.note("the text after End is ignored")
        return [*self.found, Token("eof", "", last_line, True)]


def tokens(source: TextFile) -> list[Token]:
    return _Tokens(source).all()
