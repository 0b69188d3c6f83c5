"""qipm beside the peers, on one thread: on generated instances, and on folders of files."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qipm.experiments.benchmarks import optima
from qipm.experiments.benchmarks.measuring import Figure, at_most, isolated
from qipm.experiments.execution.runner import run_study
from qipm.experiments.execution.task import Task, perform
from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.tables import TIME_SHIFT, shifted_geometric_mean
from qipm.experiments.solvers import installed, solver_of
from qipm.experiments.sources import source_of
from qipm.formats import format_of
from qipm.generators import generate
from qipm.utils.clock import Clock

# The instance, the peers to beat, and the target for our time over the faster one's.
BOTH = ("cvxopt", "qics")
DENSE: dict[str, tuple[dict[str, Any], Sequence[str], float]] = {
    "LO 500 × 1,000": ({"kind": "lo", "m": 500, "n": 1000}, BOTH, 0.8),
    "LO 2,000 × 4,000": ({"kind": "lo", "m": 2000, "n": 4000}, BOTH, 0.8),
    "SOCO, 100 cones of 10, m = 400": ({"kind": "soco", "m": 400, "cones": [10] * 100}, BOTH, 0.8),
    "SDO of order 60, m = 300": ({"kind": "sdo", "m": 300, "n": 60}, BOTH, 0.8),
    "SDO of order 100, m = 1,000": ({"kind": "sdo", "m": 1000, "n": 100}, BOTH, 0.8),
    "LO 20 × 40": ({"kind": "lo", "m": 20, "n": 40}, ["cvxopt"], 1.5),
    "SOCO 20 × 40": ({"kind": "soco", "m": 20, "n": 40}, ["cvxopt"], 1.5),
    "SDO of order 9, m = 20": ({"kind": "sdo", "m": 20, "n": 9}, ["cvxopt"], 1.5),
}
SUITED = {"mps": ["highs"], "lp": ["highs"], "sdpa": ["sdpa", "qics"]}


def _best_times(name: str) -> dict[str, float]:
    """The best of three runs that have the right answer, after one that loads the libraries."""
    options, rivals, _ = DENSE[name]
    solvers: dict[str, Any] = {"qipm": {}, "no start": {"variant": "infeasible"}}
    solvers |= {peer: {"peer": peer} for peer in rivals if peer in installed()}
    source = source_of(options, Path.cwd())
    tasks = {label: Task(source, solver_of(table), 0, None, 1) for label, table in solvers.items()}
    instance, times = generate(**options, seed=0), dict.fromkeys(tasks, math.inf)
    for task in tasks.values():
        task.solver.warm_up()
    for label, task in [*tasks.items()] * 3:  # in turns, so that a slow spell hits all alike
        if (row := perform(task, instance, Clock()).row)["solved"]:
            times[label] = min(times[label], row["seconds"])
    return times


def dense() -> Iterator[Figure]:
    """The peers cannot use the known interior point, so we are also timed without it."""
    for name, (_, rivals, target) in DENSE.items():
        times, _ = isolated(_best_times, name)
        present = [peer for peer in rivals if peer in times]
        best = min(map(times.get, present), default=math.nan)
        theirs = ", ".join(f"{peer} {times[peer]:.3g} s" for peer in present) or "no peer installed"
        ours, cold = times["qipm"], times["no start"]
        yield at_most(name, ours / best, target, detail=f"{ours:.3g} s; {theirs}")
        yield Figure("  without the known start", f"{cold / best:.3g} ({cold:.3g} s)")


def comparison(result: StudyResult) -> Any:
    """The summary, with qipm's time over each solver's: on all files, and where both are right."""
    runs, summary = result.runs, result.summary
    right = runs[runs["right"] & runs["expected"].ne("unknown")]
    times = right.pivot(index="instance", columns="solver", values="seconds")
    times = times.reindex(columns=summary["solver"])

    def shared(solver: str) -> float:
        both = times[["qipm", solver]].dropna().to_numpy().T
        ours, theirs = (shifted_geometric_mean(each, TIME_SHIFT) for each in both)
        return ours / theirs

    if summary.empty:
        return summary
    ratios = {"time ratio": summary["seconds"][0] / summary["seconds"]}
    ratios["where both are right"] = summary["solver"].map(shared)
    return summary.drop(columns="success rate").assign(**ratios)


def folder_study(
    folder: Path,
    out: Path,
    rivals: Sequence[str] | None,
    time_limit: float,
    workers: int,
    cholmod: bool,
) -> StudyResult:
    """Default settings on every file. Unless named, the peers are those that suit the format."""
    instances = optima.instances(folder)
    if rivals is None:
        suited = (
            peer for each in instances for peer in SUITED.get(format_of(each["file"]), ["clarabel"])
        )
        rivals = [peer for peer in dict.fromkeys(suited) if peer in installed()]
    solvers: list[dict[str, Any]] = [{"label": "qipm"}]
    if cholmod:
        solvers.append({"label": "qipm with CHOLMOD", "backend_options": {"cholmod": True}})
    study = {
        "name": folder.resolve().name,
        "question": "How many of these files does each solver get right, and how fast?",
        "time_limit": time_limit,
        "instances": instances,
        "solvers": solvers + [{"label": peer, "peer": peer} for peer in rivals],
        "plots": [{"kind": "profile", "y": "seconds"}, {"kind": "profile", "y": "iterations"}],
    }
    return run_study(study, out, workers=workers)
