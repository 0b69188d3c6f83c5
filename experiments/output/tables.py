"""A study's tables, and their CSV and Parquet forms."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qipm.errors import InputError
from qipm.experiments.analysis.comparing import cut_short, finished
from qipm.experiments.analysis.derived import Traces
from qipm.experiments.analysis.differences import differences, unsaid
from qipm.experiments.analysis.medians import Typical
from qipm.experiments.columns import LABELS, MEASURES
from qipm.experiments.output.store import Store
from qipm.formats.files import replacing
from qipm.solvers.ipm.termination import STOPPED
from qipm.utils.display import text_of

TIME_SHIFT, ITERATION_SHIFT = 0.1, 1.0
NOTE = (
    "Solved: a conclusive status with the right answer. Right value: that answer, with any status. "
    "Wrong: a conclusive status with another. Iterations are a geometric mean over "
    "the instances that all solved, and the measures after them are medians over all."
)
SHARED = 0.5  # of the most that one solver finished, which all must have finished to be compared
FLAGS = ("cond_estimated", "cond_beyond_precision")


def shifted_geometric_mean(values: Any, shift: float) -> float:
    values = np.asarray(values, dtype=float)
    return float(np.exp(np.mean(np.log(values + shift))) - shift) if len(values) else np.nan


def runs_table(store: Store) -> pd.DataFrame:
    """Labels, then the main measures, then settings and costs. A mixed column becomes text."""
    rows, chunks = store.rows(), []
    while chunk := list(islice(rows, 2000)):
        chunks.append(pd.DataFrame(chunk))
    table = pd.concat(chunks, ignore_index=True) if chunks else pd.DataFrame()
    table = table.reindex(columns=list(dict.fromkeys([*LABELS, *MEASURES, *table.columns])))
    for name in table.columns[table.dtypes == "object"]:
        if len(set(map(type, table[name].dropna()))) > 1:
            table[name] = table[name].map(str, na_action="ignore")
    unknown = table["stopped"].isna()  # for a peer, or in an older folder
    by_message = table["message"].astype(str).str.startswith(STOPPED.message)
    return table.assign(stopped=table["stopped"].eq(True) | (unknown & by_message))


def _arrow(traces: Traces, names: list[str]) -> Any:
    import pyarrow as pa

    traces = list(traces)
    lengths = np.array([len(columns["iteration"]) for _, columns in traces], dtype=int)
    owner, arrays = np.repeat(np.arange(len(traces)), lengths), {}
    for name in LABELS:
        kind = pa.int64() if name == "seed" else pa.string()
        arrays[name] = pa.array([cells[name] for cells, _ in traces], kind).take(owner)
    missing = np.full(lengths.max(initial=0), np.nan)
    for name in names or ["iteration"]:
        pieces = [
            each[name] if name in each else missing[:k] for (_, each), k in zip(traces, lengths)
        ]
        kind = pa.bool_() if name in FLAGS else pa.int64() if name == "iteration" else pa.float64()
        arrays[name] = pa.array(np.concatenate([np.zeros(0), *pieces]), from_pandas=True).cast(kind)
    return pa.table(arrays)


def traces_table(traces: Traces, names: list[str]) -> pd.DataFrame:
    return _arrow(traces, names).to_pandas()


def write_traces(traces: Traces, names: list[str], path: Path) -> None:
    """A few runs at a time, so that memory does not grow with the study."""
    import pyarrow.parquet as pq

    with (
        replacing(path) as temporary,
        pq.ParquetWriter(temporary, _arrow([], names).schema) as writer,
    ):
        chunk, rows = [], 0
        for trace in traces:
            chunk.append(trace)
            if (rows := rows + len(trace[1]["iteration"])) >= 20_000:
                writer.write_table(_arrow(chunk, names))
                chunk, rows = [], 0
        writer.write_table(_arrow(chunk, names))


def _compared(runs: pd.DataFrame) -> tuple[pd.Series, str]:
    """The runs over which to average iterations, and a word for them unless they are all."""
    done = finished(runs) & runs["iterations"].notna()
    counts = done.groupby(runs["solver"]).sum()
    everywhere = done & done.groupby([runs["instance"], runs["seed"]]).transform("sum").eq(
        (counts > 0).sum()
    )
    if everywhere.sum() == len(runs) or len(counts) < 2 or not done.any():
        return done, ""
    if everywhere.sum() / (counts > 0).sum() >= SHARED * counts.max():
        return everywhere, "the same"
    return done, "its own"


def summary(
    runs: pd.DataFrame, time_limit: float | None = None, columns: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for each solver: counts, the settings in which they differ, and medians of `columns`.

    `iterations` and `seconds` are geometric means, shifted by 1 and by 0.1 s. Iterations are over
    the instances that every solver finished, by solving them or at its callback's word. If those
    are few, each solver's are over its own, and `iterations over` says which it is. In seconds, a
    run without the right answer is charged the time limit or, if there is none, the longest time in
    the study. Runs that a peer does not support, and files whose answer is given as unknown, are
    `not scored`.
    """
    rows, cap = [], time_limit or runs["seconds"].max()
    unscored = runs["status"].eq("unsupported") | runs.get("expected", runs["status"]).eq("unknown")
    (compared, which), stopped = _compared(runs[~unscored]), cut_short(runs)
    for solver, every in runs.groupby("solver", sort=False):
        group = every[~unscored[every.index]]
        solved, right = group[group["solved"].astype(bool)], group["right"].astype(bool)
        counted = group["iterations"][compared[group.index]]
        rows.append(
            {
                "solver": solver,
                "runs": len(group),
                **({"not scored": len(every) - len(group)} if unscored.any() else {}),
                "solved": len(solved),
                "success rate": len(solved) / len(group) if len(group) else np.nan,
                "right value": int(right.sum()),
                "wrong": int(group["wrong"].sum()),
                **({"stopped": int(stopped[group.index].sum())} if stopped.any() else {}),
                "iterations": shifted_geometric_mean(counted, ITERATION_SHIFT),
                **(
                    {"iterations over": f"{which} {len(counted)}" if len(counted) else None}
                    if which
                    else {}
                ),
                "seconds": shifted_geometric_mean(
                    group["seconds"].where(right | cut_short(group), cap), TIME_SHIFT
                ),
                "median seconds": _median(group["seconds"]),
                **{name: _median(group[name]) for name in columns},
            }
        )
    table = pd.DataFrame(rows)
    apart = differences(runs, "solver", ["instance"])
    for name in apart:  # a column that the labels already show would say nothing
        if any(unsaid(solver, row[[name]]) for solver, row in apart.iterrows()):
            table[name] = table["solver"].map(apart[name])
    return table


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.notna().any() else np.nan


