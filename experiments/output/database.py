"""Opening a study's SQLite file, for one writer and any number of readers.

The writer has the file to itself, which keeps SQLite safe on a network file system. It logs ahead
while it runs, and folds the log in when it ends. So readers share a finished study in the ordinary
way, and take a private copy of one that is running or was killed.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from qipm.errors import FormatError

WRITER_WAIT, READER_WAIT = 1, 60  # seconds to wait for a lock that a writer, or a reader, holds
COPIES = 20  # tries at a copy during which the log does not start afresh
LOG_HEADER = 32  # bytes, which change each time that it does
MODE_BYTE, LOGGING = 18, b"\x02"  # in the header of a file that logs ahead


def _head(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except FileNotFoundError:
        return b""


def _logging(path: Path) -> bool:
    return _head(path, MODE_BYTE + 1)[MODE_BYTE:] == LOGGING


def _log(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def _copy(path: Path, copy: Path) -> None:
    """The file and then its log, which holds every page that changed in between."""
    for _ in range(COPIES):
        before = _head(_log(path), LOG_HEADER), path.stat().st_mtime_ns
        shutil.copyfile(path, copy)
        _log(copy).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(_log(path), _log(copy))
        after = _head(_log(path), LOG_HEADER), path.stat().st_mtime_ns
        if before[0] == after[0] and (before[0] or before == after):
            return
    raise FormatError(f"cannot read {path}: its study writes too fast to be copied; try again")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        cause = "it is in use by a running study" if "locked" in str(error) else error
        raise FormatError(f"cannot use {path}: {cause}") from None


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view. Plain paths are used, as a URI cannot name a Windows share."""
    if not path.is_file():
        raise FormatError(f"cannot use {path}: there is no such file")
    with _explained(path), tempfile.TemporaryDirectory(prefix="qipm-") as private:
        if _logging(path):
            _copy(path, path := Path(private) / path.name)
        with closing(sqlite3.connect(path, timeout=WRITER_WAIT)) as connection:
            connection.execute("BEGIN")
            yield connection


@contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    wait = WRITER_WAIT if _log(path).exists() else READER_WAIT
    with _explained(path), closing(sqlite3.connect(path, timeout=wait)) as connection:
        connection.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; "
            "PRAGMA synchronous = NORMAL"
        )
        try:
            yield connection
        finally:
            connection.rollback()
            connection.execute("PRAGMA journal_mode = DELETE")
