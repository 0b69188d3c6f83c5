"""Getting bytes and text in and out of files, within limits and never half-way."""

import gzip
import math
import os
import re
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from qipm.errors import FormatError, QipmWarning
from qipm.formats.numbers import long
from qipm.truth.decimals import SHORT
from qipm.utils.linalg import TINY, Array
from qipm.utils.memory import NotEnoughMemory, require_memory

MAX_BYTES = 2_000_000_000  # of a file, after decompression
MAX_SIZE = 100_000_000  # variables or rows, with each PSD block counted as n(n+1)/2
MAX_EXPONENT = 10_000  # of a tiny number, whose exact value has so many digits
PIECE = 100_000  # characters that are read together: few enough to take no memory to speak of
# Bytes that reading takes at its peak, with the standard form; as measured, and rounded down.
PER_ENTRY, PER_PLACE = 80, 85  # of A; and for each variable or row that a header declares
PER_CONIC_ENTRY = 250  # in an SDPA or a CBF file
SIGNATURES = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
COMPRESSED = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


def check_bytes(path: Path, size: float) -> None:
    if size > MAX_BYTES:
        raise FormatError(f"{path}: its contents exceed the limit of {MAX_BYTES:,} bytes")


def check_memory(path: Path, size: float) -> None:
    """`size` is in bytes."""
    try:
        require_memory(size / 8, "reading it", "it is too large for this machine")
    except NotEnoughMemory as error:
        raise FormatError(f"{path}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """A file's contents. A compressed stream is measured before any of it is kept."""
    try:
        check_bytes(path, size := path.stat().st_size)
        check_memory(path, 2 * size)  # the bytes, and what they decode to
        with path.open("rb") as raw:
            head = raw.read(10)
        name = next((name for start, name in SIGNATURES.items() if re.match(start, head)), None)
        if name is None:
            return path.read_bytes()
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}") from None
    try:
        with import_module(name).open(path) as stream:
            while stream.read(1 << 20):
                check_bytes(path, stream.tell())
            check_memory(path, 2 * stream.tell())
            stream.seek(0)
            return stream.read()
    except (FormatError, MemoryError):
        raise
    except ImportError:
        raise FormatError(f"{path}: this Python was built without its {name} module") from None
    except Exception:  # each library has errors of its own
        raise FormatError(f"{path}: the {name} data are damaged or cut short") from None


def read_text(path: Path, *, latin: bool = True) -> str:
    """UTF-16, UTF-8 or, if `latin`, Latin-1, with any line ending."""
    data = read_bytes(path)
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not latin:
            line = data.count(b"\n", 0, error.start) + 1
            raise FormatError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
        text = data.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    del data
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Numerals(NamedTuple):
    """Words with their values, and which of them may have more digits than those."""

    words: Any
    values: Array
    long: Array

    @classmethod
    def of(cls, words: list[str]) -> "Numerals | None":
        """None unless `TextFile.number` would take each as it stands, with nothing to say."""
        try:
            values = np.fromiter(map(float, words), float, len(words))
        except ValueError:
            return None
        tiny = {words[k] for k in np.flatnonzero(np.abs(values) <= TINY).tolist()}
        if not (np.isfinite(values).all() and all(map(_is_zero, tiny))) or "_" in "".join(words):
            return None
        lengths = np.fromiter(map(len, words), int, len(words))
        return cls(words, values, (lengths > SHORT) & (values != 0))

    def where(self, chosen: Array) -> "Numerals":
        words = list(compress(self.words, chosen.tolist()))
        return Numerals(words, self.values[chosen], self.long[chosen])

    def floats(self) -> list[float]:
        found = self.values.tolist()
        for k in np.flatnonzero(self.long).tolist():
            found[k] = long(found[k], self.words[k])
        return found


def _is_zero(word: str) -> bool:
    return not word.lower().partition("e")[0].strip("+-.0")


class TextFile:
    """A text file being read. Its errors name the current line."""

    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 1
        self.text = read_text(path)
        self.notes: dict[str, None] = {}

    def lines(self, piece: str | None = None, first: int = 1) -> Iterator[str]:
        """Those that are not blank; of the whole text, or of a piece that starts at `first`."""
        for number, line in enumerate((self.text if piece is None else piece).split("\n"), first):
            if line.strip():
                self.line = number
                yield line

    def expect(self, entries: int, each: int = PER_ENTRY) -> None:
        """Refuse a file with more entries than there is memory for."""
        check_memory(self.path, len(self.text) + each * entries)

    def close(self) -> None:
        """The text is no longer needed, and the model needs its memory."""
        self.text = ""

    def fail(self, message: str) -> NoReturn:
        raise FormatError(f"{self.path}, line {self.line}: {message}")

    def note(self, message: str) -> None:
        self.notes[message] = None

    def warn(self) -> None:
        """Issue the notes, once the whole file has been read."""
        for message in self.notes:
            warnings.warn(f"{self.path}: {message}", QipmWarning, stacklevel=4)

    def number(self, word: str, *, infinite: bool = False) -> float:
        """A `Long` if the word may have more digits than a float gives back."""
        try:
            value = float(word)
        except ValueError:
            value, word = self._fortran(word), word.lower().replace("d", "e")
        if "_" in word:
            self.fail(f"expected a number, found {word[:40]!r}")
        if TINY < abs(value) < math.inf:
            return value if len(word) <= SHORT else long(value, word)
        if math.isnan(value) or (math.isinf(value) and not infinite):
            self.fail(f"{word[:40]!r} is not a finite number")
        if math.isinf(value) or _is_zero(word):
            return value
        if float(word.lower().partition("e")[2] or 0) < -MAX_EXPONENT:
            self.fail(f"{word[:40]!r} has an exponent below the limit of -{MAX_EXPONENT:,}")
        if not value:
            self.note(
                f"{word[:40]} is too small for a float: solve takes it as zero, unless with digits"
            )
        return long(value, word)

    def _fortran(self, word: str) -> float:
        try:
            return float(word.lower().replace("d", "e"))
        except ValueError:
            self.fail(f"expected a number, found {word[:40]!r}")

    def integer(self, word: str, what: str, low: int = 0, high: int = MAX_SIZE) -> int:
        try:
            value = int(word)
        except ValueError:
            self.fail(f"expected {what}, found {word[:40]!r}")
        if not low <= value <= high:
            limit = "the limit of " if high == MAX_SIZE else ""
            self.fail(f"{what} is {word[:40]}, but must be from {low:,} to {limit}{high:,}")
        return value

    def check_size(self, size: int) -> None:
        if size > MAX_SIZE:
            self.fail(f"{size:,} variables or rows exceed the limit of {MAX_SIZE:,}")
        self.expect(size, PER_PLACE)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` once it is complete."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield temporary
        os.replace(temporary, path)
    except OSError as error:
        raise FormatError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def write_file(path: Path, contents: str | bytes) -> None:
    """Write the whole file or nothing; a name that ends in .gz, .bz2 or .xz is compressed."""
    data = contents.encode() if isinstance(contents, str) else contents
    library = COMPRESSED.get(path.suffix.lower())
    if library == "gzip":
        data = gzip.compress(data, 6, mtime=0)
    elif library is not None:
        data = import_module(library).compress(data)
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def check_writable(path: Path) -> None:
    """Refuse, before any work, a path that cannot become a file."""
    if path.is_dir():
        raise FormatError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise FormatError(f"cannot write {path}: there is no folder {path.parent}")
