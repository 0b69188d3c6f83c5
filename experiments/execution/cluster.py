"""Spreading runs over a Dask cluster."""

import threading
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from qipm.errors import InputError, import_extra
from qipm.experiments.execution.local import Outcomes
from qipm.experiments.execution.serving import Assignment, Failure
from qipm.experiments.execution.task import Outcome, describe
from qipm.experiments.execution.worker import Worker
from qipm.experiments.fingerprints import Changed
from qipm.experiments.spec.study import Run

CONNECT_SECONDS = 10
LEAST_QUEUED, QUEUED_PER_THREAD = 256, 4  # runs: enough to keep a growing cluster busy
LOST = "the cluster was lost; finished runs are stored, so run again"

# On a Dask worker: our processes, by study and thread. Each study starts its own, so that none
# holds the code of an earlier one. A study that has ended maps to None.
_workers: dict[str, dict[int, Worker] | None] = {}
_lock = threading.Lock()


def _perform(study: str, assignment: Assignment) -> Outcome | Failure:
    """In a process of ours, so that limits and pinning are as at home."""
    with _lock:
        if (workers := _workers.setdefault(study, {})) is None:
            return Failure("crashed", "the study was stopped")
        worker = workers.setdefault(threading.get_ident(), Worker())
    return worker.run(assignment)


def _release(study: str) -> None:
    with _lock:
        workers, _workers[study] = _workers.get(study) or {}, None
    for worker in workers.values():
        worker.close()


def _connect(distributed: Any, address: Any) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the scheduler {address!r}: {error}") from None


def _outcome(future: Any) -> Outcome | Failure:
    """A result that is lost with its worker is being recomputed, and this waits for it."""
    try:
        return future.result()
    except Changed:
        raise
    except (CancelledError, OSError):
        raise InputError(LOST) from None
    except Exception as error:
        return Failure("crashed", describe(error))


def on_dask(runs: Sequence[Run], scheduler: Any) -> Outcomes:
    """`scheduler` is an address or a Client. Closing the generator takes back every run."""
    distributed = import_extra("distributed", "cluster")
    own = not isinstance(scheduler, distributed.Client)
    client = _connect(distributed, scheduler) if own else scheduler
    study, waiting, pending = uuid.uuid4().hex, iter(runs), dict[Any, Run]()
    finished = distributed.as_completed(loop=client.loop)
    try:
        window = max(LEAST_QUEUED, QUEUED_PER_THREAD * sum(client.nthreads().values()))
        while True:
            for run in islice(waiting, window - len(pending)):
                future = client.submit(_perform, study, run.assignment(), pure=False)
                pending[future] = run
                finished.add(future)
            if not pending:
                return
            future = next(finished)
            outcome = _outcome(future)
            yield pending.pop(future), outcome
    finally:
        with suppress(Exception):  # a cluster that has gone needs no tidying
            client.cancel(list(pending))
            client.run(_release, study, on_error="ignore")
        if own:
            client.close()
