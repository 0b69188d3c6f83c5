"""SeDuMi .mat files: A or At, b, c and the cone K."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.io import savemat

from qipm.cones import Blocks, block_dimension, require_kinds
from qipm.cones.psd import triangle
from qipm.errors import FormatError, InputError
from qipm.formats import matlab
from qipm.formats.entries import without_constant
from qipm.formats.files import MAX_SIZE
from qipm.instance import Instance
from qipm.model import Model
from qipm.problem import Problem
from qipm.utils import arguments
from qipm.utils.linalg import Matrix

FIELDS = {"f": "free", "l": "nonneg", "q": "soc", "r": "rsoc", "s": "psd"}


def folding(blocks: Blocks) -> Matrix:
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


def _real(name: str, value: Any) -> Any:
    if value is None:
        raise InputError(f"the variable {name} is missing, or is not numeric")
    if np.iscomplexobj(value):
        raise InputError(f"complex data ({name}) are not supported")
    return value


def _blocks(K: Any) -> list[tuple[str, int]]:
    if not isinstance(K, dict):
        raise InputError("K must be a structure with fields f, l, q, r or s")
    for name in K:
        if name.endswith("complex") and np.any(K[name]):
            raise InputError(f"complex data (K.{name}) are not supported")
    return [
        (kind, arguments.integer(f"K.{name}", size, 1 + (name == "r")))
        for name, kind in FIELDS.items()
        for size in arguments.vector(f"K.{name}", K.get(name, [])).tolist()
        if size
    ]


def _model(data: dict[str, Any]) -> Model:
    name = "At" if "At" in data and "A" not in data else "A"
    A, b, c = (_real(key, data.get(key)) for key in (name, "b", "c"))
    A, b, blocks = arguments.array(name, A), arguments.vector("b", b), _blocks(data.get("K"))
    full = sum(size * size if kind == "psd" else size for kind, size in blocks)
    if not 0 < full <= 2 * MAX_SIZE:
        raise InputError(f"K holds {full:,} variables, but must hold 1 to {2 * MAX_SIZE:,}")
    c = arguments.vector("c", c, full)
    if (name == "At") if len(b) == full else A.shape == (full, len(b)):
        A = A.T
    if A.shape != (len(b), full):
        raise InputError(f"{name} has shape {A.shape}, but b has {len(b)} entries and K {full}")
    fold, dims = folding(blocks), [block_dimension(*block) for block in blocks]
    lower = np.repeat([-np.inf if kind == "free" else 0.0 for kind, _ in blocks], dims)
    cones = [
        (kind, size, int(start))
        for (kind, size), start in zip(blocks, np.cumsum([0, *dims]))
        if kind not in ("free", "nonneg") and size > 1
    ]
    upper = np.r_[np.full(len(lower), np.inf), b]
    return Model(sp.csr_array(A) @ fold, fold.T @ c, np.r_[lower, b], upper, cones)


def read(path: Path, relax: bool) -> Model:
    data = matlab.load(path)
    try:
        return _model(data)
    except InputError as error:
        raise FormatError(f"{path}: {error}") from None


def layout(problem: Problem, *, full: bool = True) -> tuple[Matrix, dict[str, Any]]:
    """The isometry from stored vectors to SeDuMi's order, and its K. Most solvers use this order.

    Unless `full`, PSD blocks stay triangles.
    """
    cone = problem.cone
    kinds = np.where(cone.scalar, "nonneg", cone.names)
    require_kinds(kinds, FIELDS.values(), "SeDuMi's layout, which .mat files and the peers use,")
    rank = np.array([list(FIELDS.values()).index(kind) for kind in kinds])
    order = np.argsort(np.repeat(rank, cone.dims), kind="stable")
    T = sp.eye_array(problem.n, format="csr")[order]
    if full:
        T = folding([problem.blocks[k] for k in np.argsort(rank, kind="stable")]) @ T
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
