"""The Conic Benchmark Format. In the model, PSD variables and rows follow the scalar ones."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from qipm.cones import block_dimension, require_kinds
from qipm.formats.entries import number_text, stored, triples, unstored
from qipm.formats.files import PER_CONIC_ENTRY, PER_PLACE, TextFile
from qipm.formats.listing import from_entries
from qipm.formats.numbers import decimals_of, long_ones
from qipm.instance import Instance
from qipm.model import CONSTANT, COSTS, LOWER, UPPER, Model
from qipm.utils.linalg import Array

BOUNDS = {"F": (-np.inf, np.inf), "L+": (0, np.inf), "L-": (-np.inf, 0), "L=": (0, 0)}
CONES = {"Q": "soc", "QR": "rsoc"}
NAMES = {kind: name for name, kind in CONES.items()}
STRUCTURE = ("OBJSENSE", "PSDVAR", "VAR", "INT", "PSDCON", "CON")
# What the leading indices of each data section refer to; None is the objective or the constant.
SECTIONS = {
    "OBJFCOORD": (None, "PSDVAR"),
    "OBJACOORD": (None, "VAR"),
    "OBJBCOORD": (None, None),
    "FCOORD": ("CON", "PSDVAR"),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON", None),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON", None),
}
SCALARS = {"PSDVAR": "VAR", "PSDCON": "CON"}


class _Reader:
    """Collects the matrix [[constant, c], [b, A]]."""

    def __init__(self, source: TextFile, relax: bool) -> None:
        self.source, self.relax = source, relax
        self.lines = (words for line in source.lines() if (words := line.split("#")[0].split()))
        self.sense = 0
        self.cones: dict[str, list[tuple[str, int]]] = {"VAR": [], "CON": []}
        self.counts = dict.fromkeys(("VAR", "CON", *SCALARS), 0)
        self.orders: dict[str, list[int]] = {name: [] for name in SCALARS}
        self.starts = {name: [0] for name in SCALARS}
        self.entries: dict[tuple[int, int], float] = {}

    def _next(self, count: int, section: str) -> list[str]:
        words = next(self.lines, None)
        if words is None:
            self.source.fail(f"the file ends inside {section}")
        if len(words) != count:
            self.source.fail(f"{section} needs {count} fields here, not {len(words)}")
        return words

    def _items(self, fields: int, section: str) -> Iterator[list[str]]:
        count = self.source.integer(self._next(1, section)[0], f"the length of {section}")
        return (self._next(fields, section) for _ in range(count))

    def read(self) -> Model:
        source, seen = self.source, list[str]()
        for name, *rest in self.lines:
            if not seen and name != "VER":
                source.fail("a CBF file starts with VER")
            if rest or name not in ("VER", *STRUCTURE, *SECTIONS):
                source.fail(f"unknown or unsupported section {name[:40]!r}")
            if name in seen:
                source.fail(f"section {name} appears twice")
            if name in STRUCTURE and name != "INT" and not SECTIONS.keys().isdisjoint(seen):
                source.fail(f"{name} must come before the data")
            seen.append(name)
            (self._data if name in SECTIONS else self._structure)(name)
        if not (self.sense and self.counts["VAR"] + self.counts["PSDVAR"]):
            source.fail("the file ends without OBJSENSE or without variables")
        return self._model()

    def _structure(self, name: str) -> None:
        source = self.source
        if name == "VER":
            source.integer(self._next(1, name)[0], "the version", 1, 4)
        elif name == "OBJSENSE":
            self.sense = {"MIN": 1, "MAX": -1}.get(self._next(1, name)[0], 0)
            if not self.sense:
                source.fail("OBJSENSE must be MIN or MAX")
        elif name == "INT":
            heading = source.line
            for (word,) in self._items(1, name):
                if not self.relax:
                    source.line = heading
                    source.fail("INT variables are not supported; relax=True (--relax) drops them")
                source.integer(word, "a variable", 0, self.counts["VAR"] - 1)
                source.note("integer variables are relaxed to continuous ones")
        elif name in SCALARS:
            orders = [source.integer(word, "an order", 1) for (word,) in self._items(1, name)]
            self.starts[name] += accumulate(block_dimension("psd", order) for order in orders)
            source.check_size(self.starts[name][-1])
            self.orders[name], self.counts[name] = orders, len(orders)
        else:
            total, count = (source.integer(w, f"a size of {name}") for w in self._next(2, name))
            for kind, size in (self._next(2, name) for _ in range(count)):
                if kind not in BOUNDS and kind not in CONES:
                    source.fail(
                        f"cone {kind[:40]!r} is not supported, only F, L+, L-, L=, Q and QR"
                    )
                self.cones[name] += [(kind, source.integer(size, "a size", 1 + (kind == "QR")))]
            if sum(size for _, size in self.cones[name]) != total:
                source.fail(f"the cones of {name} do not add up to {total}")
            self.counts[name] = total

    def _data(self, name: str) -> None:
        source = self.source
        axes = [(side, axis) for side, axis in enumerate(SECTIONS[name]) if axis]
        fields = len(axes) + 1 + 2 * any(axis in SCALARS for _, axis in axes)
        for words in self._items(fields, name) if axes else [self._next(1, name)]:
            key, value = [0, 0], source.number(words[-1])
            for word, (side, axis) in zip(words, axes):
                index = source.integer(word, f"an index into {axis}", 0, self.counts[axis] - 1)
                if axis in SCALARS:
                    order = self.orders[axis][index]
                    i, j = (source.integer(w, "a matrix index", 0, order - 1) for w in words[-3:-1])
                    place, value = stored(order, i, j, value)
                    index = self.counts[SCALARS[axis]] + self.starts[axis][index] + place
                key[side] = index + 1
            if (key[0], key[1]) in self.entries:
                source.fail(f"duplicate entry in {name}")
            self.entries[key[0], key[1]] = value

    def _model(self) -> Model:
        n, m = (self.counts[scalar] + self.starts[psd][-1] for psd, scalar in SCALARS.items())
        self.source.expect(n + m, PER_PLACE)
        blocks: list[tuple[str, int]] = []
        for psd, scalar in SCALARS.items():
            blocks += [(CONES.get(kind, kind), size) for kind, size in self.cones[scalar]]
            blocks += [("psd", order) for order in self.orders[psd]]
        dims = [size if kind in BOUNDS else block_dimension(kind, size) for kind, size in blocks]
        starts = accumulate(dims, initial=0)
        cones = [(*block, start) for block, start in zip(blocks, starts) if block[0] not in BOUNDS]
        matrix = from_entries(self.entries, (m + 1, n + 1))
        top, b = matrix[[0]].toarray()[0], matrix[1:, [0]].toarray()[:, 0]
        bounds = np.repeat([BOUNDS.get(kind, (0, np.inf)) for kind, _ in blocks], dims, axis=0)
        lower, upper = bounds.T - np.r_[np.zeros(n), b]
        cones = [cone for cone in cones if cone[1] > 1]
        model = Model(matrix[1:, 1:], top[1:], lower, upper, cones, self.sense, float(top[0]))
        decimals = decimals_of(self._long(n, lower, upper))
        return replace(model, dualised=model.dual_is_smaller(), decimals=decimals)

    def _long(self, n: int, lower: Array, upper: Array) -> Iterator[tuple[int, int, float]]:
        """The long numbers, in the model's places. Each finite bound of a row is −b."""
        for i, j, value in long_ones(self.entries):
            if j:
                yield i - 1 if i else COSTS, j - 1, value
            elif not i:
                yield CONSTANT, 0, value
            else:
                for side, bounds in ((LOWER, lower), (UPPER, upper)):
                    if np.isfinite(bounds[n + i - 1]):
                        yield side, n + i - 1, -value


