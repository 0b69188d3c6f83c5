"""A study's results, as DataFrames."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd

from qipm.experiments.output import tables
from qipm.experiments.output.plan import plot_specs, summary_columns
from qipm.experiments.output.store import open_store, read_description
from qipm.utils.display import printable


class StudyResult:
    """`runs` has a row for each run, `traces` for each iterate, and `summary` for each solver."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.description = folder, read_description(folder)
        with open_store(folder) as store:
            self.runs, self.planned = tables.runs_table(store), store.planned()

    @cached_property
    def traces(self) -> pd.DataFrame:
        return self.traces_of(set(self.runs["run"]))  # a running study may have more by now

    def traces_of(self, keys: set[str]) -> pd.DataFrame:
        with open_store(self.folder) as store:
            return tables.traces_table(store, keys)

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
        return f"Study {self.description.get('name')}: {len(self.runs)} of {self.planned} runs"

    def __repr__(self) -> str:
        table = tables.for_reading(self.summary).map(tables.cell).to_string(index=False)
        return printable(f"{self._title()}\n{table}")

    def _repr_html_(self) -> str:
        from html import escape

        table = tables.for_reading(self.summary).map(tables.cell).to_html(index=False)
        return f"<b>{escape(self._title())}</b>{table}"


def load_study(folder: str | os.PathLike[str]) -> StudyResult:
    """Open a study's folder, finished or not."""
    return StudyResult(Path(folder))
