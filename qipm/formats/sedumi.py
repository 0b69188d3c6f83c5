"""SeDuMi .mat files: A or At, b, c and the cone K."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.io import loadmat, savemat, whosmat

from qipm import arguments
from qipm.cones import Blocks, block_dimension
from qipm.cones.psd import triangle
from qipm.errors import FormatError, InputError
from qipm.formats.entries import without_constant
from qipm.formats.files import MAX_SIZE, check_bytes, read_bytes
from qipm.instance import Instance
from qipm.linalg import Matrix
from qipm.model import Model
from qipm.problem import Problem

FIELDS = {"f": "free", "l": "nonneg", "q": "soc", "r": "rsoc", "s": "psd"}
NAMES = ("A", "At", "b", "c", "K")


def _folding(blocks: Blocks) -> Matrix:
    """The isometry from stored vectors to SeDuMi's, whose PSD blocks have all n² entries."""
    rows, columns, values, full, packed = [], [], [], 0, 0
    for kind, size in blocks:
        position = triangle(size).position.ravel() if kind == "psd" else np.arange(size)
        rows.append(full + np.arange(len(position)))
        columns.append(packed + position)
        values.append(1 / triangle(size).weight[position] if kind == "psd" else np.ones(size))
        full, packed = full + len(position), packed + block_dimension(kind, size)
    places = np.concatenate(rows), np.concatenate(columns)
    return sp.csr_array((np.concatenate(values), places), shape=(full, packed))


def _load(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FormatError(f"{path}: version 7.3 (HDF5) files are not supported; save with -v7")
    try:
        with warnings.catch_warnings(action="ignore"):
            for name, shape, kind in whosmat(io.BytesIO(data)):
                if name in NAMES:
                    check_bytes(path, 8 * (max(shape) if kind == "sparse" else math.prod(shape)))
            found = loadmat(io.BytesIO(data), variable_names=NAMES, spmatrix=False)
        for value in filter(sp.issparse, found.values()):
            value.tocsc().check_format(full_check=True)
    except FormatError:
        raise
    except Exception as error:  # scipy raises many kinds on a damaged file
        raise FormatError(f"{path}: not a readable MATLAB file ({error})") from None
    return found


def _blocks(K: Any) -> list[tuple[str, int]]:
    if not (getattr(K, "dtype", None) is not None and K.dtype.names and K.size == 1):
        raise InputError("K must be a structure with fields f, l, q, r or s")
    blocks = []
    for name in sorted(K.dtype.names, key="flqrs".find):
        if name in FIELDS or name.endswith("complex"):
            sizes = arguments.vector(f"K.{name}", K[name].item()).tolist()
            if name not in FIELDS and any(sizes):
                raise InputError(f"complex data (K.{name}) are not supported")
            low = 1 + (name == "r")
            blocks += [(FIELDS[name], arguments.integer(f"K.{name}", k, low)) for k in sizes if k]
    return blocks


def _model(data: dict[str, Any]) -> Model:
    name = "A" if "A" in data else "At"
    for key in (name, "b", "c", "K"):
        if key not in data:
            raise InputError(f"the variable {'A or At' if key == 'At' else key} is missing")
        if data[key].dtype.kind == "c":
            raise InputError(f"complex data ({key}) are not supported")
    A, b = arguments.array(name, data[name]), arguments.vector("b", data["b"])
    blocks = _blocks(data["K"])
    full = sum(size * size if kind == "psd" else size for kind, size in blocks)
    if not 0 < full <= 2 * MAX_SIZE:
        raise InputError(f"K holds {full:,} variables, but must hold 1 to {2 * MAX_SIZE:,}")
    c = arguments.vector("c", data["c"], full)
    if (name == "At") if len(b) == full else A.shape == (full, len(b)):
        A = A.T
    if A.shape != (len(b), full):
        raise InputError(f"{name} has shape {A.shape}, but b has {len(b)} entries and K {full}")
    fold, dims = _folding(blocks), [block_dimension(*block) for block in blocks]
    lower = np.repeat([-np.inf if kind == "free" else 0.0 for kind, _ in blocks], dims)
    cones = [
        (kind, size, int(start))
        for (kind, size), start in zip(blocks, np.cumsum([0, *dims]))
        if kind not in ("free", "nonneg") and size > 1
    ]
    upper = np.r_[np.full(len(lower), np.inf), b]
    return Model(sp.csr_array(A) @ fold, fold.T @ c, np.r_[lower, b], upper, cones)


def read(path: Path, relax: bool) -> Model:
    data = _load(path)
    try:
        return _model(data)
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None


def layout(problem: Problem, *, full: bool = True) -> tuple[Matrix, dict[str, Any]]:
    """The isometry from stored vectors to SeDuMi's order, and its K. Most solvers use this order.

    Unless `full`, PSD blocks stay triangles.
    """
    cone = problem._cone
    kinds = np.where(cone.scalar, "nonneg", cone.kinds)
    rank = np.array([list(FIELDS.values()).index(kind) for kind in kinds])
    order = np.argsort(np.repeat(rank, cone.dims), kind="stable")
    T = sp.eye_array(problem.n, format="csr")[order]
    if full:
        T = _folding([problem.blocks[k] for k in np.argsort(rank, kind="stable")]) @ T
    sizes = {name: cone.sizes[kinds == FIELDS[name]].tolist() for name in "flqs"}
    return T, {name: sum(each) if name in "fl" else each for name, each in sizes.items()}


def write(instance: Instance) -> bytes:
    problem = without_constant(instance, 1)
    T, K = layout(problem)
    data = {
        "A": sp.csc_array(sp.csr_array(problem.A) @ T.T),
        "b": problem.b[:, None],
        "c": (T @ problem.c)[:, None],
        "K": {name: np.array(sizes, dtype=float) for name, sizes in K.items()},
    }
    savemat(stream := io.BytesIO(), data, do_compression=True)
    return stream.getvalue()
