"""Reading and writing instances. Each format is a module with `read` and `write`."""

import json
import os
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from qipm.errors import FormatError, InputError, QipmWarning
from qipm.formats.files import COMPRESSED, check_writable, write_file
from qipm.formats.numbers import loses_digits
from qipm.instance import Instance, as_instance
from qipm.model import Model
from qipm.problem import RAYS, Problem, Status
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
    name = Path(Path(path).name.lower())
    suffix = (Path(name.stem) if name.suffix in COMPRESSED else name).suffix
    if suffix not in FORMATS:
        raise FormatError(
            f"{path}: unknown extension; use {', '.join(FORMATS)}, perhaps with .gz, .bz2 or .xz"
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
    if name != "native" and not _written_exactly(instance, name):
        warnings.warn(
            f"{path}: this file holds the exact data only rounded", QipmWarning, stacklevel=2
        )
    truth = json.dumps(truth_as_written(instance, name), indent=1) if solution else None
    write_file(Path(path), import_module(f"{__name__}.{name}").write(instance))
    if truth is not None:
        write_file(Path(f"{path}.solution.json"), truth + "\n")


def _written_exactly(instance: Instance, name: str) -> bool:
    """MPS and LP hold any decimals, the other text formats short ones, and SeDuMi's floats."""
    if instance.model is not None:
        return name in ("mps", "lp") or not loses_digits(instance.model)
    if instance.exact is None:
        return True
    data = instance.exact.data
    values = np.concatenate([data.A.value, data.b, data.c])
    if name == "sedumi":
        return instance.problem.kind in ("lo", "soco") and bool(
            (rationals(values.astype(float)) == values).all()
        )
    return bool((decimals(values.astype(float)) == values).all())


def truth_as_written(instance: Instance, name: str) -> dict[str, Any]:
    """Status and objective as the written file has them; points in our standard form."""
    if instance.status is None and instance.optimal is None and instance.interior is None:
        raise InputError("no solution is known for this instance, so there is none to write")
    status, objective = instance.status, instance.objective
    # SDPA states the dual of the standard form, and SeDuMi that form itself.
    form, sign = instance.form, 1
    if name in ("sdpa", "sedumi"):
        sign = form.sign * (-1 if name == "sdpa" else 1)
        if status and status in RAYS and form.dualised != (name == "sdpa"):
            status = Status(status).dual
    objective = None if objective is None else sign * objective
    truth: dict[str, Any] = {"status": status, "objective": objective}
    if (value := instance.exact_objective) is not None:
        truth["exact_objective"] = fraction_text(sign * value)
    truth["blocks"] = instance.problem.blocks
    for key in ("optimal", "interior", "certificate"):
        if (point := getattr(instance, key)) is not None:
            truth[key] = {part: value.tolist() for part, value in vars(point).items()}
    if instance.partition is not None:
        truth["partition"] = {"proved": instance.partition.proved, **instance.partition.sets}
    return truth
