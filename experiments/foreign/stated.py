"""A problem as a file states it, and answers in that file's terms."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import FormatError, InputError
from qipm.experiments.foreign import readers
from qipm.experiments.score import Answer, XAlone
from qipm.formats import FORMATS, format_of, known, read, sdpa, sedumi, write
from qipm.formats.files import read_text
from qipm.instance import Instance
from qipm.model import ModelPoint
from qipm.problem import Point, Status, packed
from qipm.utils import arguments
from qipm.utils.linalg import Array
from qipm.utils.plugins import called, function_from, is_path, takes

SUFFIXES = {name: suffix for suffix, name in reversed(FORMATS.items()) if name != "native"}
SUFFIXES["qps"] = ".qps"  # MPS, for a program that also reads a quadratic objective
KEYS = ("status", "x", "y", "s", "iterates", "iterations", "seconds", "message")
OTHER_NAMES = {"variables": "x", "duals": "y", "reduced_costs": "s"}  # as `qipm solve` writes them
SPELLINGS = {"infeasible": "primal_infeasible", "solved": "optimal"}


def format_named(given: Any) -> str:
    """By its name or its extension."""
    word = str(given).lower().lstrip(".")
    name = word if word in SUFFIXES else FORMATS.get(f".{word}", given)
    return arguments.spelled("format", name, SUFFIXES)


def _numbers(name: str, value: Any, names: list[str]) -> Array:
    """A solver that has failed may give NaN, or null for it."""
    if isinstance(value, Mapping):
        if missing := [each for each in names if each not in value]:
            raise InputError(f"{name} has no value for {missing[0]}")
        value = [value[each] for each in names]
    flat = isinstance(value, np.ndarray) and value.ndim == 1
    flat = flat or (
        isinstance(value, list) and all(isinstance(v, int | float | None) for v in value)
    )
    try:
        return np.array(value, dtype=float) if flat else packed(name, value)
    except OverflowError:
        raise InputError(f"{name} has a number beyond the range of a float") from None


class Stated(NamedTuple):
    """The instance of a file in the format `name`."""

    instance: Instance
    name: str
    blocks: sdpa.Blocks | None = None
    notes: tuple[str, ...] = ()  # the warnings of writing it

    @classmethod
    def read(cls, path: Path, *, relax: bool = False) -> "Stated":
        instance, name = read(path, relax=relax), format_of(path)
        with warnings.catch_warnings(action="ignore"):
            return cls(instance, name, sdpa.blocks_in(path) if name == "sdpa" else None)

    @classmethod
    def written(cls, instance: Instance, path: Path) -> "Stated":
        """Write the file, and read it back. The truth goes into no file that a solver could see."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            write(instance, path)
        with warnings.catch_warnings(action="ignore"):
            stated = cls.read(path)._replace(notes=tuple({str(v.message): 0 for v in caught}))
        if instance.status is None and instance.optimal is None:
            return stated
        truth = known.as_written(instance, stated.name)
        return stated._replace(instance=known.with_truth(stated.instance, truth))

    def _vector(self, key: str, value: Any, names: list[str]) -> Array:
        found = _numbers(key, value, names)
        if self.name == "sedumi" and key != "y" and len(found) != len(names):
            T = sedumi.layout(self.instance.problem)[0]  # in which a matrix is stored in full
            found = T.T @ found if len(found) == T.shape[0] else found
        if len(found) != len(names):
            raise InputError(f"{key} has {len(found)} numbers, and the problem needs {len(names)}")
        return found

    def point(self, found: Mapping[str, Any], *, ray: bool = False) -> ModelPoint | XAlone | None:
        model = self.instance.form.model
        n, (x, y, s) = len(model.c), (found.get(key) for key in "xys")
        variables, rows = model.names[:n], model.names[n:]
        if y is None:
            return None if x is None else XAlone(self._vector("x", x, variables))
        if x is None and not ray:
            raise InputError("it has y and no x")
        x = np.zeros(n) if x is None else self._vector("x", x, variables)
        duals = self._vector("y", y, rows)
        if s is None or self.name == "sdpa":  # there s is the slack matrix, which x fixes
            reduced = (0 if ray else model.objective.gradient(x)) - model.A.T @ duals
        else:
            reduced = self._vector("s", s, variables)
        return ModelPoint(x, model.sense * duals, model.sense * reduced)

    def iterate(self, found: Any) -> Point | XAlone:
        """In standard form. It may be infeasible, and so may have a slack of its own."""
        found = found if isinstance(found, Mapping) else {"x": found}
        point, problem = self.point(found), self.instance.problem
        if point is None:
            raise InputError("an iterate has no x")
        if isinstance(point, XAlone):
            return point
        lifted = self.instance.form.lifted(point)
        if self.name == "sdpa" and found.get("s") is not None:
            return Point(lifted.x, lifted.y, self._vector("s", found["s"], [""] * problem.n))
        return lifted

    def answer(self, found: Mapping[str, Any]) -> Answer:
        found = {OTHER_NAMES.get(key, key): value for key, value in found.items()}
        if slips := [key for key in found if key not in KEYS and str(key).lower() in KEYS]:
            raise InputError(f"its key {slips[0]!r} must be written {slips[0].lower()!r}")
        if not isinstance(found.get("iterates") or [], list | tuple):
            raise InputError("its iterates must be a list")
        if "status" not in found:
            raise InputError(f"it has no status; its keys should be among {', '.join(KEYS)}")
        word = SPELLINGS.get(str(found["status"]).lower(), found["status"])
        status = Status(arguments.spelled("status", word, [*Status]))
        ray = status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
        point, message = self.point(found, ray=ray), str(found.get("message") or "")
        if isinstance(point, XAlone) and status == Status.PRIMAL_INFEASIBLE:
            point = None  # its ray is a y
        if status == Status.OPTIMAL and point is None:
            raise InputError("it claims an optimum, and has no x")
        if isinstance(point, XAlone) and not ray:
            alone = "it gave x alone, so only its value and its feasibility are checked"
            message = f"{message}; {alone}" if message else alone
        count, iterates = found.get("iterations"), found.get("iterates")
        count = len(iterates) - 1 if count is None and iterates else count
        count = None if count is None else arguments.integer("iterations", count)
        seconds = found.get("seconds")
        seconds = None if seconds is None else arguments.number("seconds", seconds, closed=True)
        return Answer(status, point, message, count, seconds)

    def solution(
        self, path: Path, reader: Any = None, exit_status: int | None = None, log: str = ""
    ) -> Mapping[str, Any]:
        """What a solution file holds. Unless its `reader` is named, that is told from its text."""
        if callable(reader) or is_path(reader):
            function = function_from("solution reader", reader)
            offered = {"exit_status": exit_status, "log": log}
            taken = {name: value for name, value in offered.items() if takes(function, name)}
            found = called("the solution reader", function, path, **taken)
            if not isinstance(found, Mapping):
                raise InputError(f"the solution reader must return a dict, not {found!r:.60}")
            return found
        output = readers.Output(
            read_text(path), self.instance.form.model, self.blocks, exit_status, log
        )
        if not output.text.strip():
            raise FormatError("it is empty")
        name = arguments.spelled(
            "solution", reader or readers.recognised(output.text), readers.READERS
        )
        try:
            return readers.READERS[name](output)
        except FormatError:
            raise
        except (ValueError, IndexError, StopIteration, RecursionError) as error:
            where = f": {error}" if name == "json" else ", or not one of this problem"
            raise FormatError(f"it is no {name} solution{where}") from None
