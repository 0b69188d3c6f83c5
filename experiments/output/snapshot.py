"""Copying an SQLite file that logs ahead. This also runs as a script, so it imports no qipm."""

import shutil
import sys
from contextlib import suppress
from pathlib import Path

COPIES = 20  # tries at a copy during which the log does not start afresh
LOG_HEADER = 32  # bytes, which change each time that it does
MODE_BYTE, LOGGING = 18, b"\x02"  # in the header of a file that logs ahead


def _head(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except FileNotFoundError:
        return b""


def log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def take(path: Path, copy: Path) -> None:
    """The file and then its log, which holds every page that changed in between.

    A file that does not log ahead can be shared as it is, and is not copied.
    """
    if _head(path, MODE_BYTE + 1)[MODE_BYTE:] != LOGGING:
        return
    for _ in range(COPIES):
        before = _head(log_of(path), LOG_HEADER), path.stat().st_mtime_ns
        shutil.copyfile(path, copy)
        log_of(copy).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(log_of(path), log_of(copy))
        after = _head(log_of(path), LOG_HEADER), path.stat().st_mtime_ns
        if before[0] == after[0] and (before[0] or before == after):
            return
    raise OSError("its study writes too fast to be copied; try again")


if __name__ == "__main__":
    try:
        take(*map(Path, sys.argv[1:]))
    except OSError as error:
        sys.exit(str(error))
