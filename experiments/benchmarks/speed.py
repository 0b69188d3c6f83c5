"""qipm beside the peers, on one thread: on generated instances, and on folders of files."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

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
GENERATED: dict[str, tuple[dict[str, Any], Sequence[str], float]] = {
    "LO 500 × 1,000": ({"kind": "lo", "m": 500, "n": 1000}, BOTH, 0.6),
    "LO 2,000 × 4,000": ({"kind": "lo", "m": 2000, "n": 4000}, BOTH, 0.6),
    "SOCO, 100 cones of 10, m = 400": ({"kind": "soco", "m": 400, "cones": [10] * 100}, BOTH, 0.6),
    "SDO of order 60, m = 300": ({"kind": "sdo", "m": 300, "n": 60}, BOTH, 0.6),
    "SDO of order 100, m = 1,000": ({"kind": "sdo", "m": 1000, "n": 100}, BOTH, 0.6),
    "LO 20 × 40": ({"kind": "lo", "m": 20, "n": 40}, ["cvxopt"], 1.3),
    "SOCO 20 × 40": ({"kind": "soco", "m": 20, "n": 40}, ["cvxopt"], 1.3),
    "SDO of order 9, m = 20": ({"kind": "sdo", "m": 20, "n": 9}, ["cvxopt"], 1.3),
    "sparse LO 6,000 × 12,000": (
        {"kind": "lo", "m": 6000, "n": 12000, "density": 10 / 12000},
        ["highs"],
        4,
    ),
}
FASTEST = {"cvxopt": {"form": "dual"}}  # in which it has m variables, and not n
LEAST_TIME = 1e-5  # seconds; a peer's own clock may give zero
SUITED = {"mps": ["highs"], "lp": ["highs"], "sdpa": ["sdpa"]}


def _suited(file: str) -> list[str]:
    if ".qps" in Path(file.lower()).suffixes:
        return ["clarabel", "piqp"]
    return SUITED.get(format_of(file), ["clarabel"])


def _best_times(name: str) -> dict[str, float]:
    """The best of several runs that have the right answer, after one that loads the libraries."""
    options, rivals, _ = GENERATED[name]
    solvers: dict[str, Any] = {"qipm": {}}
    solvers |= {
        peer: {"peer": peer, **FASTEST.get(peer, {})} for peer in rivals if peer in installed()
    }
    source = source_of(options, Path.cwd())
    tasks = {label: Task(source, solver_of(table), 0, None, 1) for label, table in solvers.items()}
    instance = generate(**options, independent=True, known="optimal", seed=0)
    times, turns = dict.fromkeys(tasks, math.inf), 3 if instance.problem.m > 100 else 100
    for task in tasks.values():
        task.solver.warm_up()
    for label, task in [*tasks.items()] * turns:  # in turns, so that a slow spell hits all alike
        if (row := perform(task, instance, Clock()).row)["solved"]:
            times[label] = min(times[label], row["seconds"])
    return times


def dense() -> Iterator[Figure]:
    """Every solver starts from the bare problem."""
    for name, (_, rivals, target) in GENERATED.items():
        times, _ = isolated(_best_times, name)
        present = [peer for peer in rivals if peer in times]
        best = min(map(times.get, present), default=math.nan)
        theirs = ", ".join(f"{peer} {times[peer]:.3g} s" for peer in present) or "no peer installed"
        detail = f"{times['qipm']:.3g} s; {theirs}"
        yield at_most(name, times["qipm"] / best, target, detail=detail)


def comparison(result: StudyResult) -> Any:
    """The summary, with qipm's time over each solver's on the files that both get right.

    That is a ratio of shifted geometric means. Beside it are the ratio of the plain ones, the
    largest ratio on one file, and the most memory that a run added to its process.
    """
    runs, summary = result.runs, result.summary
    right = runs[runs["right"] & runs["expected"].ne("unknown")]
    times = right.pivot(index="instance", columns="solver", values="seconds")
    times = times.reindex(columns=summary["solver"])

    def against(solver: str) -> dict[str, Any]:
        both = times[["qipm", solver]].dropna()
        ours, theirs = both.to_numpy().T
        means = [shifted_geometric_mean(each, TIME_SHIFT) for each in (ours, theirs)]
        ratios = ours / np.maximum(theirs, LEAST_TIME)
        own = runs[runs["solver"] == solver]
        return {
            "qipm's time over it": means[0] / means[1],
            "unshifted": shifted_geometric_mean(ratios, 0),
            "worst": ratios.max() if len(both) else math.nan,
            "on": both.index[ratios.argmax()] if len(both) and solver != "qipm" else "",
            "peak MB": own["peak_megabytes"].max() if "peak_megabytes" in own else math.nan,
        }

    if summary.empty:
        return summary
    shown = summary[["solver", "runs", "solved", "right value", "wrong", "median seconds"]]
    return shown.join(pd.DataFrame(map(against, summary["solver"]), index=summary.index))


def folder_study(
    folder: Path,
    out: Path,
    rivals: Sequence[str] | None,
    time_limit: float,
    workers: int,
    cholmod: bool,
    own: Sequence[dict[str, Any]] = (),
    fresh: bool = False,
) -> StudyResult:
    """Default settings on every file. Unless named, the peers are those that suit the format.

    The user's `own` solver tables take their place.
    """
    instances = optima.instances(folder)
    if rivals is None and not own:
        suited = (peer for each in instances for peer in _suited(each["file"]))
        rivals = [peer for peer in dict.fromkeys(suited) if peer in installed()]
    solvers: list[dict[str, Any]] = [{"label": "qipm"}]
    if cholmod:
        options = {"mode": "tuned", "backend_options": {"cholmod": True}}
        solvers.append({"label": "qipm with CHOLMOD", **options})
    study = {
        "name": folder.resolve().name,
        "question": "How many of these files does each solver get right, and how fast?",
        "time_limit": time_limit,
        "instances": instances,
        "solvers": solvers + [{"label": peer, "peer": peer} for peer in rivals or ()] + list(own),
        "plots": [{"kind": "profile", "y": "seconds"}, {"kind": "profile", "y": "iterations"}],
    }
    return run_study(study, out, workers=workers, fresh=fresh)
