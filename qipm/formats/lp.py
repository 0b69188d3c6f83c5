"""LP files: the algebraic format of CPLEX, Gurobi, HiGHS, PuLP and Pyomo."""

import math
import re
import textwrap
from collections import deque
from collections.abc import Container, Iterator
from itertools import filterfalse, islice
from pathlib import Path
from typing import NoReturn

import numpy as np

from qipm.formats.entries import (
    converted,
    extended,
    finite_numbers,
    linear_model,
    number_text,
    relax_integers,
    usable_names,
)
from qipm.formats.files import TextFile
from qipm.formats.listing import Linear, Listing, numbered, numbering, variable_bounds
from qipm.formats.lp_plain import terms_of
from qipm.formats.lp_slips import PLAIN, slip_among, slip_in
from qipm.formats.lp_tokens import KEYWORDS, NAME, Token, Tokens
from qipm.formats.numbers import Written, decimal_of, half, total
from qipm.instance import Instance
from qipm.model import Model

INFINITY = ("inf", "infinity")
NO_NAMES = ("nan", *INFINITY)
MIRRORED = {"<": ">", ">": "<", "=": "="}
FREE = (-math.inf, ">")  # and no more, as Cbc writes an upper bound beside it
SIDES = {"<": ["upper"], ">": ["lower"], "=": ["lower", "upper"]}
FURTHER = ("sign", "terms")  # with which an expression goes on,
STARTS = (*FURTHER, "name", "number", "quadratic")  # and starts
IN_BULK = True  # whether plain statements are read many at a time, which changes nothing else
CONSTRAINT = "this is a quadratic constraint, and only the objective may be quadratic"
BRACKETS = "quadratic terms go in brackets that are halved, as in [ 2 x^2 + 4 x * y ] / 2"
WIDTH = 100  # of a written line; some readers stop at 255


