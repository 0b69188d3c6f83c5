"""The handle through which a study drives a worker process.

A run can hang, crash or be killed for memory inside compiled code. In a process of its own, that
costs one row: the handle ends the process and all that it started, and starts another.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

import psutil

from qipm.experiments.execution import guard, serving
from qipm.experiments.execution.serving import Assignment, Failure, Tick, send
from qipm.experiments.execution.task import Outcome
from qipm.experiments.fingerprints import Changed

THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")
# A solver is asked to stop at its limit. One that does not is ended at this multiple, plus seconds.
OVERRUN, GRACE = 1.2, 2.0
# One untimed call of a user's plug-in may take this multiple of the limit, or these seconds.
PART_OVERRUN, PART_GRACE = 10, 20.0
POLL = 0.25  # seconds between looks at a silent worker, whose children may hold its pipe open
PIPE_BYTES = 4000  # fit in any pipe, so sending them cannot block


def python_command(code: str, threads: int) -> tuple[list[str], dict[str, str]]:
    """The command and environment of a process with our modules and this many BLAS threads."""
    pinned = {f"{name}_NUM_THREADS": str(threads) for name in THREAD_SETTINGS}
    pinned["VECLIB_MAXIMUM_THREADS"] = str(threads)
    code = f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; {code}"
    return [sys.executable, "-P", "-c", code], os.environ | pinned


def _relay(stream: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError), stream:
        while True:
            inbox.put(pickle.load(stream))
    inbox.put(None)


class _Process:
    """One worker process, with its guard and the queue of its messages."""

    def __init__(self, threads: int) -> None:
        command, environment = python_command(
            f"from {serving.__name__} import serve; serve()", threads
        )
        # In sessions of their own, Ctrl-C reaches the study alone, which then ends them.
        apart: dict[str, Any] = {"stdin": subprocess.PIPE, "start_new_session": True}
        self._worker = subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, **apart)
        self._tree = psutil.Process(self._worker.pid)
        watch = [sys.executable, "-P", guard.__file__, str(self._worker.pid)]
        self._guard = subprocess.Popen(watch, stdout=subprocess.DEVNULL, **apart)
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        relay = threading.Thread(
            target=_relay, args=(self._worker.stdout, self._inbox), daemon=True
        )
        relay.start()

    def send(self, assignment: Assignment) -> None:
        assert self._worker.stdin is not None
        with suppress(OSError, ValueError):  # a dead worker is noticed when it is waited for
            send(self._worker.stdin, assignment)

    def receive(self, seconds: float) -> Any:
        """The next message, or None if the worker has died. Raises TimeoutError."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            try:
                return self._inbox.get(timeout=min(left, POLL))
            except queue.Empty:
                if self._worker.poll() is not None:
                    return None
        raise TimeoutError

    def end(self) -> int:
        guard.end_tree(self._tree)
        self._guard.kill()
        for each in (self._guard, self._worker):
            each.wait()
            assert each.stdin is not None
            with suppress(OSError):
                each.stdin.close()
        return self._worker.returncode


def _patience(tick: Tick | None, limit: float | None) -> tuple[float, Failure]:
    """How long to wait for the worker's next message, and the row if none comes."""
    if tick is not None and limit is not None:
        if tick.running:
            message = (
                f"{tick.part + ' was ' if tick.part else ''}ended after time_limit={limit:g} s"
            )
            ended = Failure("time_limit", message, limit)
            return max(OVERRUN * limit - tick.seconds, 0) + GRACE, ended
        if tick.part is not None:
            seconds = max(PART_OVERRUN * limit, PART_GRACE)
            message = f"{tick.part} did not return within {seconds:g} s"
            return seconds, Failure("time_limit", message, tick.seconds)
    return math.inf, Failure("", "")


class Worker:
    """Driven by one thread. Any thread may `close` it."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._ahead: Assignment | None = None
        self._lock, self._closed = threading.Lock(), False

    def run(self, assignment: Assignment, following: Assignment | None = None) -> Outcome | Failure:
        """`following` is sent ahead, so that the worker need not wait for us between short runs."""
        with self._lock:
            if self._closed:
                return Failure("crashed", "the study was stopped")
            process = self._process = self._process or _Process(assignment.threads)
        if assignment is not self._ahead:
            process.send(assignment)
        self._ahead = following if len(pickle.dumps(following)) <= PIPE_BYTES else None
        if self._ahead is not None:
            process.send(self._ahead)
        tick = None
        while True:
            seconds, overdue = _patience(tick, assignment.limit)
            try:
                message = process.receive(seconds)
            except TimeoutError:
                self._end()
                return overdue
            if message is None:
                place = f" in {tick.part}" if tick is not None and tick.part else ""
                death = f"the worker process died with exit status {self._end()}{place}"
                return Failure("crashed", death)
            if isinstance(message, Changed):
                raise Changed(f"{message}; finished runs are stored, so run again")
            if not isinstance(message, Tick):
                return message
            tick = message

    def _end(self) -> int | None:
        with self._lock:
            process, self._process, self._ahead = self._process, None, None
            return None if process is None else process.end()

    def close(self) -> None:
        self._closed = True
        self._end()
