"""Spreading runs over worker processes on this machine."""

import queue
import threading
from collections.abc import Generator, Sequence
from typing import Any, TypeAlias

from qipm.experiments.execution.serving import Failure
from qipm.experiments.execution.task import Outcome
from qipm.experiments.execution.worker import Worker
from qipm.experiments.spec.study import Run

Outcomes: TypeAlias = Generator[tuple[Run, Outcome | Failure], None, None]
QUICK = 0.1  # seconds; after a shorter run, the next is sent ahead


def locally(runs: Sequence[Run], workers: int) -> Outcomes:
    """Outcomes as they finish. Closing the generator ends the workers."""
    waiting, stopped = iter(runs), threading.Event()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pool = [Worker() for _ in runs[:workers]]

    def take() -> Any:
        run = None if stopped.is_set() else next(waiting, None)
        return None if run is None else (run, run.assignment())

    def drive(worker: Worker) -> None:
        try:
            ahead, quick = None, False
            while current := ahead or take():
                ahead = take() if quick else None
                outcome = worker.run(current[1], ahead[1] if ahead else None)
                quick = isinstance(outcome, Outcome) and outcome.row["seconds"] < QUICK
                finished.put((current[0], outcome))
        except Exception as error:
            finished.put(error)
        finally:
            worker.close()

    try:
        for worker in pool:
            threading.Thread(target=drive, args=(worker,), daemon=True).start()
        for _ in runs:
            if isinstance(item := finished.get(), Exception):
                raise item
            yield item
    finally:
        stopped.set()
        for worker in pool:
            worker.close()
