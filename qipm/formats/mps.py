"""MPS and QPS files, in free or fixed format."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import pairwise, repeat
from pathlib import Path

import numpy as np

from qipm.errors import FormatError
from qipm.formats.entries import (
    INFINITE,
    converted,
    extended,
    finite_numbers,
    linear_model,
    number_text,
    relax_integers,
    usable_names,
)
from qipm.formats.files import Numerals, TextFile
from qipm.formats.listing import Linear, Listing, numbered, numbering, variable_bounds
from qipm.formats.mps_table import END, Table, pieces
from qipm.formats.numbers import Written, decimal_of, is_negative, total
from qipm.instance import Instance
from qipm.model import Model

FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
SENSES = {"MIN": 1, "MINIMIZE": 1, "MAX": -1, "MAXIMIZE": -1, "MINIMISE": 1, "MAXIMISE": -1}
SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(MAX|MIN)", re.IGNORECASE)
SECTIONS = ("OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
LEAST_TABLE = 1000  # characters; fewer are read faster line by line
KINDS = ("N", "E", "L", "G")
SIDES = {"lower": ("LO", "MI", -math.inf), "upper": ("UP", "PL", math.inf)}  # FX and FR set both
CONSTRAINT = "is a quadratic constraint, and only the objective may be quadratic"


class _Reader:
    """One pass over the file. Each section is a method that takes a line's fields.

    The large ones also have a method for a whole `Table`. It says whether it has taken that, and
    leaves any table with a fault or a rarity in it to be read line by line.
    """

    def __init__(self, source: TextFile, fixed: bool, relax: bool) -> None:
        self.source, self.fixed, self.relax = source, fixed, relax
        self.name, self.commented = "", 1  # the sense that a comment gives
        self.sense: int | None = None
        self.kinds: dict[str, str] = {}
        self.numbers: dict[str, int] = {}  # the objective is row 0; dropped rows are absent
        self.objective: str | None = None
        self.variables = numbering()
        self.section = ""
        self.entries = Listing(2 * source.text.count("\n"))
        self.entry_lines = array("i")
        self.quadratic: dict[tuple[int, int], float] = {}
        self.whole_matrix: bool | None = None  # whether Q is listed with both of its triangles
        self.values: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.limits: dict[str, dict[int, float]] = {"lower": {}, "upper": {}}
        self.sets: dict[str, tuple[str, str]] = {}  # by section: the first, and the one above
        self.column, self.marking, self.marked = "", False, set[int]()

    def read(self) -> Model:
        source = self.source
        source.notes.clear()
        lines = self._single_lines()
        for line in lines:
            section = self.section
            if line[0] == "*":
                if stated := SENSE_COMMENT.match(line):
                    self.commented = SENSES[stated[1].upper()]
                continue
            if not (words := self._fields(line, section)):
                continue
            head = words[0].upper()
            if line[0].isspace() or (section == "OBJSENSE" and head in SENSES):
                if not section:
                    source.fail("data before the first section; is this an MPS file?")
                getattr(self, section.lower())(words)
            elif head == "ENDATA":
                self.section = head
                self._after_end(lines)
                return self._model()
            elif head == "NAME":
                self.name = line[4:].strip()
            elif head in SECTIONS:
                self.section = head
                if head == "OBJSENSE" and words[1:]:
                    self.objsense(words[1:])
                elif words[1:]:
                    source.note(f"line {source.line}: the text after {head} is ignored")
            elif head in QUADRATIC:
                self._begin_quadratic(head, line[len(head) :].strip())
                self.section = "QUADOBJ"
            else:
                source.fail(f"unknown or unsupported section {words[0][:40]!r}")
        source.fail("the file ends without ENDATA: it is empty or cut short")

    def _single_lines(self) -> Iterator[str]:
        for first, piece in pieces(self.source.text):
            take = getattr(self, f"_all_{self.section.lower()}", None)
            large = len(piece) >= LEAST_TABLE and piece[0].isspace() and END not in piece
            if take and large and not self.fixed and take(table := Table(piece, first)):
                self.source.line = int(table.lines[-1])
            else:
                yield from self.source.lines(piece, first)

    def _after_end(self, lines: Iterator[str]) -> None:
        for line in lines:
            if (head := line.split()[0].upper()) in QUADRATIC:
                self.source.fail(f"{head} comes after ENDATA; move it before, so that Q is read")
            if line[0] != "*" and line.strip("\x1a\0 "):
                self.source.note("the text after ENDATA is ignored")

    def _begin_quadratic(self, head: str, row: str) -> None:
        if head == "QCMATRIX" or (head == "QSECTION" and row not in ("", self.objective)):
            self.source.fail(f"{head} {row[:40]} {CONSTRAINT}")
        if self.whole_matrix is not None:
            self.source.fail(f"{head} is a second section for Q")
        self.whole_matrix = head == "QMATRIX"

    def quadobj(self, words: list[str]) -> None:
        if len(words) not in (3, 5):
            self.source.fail("an entry of Q needs two columns and a number")
        for name in (words[0], *words[1::2]):
            if name not in self.variables:
                self.source.fail(f"unknown column {name[:40]!r}")
        for name, word in zip(words[1::2], words[2::2]):
            i, j = self.variables[words[0]], self.variables[name]
            if (i, j) in self.quadratic or (not self.whole_matrix and (j, i) in self.quadratic):
                hint = "" if (i, j) in self.quadratic else "; only QMATRIX lists both triangles"
                self.source.fail(f"duplicate entry of Q for {words[0]!r} and {name!r}{hint}")
            self.quadratic[i, j] = self.source.number(word)

    def _triangle(self) -> dict[tuple[int, int], float]:
        names = list(self.variables)
        for (i, j), value in self.quadratic.items() if self.whole_matrix else ():
            if self.quadratic.get((j, i), 0) != value:
                self.source.fail(
                    f"QMATRIX is not symmetric in {names[i]!r} and {names[j]!r}; "
                    "QUADOBJ is for one triangle"
                )
        return self.quadratic

    def _fields(self, line: str, section: str) -> list[str]:
        if not (self.fixed and line[0].isspace()):
            return self._without_comment(line.split(), section) if "$" in line else line.split()
        for start, end in (FIELDS[2], FIELDS[4]):
            word = line[start:end].strip()
            if word.startswith("$") and not self._is_name(word, section):
                line = line[:start]
        words = [word for start, end in FIELDS if (word := line[start:end].strip())]
        if "".join(line[end:start] for (_, end), (start, _) in pairwise(FIELDS)).strip():
            self.source.fail("text outside the fields of the fixed format")
        if line[FIELDS[-1][1] :].strip():
            if not line[FIELDS[-1][1]].isspace():
                self.source.fail("the last number runs beyond its field of the fixed format")
            self.source.note("the text beyond column 61 is ignored")
        if section == "COLUMNS" and words and not line[slice(*FIELDS[1])].strip():
            return [self.column, *words] if self.column else words  # a blank repeats the name
        return words

    def _is_name(self, word: str, section: str) -> bool:
        return word in (self.variables if section in ("BOUNDS", "QUADOBJ") else self.kinds)

    def _without_comment(self, words: list[str], section: str) -> list[str]:
        """A word that starts with $ opens a comment, unless it is a name or is giving one."""
        naming = {"ROWS": 1, "BOUNDS": 1}.get(section, 0)
        for place, word in enumerate(words):
            if not word.startswith("$") or self._is_name(word, section):
                continue
            named = place + 1 < len(words) and self._is_name(words[place + 1], section)
            if place == naming and (named or section == "ROWS" or "'MARKER'" in words):
                continue
            if place == 0:
                self.source.note(f"line {self.source.line} starts with $, and is read as a comment")
            return words[:place]
        return words

    def objsense(self, words: list[str]) -> None:
        if len(words) > 1 or words[0].upper() not in SENSES:
            self.source.fail(f"OBJSENSE must be MIN or MAX, not {' '.join(words)[:40]!r}")
        self.sense = SENSES[words[0].upper()]

    def rows(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in KINDS:
            self.source.fail("a row needs a type (N, E, L or G) and a name")
        kind, name = words[0].upper(), words[1]
        if name in self.kinds:
            self.source.fail(f"row {name!r} is defined twice")
        self.kinds[name] = kind
        if kind != "N":
            self.numbers[name] = len(self.numbers) + (self.objective is None)
        elif self.objective is None:
            self.objective, self.numbers[name] = name, 0
        else:
            self.source.note(f"N rows other than the objective {self.objective!r} are dropped")

    def _all_rows(self, table: Table) -> bool:
        if not table.has(2):
            return False
        kinds, names = table.field(0), table.field(1)
        new = len(set(names)) == len(names) and self.kinds.keys().isdisjoint(names)
        if not new or not {*kinds} <= {*KINDS[1:]}:
            return False
        first = len(self.numbers) + (self.objective is None)
        self.kinds.update(zip(names, kinds))
        self.numbers.update(zip(names, range(first, first + len(names))))
        return True

    def _pairs(self, words: list[str], infinite: bool = False) -> list[tuple[str, float]]:
        if len(words) not in (2, 4):
            self.source.fail("expected one or two pairs of a row name and a number")
        for name in words[::2]:
            if name not in self.kinds:
                self.source.fail(f"unknown row {name[:40]!r}, or a number is missing")
        numbers = [self.source.number(word, infinite=infinite) for word in words[1::2]]
        return [pair for pair in zip(words[::2], numbers) if pair[0] in self.numbers]

    def columns(self, words: list[str]) -> None:
        if "'MARKER'" in words:
            self.marking = "'INTEND'" not in words
            return relax_integers(self.source, self.relax)
        self.column = words[0]
        column = self.variables[words[0]]
        if self.marking:
            self.marked.add(column)
        for name, value in self._pairs(words[1:]):
            self.entries.add(self.numbers[name], column, value)
            self.entry_lines.append(self.source.line)

    def _all_columns(self, table: Table) -> bool:
        if not table.has(3, 5):
            return False
        owner, names, words = table.pairs()
        rows = np.fromiter(map(self.numbers.get, names, repeat(-1)), int, len(names))
        dropped = {names[k] for k in np.flatnonzero(rows < 0).tolist()}
        if not all(map(self.kinds.__contains__, dropped)) or not (numerals := Numerals.of(words)):
            return False
        columns = numbered(table.field(0), self.variables)
        if self.marking:
            self.marked.update(columns.tolist())
        if dropped:
            owner, rows, numerals = owner[rows >= 0], rows[rows >= 0], numerals.where(rows >= 0)
        self.entries.extend(rows, columns[owner], numerals)
        self.entry_lines.frombytes(table.lines[owner].astype(np.intc).tobytes())
        return True

    def _refuse_duplicates(self) -> None:
        for k in self.entries.repeats()[:1]:
            row, column, _ = (each[k] for each in self.entries.entries)
            name = next(name for name, number in self.numbers.items() if number == row)
            self.source.line = self.entry_lines[k]
            self.source.fail(
                f"duplicate entry for column {list(self.variables)[column]!r} in row {name!r}"
            )
        del self.entry_lines

    def _all_in_first_set(self, section: str, names: list[str]) -> bool:
        first = self.sets.get(section, names)[0]
        return {*names} == {first} and self._in_first_set(section, first)

    def _in_first_set(self, section: str, name: str) -> bool:
        """A missing name repeats the one above."""
        first, above = self.sets.get(section, (name, name))
        self.sets[section] = first, name or above
        if first != (name or above):
            self.source.note(f"only the first {section} set, {first!r}, is used")
        return first == (name or above)

    def rhs(self, words: list[str], section: str = "RHS") -> None:
        named = len(words) % 2
        pairs = self._pairs(words[named:], infinite=True)
        if self._in_first_set(section, words[0] if named else ""):
            for name, value in pairs:
                if name in self.values[section]:
                    self.source.fail(f"duplicate {section} entry for row {name!r}")
                if section == "RANGES" and name == self.objective:
                    self.source.note("a range on the objective is ignored")
                impossible = {"G": value, "L": -value}.get(self.kinds[name], abs(value))
                if section == "RHS" and impossible >= INFINITE:
                    self.source.fail(f"row {name!r} cannot have an infinite right-hand side")
                self.values[section][name] = extended(value)

    def _all_rhs(self, table: Table, section: str = "RHS") -> bool:
        if not table.has(3, 5):
            return False
        _, names, words = table.pairs()
        if (values := finite_numbers(words)) is None or self.objective in (found := {*names}):
            return False
        new = len(found) == len(names) and self.values[section].keys().isdisjoint(found)
        if not (new and all(map(self.numbers.__contains__, found))):
            return False
        if taken := self._all_in_first_set(section, table.field(0)):
            self.values[section].update(zip(names, values))
        return taken

    def ranges(self, words: list[str]) -> None:
        self.rhs(words, "RANGES")

    def _all_ranges(self, table: Table) -> bool:
        return self._all_rhs(table, "RANGES")

    def bounds(self, words: list[str]) -> None:
        source, kind, rest = self.source, words[0].upper(), words[1:]
        if kind in ("BV", "LI", "UI"):
            relax_integers(source, self.relax)
        limits = {
            "FR": {"lower": -math.inf, "upper": math.inf},
            "MI": {"lower": -math.inf},
            "PL": {"upper": math.inf},
            "BV": {"lower": 0.0, "upper": 1.0},
        }.get(kind)
        if limits is None:
            if kind not in ("LO", "LI", "UP", "UI", "FX"):
                source.fail(f"unknown or unsupported bound type {kind[:40]!r}")
            value = extended(source.number(rest.pop() if rest else "", infinite=True))
            sides = {"L": ["lower"], "U": ["upper"], "F": ["lower", "upper"]}[kind[0]]
            limits = dict.fromkeys(sides, value)
        elif len(rest) == 3 or [word in self.variables for word in rest] == [True, False]:
            source.number(rest.pop(), infinite=True)  # some programs write a value here too
        if len(rest) not in (1, 2):
            source.fail("a bound needs a type, a column and, for LO, UP and FX, a number")
        if (
            rest[-1] not in self.variables
            and len(rest) == 1
            and self.sets.get("BOUNDS", [""])[0] == rest[0]
        ):
            source.fail("a bound needs a column and, for LO, UP and FX, a number")
        if self._in_first_set("BOUNDS", "".join(rest[:-1])):
            if rest[-1] not in self.variables:
                source.note(f"line {source.line}: column {rest[-1]!r} has a bound and no entries")
            column = self.variables[rest[-1]]
            for side, value in limits.items():
                if column in self.limits[side]:
                    source.fail(f"duplicate {side} bound for column {rest[-1]!r}")
                if value == (math.inf if side == "lower" else -math.inf):
                    source.fail(f"the {side} bound of column {rest[-1]!r} cannot be {value}")
                self.limits[side][column] = value

    def _all_bounds(self, table: Table) -> bool:
        if not table.has(3, 4):
            return False
        valued, kinds = table.counts == 4, np.array(table.field(0))
        columns = np.array([self.variables.get(name, -1) for name in table.field(2)])
        with_value, without = np.isin(kinds, ("LO", "UP", "FX")), np.isin(kinds, ("MI", "PL", "FR"))
        if not np.where(valued, with_value, without).all() or columns.min() < 0:
            return False
        if (given := finite_numbers(table.field(3, valued))) is None:
            return False
        values, found = np.empty(len(kinds), object), {}
        values[valued] = np.array(given, dtype=object)
        for side, (finite, infinite, infinity) in SIDES.items():
            own, values[~valued] = np.isin(kinds, (finite, infinite, "FX", "FR")), infinity
            found[side] = dict(zip(columns[own].tolist(), values[own].tolist()))
            if len(found[side]) < own.sum() or not self.limits[side].keys().isdisjoint(found[side]):
                return False
        if taken := self._all_in_first_set("BOUNDS", table.field(1)):
            for side, limits in found.items():
                self.limits[side].update(limits)
        return taken

    def _row_bounds(self, names: list[str]) -> tuple[list[float], list[float]]:
        sides, widths = [self.values["RHS"].get(name, 0.0) for name in names], self.values["RANGES"]
        kinds = [self.kinds[name] for name in names]
        lower = [-math.inf if kind == "L" else b for kind, b in zip(kinds, sides)]
        upper = [math.inf if kind == "G" else b for kind, b in zip(kinds, sides)]
        for k, name in enumerate(names if widths else ()):
            if (width := widths.get(name)) is None or math.isinf(sides[k]):
                continue
            if kinds[k] == "G" or (kinds[k] == "E" and not is_negative(width)):
                upper[k] = total(sides[k], abs(width))
            else:
                lower[k] = total(sides[k], -abs(width))
        return lower, upper

    def _column_bounds(self, n: int) -> tuple[list[float], list[float]]:
        lower, upper = self.limits["lower"], self.limits["upper"]
        if binary := self.marked.difference(lower, upper):
            self.source.note("a marked integer variable with no bound of its own is in [0, 1]")
            upper.update(dict.fromkeys(binary, 1.0))
        if below := [j for j, v in upper.items() if v <= 0 and is_negative(v) and j not in lower]:
            self.source.note("a negative UP with no lower bound makes the lower bound −∞")
            lower.update(dict.fromkeys(below, -math.inf))
        return variable_bounds(lower, upper, n)

    def _model(self) -> Model:
        names = [name for name, kind in self.kinds.items() if kind != "N"]
        if not (n := len(self.variables)):
            self.source.fail("the model has no columns")
        if self.sense is None and self.commented == -1:
            self.source.note("a comment says to maximise, as PuLP writes it, and is followed")
        self.source.close()
        self._refuse_duplicates()
        lower, upper = map(list.__add__, self._column_bounds(n), self._row_bounds(names))
        constant = -self.values["RHS"].get(self.objective or "", 0.0)
        linear = Linear(self.entries, lower, upper, constant, self._triangle())
        return linear.model(
            list(self.variables), names, sense=self.sense or self.commented, name=self.name
        )


def read(path: Path, relax: bool) -> Model:
    """Free format is tried first. If both fail, the attempt that got further has the say."""
    source, failures = TextFile(path), []
    source.expect(source.text.count("\n"))
    for fixed in (False, True):
        try:
            model = _Reader(source, fixed, relax).read()
        except FormatError as error:
            failures.append((source.line, error.with_traceback(None)))
            if not source.text:  # each line was understood
                break
        else:
            source.warn()
            return model
    raise max(failures, key=lambda failure: failure[0])[1]


def _clean(name: str) -> str:
    """A name that free format can hold, and that no reader takes for a comment."""
    return re.sub(r"\s|^\$", "_", name)


def write(instance: Instance) -> str:
    model = linear_model(instance, "MPS")
    (m, n), own = model.A.shape, Written(model)
    rows = usable_names(model.row_names, "r", m, _clean)
    columns = usable_names(model.variable_names, "x", n, _clean)
    cost = next(name for k in range(m + 1) if (name := "cost" + "_" * k) not in rows)
    parts: dict[str, list[str]] = {section: [] for section in SECTIONS}

    def add(section: str, first: str, second: str, value: float | None = None) -> None:
        number = "" if value is None else number_text(value)
        parts[section].append(f" {first:<11}  {second:<8}  {number}".rstrip())

    if model.sense < 0:
        converted("GLPK refuses the OBJSENSE section that says to maximise, and Clp ignores it")
        parts["OBJSENSE"].append("    MAX")
    parts["ROWS"].append(f" N  {cost}")
    if decimal_of(own.constant):
        add("RHS", "   RHS", cost, -own.constant)
    for name, low, high in zip(rows, own.lower[n:], own.upper[n:]):
        # A range starts from the nearer bound, which other readers would lose in a sum.
        kind = "E" if low == high else "G" if low > -np.inf and abs(low) <= abs(high) else "L"
        parts["ROWS"].append(f" {kind}  {name}")
        if decimal_of(b := min(high, 1e30) if kind == "L" else low):
            add("RHS", "   RHS", name, b)
        if low > high:
            raise FormatError(f"MPS cannot hold row {name!r}, whose bounds cross; write .lp")
        if 0 < high - low < np.inf:
            add("RANGES", "   RANGE", name, total(high, -low))
    entries = [(j, -1, value) for j, value in enumerate(own.c)]
    entries += [(j, i, value) for (i, j), value in own.A.items()]
    for j, i, value in sorted(entries):
        add("COLUMNS", f"   {columns[j]}", cost if i < 0 else rows[i], value)
    for name, low, high in zip(columns, own.lower, own.upper):
        if low == high:
            add("BOUNDS", "FX BOUND", name, low)
            continue
        if low == -np.inf:
            add("BOUNDS", "FR BOUND" if high == np.inf else "MI BOUND", name)
        elif decimal_of(low) or is_negative(high):
            add("BOUNDS", "LO BOUND", name, low)
        if high < np.inf:
            add("BOUNDS", "UP BOUND", name, high)
    parts["QUADOBJ"] = []
    for i, j, value in own.triangle:
        add("QUADOBJ", f"   {columns[i]}", columns[j], value)
    kept = [[name, *lines] for name, lines in parts.items() if lines or name == "RHS"]
    title = f"NAME          {model.name or 'qipm'}"
    return "\n".join([title, *(line for part in kept for line in part), "ENDATA\n"])
