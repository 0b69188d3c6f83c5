"""Reading a program's solution file. Each reader gives what our JSON form holds, as a dict."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import svec
from qipm.errors import FormatError
from qipm.formats.entries import stored
from qipm.formats.sdpa import Blocks
from qipm.model import Model

Found = dict[str, Any]
ROUNDED = 8  # digits; an answer that is printed with fewer cannot meet a usual tolerance

# CSDP's primal is the dual of the file's problem.
CSDP = {0: "optimal", 1: "dual_infeasible", 2: "primal_infeasible", 3: "inaccurate"}
CSDP |= {4: "iteration_limit"} | dict.fromkeys(range(5, 10), "stalled")
SDPA = {"pdOPT": "optimal", "pINF_dFEAS": "primal_infeasible", "dUNBD": "primal_infeasible"}
SDPA |= {"pFEAS_dINF": "dual_infeasible", "pUNBD": "dual_infeasible", "pdINF": "stalled"}
HIGHS = {"Optimal": "optimal", "Infeasible": "primal_infeasible", "Unbounded": "dual_infeasible"}
HIGHS |= {"Time limit reached": "time_limit", "Iteration limit reached": "iteration_limit"}
HIGHS |= {"Unknown": "inaccurate"}
GLPK_LOG = {
    "NO PRIMAL FEASIBLE SOLUTION": "primal_infeasible",
    "NO DUAL FEASIBLE SOLUTION": "dual_infeasible",
    "UNBOUNDED PRIMAL SOLUTION": "dual_infeasible",
    "PROBLEM HAS UNBOUNDED SOLUTION": "dual_infeasible",
    "PROBLEM HAS NO FEASIBLE SOLUTION": "primal_infeasible",
    "ITERATION LIMIT EXCEEDED": "iteration_limit",
    "TIME LIMIT EXCEEDED": "time_limit",
}


class Output(NamedTuple):
    """The `text` of a solution file, for this `model`; and what else is known of the run."""

    text: str
    model: Model
    blocks: Blocks | None = None  # of an SDPA file
    exit_status: int | None = None
    log: str = ""


def _last(pattern: str, text: str) -> int | None:
    found = re.findall(pattern, text, re.MULTILINE)
    return int(found[-1]) if found else None


def _blocks(output: Output) -> Blocks:
    if output.blocks is None:
        raise FormatError("such a solution belongs to an SDPA file, and this problem is not one")
    return output.blocks


def csdp(output: Output) -> Found:
    """x on one line; then entries of the slack, numbered 1, and of the dual matrix, numbered 2."""
    blocks, (first, *lines) = _blocks(output), output.text.strip().splitlines()
    matrices = np.zeros((2, blocks.starts[-1]))
    for line in filter(str.strip, lines):
        *numbers, value = line.split()
        which, block, i, j = (int(word) - 1 for word in numbers)
        size = blocks.sizes[block]
        if min(which, block, i, j) < 0 or max(i, j) >= abs(size):
            raise ValueError(line)
        place, entry = stored(size, i, j, float(value)) if size > 0 else (i, float(value))
        matrices[which, blocks.starts[block] + place] = entry
    ending = re.findall(r"^(?:Success|Partial Success|Failure).*", output.log, re.MULTILINE)
    return {
        "status": CSDP.get(output.exit_status or 0, "stalled"),
        "x": [float(word) for word in first.split()],
        "y": matrices[1],
        "iterations": _last(r"^Iter: *(\d+)", output.log),
        "message": "".join(ending[-1:]).strip(),
    }


def sdpa(output: Output) -> Found:
    """Its report, with the parts xVec and yMat."""
    blocks, text = _blocks(output), output.text

    def numbers(name: str) -> list[str]:
        part = re.search(rf"^{name} = *\n((?:[ \t]*[{{}}+\-\d].*\n?)*)", text, re.MULTILINE)
        return re.findall(r"[^\s{},]+", part[1]) if part else []

    (phase,) = re.findall(r"phase\.value *= *(\w+)", text)[-1:]
    x, values = numbers("xVec"), np.array(numbers("yMat"), dtype=float)
    found: Found = {"status": SDPA.get(phase, "inaccurate"), "message": phase}
    found["iterations"] = _last(r"^ *Iteration = (\d+)", text)
    if not x or found["status"].endswith("infeasible"):  # it promises no rays
        return found
    if sum(map(str.isdigit, x[0].lower().partition("e")[0])) < ROUNDED:
        found["message"] += "; it is printed to a few digits, so set xPrint and YPrint to %+.16e"
    if len(values):
        pieces = np.split(values, np.cumsum([k * k if k > 0 else -k for k in blocks.sizes]))
        if len(pieces.pop()):
            raise ValueError("yMat")
        found["y"] = np.concatenate(
            [svec(v.reshape(k, k)) if k > 0 else v for k, v in zip(blocks.sizes, pieces)]
        )
    return found | {"x": [float(word) for word in x]}


def glpk(output: Output) -> Found:
    """What glpsol writes with -w, after the simplex method or its interior-point method."""
    lines = [line.split() for line in output.text.splitlines() if line.strip()]
    (_, kind, _, _, *states, _) = next(words for words in lines if words[0] == "s")
    rows, columns = ([[*map(float, w[-2:])] for w in lines if w[0] == key] for key in "ij")
    status = "optimal" if states in (["f", "f"], ["o"]) else "stalled"
    if kind == "bas" and "n" in states:
        status = "primal_infeasible" if states[0] == "n" else "dual_infeasible"
    said = [(words, name) for words, name in GLPK_LOG.items() if words in output.log]
    words = " ".join(next((w[2:] for w in lines if w[:2] == ["c", "Status:"]), states))
    words, status = said[0] if said and status != "optimal" else (words, status)
    found: Found = {"status": status, "message": words.lower()}
    found |= {"iterations": _last(r"^[* ] *(\d+): obj", output.log)}
    if status != "optimal":
        return found
    count = output.model.A.shape[0]  # an older GLPK has the objective as a first row
    x, s = np.reshape(columns, (-1, 2)).T
    return found | {"x": x, "y": [dual for _, dual in rows[len(rows) - count :]], "s": s}


def highs(output: Output) -> Found:
    """Its raw style, which is the default of --solution_file."""
    head, _, rest = output.text.replace("\r", "").partition("# Primal solution values")
    words = head.replace("Model status", "").strip(" :\n")
    if not rest:
        raise ValueError(words)

    def values(text: str, name: str) -> list[float] | None:
        if (start := re.search(rf"^# {name} (\d+)\n", text, re.MULTILINE)) is None:
            return None
        return [
            float(line.split()[-1]) for line in text[start.end() :].split("\n")[: int(start[1])]
        ]

    primal, _, dual = rest.partition("# Basis")[0].partition("# Dual solution values")
    found: Found = {"status": HIGHS.get(words, "stalled"), "message": words}
    if found["status"].endswith("infeasible"):  # its point is no ray
        return found
    return found | {
        "x": values(primal, "Columns"),
        "y": values(dual, "Rows"),
        "s": values(dual, "Columns"),
    }


def in_json(output: Output) -> Found:
    if not isinstance(found := json.loads(output.text), dict):
        raise FormatError("it must be one JSON object, with status and x")
    return found


READERS: dict[str, Callable[[Output], Found]] = {
    "json": in_json,
    "csdp": csdp,
    "sdpa": sdpa,
    "glpk": glpk,
    "highs": highs,
}
WRITTEN_FOR = {"csdp": "sdpa", "sdpa": "sdpa", "glpk": "mps", "highs": "mps"}


def recognised(text: str) -> str:
    """The reader for such a file."""
    marks = {"json": r"\A\s*[{\[]", "highs": r"\AModel status", "sdpa": r"^phase\.value"}
    marks |= {"glpk": r"^s (bas|ipt) ", "csdp": r"\A[\s\d.+\-eEnaifNAIF]+\Z"}
    for name, mark in marks.items():
        if re.search(mark, text, re.MULTILINE):
            return name
    raise FormatError(f"it is not in any form that qipm reads: {', '.join(READERS)}")
