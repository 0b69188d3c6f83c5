"""Columns that a study derives from others. They are worked out when its folder is opened."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from qipm.errors import InputError
from qipm.experiments.analysis.comparing import baselines, finished, is_work
from qipm.utils import arguments, formulas
from qipm.utils.formulas import Call, Name, Term
from qipm.utils.linalg import Array

Traces: TypeAlias = Iterable[tuple[dict[str, Any], dict[str, Array]]]  # labels and columns, by run

# Each makes one number of the values that a trace, or a round, has.
TAKES: dict[str, Callable[[Array], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "least": np.min,
    "greatest": np.max,
    "total": np.sum,
}
PREFIXES = {"first": "first", "final": "last", "min": "least", "max": "greatest"}
OTHER = "other"


def taken(take: str, values: Any) -> float:
    values = np.asarray(values, dtype=float)
    values = values[~np.isnan(values)]
    return float(TAKES[take](values)) if len(values) else math.nan


def members(name: str, columns: Collection[str]) -> list[str]:
    """The column of this name, or else those of a metric with several values."""
    return [name] if name in columns else [c for c in columns if c.startswith(f"{name}.")]


def parsed(table: Any) -> tuple[dict[str, Term], dict[str, Term]]:
    """The formulas of a table [derived]: for the runs, and for the traces."""
    if not isinstance(table, Mapping) or not isinstance(table.get("trace", {}), Mapping):
        raise InputError("derived, and derived.trace, must be tables from names to formulas")
    of_runs = {k: formulas.parse(k, v, [*TAKES, OTHER]) for k, v in table.items() if k != "trace"}
    return of_runs, {k: formulas.parse(k, v) for k, v in table.get("trace", {}).items()}


def names_in(term: Term) -> Iterator[tuple[str, bool]]:
    """Each name in a formula for the runs, and whether a trace is where to look for it first."""
    for leaf in formulas.leaves(term):
        if isinstance(leaf, Name):
            yield leaf.name, False
            continue
        in_trace = leaf.function != OTHER
        if in_trace and not all(isinstance(v, Name) for v in formulas.leaves(leaf.operand)):
            raise InputError(f"{leaf.function} takes columns of the trace, and no further call")
        if not in_trace and not leaf.keywords:
            raise InputError('other needs settings, as in other(seconds, peer="highs")')
        yield from ((name, in_trace or deeper) for name, deeper in names_in(leaf.operand))
        yield from ((name, in_trace) for name in leaf.keywords)


def _numbers(runs: pd.DataFrame, name: str) -> Array:
    arguments.choice("column", name, runs.columns)
    try:
        return runs[name].astype(float).to_numpy()
    except (TypeError, ValueError):
        raise InputError(f"the column {name} holds text") from None


class Derived:
    """`runs` gets the new columns, and `faults` says why any of them is empty."""

    def __init__(
        self, table: Any, runs: pd.DataFrame, stored: Callable[[], Traces], trace_columns: list[str]
    ) -> None:
        self._of_runs, self._of_traces = parsed(table)
        self.runs, self._stored, self.faults = runs, stored, list[str]()
        self._places = {key: k for k, key in enumerate(runs["run"])}
        self._constants: dict[str, Array] = {}  # those columns of the runs that traces use
        self.trace_columns, self._work = list(trace_columns), list[str]()
        for name, term in list(self._of_traces.items()):
            try:
                self._prepare(term)
            except InputError as error:
                self._fault(name, error)
                self._of_traces[name] = math.nan
            self.trace_columns.append(name)

    def _fault(self, name: str, error: InputError) -> None:
        self.faults.append(f"{name} could not be derived: {str(error).partition('; choose')[0]}")

    def _prepare(self, term: Term) -> None:
        for name, _ in names_in(term):
            if name not in self.trace_columns:
                self._constants[name] = _numbers(self.runs, name)

    def _on_trace(self, term: Term, run: str, columns: Mapping[str, Array]) -> Array:
        def value_of(leaf: Any) -> Any:
            if leaf.name in self.trace_columns:
                return columns.get(leaf.name, math.nan)
            return self._constants[leaf.name][self._places[run]]

        return formulas.evaluate(term, value_of) * np.ones(len(columns["iteration"]))

    def traces(self, stored: Traces) -> Traces:
        """With their derived columns. A running study may have more runs by now than we know."""
        for labels, columns in stored:
            if labels["run"] in self._places:
                for name, term in self._of_traces.items():
                    columns[name] = self._on_trace(term, labels["run"], columns)
                yield labels, columns

    def _of_each_trace(self, call: Call) -> Array:
        self._prepare(call.operand)
        if not any(name in self.trace_columns for name, _ in names_in(call.operand)):
            raise InputError(f"{call.function} needs a column that the traces have")
        arguments.keywords("trace column", self.trace_columns, call.keywords)
        found = np.full(len(self.runs), math.nan)
        for labels, columns in self.traces(self._stored()):
            values = self._on_trace(call.operand, labels["run"], columns)
            for name, wanted in call.keywords.items():
                values[~np.isin(columns.get(name, np.full(len(values), math.nan)), wanted)] = np.nan
            found[self._places[labels["run"]]] = taken(call.function, values)
        return found

    def _is_work(self, term: Term) -> bool:
        return any(
            is_work(self.runs, leaf.name)
            if isinstance(leaf, Name)
            else leaf.function == "total"
            or (leaf.function == OTHER and self._is_work(leaf.operand))
            for leaf in formulas.leaves(term)
        )

    def _value_of(self, leaf: Name | Call) -> Array:
        if isinstance(leaf, Name):
            self.add_from_traces([leaf.name])
            return _numbers(self.runs, leaf.name)
        if leaf.function != OTHER:
            return self._of_each_trace(leaf)
        values = pd.Series(formulas.evaluate(leaf.operand, self._value_of), self.runs.index)
        if self._is_work(leaf.operand):
            values = values.where(finished(self.runs))
        return baselines(self.runs, leaf.keywords).map(values).to_numpy(float)

    def add_from_traces(self, names: Iterable[Any]) -> None:
        """Those of the names that are a trace's column with a prefix, such as min_step."""
        for name in names:
            prefix, _, rest = str(name).partition("_")
            if prefix in PREFIXES and name not in self._of_runs:
                for column in members(rest, self.trace_columns):
                    if f"{prefix}_{column}" not in self.runs:
                        values = self._of_each_trace(Call(PREFIXES[prefix], Name(column), {}))
                        self.runs = self.runs.assign(**{f"{prefix}_{column}": values})

    def add_formulas(self) -> None:
        for name, term in self._of_runs.items():
            try:
                if name in self.runs:
                    self._fault(name, InputError("the runs have such a column already"))
                    continue
                values = formulas.evaluate(term, self._value_of) * np.ones(len(self.runs))
                if np.isnan(values).all():
                    raise InputError("it has a value in no run")
            except InputError as error:
                self._fault(name, error)
                values = np.full(len(self.runs), math.nan)
            if formulas.is_comparison(term):  # a run that gave up meets no bound on its work
                met = (values == 1) & (finished(self.runs) | (not self._is_work(term)))
                self.runs = self.runs.assign(**{name: met})
                continue
            self.runs = self.runs.assign(**{name: values})
            if self._is_work(term):
                self._work.append(name)
                self.runs.attrs["work"] = list(self._work)
