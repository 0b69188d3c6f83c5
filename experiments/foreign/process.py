"""Running a program, so that it can neither hang us nor flood us."""

import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from qipm.experiments.execution.guard import end_tree

KEPT = 32_768  # bytes, of the start of its output and of the end
LINGER = 1.0  # seconds for which something that has escaped may hold its output open


class Ended(NamedTuple):
    exit_status: int | None  # None if it was ended at the limit
    log: str


class _Log:
    def __init__(self) -> None:
        self._head, self._tail, self._count = b"", b"", 0

    def drain(self, stream: IO[bytes]) -> None:
        with stream:
            while chunk := stream.read(2 * KEPT):
                room, self._count = KEPT - len(self._head), self._count + len(chunk)
                self._head, self._tail = (
                    self._head + chunk[:room],
                    (self._tail + chunk[room:])[-KEPT:],
                )

    def __str__(self) -> str:
        lost = self._count - len(self._head) - len(self._tail)
        gap = f"\n[{lost:,} bytes are left out]\n".encode() if lost else b""
        return (self._head + gap + self._tail).decode(errors="replace")


def run(words: Sequence[str], folder: Path, limit: float | None) -> Ended:
    """With no shell and no input. Whatever it has started ends with it."""
    streams: dict[str, Any] = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
    }
    process = subprocess.Popen(words, cwd=folder, bufsize=0, start_new_session=True, **streams)
    tree, log, late = psutil.Process(process.pid), _Log(), threading.Event()
    reader = threading.Thread(target=log.drain, args=(process.stdout,), daemon=True)

    def end() -> None:
        late.set()
        end_tree(tree)

    # A timer, as waiting with a timeout would poll, and so add to the time that is measured.
    timer = threading.Timer(limit or 0, end)
    reader.start()
    if limit is not None:
        timer.start()
    try:
        status = process.wait()
    finally:
        timer.cancel()
        end_tree(tree)
    reader.join(LINGER)
    return Ended(None if late.is_set() else status, str(log))
