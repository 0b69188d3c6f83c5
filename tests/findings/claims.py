"""Holding the sentences of docs/findings.md to fresh measurements.

A quotation is the page's text with a placeholder for each measured number. The number that the page
has there stands for all values that round to it, and the placeholder says how it is compared:

    {=}  equal      {}  within 5%      {~}  within a factor of 2      {<}, {>}  a bound on the value

QIPM_FINDINGS is the folder of the studies, whose runs are reused while the source is unchanged.
QIPM_WORKERS is the number of processes, by default one for each core.
"""

import os
import re
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
from helpers import ROOT

import qipm

PAGE = ROOT / "docs" / "findings.md"
FOLDER = Path(os.environ.get("QIPM_FINDINGS") or ROOT / "results" / "findings")
RUNNING = {"workers": int(os.environ.get("QIPM_WORKERS") or 0) or None, "progress": False}
PLACEHOLDER = r"\{([=~<>]?)\}"
NUMBER = r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?)"
FACTORS = {"=": 1, "": 1.05, "~": 2}


@cache
def study(name, files=()):
    """A bundled study."""
    return qipm.run_study(name, FOLDER / name, files=files, report=False, retry=True, **RUNNING)


def control(name, instances, solvers, seeds=1, **more):
    """A study that varies what a bundled one holds fixed."""
    spec = {"name": name, "instances": instances, "solvers": solvers, "seeds": seeds, **more}
    return qipm.run_study(spec, FOLDER / "controls" / name, report=False, retry=True, **RUNNING)


def paragraphs():
    """Each on one line; a table keeps its rows."""
    blocks = PAGE.read_text("utf-8").strip().split("\n\n")
    return [each if each.startswith("|") else " ".join(each.split()) for each in blocks]


def pattern(quotation):
    return NUMBER.join(map(re.escape, re.split(PLACEHOLDER, quotation)[::2]))


def agrees(stated, measured, kind):
    number = Decimal(stated.replace(",", ""))
    value, rounding = float(number), 0.5 * 10.0 ** number.as_tuple().exponent
    if kind in ("<", ">"):
        return measured <= value if kind == "<" else measured >= value
    size = measured if value >= 0 else -measured
    return (
        (abs(value) - rounding) / FACTORS[kind] <= size <= (abs(value) + rounding) * FACTORS[kind]
    )


def _faults(found, quotation, measured):
    numbers = zip(found.groups(), measured, re.findall(PLACEHOLDER, quotation), strict=True)
    return [f"{a} is measured as {b:.4g}" for a, b, kind in numbers if not agrees(a, b, kind)]


def _the_one(quotation):
    found = [each for text in paragraphs() for each in re.finditer(pattern(quotation), text)]
    assert len(found) == 1, f"the page has this {len(found)} times: {quotation}"
    return found[0]


def says(quotation, *measured):
    """The page has this text, and its numbers are the measured ones."""
    found = _the_one(quotation)
    faults = _faults(found, quotation, measured)
    assert not faults, f"{'; '.join(faults)}, in: {found[0]}"


def rows_of(header):
    """The other cells of each row of this table, by its first."""
    _, rule, *lines = _the_one(header).string.splitlines()
    assert rule.count("|") == header.count("|"), "this would not be shown as a table"
    return dict(line.strip("| ").split(" | ", 1) for line in lines)


def table(header, cells, measured):
    """The table has the `measured` rows and no others, and `cells` quotes each after its name.

    A row that is None is left to another check.
    """
    rows, faults = rows_of(header), []
    assert list(rows) == list(measured)
    for name, text in rows.items():
        found = re.fullmatch(pattern(cells), text)
        assert found, f"the row {name} is not of the form {cells}"
        if measured[name] is not None:
            faults += [f"{name}: {each}" for each in _faults(found, cells, measured[name])]
    assert not faults, "; ".join(faults)


def span(values):
    return np.min(values), np.max(values)


def only(values):
    """The one value that all of these have."""
    (value,) = set(values)
    return value
