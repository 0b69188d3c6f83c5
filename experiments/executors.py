"""Spreading runs over workers, on this machine or on a Dask cluster."""

import queue
import threading
from collections.abc import Generator, Sequence
from itertools import islice
from typing import Any, TypeAlias

import cloudpickle

from qipm.errors import InputError, import_extra
from qipm.experiments.study import Run
from qipm.experiments.task import Outcome, Task, describe, failed
from qipm.experiments.worker import Worker
from qipm.plugins import search_path

Outcomes: TypeAlias = Generator[tuple[Run, Outcome], None, None]


def locally(runs: Sequence[Run], workers: int) -> Outcomes:
    """Outcomes as they finish. Closing the generator ends the workers."""
    waiting, stopped = iter(runs), threading.Event()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pool = [Worker(run.task.threads) for run in runs[:workers]]

    def drive(worker: Worker) -> None:
        try:
            ahead, quick = None, False
            while not stopped.is_set() and (run := ahead or next(waiting, None)):
                ahead = next(waiting, None) if quick else None
                outcome = worker.run(run.task, ahead.task if ahead else None)
                quick = outcome.row.get("seconds", 1) < 0.1
                finished.put((run, outcome))
        except Exception as error:
            finished.put(error)
        finally:
            worker.stop()

    threads = [threading.Thread(target=drive, args=(each,), daemon=True) for each in pool]
    try:
        for thread in threads:
            thread.start()
        for _ in runs:
            if isinstance(item := finished.get(), Exception):
                raise item
            yield item
    finally:
        stopped.set()
        for worker, thread in zip(pool, threads):
            while thread.is_alive():
                if process := worker.process:
                    process.kill()
                thread.join(0.05)


_local = threading.local()


def _on_cluster(folder: str, message: bytes) -> Outcome:
    """Each Dask thread keeps a process of ours, so limits and pinning are as at home."""
    with search_path(folder):
        task: Task = cloudpickle.loads(message)
    workers = vars(_local).setdefault("workers", {})
    return workers.setdefault(task.threads, Worker(task.threads)).run(task)


def on_dask(runs: Sequence[Run], scheduler: Any) -> Outcomes:
    """`scheduler` is an address or a Client. Only a few runs per thread are submitted at a time."""
    distributed = import_extra("distributed", "cluster")
    try:
        own = not isinstance(scheduler, distributed.Client)
        client = (
            distributed.Client(scheduler, timeout=10, set_as_default=False) if own else scheduler
        )
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the scheduler {scheduler!r}: {error}") from None
    waiting, pending = iter(runs), {}
    finished = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for run in islice(waiting, max(0, count)):
            future = client.submit(
                _on_cluster, run.task.folder, cloudpickle.dumps(run.task), pure=False
            )
            pending[future] = run
            finished.add(future)

    try:
        submit(window := max(256, 4 * sum(client.nthreads().values())))
        for future in finished:
            run = pending.pop(future)
            if future.status not in ("finished", "error"):
                raise InputError("the cluster was lost; finished runs are stored, so run again")
            try:
                outcome = future.result()
            except Exception as error:
                outcome = failed(run.task, "crashed", describe(error))
            yield run, outcome
            submit(window - len(pending))
    finally:
        pending.clear()
        if own:
            client.close()
