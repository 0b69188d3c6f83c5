"""One run of a study: make the instance, solve it, and measure the answer."""

import math
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import QipmError
from qipm.experiments import peers
from qipm.experiments.grid import flatten
from qipm.formats import read
from qipm.generators import generate
from qipm.instance import Instance
from qipm.linalg import Array
from qipm.problem import Status
from qipm.solvers import solve

FILE_KEYS = ("file", "label", "relax", "status", "optimum", "rtol", "seed")
FINAL = ("distance_to_optimum", "partition_correct")
MEASURES = (
    *(
        "status",
        "solved",
        "right",
        "wrong",
        "objective",
        "objective_error",
        "iterations",
        "seconds",
    ),
    *("gap", "primal_residual", "dual_residual", *FINAL, "final_cond", "max_cond"),
    *("claimed", "message", "rows", "variables", "rank", "setup_seconds", "trace_seconds"),
)
CHOSEN = ("method", "variant", "start", "direction", "system", "backend", "preconditioner")


class Task(NamedTuple):
    instance: Mapping[str, Any]
    solver: Mapping[str, Any]
    seed: int
    time_limit: float | None
    threads: int
    folder: str

    @property
    def limit(self) -> float | None:
        return self.solver.get("time_limit", self.time_limit)


class Outcome(NamedTuple):
    row: dict[str, Any]
    columns: list[str]
    trace: Array  # one row of numbers for each of `columns`


def without_label(setting: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in setting.items() if key != "label"}


def _settings(task: Task) -> dict[str, Any]:
    instance = {"expected" if key == "status" else key: v for key, v in task.instance.items()}
    solver = {"solver_seed" if key == "seed" else key: v for key, v in task.solver.items()}
    return flatten(without_label({**instance, **solver}))


def failed(task: Task, status: str, message: str, seconds: float = math.nan) -> Outcome:
    row = {**_settings(task), "status": status, "claimed": status, "message": message}
    row.update(solved=False, right=False, wrong=False, seconds=seconds)
    return Outcome(row, [], np.zeros((0, 0)))


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, QipmError) else f"{type(error).__name__}: {error}"


def load(task: Task) -> Instance:
    options = without_label(task.instance)
    if "file" not in options:
        return generate(**{**options, "seed": task.seed})
    with warnings.catch_warnings(action="ignore"):
        return read(Path(task.folder) / options["file"], relax=options.get("relax", False))


def _score(task: Task, instance: Instance, row: dict[str, Any]) -> dict[str, Any]:
    """`right`: the answer is the true one. `solved` and `wrong`: it was also claimed as certain."""
    truth = task.instance.get("status", instance.status)
    optimum = task.instance.get("optimum", instance.objective)
    claimed, certain = row["claimed"], row["claimed"] in [s for s in Status if s.conclusive]
    error = math.nan if optimum is None else abs(row["objective"] - optimum) / max(1, abs(optimum))
    if optimum is not None:
        rtol = task.instance.get("rtol", max(1e-6, 100 * task.solver.get("tol", 0)))
        right = claimed in ("optimal", "inaccurate") and error <= rtol
    elif truth in ("primal_infeasible", "dual_infeasible", "weakly_infeasible", "duality_gap"):
        right = claimed == truth.replace("weakly", "primal")  # no status is right for a gap
    else:  # nothing to compare with: only the recomputed errors can vouch for it
        right = certain = certain and row["status"] == claimed
    return {
        "objective_error": error,
        "right": right,
        "solved": right and certain,
        "wrong": certain and not right,
    }


def _ours(task: Task, instance: Instance) -> Outcome:
    options = {"seed": task.seed, **without_label(task.solver), "time_limit": task.limit}
    result = solve(instance, **options)
    start = time.perf_counter()
    columns = {k: v for k, v in result.record.columns().items() if k != "engine"}
    trace = np.array(list(columns.values()), dtype=float)
    last = dict(zip(columns, trace[:, -1].tolist()))
    row = {key: result.settings[key] for key in CHOSEN} | result.errors._asdict() | result.cost
    row |= {name: last[name] for name in FINAL}
    row.update(status=str(result.status), claimed=str(result.status), message=result.message)
    row.update(objective=result.objective, iterations=result.iterations, seconds=result.seconds)
    row.update(final_cond=last["cond"], max_cond=max(columns["cond"]))
    row["trace_seconds"] = time.perf_counter() - start
    return Outcome(row, list(columns), trace)


def perform(task: Task, instance: Instance) -> Outcome:
    if "peer" in task.solver:
        outcome = Outcome(peers.run(instance, task.solver, task.limit), [], np.zeros((0, 0)))
    else:
        outcome = _ours(task, instance)
    problem, row = instance.problem, outcome.row
    sizes = {"rows": problem.m, "variables": problem.n, "rank": problem.rank}
    return outcome._replace(row={**row, **_settings(task), **sizes, **_score(task, instance, row)})


def warm_up(task: Task) -> None:
    """Solve a tiny problem first, so that loading and compiling libraries is not timed."""
    tiny = [generate("lo", 1, 2, seed=0)]
    if "peer" in task.solver:
        tiny += [generate("soco", 2, 4, seed=0), generate("sdo", 2, 3, seed=0)]
        for instance in tiny:
            peers.run(instance, {"peer": task.solver["peer"]}, None)
    else:
        import qdldl  # noqa: F401
        import scipy.sparse.linalg  # noqa: F401

        quantum = task.solver.get("backend") in ("hhl", "qsvt")
        solve(tiny[0], backend=task.solver["backend"] if quantum else None, max_iter=1)