class _Reader:
    def __init__(self, source: TextFile, relax: bool) -> None:
        self.source, self.relax = source, relax
        self.variables = numbering()
        self.tokens = iter(Tokens(source, self.variables, in_bulk=IN_BULK))
        self.ahead = deque[Token]()
        source.expect(signs := source.text.count("+") + source.text.count(" -"))
        self.entries = Listing(signs + source.text.count("\n"))
        self.quadratic: dict[tuple[int, int], float] = {}  # a triangle of Q
        self.rows: list[str | None] = []
        self.row_limits: dict[str, list[float]] = {"lower": [], "upper": []}
        self.labels: set[str] = set()
        self.limits: dict[str, dict[int, float]] = {"lower": {}, "upper": {}}
        self.binary: list[int] = []

    def _peek(self, ahead: int = 0) -> Token:
        while len(self.ahead) <= ahead:
            self.ahead.append(next(self.tokens, None) or self.ahead[-1])  # the end stays
        return self.ahead[ahead]

    def _fail(self, expected: str) -> NoReturn:
        token = self._peek()
        self.source.line = token.line
        if token.kind == "eof":
            self.source.fail("the file ends without End: it is empty or cut short")
        self.source.fail(f"expected {expected}, found {token.text[:40]!r}")

    def _take(self, kind: str, expected: str = "") -> Token | None:
        """The next token if it is of this kind. Otherwise an error, if one was `expected`."""
        if (token := self._peek()).kind != kind:
            return self._fail(expected) if expected else None
        self.source.line = token.line
        return self.ahead.popleft()

    def _need(self, kind: str, expected: str) -> str:
        token = self._take(kind, expected)
        assert token is not None
        return token.text

    def _in_section(self) -> bool:
        return self._peek().kind not in ("section", "eof")

    def _negative(self) -> bool:
        """Takes the signs."""
        negative = False
        while token := self._take("sign"):
            negative ^= token.text == "-"
        return negative

    def _value(self) -> float:
        negative = self._negative()
        if self._peek().text.lower() in INFINITY and self._take("name"):
            value = math.inf
        else:
            value = extended(self.source.number(self._need("number", "a number"), infinite=True))
        return -value if negative else value

    def _leading_value(self) -> tuple[float, str] | None:
        """Of `3 <= ...`: the value, and the relation of what follows to it."""
        ahead = int(self._peek().kind == "sign")
        token = self._peek(ahead)
        is_value = token.kind == "number" or token.text.lower() in INFINITY
        if not (is_value and self._peek(ahead + 1).kind == "relation"):
            return None
        if self._peek(ahead + 2).kind != "name" and not self._variable_follows(ahead + 2):
            return None
        return self._value(), MIRRORED[self._need("relation", "")]

    def _variable_follows(self, ahead: int) -> bool:
        """Whether a term with a variable starts there, rather than a right-hand side."""
        ahead += self._peek(ahead).kind == "sign"
        if self._peek(ahead).kind == "number":
            ahead += 1
            return self._peek(ahead).kind == "name" and not self._peek(ahead).first
        return self._peek(ahead).kind == "name"

    def _add_terms(self, first_row: int, sums: list[str]) -> None:
        """Each of these plain sums is of the next row."""
        (owners, numerals, names), known = terms_of(sums), len(self.variables)
        self.entries.extend(first_row + owners, numbered(names, self.variables), numerals)
        for name in islice(reversed(self.variables), len(self.variables) - known):
            if name.lower() in NO_NAMES:
                self._fail_at(name, f"{name!r} is not a finite number")

    def _fail_at(self, name: str, message: str) -> NoReturn:
        words = Tokens(self.source, (), in_bulk=False)
        self.source.line = next(each.line for each in words if each[:2] == ("name", name))
        self.source.fail(message)

    def _expression(self, row: int) -> float:
        """Adds its terms to the row, and returns its constant."""
        constant, first = 0.0, True
        while self._peek().kind in (STARTS if first else FURTHER):
            first = False
            if terms := self._take("terms"):
                self._add_terms(row, [terms.text])
                self.source.line += terms.text.rstrip().count("\n")
            elif (number := self._term(row)) is not None:
                constant = total(constant, number)
                continue
            if self._peek().kind == "times" or self._peek().text == "^":
                self.source.fail(CONSTRAINT if row else BRACKETS)
        return constant

    def _term(self, row: int) -> float | None:
        """Adds one with a variable to the row, and returns any other as a constant."""
        negative, value = self._negative(), 1.0
        if self._peek().text == "[":
            self._quadratic_terms(row, negative)
            return 0.0
        if number := self._take("number"):
            value = self.source.number(number.text)
            self._take("times")
        value = -value if negative else value
        if number and self._peek().kind != "name":
            return value
        name = self._need("name", "a variable or a number")
        if name.lower() in NO_NAMES:
            self.source.fail(f"{name!r} is not a finite number")
        self.entries.add(row, self.variables[name], value)
        return None

    def _product(self) -> tuple[int, int]:
        """x^2, x * x or x * y."""
        first = self.variables[self._need("name", "a variable")]
        if self._take("times"):
            second = self.variables[self._need("name", "a variable")]
            return min(first, second), max(first, second)
        if self._peek().text != "^":
            self._fail("^2 or * and a variable, as all terms in brackets are quadratic")
        self._take("quadratic")
        self._two("the power 2")
        return first, first

    def _two(self, expected: str) -> None:
        if self._peek().kind != "number" or self.source.number(self._peek().text) != 2:
            self._fail(expected)
        self._take("number")

    def _quadratic_terms(self, row: int, negated: bool) -> None:
        """[ … ] / 2, in which a product has twice Q's entry."""
        self._take("quadratic")
        if row:
            self.source.fail(CONSTRAINT)
        first = True
        while self._peek().kind == "sign" or (first and self._peek().kind != "close"):
            negative, value, first = self._negative() != negated, 1.0, False
            if number := self._take("number"):
                value = self.source.number(number.text)
                self._take("times")
            i, j = self._product()
            value = value if i == j else half(value)
            self.quadratic[i, j] = total(
                self.quadratic.get((i, j), 0.0), -value if negative else value
            )
        if not self._need("close", "+, - or ]").endswith("/"):
            self.source.fail(BRACKETS)
        self._two("2, as the objective's quadratic terms are halved")

    def _constraint(self) -> None:
        label = self._take("label")
        if label is None and not self._peek().first:
            self._fail(
                "a new line: a constraint ends with its right-hand side, which is one number"
            )
        name = self._new_label(label.text if label else None)
        conditions = [leading] if (leading := self._leading_value()) else []
        constant = self._expression(len(self.rows) + 1)
        if not conditions or self._peek().kind == "relation":
            relation = self._need("relation", "+, - or a relation such as <=")
            conditions.append((self._value(), relation))
        self._add_row(name, [(total(value, -constant), relation) for value, relation in conditions])

    def _new_label(self, name: str | None) -> str | None:
        if name in self.labels:
            self.source.fail(f"row {name!r} is defined twice")
        if name is not None:
            self.labels.add(name)
        return name

    def _add_row(self, name: str | None, conditions: list[tuple[float, str]]) -> None:
        limits: dict[str, float] = {}
        for value, relation in conditions:
            self._limit(limits, relation, value, "a row")
        self.rows.append(name)
        self.row_limits["lower"].append(limits.get("lower", -math.inf))
        self.row_limits["upper"].append(limits.get("upper", math.inf))

    def _plain_values(self, texts: list[str]) -> list[float]:
        words = [text.replace(" ", "").replace("\t", "") for text in texts]
        return finite_numbers(words) or [
            extended(self.source.number(word, infinite=True)) for word in words
        ]

    def _plain_rows(self, rows: list[re.Match[str]]) -> None:
        self._add_terms(len(self.rows) + 1, [row[2] for row in rows])
        for row, value in zip(rows, self._plain_values([row[4] for row in rows])):
            self._add_row(self._new_label(row[1]), [(value, row[3])])
            self.source.line += row[0].count("\n")

    def _plain_bounds(self, bounds: list[re.Match[str]]) -> None:
        values = iter(self._plain_values([v for each in bounds for v in each.group(1, 5) if v]))
        for bound in bounds:
            mirrored, name, relation = bound.group(2, 3, 4)
            conditions = [(next(values), MIRRORED[mirrored])] if mirrored else []
            conditions += [(next(values), relation)] if relation else []
            self._add_bounds(name, self._declared(name), conditions or [FREE])
            self.source.line += bound[0].count("\n")

    def _limit(self, limits: dict[str, float], relation: str, value: float, owner: str) -> None:
        for side in SIDES[relation]:
            if side in limits:
                self.source.fail(f"duplicate {side} bound for {owner}")
            if value == (math.inf if side == "lower" else -math.inf):
                self.source.fail(f"the {side} bound of {owner} cannot be {value}")
            limits[side] = value

    def _declared(self, name: str) -> int:
        if name not in self.variables:
            self.source.note(
                f"line {self.source.line}: {name!r} is in no row, nor in the objective"
            )
        return self.variables[name]

    def _bound(self) -> None:
        conditions = [leading] if (leading := self._leading_value()) else []
        column = self._declared(name := self._need("name", "a variable"))
        if not conditions and self._peek().text.lower() == "free" and self._take("name"):
            conditions = [FREE]
        elif not conditions or self._peek().kind == "relation":
            relation = self._need("relation", "a relation such as <=, or free")
            conditions.append((self._value(), relation))
        self._add_bounds(name, column, conditions)

    def _add_bounds(self, name: str, column: int, conditions: list[tuple[float, str]]) -> None:
        limits = {side: own[column] for side, own in self.limits.items() if column in own}
        for value, relation in conditions:
            self._limit(limits, relation, value, repr(name))
        for side, value in limits.items():
            self.limits[side][column] = value

    def _item(self, section: str) -> None:
        if plain := self._take("rows") or self._take("bounds"):
            (self._plain_rows if plain.kind == "rows" else self._plain_bounds)(
                plain.statements or []
            )
        elif section == "constraints":
            self._constraint()
        elif section == "bounds":
            self._bound()
        elif section in ("general", "binary"):
            column = self._declared(self._need("name", "a variable"))
            relax_integers(self.source, self.relax)
            if section == "binary":
                self.binary.append(column)
        else:
            self.source.line = self._peek().line
            self.source.fail(f"a {section} section is not supported")

    def read(self) -> Model:
        if self._peek().text not in ("minimize", "maximize"):
            self._fail("Minimize or Maximize")
        sense = 1 if self._need("section", "Minimize or Maximize") == "minimize" else -1
        self._take("label")
        constant = self._expression(0)
        while (section := self._need("section", "+, - or a section such as Subject To")) != "end":
            if section in ("minimize", "maximize"):
                self.source.fail("only one objective is supported")
            while self._in_section():
                self._item(section)
        if not self.variables:
            self.source.fail("the model has no variables")
        self._refuse_slips()
        self.ahead.clear()
        deque(self.tokens, maxlen=0)  # for what they say of the text after End
        self.source.close()
        model = self._model(sense, constant)
        self._note_strays(model)
        return model

    def _refuse_slips(self) -> None:
        for name in filterfalse(PLAIN.fullmatch, self.variables):
            if slip := slip_in(name) or slip_among(name, self.variables):
                self._fail_at(name, slip)

    def _note_strays(self, model: Model) -> None:
        """A misspelt name or a stray word becomes a variable that nothing holds."""
        n, cost = len(model.c), model.sense * model.c
        alone = np.ones(n, bool)
        alone[model.A.indices[model.A.data != 0]] = False
        alone &= ~model.objective.curved
        runs_off = (cost < 0) & np.isinf(model.upper[:n]) | (cost > 0) & np.isinf(model.lower[:n])
        for j in np.flatnonzero(alone & runs_off)[:1]:
            name = model.names[j]
            self.source.note(f"{name!r} is in the objective alone, and nothing bounds it; a slip?")

    def _row_names(self) -> Iterator[str]:
        for number, name in enumerate(self.rows, 1):
            if name is None:
                name = f"R{number}"
                while name in self.labels:
                    name += "_"
            yield name

    def _model(self, sense: int, constant: float) -> Model:
        n, (lower, upper) = len(self.variables), self.limits.values()
        for j in self.binary:
            lower[j] = max(lower.get(j, 0.0), 0.0, key=decimal_of)
            upper[j] = min(upper.get(j, 1.0), 1.0, key=decimal_of)
        low, high = map(list.__add__, variable_bounds(lower, upper, n), self.row_limits.values())
        linear = Linear(self.entries.summed(), low, high, constant, self.quadratic)
        return linear.model(list(self.variables), list(self._row_names()), sense=sense)


