"""Reading and writing instances. Each format is a module with `read` and `write`."""

import os
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np

from qipm.errors import FormatError, InputError, QipmWarning
from qipm.formats import known
from qipm.formats.files import COMPRESSED, check_writable, write_file
from qipm.formats.numbers import loses_digits
from qipm.instance import Instance, as_instance
from qipm.model import Model
from qipm.problem import Problem
from qipm.utils.rational import decimals, rationals

__all__ = ["read", "write"]

FORMATS = {
    ".mps": "mps",
    ".qps": "mps",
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


def read(path: str | os.PathLike[str], *, relax: bool = False, solution: bool = True) -> Instance:
    """Read an `Instance` from a file, in the format that its extension names.

    The formats are MPS (.mps, .qps), LP (.lp), SDPA (.dat-s, .sdpa), CBF (.cbf), SeDuMi (.mat) and
    qipm's own (.npz), each perhaps compressed (.gz, .bz2, .xz). A faulty file raises `FormatError`,
    and whatever is dropped or converted gives a `QipmWarning`.

    Integer variables are refused, unless `relax` makes them continuous. With `solution`, the
    instance also gets the known answer in PATH.solution.json, if `write` has left such a file.

    >>> import qipm
    >>> result = qipm.solve(qipm.read("docs/examples/workshop.mps"))
    >>> print(result.status, round(result.objective, 4))
    optimal 73.0
    """
    found = import_module(f"{__name__}.{format_of(path)}").read(Path(path), relax)
    if not isinstance(found, Model):
        return found
    try:
        instance = Instance.from_model(found)
    except InputError as error:  # sums that overflow, or a Q that is not convex
        raise FormatError(f"{path}: {error}") from None
    return known.with_truth_beside(instance, Path(path), format_of(path)) if solution else instance


def write(
    instance: Instance | Problem, path: str | os.PathLike[str], *, solution: bool = False
) -> None:
    """Write an `Instance` or a `Problem` to a file, in the format that its extension names.

    The extensions are those of `read`. Only .npz keeps what is known of the answer; with
    `solution`, that also goes to PATH.solution.json, where `read` finds it. A problem that the
    format cannot hold raises `FormatError`, and one that has to be converted gives a `QipmWarning`.
    The file is written whole or not at all.

    >>> import qipm
    >>> instance = qipm.generate("lo", m=3, n=6, seed=0)
    >>> qipm.write(instance, "small.mps", solution=True)
    >>> print(qipm.read("small.mps").status)
    optimal
    >>> print(qipm.read("small.mps", solution=False).status)
    None
    """
    instance, name = as_instance(instance), check_destination(path)
    if instance.problem.Q is not None and name not in ("mps", "lp", "native"):
        raise FormatError(
            f"{path}: this format holds no quadratic objective Q; write .qps, .lp or .npz"
        )
    if name != "native" and not _written_exactly(instance, name):
        warnings.warn(
            f"{path}: this file holds the exact data only rounded", QipmWarning, stacklevel=2
        )
    truth = known.as_written(instance, name) if solution else None
    write_file(Path(path), import_module(f"{__name__}.{name}").write(instance))
    if truth is not None:
        known.write_beside(Path(path), truth)


def _written_exactly(instance: Instance, name: str) -> bool:
    """MPS and LP hold any decimals, the other text formats short ones, and SeDuMi's floats."""
    if instance.model is not None:
        return name in ("mps", "lp") or not loses_digits(instance.model)
    if instance.exact is None:
        return True
    data = instance.exact.data
    values = np.concatenate([data.A.value, data.b, data.c, data.Q.value if data.Q else []])
    if name == "sedumi":
        return instance.problem.kind in ("lo", "soco") and bool(
            (rationals(values.astype(float)) == values).all()
        )
    return bool((decimals(values.astype(float)) == values).all())
