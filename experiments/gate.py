"""Which failures count, for an exit status."""

import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qipm.errors import FormatError, InputError, QipmWarning
from qipm.experiments.analysis.comparing import cut_short
from qipm.experiments.output.tables import inert
from qipm.utils import arguments

FAILURES = ("inconclusive", "crash", "bad_point", "wrong")  # from the mildest
OF_RUNS = ["instance", "solver", "seed", "status", "solved", "wrong"]
OF_LIMITS = ["solver", "kind", "axis", "fails_at", "failure"]


def outcomes(runs: pd.DataFrame) -> Any:
    unknown = runs.get("expected", runs["status"]).eq("unknown") & ~runs["status"].isin(
        ["error", "crashed"]
    )
    tests = {
        "unproved": runs["status"].eq("unsupported") | unknown,
        "crash": runs["status"].isin(["error", "crashed"]),
        "wrong": runs["wrong"].eq(True),
        "bad_point": runs.get("bad_point", runs["wrong"]).eq(True),
        "right": runs["solved"].eq(True) | cut_short(runs),
    }
    return np.select(list(tests.values()), list(tests), "inconclusive")


def _saved(path: Path, name: str, columns: list[str]) -> pd.DataFrame:
    """A table of results, or the one in a folder."""
    file = path / name if path.is_dir() else path
    try:
        table = pd.read_csv(file, dtype={"instance": str, "solver": str})
    except (OSError, ValueError) as error:
        raise FormatError(
            f"cannot read the baseline {file}: {getattr(error, 'strerror', error)}"
        ) from None
    if missing := [column for column in columns if column not in table]:
        raise FormatError(f"the baseline {file} is no {name}: it lacks the column {missing[0]}")
    return table


def _inert(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """As a CSV file has it."""
    return table.assign(**{name: table[name].astype(str).map(inert) for name in columns})


class Gate:
    """It is made before the runs, as they may overwrite its baseline.

    A failure is not new if the baseline has one there that is at least as bad.
    """

    def __init__(
        self, kinds: Sequence[Any] | None, baseline: Path | None, *, of_limits: bool = False
    ):
        if baseline is not None and not kinds:
            raise InputError("a baseline goes with --fail-on")
        named = [arguments.spelled("failure", name, [*FAILURES, "any"]) for name in kinds or ()]
        self.kinds = FAILURES if "any" in named else named
        self._known = None
        if baseline is not None:
            saved = ("limits.csv", OF_LIMITS) if of_limits else ("runs.csv", OF_RUNS)
            self._known = _saved(baseline, *saved)

    def _as_now(self, solvers: Collection[str]) -> pd.DataFrame | None:
        """The baseline. If one solver has gone from it and one has come, that was renamed."""
        if (known := self._known) is None:
            return None
        now, then = {*map(inert, solvers)}, {*known["solver"]}
        if len(now - then) == len(then - now) == 1:
            return known.assign(solver=known["solver"].replace(*(then - now), *(now - then)))
        for name in sorted(now - then):
            message = f"the baseline has no solver {name!r}, so all of its failures are new"
            warnings.warn(message, QipmWarning, stacklevel=2)
        return known

    def _new(self, now: pd.DataFrame, known: pd.DataFrame | None, keys: list[str]) -> pd.DataFrame:
        """Both tables have `failure`, and a `hardness` from which on it occurs."""
        counted = now[now["failure"].isin(self.kinds)]
        if known is None or counted.empty:
            return counted
        known = known[known["failure"].isin(FAILURES)]
        texts = [key for key in keys if key != "seed"]
        pairs = _inert(counted, texts).reset_index().merge(known, on=keys, suffixes=("", "_then"))
        then, failure = (pairs[name].map(FAILURES.index) for name in ("failure_then", "failure"))
        old = pairs[(then >= failure) & (pairs["hardness_then"] <= pairs["hardness"])]
        return counted.drop(index=old["index"].unique())

    def among_runs(self, runs: pd.DataFrame, tested: Collection[str] | None = None) -> pd.DataFrame:
        """The failures that count, of the `tested` solvers or of all."""
        now, known = runs.assign(failure=outcomes(runs), hardness=0), self._as_now(runs["solver"])
        known = None if known is None else known.assign(failure=outcomes(known), hardness=0)
        now = now if tested is None else now[now["solver"].isin(tested)]
        if self.kinds and now["failure"].eq("unproved").all():
            raise InputError("no run could be scored, so --fail-on has nothing to judge")
        shown = [
            name for name in ("failure", "claimed", "objective_error", "message") if name in now
        ]
        return self._new(now, known, OF_RUNS[:3])[[*OF_RUNS[:3], *shown]]

    def among_limits(self, limits: pd.DataFrame) -> pd.DataFrame:
        def graded(table: pd.DataFrame) -> pd.DataFrame:
            """Levels grow harder as they leave 1, upwards or downwards."""
            return table.assign(hardness=np.abs(np.log10(table["fails_at"].astype(float))).round(6))

        known = self._as_now(limits["solver"])
        known = None if known is None else graded(known)
        return self._new(graded(limits), known, OF_LIMITS[:3])[[*OF_LIMITS, "file"]]
