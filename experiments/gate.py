"""Which failures count, for an exit status."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qipm.errors import FormatError, InputError
from qipm.experiments.analysis.comparing import cut_short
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
    from qipm.experiments.output.tables import inert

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

    def _new(self, now: pd.DataFrame, known: pd.DataFrame | None, keys: list[str]) -> pd.DataFrame:
        """Both tables have `failure`, and a `hardness` from which on it occurs."""
        counted = now[now["failure"].isin(self.kinds)]
        if known is None or counted.empty:
            return counted
        if now["solver"].nunique() == known["solver"].nunique() == 1:  # it may have been renamed
            keys = [key for key in keys if key != "solver"]
        known = known[known["failure"].isin(FAILURES)]
        texts = [key for key in keys if key != "seed"]
        pairs = _inert(counted, texts).reset_index().merge(known, on=keys, suffixes=("", "_then"))
        then, failure = (pairs[name].map(FAILURES.index) for name in ("failure_then", "failure"))
        old = pairs[(then >= failure) & (pairs["hardness_then"] <= pairs["hardness"])]
        return counted.drop(index=old["index"].unique())

    def among_runs(self, runs: pd.DataFrame) -> pd.DataFrame:
        """The failures that count."""
        now, known = (
            None if each is None else each.assign(failure=outcomes(each), hardness=0)
            for each in (runs, self._known)
        )
        assert now is not None
        return self._new(now, known, OF_RUNS[:3])[[*OF_RUNS[:3], "failure", "message"]]

    def among_limits(self, limits: pd.DataFrame) -> pd.DataFrame:
        def graded(table: pd.DataFrame) -> pd.DataFrame:
            """Levels grow harder as they leave 1, upwards or downwards."""
            return table.assign(hardness=np.abs(np.log10(table["fails_at"].astype(float))).round(6))

        known = None if self._known is None else graded(self._known)
        return self._new(graded(limits), known, OF_LIMITS[:3])[[*OF_LIMITS, "file"]]
