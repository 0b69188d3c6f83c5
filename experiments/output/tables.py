"""A study's tables, and their CSV, Parquet and LaTeX forms."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qipm.experiments.columns import LABELS, MEASURES
from qipm.experiments.output.differences import differences, unsaid
from qipm.experiments.output.store import Store
from qipm.formats.files import replacing, write_file

TIME_SHIFT, ITERATION_SHIFT = 0.1, 1.0
NOTE = (
    "Solved: a conclusive status with the right answer. Right value: that answer, with any status. "
    "Wrong: a conclusive status with another. Iterations are a geometric mean over solved runs, "
    "and the measures after them are medians over all."
)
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
    return table


def _arrow(traces: Iterable[tuple[dict[str, Any], dict[str, Any]]], names: list[str]) -> Any:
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


def traces_table(store: Store, keys: set[str] | None = None) -> pd.DataFrame:
    return _arrow(store.traces(keys), store.trace_columns()).to_pandas()


def write_traces(store: Store, path: Path) -> None:
    """A few runs at a time, so that memory does not grow with the study."""
    import pyarrow.parquet as pq

    names, traces = store.trace_columns(), store.traces()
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


def summary(
    runs: pd.DataFrame, time_limit: float | None = None, columns: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for each solver: counts, the settings in which they differ, and medians of `columns`.

    `iterations` and `seconds` are geometric means, shifted by 1 and by 0.1 s. Iterations are over
    solved runs. In seconds, a run without the right answer is charged the time limit or, if there
    is none, the longest time in the study. Runs that a peer does not support, and files whose
    answer is given as unknown, are `not scored`.
    """
    rows, cap = [], time_limit or runs["seconds"].max()
    unscored = runs["status"].eq("unsupported") | runs.get("expected", runs["status"]).eq("unknown")
    for solver, every in runs.groupby("solver", sort=False):
        group = every[~unscored[every.index]]
        solved, right = group[group["solved"].astype(bool)], group["right"].astype(bool)
        rows.append(
            {
                "solver": solver,
                "runs": len(group),
                **({"not scored": len(every) - len(group)} if unscored.any() else {}),
                "solved": len(solved),
                "success rate": len(solved) / len(group) if len(group) else np.nan,
                "right value": int(right.sum()),
                "wrong": int(group["wrong"].sum()),
                "iterations": shifted_geometric_mean(solved["iterations"], ITERATION_SHIFT),
                "seconds": shifted_geometric_mean(group["seconds"].where(right, cap), TIME_SHIFT),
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
    return NOTE + "".join(modest)


def for_reading(summary: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that need a note to be understood, and that the others imply."""
    return summary.drop(columns=["success rate", "seconds"], errors="ignore")


def cell(value: Any) -> str:
    """A value for reading, not for computing with."""
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e7
        return "–" if np.isnan(value) else f"{value:.0f}" if whole else f"{value:.3g}"
    return "–" if value is None or value is pd.NA else str(value)


def to_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
        )

    texts = {name: table[name].map(inert) for name in table if table[name].dtype.kind == "O"}
    with replacing(Path(path)) as temporary:
        table.assign(**texts).rename(columns=inert).to_csv(temporary, index=False)


_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--"}
_LATEX |= {"[": "{[}", "*": "{*}", "\n": " "} | {c: "\\" + c for c in "&%$#_{}"}


def to_latex(table: pd.DataFrame, path: str | Path | None = None) -> str:
    """A booktabs table, in which all text is escaped."""

    def line(values: Iterable[Any]) -> str:
        cells = (re.sub("(?s).", lambda c: _LATEX.get(c[0], c[0]), cell(v)) for v in values)
        return " & ".join(cells) + r" \\"

    sides = "".join("l" if kind.kind == "O" else "r" for kind in table.dtypes)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", line(table.columns), r"\midrule"]
    lines += [*map(line, table.itertuples(index=False)), r"\bottomrule", "\\end{tabular}\n"]
    if path is not None:
        write_file(Path(path), "\n".join(lines))
    return "\n".join(lines)
