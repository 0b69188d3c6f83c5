"""Inside a worker process: take requests, and send back the clock's state and the outcomes."""

import os
import pickle
from typing import IO, Any, NamedTuple

from qipm.experiments.execution.task import Outcome, Task, describe, perform
from qipm.experiments.fingerprints import Changed, Fingerprint, confirm, own_digest
from qipm.experiments.solvers.base import Unsupported
from qipm.experiments.solvers.command import Command
from qipm.experiments.sources import File
from qipm.instance import Instance
from qipm.utils.clock import Clock
from qipm.utils.memory import Peak
from qipm.utils.plugins import search_path


class Assignment(NamedTuple):
    """A task, with what its key stands for. It stays pickled until its code is confirmed."""

    task: bytes
    folder: str
    own: str  # the digest of qipm's source
    source: Fingerprint
    solver: Fingerprint
    limit: float | None
    threads: int


class Tick(NamedTuple):
    """The run's clock has started or stopped, perhaps for a user's `part`."""

    running: bool
    seconds: float
    part: str | None


class Failure(NamedTuple):
    """A run without an answer."""

    status: str
    message: str
    seconds: float = float("nan")


def send(stream: IO[bytes], message: Any) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


class _WatchedClock(Clock):
    def __init__(self, limit: float, replies: IO[bytes]) -> None:
        self._replies = replies
        super().__init__(limit)

    def announce(self, *, running: bool, part: str | None) -> None:
        send(self._replies, Tick(running, self.seconds, part))


class _Server:
    def __init__(self, replies: IO[bytes]) -> None:
        self._replies, self._own = replies, own_digest()
        self._confirmed: set[str] = set()
        self._warm: set[str] = set()
        self._instances: dict[tuple[str, int], Instance] = {}  # the last one

    def _task(self, assignment: Assignment) -> Task:
        if assignment.own != self._own:
            raise Changed("a worker has another qipm than the study, or its source has changed")
        for each in (assignment.source, assignment.solver):
            if each.digest not in self._confirmed:
                confirm(each)
                self._confirmed.add(each.digest)
        return pickle.loads(assignment.task)

    def answer(self, assignment: Assignment) -> Outcome:
        task = self._task(assignment)
        if assignment.solver.digest not in self._warm:
            task.solver.warm_up()
            self._warm.add(assignment.solver.digest)
        setup, key = Clock(), (assignment.source.digest, task.seed if task.source.seeded else 0)
        clock = (
            Clock() if assignment.limit is None else _WatchedClock(assignment.limit, self._replies)
        )
        if key not in self._instances:
            self._instances.clear()  # freed before the next is made
            with clock.paused(task.source.part):
                self._instances[key] = task.source.load(task.seed)
        setup_seconds = setup.seconds
        own_work = isinstance(task.source, File) and not isinstance(task.solver, Command)
        peak = Peak() if own_work else None
        outcome = perform(task, self._instances[key], clock)
        outcome.row["setup_seconds"] = setup_seconds
        if peak is not None:
            outcome.row["peak_megabytes"] = peak.megabytes
        return outcome


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):  # solvers print, and must not read from or write to the pipes
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    server = _Server(replies)
    reply: Outcome | Failure | Changed
    try:
        while True:
            assignment = pickle.load(requests)
            try:
                with search_path(assignment.folder):
                    reply = server.answer(assignment)
            except Changed as error:
                reply = error
            except Exception as error:
                refused = isinstance(error.__cause__, Unsupported)  # by a family
                reply = Failure("unsupported" if refused else "error", describe(error))
            send(replies, reply)
    except (EOFError, OSError):  # the study has gone, and the guard ends what is left
        os._exit(0)
