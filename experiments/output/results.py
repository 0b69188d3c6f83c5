"""A study's results, as DataFrames."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd

from qipm.errors import InputError
from qipm.experiments import kept
from qipm.experiments.analysis import medians
from qipm.experiments.analysis.derived import Derived, Traces
from qipm.experiments.analysis.statistics import LEVEL
from qipm.experiments.execution.progress import tally
from qipm.experiments.output import inputs, tables
from qipm.experiments.output.plan import listed, named_columns, plot_specs, summary_columns
from qipm.experiments.output.store import open_store, read_description
from qipm.formats import native
from qipm.instance import Instance
from qipm.utils import arguments
from qipm.utils.display import printable
from qipm.utils.plugins import search_path


class StudyResult:
    """`runs` has a row for each run, `traces` for each iterate, and `summary` for each solver.

    Of the runs, the call that gave this result made `new` ones, and `reused` the others.
    """

    def __init__(self, folder: Path, *, new: int | None = None) -> None:
        self.folder, self.description = folder, read_description(folder)
        spec = self.description["study"]
        with open_store(folder) as store:
            self.stored_runs, self.planned = tables.runs_table(store), store.planned()
            self._derived = derived = Derived(
                spec.get("derived", {}), self.stored_runs, store.traces, store.trace_columns()
            )
            derived.add_formulas()
            derived.add_from_traces(named_columns(spec))
        self.runs, self.trace_columns = derived.runs, derived.trace_columns
        self.faults = derived.faults if len(self.runs) else []
        self._just_run, self.new = new is not None, new or 0
        self.reused = len(self.runs) - self.new

    def each_trace(self, keys: set[str] | None = None) -> Traces:
        """One run at a time."""
        with open_store(self.folder) as store:
            yield from self._derived.traces(store.traces(keys))

    @cached_property
    def traces(self) -> pd.DataFrame:
        return tables.traces_table(self.each_trace(), self.trace_columns)

    def traces_of(self, keys: set[str]) -> pd.DataFrame:
        return tables.traces_table(self.each_trace(keys), self.trace_columns)

    def files_of(self, run: str) -> dict[str, bytes]:
        with open_store(self.folder) as store:
            return store.files(run)

    def instance(self, run: str) -> Instance:
        """That of the run with this key: as it was kept, or else made again from the inputs."""
        row = self.runs[self.runs["run"] == run]
        if row.empty:
            raise InputError(f"{self.folder} has no run {run!r}; the keys are in the column run")
        if kept.INSTANCE in (files := self.files_of(run)):
            return native.from_bytes(files[kept.INSTANCE], self.folder / "runs.sqlite")
        name, seed = row[["instance", "seed"]].iloc[0]
        with inputs.reopened(self.folder, self.description) as study, search_path(study.folder):
            for each in study.runs():
                if (each.cells["instance"], each.cells["seed"]) == (name, seed):
                    return each.task.source.load(each.task.seed)
        raise InputError(f"the study in {self.folder} no longer has the instance {name!r}")

    @property
    def differences(self) -> list[str]:
        """If this repeats another folder: what differs from that, in sentences."""
        return list((self.description.get("repeats") or {}).get("sentences", []))

    def summary_by(
        self,
        axes: str | Sequence[str],
        columns: str | Sequence[str] | None = None,
        *,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """A row for each solver at each value of the `axes`, with the medians of `columns`.

        Beside each are the ends of its confidence `interval`, the confidence that this reaches, and
        the count of runs behind it. For a measure of work, those are the runs that finished.
        """
        spec = self.description["study"]
        level = spec.get("interval", LEVEL) if interval is None else interval
        names = listed(columns) or ["iterations", *summary_columns(spec, self.runs)]
        for name in (*listed(axes), *names):
            arguments.choice("column", name, self.runs.columns)
        level = arguments.number("interval", level, 0, 1)
        return medians.summary_by(self.runs, listed(axes), names, level)

    @cached_property
    def summary(self) -> pd.DataFrame:
        spec = self.description["study"]
        return tables.summary(self.runs, spec.get("time_limit"), summary_columns(spec, self.runs))

    @cached_property
    def by_group(self) -> pd.DataFrame | None:
        """Medians for each label of the instances, if the study plots by those."""
        spec, runs = self.description["study"], self.runs
        if "group" not in runs or not any(
            "group" in each.values() for each in plot_specs(spec, runs)
        ):
            return None
        columns = ["iterations", *summary_columns(spec, runs)]
        return runs.groupby(["group", "solver"], sort=False)[columns].median().reset_index()

    def _title(self) -> str:
        count = f"{len(self.runs)} of {self.planned} runs"
        count = tally(self.new, self.reused) if self._just_run else count
        return f"Study {self.description.get('name')}, {count}"

    def __repr__(self) -> str:
        table = tables.for_reading(self.summary).map(tables.cell).to_string(index=False)
        return printable("\n".join([self._title(), table, *self.differences]))

    def _repr_html_(self) -> str:
        from html import escape

        table = tables.for_reading(self.summary).map(tables.cell).to_html(index=False)
        return f"<b>{escape(self._title())}</b>{table}{escape(' '.join(self.differences))}"


def load_study(folder: str | os.PathLike[str]) -> StudyResult:
    """Open the folder of a study, finished or not, and return its results as `run_study` does.

    It solves nothing, and runs none of the code that the folder holds.

    >>> import qipm
    >>> study = {"instances": {"kind": "lo", "m": 2, "n": 4}, "seeds": 2}
    >>> _ = qipm.run_study(study, "results", workers=1, report=False, progress=False)
    >>> qipm.load_study("results").runs[["seed", "status"]].values.tolist()
    [[0, 'optimal'], [1, 'optimal']]
    """
    return StudyResult(Path(folder))
