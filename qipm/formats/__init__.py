"""Reading and writing instances. Each format is a module with `read` and `write`."""

import json
import os
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from qipm.errors import FormatError, InputError, QipmWarning
from qipm.formats.files import check_writable, write_file
from qipm.instance import Instance, as_instance
from qipm.model import Model
from qipm.problem import Problem, Status
from qipm.utils.display import fraction_text
from qipm.utils.rational import decimals, rationals

__all__ = ["read", "write"]

FORMATS = {
    ".mps": "mps",
    ".lp": "lp",
    ".dat-s": "sdpa",
    ".sdpa": "sdpa",
    ".cbf": "cbf",
    ".mat": "sedumi",
    ".npz": "native",
}


def format_of(path: str | os.PathLike[str]) -> str:
    """The name of the format that a file's extension stands for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {type(path).__name__}")
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix not in FORMATS:
        raise FormatError(
            f"{path}: unknown extension; use {', '.join(FORMATS)}, with or without .gz"
        )
    return FORMATS[suffix]


def check_destination(path: str | os.PathLike[str]) -> str:
    """The format to write; a path that cannot be written is refused before any work."""
    name = format_of(path)
    check_writable(Path(path))
    return name


def read(path: str | os.PathLike[str], *, relax: bool = False) -> Instance:
    """Open an MPS, LP, SDPA, CBF, SeDuMi or native file. `relax` drops integer restrictions."""
    found = import_module(f"{__name__}.{format_of(path)}").read(Path(path), relax)
    if not isinstance(found, Model):
        return found
    try:
        return Instance.from_model(found)
    except InputError as error:  # finite numbers whose sums overflow
        raise FormatError(f"{path}: {error}") from None


def write(
    instance: Instance | Problem, path: str | os.PathLike[str], *, solution: bool = False
) -> None:
    """Save an instance in the format of the extension; only .npz keeps the ground truth.

    With `solution`, what is known also goes to PATH.solution.json.
    """
    instance, name = as_instance(instance), check_destination(path)
    if instance.exact is not None and name != "native" and not _written_exactly(instance, name):
        warnings.warn(
            f"{path}: this file holds the exact data only rounded", QipmWarning, stacklevel=2
        )
    truth = json.dumps(_truth(instance, name), indent=1) if solution else None
    write_file(Path(path), import_module(f"{__name__}.{name}").write(instance))
    if truth is not None:
        write_file(Path(f"{path}.solution.json"), truth + "\n")


def _written_exactly(instance: Instance, name: str) -> bool:
    """The text formats hold short decimals exactly, and SeDuMi's holds floats."""
    assert instance.exact is not None
    data = instance.exact.data
    values = np.concatenate([data.A.value, data.b, data.c])
    if name == "sedumi":
        return instance.problem.kind in ("lo", "soco") and bool(
            (rationals(values.astype(float)) == values).all()
        )
    return bool((decimals(values.astype(float)) == values).all())


def _truth(instance: Instance, name: str) -> dict[str, Any]:
    """Status and objective as the written file has them; points in our standard form."""
    if instance.status is None and instance.optimal is None and instance.interior is None:
        raise InputError("no solution is known for this instance, so there is none to write")
    status, objective = instance.status, instance.objective
    if name == "sdpa":
        swapped = status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
        status = Status(status).dual if status and swapped else status
        objective = None if objective is None else -objective
    truth: dict[str, Any] = {"status": status, "objective": objective}
    if (value := instance.exact_objective) is not None:
        truth["exact_objective"] = fraction_text(-value if name == "sdpa" else value)
    truth["blocks"] = instance.problem.blocks
    for key in ("optimal", "interior", "certificate"):
        if (point := getattr(instance, key)) is not None:
            truth[key] = {part: value.tolist() for part, value in vars(point).items()}
    if instance.partition is not None:
        truth["partition"] = {"proved": instance.partition.proved, **instance.partition.sets}
    return truth