def note(summary: pd.DataFrame) -> str:
    """What a reader needs to know of this summary."""
    modest = [
        f" {row['solver']} has the right value on {more} more runs, but did not claim them itself."
        for row in summary.to_dict("records")
        if (more := row["right value"] - row["solved"])
    ]
    text = NOTE
    if summary.get("iterations over", pd.Series()).astype(str).str.startswith("its own").any():
        own = "each solver's own solved runs, so they cannot be compared"
        text = text.replace("the instances that all solved", own)
    if "stopped" in summary:
        text += " Stopped: ended by the callback with no answer; its iterations count."
    if "runs" in summary and summary["runs"].nunique() > 1:
        text += " The solvers were not all scored on the same instances."
    return text + "".join(modest)


def for_reading(summary: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that need a note to be understood, and that the others imply."""
    return summary.drop(columns=["success rate", "seconds"], errors="ignore")


def for_a_paper(summary: pd.DataFrame) -> pd.DataFrame:
    """Also without the counts that tell nothing new."""
    table = for_reading(summary)
    if table.empty:
        return table
    implied = {"right value": table["solved"], "wrong": 0}
    return table.drop(columns=[name for name, v in implied.items() if table[name].eq(v).all()])


def remarks(value: Typical) -> list[str]:
    some = [f"({value.used} of {value.runs})"] if 0 < value.used < value.runs else []
    return some + [f"({value.stopped} stopped)"] * bool(value.stopped)


def spaced(table: pd.DataFrame) -> pd.DataFrame:
    """With the names of our columns as words."""
    return table.rename(columns=lambda name: name.replace("_", " "))


def cell(value: Any) -> str:
    """A value for reading, not for computing with."""
    if isinstance(value, Typical):
        interval = "" if np.isnan(value.low) else f" [{cell(value.low)}, {cell(value.high)}]"
        return " ".join([cell(value.value) + interval, *remarks(value)])
    if isinstance(value, float):
        if 1000 <= abs(value) < 1e5:
            return f"{value:.0f}"
        whole = value.is_integer() and abs(value) < 1e7
        return "–" if np.isnan(value) else f"{value:.0f}" if whole else f"{value:.3g}"
    return "–" if value is None or value is pd.NA else str(value)


def intervals_note(table: pd.DataFrame) -> str:
    """What the brackets in its cells mean; empty if there are none."""
    found = [v for v in table.to_numpy(object).flat if isinstance(v, Typical)]
    levels = [v.confidence for v in found if not np.isnan(v.confidence)]
    notes = []
    if levels:
        least = "" if min(levels) == max(levels) else "at least "
        notes.append(f"Brackets are intervals with {least}{percent(min(levels))} confidence.")
    if any(0 < v.used < v.runs for v in found):
        notes.append("Not all entries are over the same instances; the runs used are counted.")
    if any(v.stopped for v in found):
        notes.append("Stopped runs were ended by the callback, and have no answer.")
    return " ".join(notes)


def percent(level: float) -> str:
    """A confidence in percent, rounded down so that it claims no more than it has."""
    return f"{np.floor(round(1000 * level, 6)) / 10:g}%"


def flat(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """With an index that says something as its first columns, and with plain column names."""
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a DataFrame, not {type(table).__name__}")
    names = [
        ", ".join(filter(None, map(text_of, c))) if isinstance(c, tuple) else text_of(c)
        for c in table.columns
    ]
    table, index = table.set_axis(names, axis=1), table.index
    if index.names == [None] and index.dtype.kind in "iu":  # it only numbers the rows
        return table.reset_index(drop=True)
    heads = ["" if name is None else str(name) for name in index.names]
    front = index.to_frame(index=False).set_axis(heads, axis=1)
    return pd.concat([front, table.reset_index(drop=True)], axis=1)


def inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def to_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table as CSV that is safe to open in a spreadsheet.

    Text that a spreadsheet would take for a formula gets a leading apostrophe. An index is written,
    unless it only numbers the rows.

    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from qipm.experiments import to_csv
    >>> to_csv(pd.DataFrame({"solver": ["cg", "=mine"], "iterations": [9, 12]}), "table.csv")
    >>> print(Path("table.csv").read_text())
    solver,iterations
    cg,9
    '=mine,12
    """
    table = flat(table).apply(
        lambda column: column.map(inert) if column.dtype.kind == "O" else column
    )
    with replacing(Path(path)) as temporary:
        table.rename(columns=inert).to_csv(temporary, index=False)
