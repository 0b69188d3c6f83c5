"""The words of an LP file."""

import re
from collections import deque
from collections.abc import Container, Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple, NoReturn

from qipm.formats.files import TextFile
from qipm.formats.lp_plain import Patterns, run_of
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
_KEYWORDS = "|".join(
    re.escape(word).replace(r"\ ", r"\s+") for word in sorted(KEYWORDS, key=len, reverse=True)
)
_KEYWORD = re.compile(rf"\s*({_KEYWORDS})(?=\s|:|$)", re.IGNORECASE)
_PLAIN = Patterns(_KEYWORDS)
_COMMENT = re.compile(r"\\.*")
_BLANK_LINES = re.compile(r"(?:[ \t]*+\n)++")
_NEXT_TEXT = re.compile(r"\s*+(.*)")
EXPRESSIONS = ("minimize", "maximize", "constraints")  # the sections that have them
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
    statements: list[re.Match[str]] | None = None  # of the kinds "rows" and "bounds"


class Tokens:
    """A variable or a row may have a keyword's name, so what opens a section depends on context.

    With `in_bulk`, one token may stand for many plain "terms", "rows" or "bounds". The names in
    those are known from the `variables` that the reader has met.
    """

    def __init__(self, source: TextFile, variables: Container[str], *, in_bulk: bool) -> None:
        source.text = _COMMENT.sub("", source.text)
        self.source, self.variables, self.in_bulk = source, variables, in_bulk
        self.section, self.in_brackets = "", False
        self.found: deque[Token] = deque(maxlen=3)
        self.names: set[str] = set()  # that are keywords too
        self.at, self.line = 0, 1  # where the unread lines start, and the line being read

    def _following(self) -> str:
        """The next line that has text."""
        found = _NEXT_TEXT.match(self.source.text, self.at)
        return found[1] if found else ""

    def _fail(self, message: str) -> NoReturn:
        self.source.line = self.line
        self.source.fail(message)

    def _is_variable(self, word: str) -> bool:
        """Whether a keyword at the start of a line goes on with a statement, or a list."""
        last = self.found[-1]
        known = word in self.names or word in self.variables
        if not known and last.kind not in ("sign", "times"):
            return False
        if word.lower() == "end" and not self._following():
            return False
        if self.section in ("general", "binary"):
            return True
        after_coefficient = last.kind == "number" and self.found[-2].kind in ("sign", "label")
        right_side = len(self.found) > 2 and self.found[-3].kind == "relation"
        return last.kind in ("sign", "times", "relation") or (after_coefficient and not right_side)

    def _is_heading(self, section: str, rest: str) -> bool:
        """Whether a keyword with a colon opens its section, and is no row's name."""
        if section == "constraints":
            return self.section in ("minimize", "maximize") and self.found[-1].kind != "section"
        if self.section not in EXPRESSIONS:
            return True
        if section in ("minimize", "maximize") or self.found[-1].text in ("minimize", "maximize"):
            return False
        following = rest.strip() or self._following()
        if section != "bounds":
            return not re.search(r"[<>=+-]|^\s*[\d.]", following)
        if rest.strip() and _A_BOUND.match(rest) and "free" not in rest.lower():
            self.source.note(
                f"line {self.line} is read as a row; a heading needs a line of its own"
            )
            return False
        return bool(_A_BOUND.match(following))

    def _opened(self, text: str) -> tuple[str | None, str]:
        """The section that a line opens, and the rest of the line."""
        if (found := _KEYWORD.match(text)) is None:
            return None, text
        section, rest = KEYWORDS[" ".join(found[1].lower().split())], text[found.end() :]
        after_colon = rest.lstrip().removeprefix(":")
        if not self.section or (section == "constraints" and " " in found[1]):
            return section, after_colon
        if rest.lstrip().startswith(":"):
            return (
                (section, after_colon) if self._is_heading(section, after_colon) else (None, text)
            )
        if self._is_variable(found[1]):
            if self.section in ("general", "binary") and not rest.strip():
                self.source.note(f"line {self.line}: {found[1]!r} is read as the variable")
            return None, text
        opens_rows = section == "constraints" and rest.lstrip()[:1] in ("+", "-")
        if _INSIDE_STATEMENT.match(rest) and not (opens_rows and self.section != section):
            return None, text
        return section, rest

    def _amid_terms(self) -> bool:
        after_term = bool(self.found) and self.found[-1].kind in ("name", "terms")
        return self.in_bulk and after_term and self.section in EXPRESSIONS and not self.in_brackets

    def _between_statements(self) -> bool:
        kinds = [token.kind for token in self.found]
        if self.section == "bounds":
            return kinds[-1] not in ("sign", "relation")
        ended = kinds[-2:] == ["relation", "number"] or kinds == ["relation", "sign", "number"]
        return self.section == "constraints" and (ended or kinds[-1] in ("section", "rows"))

    def _words(self, text: str) -> Iterator[Token]:
        at, right_side = 0, self.section == "bounds"
        while found := _TOKEN.match(text, at):
            kind, word, first = found.lastgroup or "", found[found.lastindex or 0], at == 0
            further = kind == "sign" and self._amid_terms()
            if further and (terms := _PLAIN.terms_in_line.match(text, at)):
                kind, word, found, right_side = "terms", terms[0], terms, False
            at = found.end()
            if kind == "name" and self.in_brackets and (extra := _unopened(word)):
                word, at = word[:-extra], at - extra  # it closes the quadratic terms
            if kind in ("quadratic", "close") and word != "^":
                self.in_brackets = kind == "quadratic"
            if kind == "name":
                if slip := slip_in(word):
                    self._fail(slip)
                if word.lower() in KEYWORDS:
                    self.names.add(word)
            elif kind == "number":
                if exponent := (_EXPONENT if right_side else _EXPONENT_BEFORE_NAME).match(text, at):
                    word, at = word + exponent[0], exponent.end()
                if after := _AFTER_NUMBER.match(text, at):
                    self._fail(REFUSED[after.lastgroup or ""])
                right_side = self.section == "bounds"
            elif kind == "relation":
                word, right_side = word.strip("=") or "=", True
            elif kind in REFUSED:
                self._fail(REFUSED[kind])
            elif kind == "other" and word.startswith("/") and not word.startswith(("//", "/*")):
                self._fail(REFUSED["division"])
            yield Token(kind, word, self.line, first)

    def _plain_lines(self) -> tuple[Token, int] | None:
        """One token for as many as follow, and where they end."""
        text = self.source.text
        if self._amid_terms() and (terms := _PLAIN.lines_of_terms.match(text, self.at)):
            return Token("terms", terms[0], self.line, True), terms.end()
        if self.in_bulk and self._between_statements():
            kind = "bounds" if self.section == "bounds" else "rows"
            if run := run_of(_PLAIN.bound if kind == "bounds" else _PLAIN.row, text, self.at):
                return Token(kind, run[0][0].split()[0], self.line, True, run), run[-1].end()
        return None

    def _of_line(self, text: str) -> Iterator[Token]:
        if not text.isascii():
            text = text.translate(_SYMBOLS)
        if self.section != "end":
            opened, text = self._opened(text)
            if opened is not None:
                self.section = opened
                yield Token("section", opened, self.line, True)
        if self.section != "end":
            yield from self._words(text)
        elif text.strip():
            self.source.note("the text after End is ignored")

    def __iter__(self) -> Iterator[Token]:
        text, last = self.source.text, 1
        while (start := self.at) < len(text):
            tokens: Iterable[Token]
            if blank := _BLANK_LINES.match(text, start):
                tokens, self.at = (), blank.end()
            elif plain := self._plain_lines():
                tokens, self.at = plain[:1], plain[1]
            else:
                self.at = text.find("\n", start) + 1 or len(text)
                tokens = self._of_line(text[start : self.at].rstrip())
            for token in tokens:
                self.found.append(token)
                yield token
            if filled := text[start : self.at].rstrip():
                last = self.line + filled.count("\n")
            self.line += text.count("\n", start, self.at)
        yield Token("eof", "", last, True)
