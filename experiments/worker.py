"""A process that performs runs, and the handle through which a study drives it.

A run can hang, crash or be killed for memory inside compiled code. In a process of its own, that
costs one row: the handle ends the process at the time limit, and starts another.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

import cloudpickle

from qipm.experiments.task import (
    Outcome,
    Task,
    describe,
    failed,
    load,
    perform,
    warm_up,
)
from qipm.plugins import search_path

THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")


def _send(stream: IO[bytes], message: Any) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def python_command(code: str, threads: int) -> tuple[list[str], dict[str, str]]:
    """The command and environment of a process with our modules and this many BLAS threads."""
    pinned = {f"{name}_NUM_THREADS": str(threads) for name in THREAD_SETTINGS}
    pinned["VECLIB_MAXIMUM_THREADS"] = str(threads)
    code = f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; {code}"
    return [sys.executable, "-P", "-c", code], os.environ | pinned


class Worker:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.process: Any = None
        self.ahead: Task | None = None

    def _start(self) -> None:
        command, environment = python_command(
            f"from {__name__} import serve; serve()", self.threads
        )
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C reaches the study alone, which then ends this process
        )

    def run(self, task: Task, following: Task | None = None) -> Outcome:
        """`following` is sent ahead, so that the worker need not wait for us between short runs."""
        if self.process is None:
            self._start()
        process, expired = self.process, threading.Event()

        def expire() -> None:
            expired.set()
            process.kill()

        # A solver is asked to stop at the limit; this is for one that does not.
        timer = threading.Timer(min(1.2 * (task.limit or 0) + 2, threading.TIMEOUT_MAX), expire)
        try:
            for each in filter(None, (None if task is self.ahead else task, following)):
                _send(process.stdin, (each.folder, cloudpickle.dumps(each)))
            self.ahead = following
            pickle.load(process.stdout)  # the instance is ready
            if task.limit is not None:
                timer.start()
            outcome = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            outcome = None
        timer.cancel()
        if outcome is not None and not expired.is_set():
            return outcome
        code = self.stop()
        if expired.is_set():
            return failed(
                task, "time_limit", f"ended after time_limit={task.limit:g} s", task.limit or 0
            )
        return failed(task, "crashed", f"the worker process died with exit status {code}")

    def stop(self) -> int | None:
        process, self.process, self.ahead = self.process, None, None
        if process is None:
            return None
        process.kill()
        for stream in (process.stdin, process.stdout):
            with suppress(OSError):
                stream.close()
        return process.wait()


def serve() -> None:
    """The worker's own loop. It ends as soon as the study does, even in the middle of a run."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):  # solvers print, and must not read from or write to the pipes
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    inbox: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    loaded, instance, warm = None, None, set()
    while True:
        folder, message = inbox.get()
        with search_path(folder):
            task, ready = pickle.loads(message), False
            try:
                if (
                    library := str(task.solver.get("peer", task.solver.get("backend")))
                ) not in warm:
                    warm_up(task)
                    warm.add(library)
                start, wanted = (
                    time.perf_counter(),
                    cloudpickle.dumps((task.instance, task.seed, folder)),
                )
                if instance is None or wanted != loaded:
                    instance = None  # freed before the next is made
                    instance, loaded = load(task), wanted
                setup = time.perf_counter() - start
                _send(replies, ready := True)
                outcome = perform(task, instance)
                outcome.row["setup_seconds"] = setup
            except Exception as error:
                if not ready:
                    _send(replies, False)
                outcome = failed(task, "error", describe(error))
        try:
            _send(replies, outcome)
        except OSError:
            os._exit(0)
