"""Our own .npz file: a whole instance, as a JSON header and plain arrays. Nothing is pickled.

The header is a tree. A record is {"type": name, "fields": {…}}, and a leaf {"array": key} or
{"sparse": key, "shape": […]} names arrays in the archive. {"rationals": key, "shape": […]} names a
text of fractions p/q in hexadecimal.
"""

import dataclasses
import hashlib
import io
import json
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import FormatError
from qipm.formats.files import MAX_EXPONENT, check_bytes, read_bytes
from qipm.instance import Instance
from qipm.model import CONSTANT, LOWER, QUADRATIC, UPPER, Decimals, Model
from qipm.problem import Point, Problem
from qipm.truth.exact import Data, Exact
from qipm.truth.partition import Partition, Witnesses
from qipm.truth.pathologies import Reformulation
from qipm.utils import arguments
from qipm.utils.entries import Entries
from qipm.utils.rational import rationals
from qipm.version import __version__

# Earlier versions only lack fields, and are read as they are. 3 has no Q and no witness for it; 2
# has neither a model's `decimals` nor an exact `feasible` point; and 1 has no exact data and no
# `unsure` in a partition.
VERSION = 4
# These names and their fields are the format: a change to them needs a new version.
RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (
        Instance,
        Problem,
        Point,
        Partition,
        Witnesses,
        Reformulation,
        Model,
        Decimals,
        Exact,
        Data,
        Entries,
    )
}
SPARSE = ("data", "indices", "indptr")


