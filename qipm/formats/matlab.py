"""Numbers, sparse matrices and plain structures from MATLAB's version 5 to 7 files.

scipy's reader trusts the type codes in a file, so a damaged one can crash the interpreter.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import FormatError
from qipm.formats.files import check_bytes, read_bytes

NUMBERS = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "i1 u1 i2 u2 i4 u4 f4 f8 i8 u8".split()))  # noqa: SIM905
MATRIX, COMPRESSED = 14, 15  # types of element
STRUCTURE, SPARSE, NUMERIC, COMPLEX = 2, 5, range(6, 16), 0x800  # classes of array, and a flag


class _Reader:
    def __init__(self, path: Path, order: str) -> None:
        self.path, self.order = path, order

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(data):
            kind, size = struct.unpack_from(self.order + "II", data)
            start, end = 8, 8 + size + (0 if kind == COMPRESSED else -size % 8)
            if kind >> 16:  # a small element shares its eight bytes with its tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            if start + size > min(end, len(data)):
                raise ValueError("an element is cut short")
            body, data = data[start : start + size], data[end:]
            yield self._inflated(body) if kind == COMPRESSED else (kind, body)

    def _inflated(self, body: memoryview) -> tuple[int, memoryview]:
        stream = zlib.decompressobj()
        kind, size = struct.unpack(self.order + "II", stream.decompress(body, 8))
        check_bytes(self.path, size)
        contents = stream.decompress(stream.unconsumed_tail, size + 8)
        if not stream.eof:  # only then has the checksum been tested
            raise ValueError("the compressed data are cut short")
        return kind, memoryview(contents)

    def variable(self, body: memoryview, depth: int = 0) -> tuple[str, Any]:
        """A name and its value, which is None for a class that we have no use for."""
        if not len(body):
            return "", np.zeros(0)
        parts = self.elements(body)

        def numbers() -> Any:
            kind, data = next(parts)
            return np.frombuffer(data, self.order + NUMBERS[kind])

        flags = int(numbers()[0])
        if (kind := flags & 0xFF) not in (STRUCTURE, SPARSE, *NUMERIC):
            return "", None
        shape, name = tuple(numbers().tolist()), bytes(next(parts)[1]).decode("latin-1")
        if flags & COMPLEX:
            return name, np.array(1j)
        if kind in NUMERIC:
            return name, numbers().astype(float).reshape(shape, order="F")
        if kind == SPARSE:
            check_bytes(self.path, 8 * max(shape))
            rows, starts, values = [numbers().astype(each) for each in (int, int, float)]
            matrix = sp.csc_array((values[: starts[-1]], rows[: starts[-1]], starts), shape)
            if (np.diff(starts) < 0).any():
                raise ValueError("a sparse matrix is out of order")
            matrix.check_format(full_check=True)
            return name, matrix
        if depth or np.prod(shape) != 1:
            return name, None
        width, names = int(numbers()[0]), bytes(next(parts)[1]).decode("latin-1")
        fields = [names[k : k + width].partition("\0")[0] for k in range(0, len(names), width)]
        return name, {field: self.variable(next(parts)[1], 1)[1] for field in fields}


def load(path: Path) -> dict[str, Any]:
    """The variables by name: float arrays, sparse arrays and dicts. A complex array is just 1j."""
    data = memoryview(read_bytes(path))
    if bytes(data[:10]).startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FormatError(f"{path}: version 7.3 (HDF5) files are not supported; save with -v7")
    if (order := {b"IM": "<", b"MI": ">"}.get(bytes(data[126:128]))) is None:
        raise FormatError(f"{path}: not a MATLAB file of version 5 to 7")
    reader = _Reader(path, order)
    try:
        with np.errstate(all="ignore"):
            return dict(
                [
                    reader.variable(body)
                    for kind, body in reader.elements(data[128:])
                    if kind == MATRIX
                ]
            )
    except FormatError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        StopIteration,
        OverflowError,
        struct.error,
        zlib.error,
    ) as error:
        raise FormatError(f"{path}: the MATLAB file is damaged ({error!r})") from None
