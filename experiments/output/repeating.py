"""What differs between a study and its repetition. Times are not compared."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from qipm.experiments.output.results import StudyResult
from qipm.experiments.output.tables import cell
from qipm.experiments.score import SLACK

LABELS = ["instance", "solver", "seed"]
OUTCOME = ("status", "solved", "iterations")
TIMES = ("seconds", "setup_seconds", "trace_seconds", "peak_megabytes")
MOST_NAMED = 5


def _setting(result: StudyResult) -> dict[str, Any]:
    description = result.description
    used: Any = description.get("environment") or next(reversed(description["environments"]), {})
    return {**used.get("packages", {}), **used.get("machine", {}), "threads": used.get("threads")}


def _surroundings(old: StudyResult, new: StudyResult) -> Iterator[str]:
    before, now = _setting(old), _setting(new)
    for name in dict.fromkeys([*before, *now]):
        if before.get(name) != now.get(name):
            was = before.get(name, "not recorded")
            yield f"{name}: was {was}, and is {now.get(name, 'not installed')}."
    if (kept := old.description.get("inputs")) is None:
        yield "The old folder kept no copy of its inputs, so those were not compared."
        return
    for name, known in (new.description.get("inputs") or {}).get("hashes", {}).items():
        if kept["hashes"].get(name, known) != known and not name.endswith(".pickle"):
            yield f"{name} has changed since the old runs were made."


def _unequal(before: pd.Series, now: pd.Series) -> pd.Series:
    return before.astype(object).ne(now.astype(object)) & (before.notna() | now.notna())


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def _runs(old: StudyResult, new: StudyResult) -> tuple[list[str], list[dict[str, Any]]]:
    before, now = (each.stored_runs.set_index(LABELS) for each in (old, new))
    both = now.index.intersection(before.index, sort=False)
    sentences = [
        f"{count} runs are only in the {which} folder."
        for which, runs in (("old", before), ("new", now))
        if (count := len(runs) - len(both))
    ]
    before, now = before.loc[both], now.loc[both]
    names = [c for c in now if c in before and c not in ("run", *TIMES) and before[c].notna().any()]
    apart = pd.DataFrame({c: _unequal(before[c], now[c]) for c in names}, both, dtype=bool)
    serious = apart.reindex(columns=OUTCOME, fill_value=False)
    values = [each["objective"].astype(float) for each in (before, now)]
    allowed = SLACK * now["tolerance"].astype(float) * np.maximum(1, values[0].abs())
    serious["objective"] = (values[0] - values[1]).abs() > allowed
    changed, slight = serious.any(axis=1), apart.any(axis=1) & ~serious.any(axis=1)
    sentences.append(
        f"{(~changed & ~slight).sum()} of {len(both)} runs are the same in every column."
    )
    if slight.any():
        columns = _some(list(apart.columns[apart[slight].any()]))
        sentences.append(
            f"{slight.sum()} have the same status, iterations and value, and differ in {columns}."
        )
    if changed.any():
        sentences.append(f"{changed.sum()} have another status, count of iterations or value.")
    rows = [
        {"run": now.at[labels, "run"], **dict(zip(LABELS, labels)), "column": name}
        | {"was": _in_full(before.at[labels, name]), "is": _in_full(now.at[labels, name])}
        for labels, flags in serious[changed].iterrows()
        for name in flags.index[flags]
    ]
    return sentences, rows


def _in_full(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) and np.isfinite(value) else cell(value)


def compared(old: StudyResult, new: StudyResult) -> dict[str, Any]:
    """For study.json: the old folder, sentences, and a row for each changed outcome."""
    sentences, rows = _runs(old, new)
    around = list(_surroundings(old, new)) or ["The code, the inputs and the machine are the same."]
    return {"folder": str(old.folder), "sentences": [*around, *sentences], "rows": rows}