def read(path: Path, relax: bool) -> Model:
    source = TextFile(path)
    source.expect(source.text.count("\n"), PER_CONIC_ENTRY)
    model = _Reader(source, relax).read()
    source.warn()
    return model


def _one_sided(model: Model) -> Model:
    """The same model with every bound that CBF cannot state moved to a row of its own."""
    n, lower, upper = model.A.shape[1], model.lower, model.upper
    variable, fixed = np.arange(len(lower)) < n, lower == upper
    low = variable & np.isfinite(lower) & (lower != 0)
    high = np.isfinite(upper) & ~fixed & (np.isfinite(lower) | (variable & (upper != 0)))
    G = sp.vstack([sp.eye_array(n), model.A], format="csr")
    cap = np.where(fixed, upper, np.inf)
    return replace(
        model,
        A=sp.vstack([model.A, G[low], G[high]]),
        lower=np.r_[np.where(low, -np.inf, lower), lower[low], np.full(high.sum(), -np.inf)],
        upper=np.r_[np.where(high | (low & fixed), np.inf, upper), cap[low], upper[high]],
    )


def write(instance: Instance) -> str:
    model = _one_sided(instance.form.model)
    require_kinds((kind for kind, _, _ in model.cones), [*NAMES, "psd"], "a CBF file")
    n, has_lower, has_upper = model.A.shape[1], np.isfinite(model.lower), np.isfinite(model.upper)
    kinds = np.array(["F", "L+", "L-", "L="])[has_lower + 2 * has_upper].tolist()
    cones = {start: (kind, size) for kind, size, start in model.cones}
    scalars: dict[str, list[tuple[str, int]]] = {"VAR": [], "CON": []}
    orders: dict[str, list[int]] = {"PSDVAR": [], "PSDCON": []}
    counts, where = {"VAR": 0, "CON": 0}, list[tuple[str, int, int]]()
    while (start := len(where)) < len(kinds):
        axis = "VAR" if start < n else "CON"
        kind, size = cones.get(start, (kinds[start], 1))
        if kind == "psd":
            number = len(orders[axis := "PSD" + axis])
            where += [(axis, number, place) for place in range(block_dimension(kind, size))]
            orders[axis].append(size)
        else:
            where += [(axis, counts[axis] + k, 0) for k in range(size)]
            scalars[axis].append((NAMES.get(kind) or kind, size))
            counts[axis] += size

    parts = ["VER\n3", f"OBJSENSE\n{'MIN' if model.sense > 0 else 'MAX'}"]
    for psd, axis in SCALARS.items():
        if orders[psd]:
            parts.append("\n".join(map(str, [psd, len(orders[psd]), *orders[psd]])))
        runs: list[str] = []
        for kind, group in groupby(scalars[axis], key=lambda cone: cone[0]):
            sizes = [size for _, size in group]
            runs += [f"{kind} {size}" for size in ([sum(sizes)] if kind in BOUNDS else sizes)]
        if runs:
            parts.append("\n".join([axis, f"{counts[axis]} {len(runs)}", *runs]))

    b = -np.where(has_lower, model.lower, np.where(has_upper, model.upper, 0))[n:]
    matrix = sp.vstack([np.r_[model.constant, model.c][None], sp.hstack([b[:, None], model.A])])
    data: dict[tuple[str | None, ...], list[str]] = {axes: [] for axes in SECTIONS.values()}
    for i, j, value in triples(matrix):
        places = [where[n + i - 1] if i else None, where[j - 1] if j else None]
        fields = [place[1] for place in places if place]
        for axis, number, place in filter(None, places):
            if axis in orders:
                row, column, value = unstored(orders[axis][number], place, value)
                fields += [row, column]
        axes = tuple(place[0] if place else None for place in places)
        data[axes].append(" ".join([*map(str, fields), number_text(value)]))
    for name, key in SECTIONS.items():
        if lines := data[key]:
            parts.append("\n".join([name, *([str(len(lines))] if any(key) else []), *lines]))
    return "\n\n".join(parts) + "\n"
