"""One run of a study: a source, a solver and a seed, and the row that comes of them."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import QipmError
from qipm.experiments import kept
from qipm.experiments.score import Score, Truth, judge
from qipm.experiments.solvers.base import Broke, Reply, Solver, Unsupported
from qipm.experiments.solvers.ours import Ours
from qipm.experiments.sources import File, Source
from qipm.formats.known import Restating
from qipm.instance import Instance
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array


class Task(NamedTuple):
    source: Source
    solver: Solver
    seed: int
    time_limit: float | None  # the study's
    threads: int
    keep: bool = False  # a plot needs its iterates

    @property
    def limit(self) -> float | None:
        return self.solver.table.get("time_limit", self.time_limit)

    def cells(self) -> dict[str, Any]:
        return self.source.cells() | self.solver.cells()


class Outcome(NamedTuple):
    row: dict[str, Any]
    columns: list[str]
    trace: Array  # one row of numbers for each of `columns`
    files: dict[str, bytes]


def failed(task: Task, status: str, message: str, seconds: float = math.nan) -> Outcome:
    score = Score(status, status, right=False, solved=False, wrong=False)
    row = {**task.cells(), **vars(score), "message": message, "seconds": seconds}
    return Outcome(row, [], np.zeros((0, 0)), {})


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, QipmError) else f"{type(error).__name__}: {error}"


def _scored(
    instance: Instance, reply: Reply, tolerance: float, truth: Truth, *, gives_rays: bool
) -> Score:
    """An answer to a file is judged in that file's terms, and reported in the instance's."""
    stated, change = reply.restated or (instance, Restating())
    truth = truth._replace(
        status=change.status(truth.status), objective=change.value(truth.objective)
    )
    score = judge(stated, reply.answer, tolerance, truth, gives_rays=gives_rays)
    statuses = {name: change.status(getattr(score, name)) for name in ("status", "claimed")}
    return replace(score, **statuses, objective=change.value(score.objective))


def perform(task: Task, instance: Instance, clock: Clock) -> Outcome:
    """Solve on the clock, and score off it."""
    if not task.solver.may_take(instance):
        return failed(task, "unsupported", f"it is only for {', '.join(task.solver.only)}")
    solver = task.solver
    if isinstance(task.source, File):
        solver = replace(solver, file=task.source.path)
    if task.keep and isinstance(solver, Ours):
        solver = replace(solver, table={**solver.table, "keep_iterates": True})
    try:
        reply = solver.run(instance, task.seed, clock, task.source.origin(task.seed))
    except Unsupported as error:
        return failed(task, "unsupported", str(error))
    except Broke as error:
        return failed(task, error.status, str(error))._replace(files=error.files)
    with clock.paused():
        problem, answer, tolerance = instance.problem, reply.answer, task.solver.tolerance
        truth = task.source.truth(instance)
        score = _scored(instance, reply, tolerance, truth, gives_rays=solver.gives_rays)
        if reply.excuse and not score.right:
            return failed(task, "unsupported", f"{answer.message}; not scored, as {reply.excuse}")
        asked = {k: v for k, v in task.cells().items() if v is not None or k not in reply.cells}
        row = {**reply.cells, **asked, **vars(score), "tolerance": tolerance}
        row.update(message=answer.message, iterations=answer.iterations, seconds=answer.seconds)
        row.update(problem=problem.kind, rows=problem.m, variables=problem.n, rank=problem.rank)
        trace = np.array(list(reply.trace.values()), dtype=float)
        files = reply.files | ({} if score.solved else reply.if_unsolved)
        if kept.ITERATES in files or not (score.solved or isinstance(task.source, File)):
            files |= kept.instance_file(instance, if_small=kept.ITERATES not in files)
    return Outcome(row, list(reply.trace), trace, files)