def read(path: Path, relax: bool) -> Model:
    source = TextFile(path)
    model = _Reader(source, relax).read()
    source.warn()
    return model


def _clean(name: str, taken: Container[str] = ()) -> str:
    """A name that every reader takes for one. CPLEX takes e1 for the exponent of a number."""
    name = re.sub(r"[^A-Za-z0-9!\"#$%&(),.;?@_`'{}|~]", "_", name)
    if slip_in(name) or slip_among(name, taken):
        name = re.sub(r"[(),;|]", "_", name)
    reserved = name.lower() in KEYWORDS or re.match(r"(?i)inf|nan|free|e(\d|e|$)", name)
    return f"_{name}" if reserved or not re.fullmatch(NAME, name) else name


def _line(label: str, terms: list[str], end: str = "") -> str:
    """Lines break between terms, whose blanks are hidden as NUL until then."""
    text = " ".join(each.replace(" ", "\0") for each in [f"{label}:", *terms, end] if each)
    wrapper = textwrap.TextWrapper(WIDTH, " ", "  ", break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(text).replace("\0", " ")


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _bound_lines(names: list[str], lower: list[float], upper: list[float]) -> Iterator[str]:
    for name, low, high in zip(names, lower, upper):
        if low == high:
            yield f" {name} = {number_text(low)}"
        elif math.isinf(low) and math.isinf(high):
            yield f" {name} free"
        elif decimal_of(low) or math.isfinite(high):
            yield f" {number_text(low)} <= {name} <= {number_text(high, signed=True)}"


def write(instance: Instance) -> str:
    model = linear_model(instance, "LP")
    own, (m, n), given = Written(model), model.A.shape, set(model.variable_names or ())
    rows = usable_names(model.row_names, "r", m, _clean)
    columns = usable_names(model.variable_names, "x", n, lambda name: _clean(name, given))
    taken, bounds = set(rows), list(_bound_lines(columns, own.lower, own.upper))

    def term(value: float, name: str) -> str:
        return f"{number_text(value, signed=True)} {name}"

    costs = list(map(term, own.c, columns))
    if decimal_of(own.constant):
        converted("few programs read a bare constant: it is the cost of a variable fixed at 1")
        costs.append(term(own.constant, one := _unused("one", set(columns))))
        bounds.append(f" {one} = 1")
    if products := [
        term(value, f"{columns[i]}^2")
        if i == j
        else term(total(value, value), f"{columns[i]} * {columns[j]}")
        for i, j, value in own.triangle
    ]:
        costs += ["+ [", *products, "] / 2"]
    terms: list[list[str]] = [[] for _ in rows]
    for (i, j), value in own.A.items():
        terms[i].append(term(value, columns[j]))

    lines = ["Minimize" if model.sense > 0 else "Maximize"]
    lines += [_line(_unused("cost", taken), costs), "Subject To"]
    for name, left, low, high in zip(rows, terms, own.lower[n:], own.upper[n:]):
        left = left or [f"0 {columns[0]}"]
        if low == high:
            lines.append(_line(name, left, f"= {number_text(low)}"))
        elif math.isinf(low):
            lines.append(_line(name, left, f"<= {number_text(min(high, 1e30))}"))
        else:
            lines.append(_line(name, left, f">= {number_text(low)}"))
            if math.isfinite(high):
                converted("few programs read ranges in LP files: each is written as two rows")
                lines.append(_line(_unused(f"{name}_up", taken), left, f"<= {number_text(high)}"))
    return "\n".join([*lines, "Bounds", *bounds, "End\n"])