def _pack(value: Any, key: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        arrays[key] = np.frombuffer(
            " ".join(v.digits(16) for v in rationals(value).flat).encode(), np.uint8
        )
        return {"rationals": key, "shape": list(value.shape)}
    if isinstance(value, np.ndarray):
        arrays[key] = value
        return {"array": key}
    if sp.issparse(value):
        matrix = sp.csr_array(value)
        arrays.update({f"{key}.{part}": getattr(matrix, part) for part in SPARSE})
        return {"sparse": key, "shape": list(map(int, matrix.shape))}
    if type(value) in RECORDS.values():
        names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        fields = {name: _pack(getattr(value, name), f"{key}.{name}", arrays) for name in names}
        return {"type": type(value).__name__, "fields": fields}
    return {"value": value}


def _unpack(node: dict[str, Any], arrays: Any) -> Any:
    if "array" in node:
        return arrays[node["array"]]
    if "rationals" in node:
        from gmpy2 import mpq

        words = arrays[node["rationals"]].tobytes().decode().replace("0x", "").split()
        return np.array([mpq(word, 16) for word in words], dtype=object).reshape(node["shape"])
    if "sparse" in node:
        parts = tuple(arrays[f"{node['sparse']}.{part}"] for part in SPARSE)
        matrix = sp.csr_array(parts, shape=tuple(node["shape"]))
        matrix.check_format(full_check=True)
        return matrix
    if "value" in node:
        return node["value"]
    fields = {name: _unpack(child, arrays) for name, child in node["fields"].items()}
    for name in {"blocks", "cones"} & set(fields):
        fields[name] = list(map(tuple, fields[name]))
    return RECORDS[node["type"]](**fields)


def _reposed(instance: Instance) -> Instance:
    """With the standard form made afresh from the model, unless a known point rests on it.

    The stored one may be shifted by a far bound, and so have lost digits.
    """
    if instance.model is None or instance.optimal or instance.interior or instance.certificate:
        return instance
    return dataclasses.replace(instance, problem=instance.form.problem)


def _with_exact_data(instance: Instance) -> Instance:
    """Up to version 2, a pathological instance could be saved without the integers that it has."""
    if instance.exact is not None or not isinstance(instance.certificate, Reformulation):
        return instance
    return dataclasses.replace(instance, exact=Exact(Data.of(instance.form)))


def _check_exact(exact: Exact, m: int, n: int) -> None:
    (row, column, value), b, c, offset, Q = exact.data
    lengths = [(b, m), (c, n), (offset, 1), (value, len(row)), (value, len(column))]
    for point in filter(None, (exact.interior, exact.optimal, exact.certificate, exact.feasible)):
        lengths += [(point.x, n), (point.y, m), (point.s, n)]
    for vectors, size in ((exact.multipliers, m), (exact.null_vectors, n), (exact.obstacles, n)):
        lengths += [] if vectors is None else [(v, size) for v in vectors]
    inside = ((row >= 0) & (row < m) & (column >= 0) & (column < n)).all()
    if Q is not None:
        lengths += [(Q.value, len(Q.row)), (Q.value, len(Q.column))]
        inside &= ((np.r_[Q.row, Q.column] >= 0) & (np.r_[Q.row, Q.column] < n)).all()
    lengths += [] if exact.quadratic_witness is None else [(exact.quadratic_witness, n)]
    if not inside or any(v.shape != (size,) or v.dtype != object for v, size in lengths):
        raise ValueError("the exact data do not fit the problem")


def _check_decimals(model: Model, decimals: Decimals) -> None:
    (row, column, text), (m, n) = decimals, model.A.shape
    widths = np.where(row == CONSTANT, 1, np.where(np.isin(row, (LOWER, UPPER)), m + n, n))
    least = CONSTANT if model.Q is None else QUADRATIC - n + 1
    inside = (row >= least) & (row < m) & (column >= 0) & (column < widths)
    exponents = [abs(Decimal(word).adjusted()) for word in text.split()]
    if len(exponents) != len(row) or not inside.all() or max(exponents) > MAX_EXPONENT + len(text):
        raise ValueError("the decimals do not fit the model")


def _check(instance: Instance) -> Instance:
    problem, partition = instance.problem, instance.partition
    if partition is not None:
        arguments.vector("the partition's labels", partition.labels, problem.rank)
        for name in ("e_B", "e_N"):
            arguments.vector(name, getattr(partition, name), problem.n)
        for value, size in zip(partition.witnesses or (), (problem.n, problem.m, problem.n)):
            arguments.vector("a witness", value, size)
        if partition.quadratic_witness is not None:
            arguments.vector("a witness", partition.quadratic_witness, problem.n)
    if instance.model is not None and instance.model.decimals is not None:
        _check_decimals(instance.model, instance.model.decimals)
    if instance.exact is not None:
        _check_exact(instance.exact, problem.m, problem.n)
    if isinstance(instance.certificate, Point):
        problem.checked("certificate", instance.certificate)
    return instance


def read(path: Path, relax: bool) -> Instance:
    return from_bytes(read_bytes(path), path)


def from_bytes(contents: bytes, path: Path) -> Instance:
    stream = io.BytesIO(contents)
    try:
        check_bytes(path, sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist()))
        stream.seek(0)
        with np.load(stream, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["version"] > VERSION:
                raise FormatError(
                    f"{path}: format version {header['version']} is newer than this qipm reads "
                    f"({VERSION}); upgrade qipm"
                )
            return _with_exact_data(_check(_reposed(_unpack(header["instance"], arrays))))
    except FormatError:
        raise
    except Exception as error:  # zip, numpy and JSON each raise several kinds on a damaged file
        raise FormatError(f"{path}: not a qipm instance file, or damaged ({error})") from None


def write(instance: Instance) -> bytes:
    arrays: dict[str, Any] = {}
    tree = _pack(instance, "instance", arrays)
    header = {"format": "qipm instance", "version": VERSION, "qipm": __version__, "instance": tree}
    text = json.dumps(header, default=lambda value: value.tolist())
    np.savez(stream := io.BytesIO(), header=np.frombuffer(text.encode(), np.uint8), **arrays)
    return stream.getvalue()


def digest(instance: Instance) -> str:
    """A hash of all that a file would hold."""
    arrays: dict[str, Any] = {}
    tree = json.dumps(_pack(instance, "instance", arrays), default=str)
    return hashlib.sha256(
        tree.encode() + b"".join(v.tobytes() for v in arrays.values())
    ).hexdigest()
