"""Reading many lines at once gives what reading word by word gives, and a file must fit."""

import warnings

import numpy as np
import pytest

import qipm
from qipm.formats import lp, lp_plain, mps, mps_table
from qipm.truth.decimals import rational_numbers
from qipm.utils import memory

NUMBERS = ["1", "2.5", "0", "3.", ".5", "1e3", "2E-2", "0.1234567890123456789", "12", "0.0e0"]
RARE = ["1e-400", "1d2", "1e30", "1e999", "1_0", "nan", "inf"]
NAMES = ["x", "y2", "e1", "d3", "_z", "f[1,2]", "g(3)", "inflow", "w.1", "h#", "ends"]
SCRAPS = [" ", "\n", "\t", "+", "-", ":", "<", "=", "$", "\\", "*", "[", "0", "e", "end", "free"]


def number(rng):
    return rng.choice(RARE if rng.random() < 0.002 else NUMBERS)


def lp_text(rng):
    style = rng.integers(3)

    def gap(*usual):
        return rng.choice([" ", " ", "", "\n ", "\t", "  "] if style == 2 else usual)

    def terms(count):
        names = [*NAMES, *(["st", "inf", "a/2", "bounds"] if rng.random() < 0.02 else [])]
        return "".join(
            f"{gap(' ', chr(10))}{rng.choice(['+', '-'])}{gap(' ' * style)}"
            + (f"{number(rng)}{gap(' ') or ' '}" if rng.random() < 1 - 0.2 * style else "")
            + rng.choice(names)
            for _ in range(count)
        )

    def relation():
        return f"{gap(' ')}{rng.choice(['<=', '>=', '=', '<', '=>', '=='])}{gap(' ')}"

    lines = ["Minimize", f" obj: x{terms(25)}", "Subject To"]
    for k in range(8):
        label = rng.choice([f"r{k}:", f" r[{k}] :", "", f"r{k}:\n"])
        side = rng.choice(["", "-", "+", "- "]) + number(rng)
        lines.append(f"{label}{terms(rng.choice([1, 2, 12]))}{relation()}{side}")
    shapes = ["{} free", "{} <= 4", "-1 <= {}", " -inf <= {} <= +7.00000000000000000001", "{}=2"]
    bounds = [rng.choice(shapes).format(name) for name in rng.permutation(NAMES)[:7]]
    return "\n".join([*lines, "Bounds", *bounds, "End\n"])


def mps_text(rng):
    rows = [f"r{k}" for k in range(7)] + ["$r"]
    lines = ["NAME a", "ROWS", " N cost"]
    lines += [f" {rng.choice(list('ELGELGN'))} {row}" for row in rows]

    def pairs(first, names):
        chosen = [f"{name} {rng.choice(['', '-'])}{number(rng)}" for name in names]
        step = rng.integers(1, 3)
        return [f" {first} {' '.join(chosen[k : k + step])}" for k in range(0, len(names), step)]

    lines.append("COLUMNS")
    for name in NAMES:
        lines += pairs(name, rng.permutation(["cost", *rows])[:3])
    lines += ["RHS", *pairs("b", rng.permutation(["cost", *rows])[:5])]
    lines += ["RANGES", *pairs("w", rng.permutation(rows)[:3]), "BOUNDS"]
    for name in rng.permutation(NAMES)[:8]:
        kind = rng.choice(["LO", "UP", "FX", "FR", "MI", "PL"])
        value = f"{rng.choice(['', '-'])}{number(rng)}" if kind in ("LO", "UP", "FX") else ""
        lines.append(f" {kind} B {name} {value}")
    return "\n".join([*lines, "ENDATA\n"])


def damaged(text, rng):
    lines = text.split("\n")
    if rng.random() < 0.3:
        lines.insert(k := rng.integers(len(lines)), lines[k])
        return "\n".join(lines)
    at = rng.integers(len(text))
    return text[:at] + rng.choice(SCRAPS) + text[at + rng.integers(2) :]


def outcome(path):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            model = qipm.read(path).model
        except qipm.FormatError:
            return None
    A, *vectors = rational_numbers(model)[:5]
    numbers = [np.asarray(each).tolist() for each in (*A, *vectors)]
    return model.names, numbers, sorted(str(note.message) for note in notes)


def in_bulk(monkeypatch, on):
    monkeypatch.setattr(lp, "IN_BULK", on)
    monkeypatch.setattr(mps, "LEAST_TABLE", 0 if on else np.inf)
    for module in (lp_plain, mps_table):
        monkeypatch.setattr(module, "PIECE", 60)


@pytest.mark.parametrize(("name", "write"), [("a.lp", lp_text), ("a.mps", mps_text)])
def test_both_ways_of_reading_agree(tmp_path, monkeypatch, name, write, seeds=range(150)):
    path, opened, taken = tmp_path / name, 0, []
    extend = lp.Listing.extend
    monkeypatch.setattr(lp.Listing, "extend", lambda *a: (taken.append(1), extend(*a)))
    for seed in seeds:
        rng = np.random.default_rng(seed)
        text = write(rng)
        path.write_text(damaged(text, rng) if seed % 2 else text)
        in_bulk(monkeypatch, False)
        expected, before = outcome(path), len(taken)
        in_bulk(monkeypatch, True)
        assert outcome(path) == expected, seed
        opened += expected is not None and len(taken) > before + 1
    assert len(seeds) / 3 < opened < len(seeds)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.mps", "x250      r7", "x250      r6", "duplicate entry for column 'x250' in row 'r6'"),
        ("a.mps", "x250      r7", "x250      q7", "unknown row 'q7'"),
        ("a.lp", " r7:", " r6:", "row 'r6' is defined twice"),
        ("a.lp", " x250 ", " nan ", "'nan' is not a finite number"),
        ("a.lp", " x250 ", " x250/2 ", "no division"),
    ],
)
def test_a_fault_in_a_large_file_is_placed(tmp_path, name, old, new, message):
    qipm.write(qipm.generate("lo", 10, 300, seed=0), path := tmp_path / name)
    text = path.read_text()
    line = text[: text.index(old)].count("\n") + 1
    path.write_text(text.replace(old, new, 1))
    with pytest.raises(qipm.FormatError, match=f"line {line}: .*{message}"):
        qipm.read(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.dat-s", "1\n1\n14000\n1\n1 1 1 1 1\n"),
        ("a.cbf", "VER\n3\nOBJSENSE\nMIN\nVAR\n90000000 1\nL+ 90000000\n"),
        ("a.cbf", "VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n14000\n"),
        ("a.lp", "min\n x" + "+x" * 300_000 + "\nend\n"),
        ("a.mps", "NAME\n" + " x r 1\n" * 300_000),
        ("a.mps.gz", "*" * 11_000_000),
    ],
    ids=lambda value: value[:8],
)
def test_what_cannot_fit_is_refused_before_it_is_tried(tmp_path, monkeypatch, name, text):
    qipm.formats.files.write_file(tmp_path / name, text)
    monkeypatch.setattr(memory, "usable_bytes", lambda: 2e7)
    with pytest.raises(qipm.FormatError, match=r"reading it needs about .* GB of memory"):
        qipm.read(tmp_path / name)
