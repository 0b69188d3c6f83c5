"""SDPA sparse files: min c·x subject to Σ x_i F_i − F_0 ⪰ 0, the dual of standard form."""

import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.cones import require_kinds
from qipm.errors import FormatError
from qipm.formats.entries import (
    converted,
    number_text,
    relax_integers,
    stored,
    triples,
    unstored,
    without_constant,
)
from qipm.formats.files import MAX_SIZE, PER_CONIC_ENTRY, TextFile
from qipm.formats.listing import from_entries
from qipm.formats.numbers import decimals_of, long_ones
from qipm.instance import Instance
from qipm.model import COSTS, LOWER, Model

SEPARATORS = str.maketrans(",{}()=", "      ")
HEADER = """\
" Written by qipm. This file means: minimise c'x subject to sum_i x_i F_i - F_0 PSD.
" That is the dual of the standard form, with C = -F_0, A_i = F_i and b = c. So its
" optimum is minus the standard form's, and the two kinds of infeasibility swap."""


def _header(source: TextFile, lines: Iterator[list[str]], count: int, what: str) -> list[str]:
    """`count` numbers, over one line or several. Text may follow them."""
    words: list[str] = []
    while len(words) < count:
        line = next(lines, None)
        if line is None:
            source.fail(f"the file ends before {what}")
        taken, rest = line[: count - len(words)], line[count - len(words) :]
        for word in taken:
            source.number(word)
        if rest and re.fullmatch(r"[-+.\d]*\d[-+.\deEdD]*", rest[0]):
            source.fail(f"{what} must have {count} {'entry' if count == 1 else 'entries'}")
        words += taken
    return words


def _content(source: TextFile, relax: bool) -> Iterator[list[str]]:
    """The words of each line, without comments. One of those may open a list of integers."""
    for line in source.lines():
        if line.strip().upper().startswith("*INTEGER") and len(line.split()) == 1:
            relax_integers(source, relax)
        if words := re.split('["*]', line)[0].translate(SEPARATORS).split():
            yield words


class Blocks(NamedTuple):
    """A negative size is a diagonal block. The last of the `starts` is the end."""

    sizes: list[int]
    starts: list[int]


def _shape(source: TextFile, lines: Iterator[list[str]]) -> tuple[int, Blocks]:
    m, count = (
        source.integer(_header(source, lines, 1, what)[0], what, 1)
        for what in ("the number of matrices", "the number of blocks")
    )
    words = _header(source, lines, count, "the block sizes")
    sizes = [source.integer(word, "a block size", -MAX_SIZE) for word in words]
    if 0 in sizes:
        source.fail("a block has size 0")
    starts = [0, *accumulate(size * (size + 1) // 2 if size > 0 else -size for size in sizes)]
    return m, Blocks(sizes, starts)


def blocks_in(path: Path) -> Blocks:
    source = TextFile(path)
    return _shape(source, _content(source, relax=True))[1]


def read(path: Path, relax: bool) -> Model:
    source = TextFile(path)
    source.expect(source.text.count("\n"), PER_CONIC_ENTRY)
    lines = _content(source, relax)
    m, (sizes, starts) = _shape(source, lines)
    source.check_size(starts[-1])
    c = [source.number(word) for word in _header(source, lines, m, "the vector c")]
    entries: dict[tuple[int, int], float] = {}
    for words in lines:
        if len(words) != 5:
            source.fail("an entry needs five numbers: matrix, block, row, column and value")
        matrix = source.integer(words[0], "the matrix number", 0, m)
        block = source.integer(words[1], "the block number", 1, len(sizes)) - 1
        size, value = sizes[block], source.number(words[4])
        i = source.integer(words[2], "the row", 1, abs(size)) - 1
        j = source.integer(words[3], "the column", 1, abs(size)) - 1
        if size < 0 and i != j:
            source.fail(f"block {block + 1} is diagonal, but this entry is not")
        place, value = stored(size, i, j, value) if size > 0 else (i, value)
        if (key := (matrix, starts[block] + place)) in entries:
            source.fail("duplicate entry; give each symmetric pair once")
        entries[key] = value
    if not entries:
        source.fail("the file ends before the first entry")
    source.warn()
    F = from_entries(entries, (m + 1, starts[-1]))
    lower = np.r_[np.full(m, -np.inf), F[[0]].toarray()[0]]
    cones = [("psd", size, m + start) for size, start in zip(sizes, starts) if size > 1]
    found: list[tuple[int, int, float]] = [
        (j, i - 1, v) if i else (LOWER, m + j, v) for i, j, v in long_ones(entries)
    ]
    found += [(COSTS, j, value) for j, value in enumerate(c)]
    return Model(
        F[1:].T,
        np.array(c, dtype=float),
        lower,
        np.full(len(lower), np.inf),
        cones,
        dualised=True,
        decimals=decimals_of(found),
    )


def _placed(kind: str, size: int, place: int, value: float) -> list[tuple[int, int, float]]:
    """The upper-triangle entries that stand for one coordinate of s."""
    if kind == "psd":
        row, column, value = unstored(size, place, value)
        return [(column, row, value)]
    if kind == "soc":
        return [(0, place, value)] if place else [(k, k, value) for k in range(size)]
    mirror = [(size + place, size + place, -value)] if kind == "free" else []
    return [(place, place, value), *mirror]


def write(instance: Instance) -> str:
    problem = without_constant(instance, -1)
    cone, blocks = problem.cone, problem.blocks
    require_kinds(cone.names, ("free", "nonneg", "soc", "psd"), "an SDPA file")
    if not problem.m:
        raise FormatError("SDPA needs at least one equation; write .cbf, .mat or .npz")
    if len(cone.free):
        converted("SDPA has no free variables: each is written as a difference of two")
    if any(kind == "soc" and size > 1 for kind, size in blocks):
        converted("SDPA has no second-order cones: each is written as an arrow-shaped PSD block")
    sizes = [size * {"free": -2, "nonneg": -1}.get(kind, 1) for kind, size in blocks]
    lines = [HEADER, str(problem.m), str(len(sizes)), " ".join(map(str, sizes))]
    lines.append(" ".join(map(number_text, problem.b)))
    owner, starts = np.repeat(np.arange(len(blocks)), cone.dims).tolist(), cone.starts.tolist()
    F = sp.vstack([sp.csr_array(-problem.c[None]), sp.csr_array(problem.A)])
    for matrix, column, value in triples(F):
        block = owner[column]
        for i, j, entry in _placed(*blocks[block], column - starts[block], value):
            lines.append(f"{matrix} {block + 1} {i + 1} {j + 1} {number_text(entry)}")
    return "\n".join(lines) + "\n"
