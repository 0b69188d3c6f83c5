"""Opening a study's SQLite file, for one writer and any number of readers.

The writer has the file to itself, which keeps SQLite safe on a network file system. It logs ahead
while it runs, and folds the log in when it ends. So readers share a finished study in the ordinary
way, and take a private copy of one that is running or was killed.
"""

import sqlite3
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from qipm.errors import FormatError
from qipm.experiments.output import snapshot

WRITER_WAIT, READER_WAIT = 1, 60  # seconds to wait for a lock that a writer, or a reader, holds

_WRITING: list[Path] = []  # by this process
_OPENING = threading.Lock()  # no writer starts while a reader has a file open outside SQLite


def _copied(path: Path, copy: Path) -> bool:
    """Whether the file needed copying. Closing it would drop every lock that this process holds
    on it, so if we are its writer, another process makes the copy.
    """
    with _OPENING:
        if any(each.exists() and each.samefile(path) for each in _WRITING):
            command = [sys.executable, "-I", "-S", snapshot.__file__, str(path), str(copy)]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode:
                raise FormatError(f"cannot read {path}: {done.stderr.strip()}")
        else:
            try:
                snapshot.take(path, copy)
            except OSError as error:
                raise FormatError(f"cannot read {path}: {error}") from None
    return copy.exists()


@contextmanager
def _announced(path: Path) -> Iterator[None]:
    with _OPENING:
        _WRITING.append(path)
    try:
        yield
    finally:
        with _OPENING:
            _WRITING.remove(path)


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
        copy = Path(private) / path.name
        readable = copy if _copied(path, copy) else path
        with closing(sqlite3.connect(readable, timeout=WRITER_WAIT)) as connection:
            connection.execute("BEGIN")
            yield connection


@contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    wait = WRITER_WAIT if snapshot.log_of(path).exists() else READER_WAIT
    with (
        _announced(path.absolute()),
        _explained(path),
        closing(sqlite3.connect(path, timeout=wait)) as connection,
    ):
        connection.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; "
            "PRAGMA synchronous = NORMAL"
        )
        try:
            yield connection
        finally:
            connection.rollback()
            connection.execute("PRAGMA journal_mode = DELETE")
