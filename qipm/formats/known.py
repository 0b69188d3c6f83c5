"""What is known of an instance, in the terms of a file: FILE.solution.json."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import InputError, QipmWarning
from qipm.formats.files import read_bytes, read_text, write_file
from qipm.instance import Instance
from qipm.model import ModelPoint
from qipm.problem import STATUSES, Point
from qipm.truth.partition import Partition
from qipm.truth.verification import STATED_OBJECTIVE
from qipm.utils import arguments
from qipm.utils.display import fraction_text
from qipm.utils.linalg import norm

SWAPS = [("primal_infeasible", "dual_infeasible"), ("weakly_infeasible", "weakly_dual_infeasible")]
FITS = 1e-7  # the errors up to which a known optimum is one of the file
ZERO = 1e-12  # of the largest eigenvalue, below which one is in T


class Restating(NamedTuple):
    """How a status and an optimal value change on writing; and back, in the same way."""

    sign: int = 1
    swaps: bool = False

    @classmethod
    def of(cls, instance: Instance, name: str) -> "Restating":
        """SDPA states the dual of the standard form, and SeDuMi that form itself."""
        form = instance.form
        if name not in ("sdpa", "sedumi"):
            return cls()
        return cls(form.sign * (-1 if name == "sdpa" else 1), form.dualised != (name == "sdpa"))

    def status(self, status: Any) -> Any:
        others = {**dict(SWAPS), **{b: a for a, b in SWAPS}}
        return others.get(status, status) if self.swaps else status

    def value(self, value: Any) -> Any:
        return None if value is None else self.sign * value


def as_written(instance: Instance, name: str) -> dict[str, Any]:
    """Status and objective as the written file has them; points in our standard form."""
    if instance.status is None and instance.optimal is None and instance.interior is None:
        raise InputError("no solution is known for this instance, so there is none to write")
    change = Restating.of(instance, name)
    truth = {
        "status": change.status(instance.status),
        "objective": change.value(instance.objective),
    }
    if (value := instance.exact_objective) is not None:
        truth["exact_objective"] = fraction_text(change.value(value))
    truth["blocks"] = instance.problem.blocks
    for key in ("optimal", "interior", "certificate"):
        if (point := getattr(instance, key)) is not None:
            truth[key] = {part: value.tolist() for part, value in vars(point).items()}
    if instance.partition is not None:
        truth["partition"] = {"proved": instance.partition.proved, **instance.partition.sets}
    return truth


def beside(path: Path) -> Path:
    return Path(f"{path}.solution.json")


def _digest(path: Path) -> str:
    """Whatever the compression and the line endings."""
    return hashlib.sha256(read_bytes(path).replace(b"\r\n", b"\n")).hexdigest()


def write_beside(path: Path, truth: Mapping[str, Any]) -> None:
    write_file(beside(path), json.dumps({**truth, "sha256": _digest(path)}, indent=1) + "\n")


def _counterparts(stated: Instance, point: Point, *, ray: bool) -> Iterator[Point]:
    """A point of the problem that was written may be one of the file's standard form or model."""
    sizes = len(point.y), len(point.x)
    if sizes == stated.form.model.A.shape:
        yield stated.form.forward(ModelPoint(point.x, point.y, point.s), ray=ray)
    if sizes == stated.problem.A.shape:
        yield point


def _partition(stated: Instance, best: Point, sets: Mapping[str, Any]) -> Partition | None:
    """That of the optimum, if it has classes of the stated sizes."""
    cone = stated.problem.cone
    values, frame = cone.decompose(best.x / (norm(best.x) or 1) - best.s / (norm(best.s) or 1))
    labels = np.sign(values) * (np.abs(values) > (0 if cone.polyhedral else ZERO))
    found = Partition.from_frame(cone, labels, frame, proved=sets.get("proved") is True)
    sizes = sorted(len(v) for name, v in sets.items() if name != "proved" and v)
    return found if sizes == sorted(filter(None, found.counts.values())) else None


def with_truth(stated: Instance, truth: Mapping[str, Any]) -> Instance:
    """Points are taken only if they prove to be the file's. No interior point is, as a run would
    start from it.
    """
    status, value = truth["status"], truth["objective"]
    status = "optimal" if status is None else arguments.choice("status", status, STATUSES)
    value = None if value is None else arguments.number("objective", value, -np.inf)
    known: dict[str, Any] = {"status": status}
    if "optimal" in truth and value is not None:
        for point in _counterparts(stated, Point(**truth["optimal"]), ray=False):
            missed = abs(stated.form.objective(point) - value) / max(1, abs(value))
            if max(missed, *stated.problem.errors(point)) <= FITS:
                known.update(
                    optimal=point, partition=_partition(stated, point, truth.get("partition", {}))
                )
                break
    if value is not None:
        known["arguments"] = {STATED_OBJECTIVE: value}
    if {*truth.get("certificate", ())} == {"x", "y", "s"}:
        for ray in _counterparts(stated, Point(**truth["certificate"]), ray=True):
            if replace(stated, status=status, certificate=ray).verify().ok:
                known["certificate"] = ray
    instance = replace(stated, **known)
    vars(instance)["form"] = stated.form
    return instance


def with_truth_beside(stated: Instance, path: Path, name: str) -> Instance:
    """A file that is faulty, or is of another problem, is left out with a warning."""
    if not beside(path).is_file():
        return stated
    try:
        truth = json.loads(read_text(beside(path)))
        if "blocks" not in truth:  # an answer that some solver gave, and so no truth
            return stated
        if "sha256" in truth and truth["sha256"] != _digest(path):
            raise InputError("the problem has changed since it was written")
        if "sha256" not in truth and (name, truth["status"]) == ("sdpa", "weakly_infeasible"):
            truth["status"] = "weakly_dual_infeasible"  # as qipm 0.2 did not restate that
        found = with_truth(stated, truth)
        if "sha256" not in truth and found.optimal is None and found.certificate is None:
            raise InputError("it has no checksum, and no point that fits the problem")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = error if isinstance(error, InputError) else "it is damaged"
        warnings.warn(f"{beside(path)} is not used: {cause}", QipmWarning, stacklevel=3)
        return stated
    return found
