"""One value from a run at each of many starts."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import joblib

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.solvers import Result, solve
from qipm.utils import arguments
from qipm.utils.plugins import is_path

OF_RESULTS = ("iterations", "seconds", "attempts", "objective")
STARTS_PER_WORKER = 400  # fewer do not repay starting a process
Column = str | Callable[[Result], float]


def _value(result: Result, column: str) -> float:
    """A column of the trace alone stands for its last value."""
    if column in OF_RESULTS:
        return getattr(result, column)
    if column in result.cost:
        return result.cost[column]
    from qipm.experiments.analysis.derived import PREFIXES, taken

    trace, (prefix, _, rest) = result.record.columns(), column.partition("_")
    if prefix in PREFIXES and rest in trace:
        return taken(PREFIXES[prefix], trace[rest])
    return taken("last", trace[arguments.choice("column", column, [*OF_RESULTS, *trace])])


def _number(value: Any) -> float:
    if not isinstance(value, Real):
        raise InputError(f"the function for a map must give one number, not {value!r:.60}")
    return float(value)


def _values(
    instance: Instance, starts: Sequence[Any], column: Column, options: dict[str, Any]
) -> list[float | None]:
    return [
        (_number(column(run)) if callable(column) else _value(run, column))
        if run.status.conclusive or run.stopped
        else None
        for run in (solve(instance, start=start, **options) for start in starts)
    ]


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_plain, value.values()))
    return isinstance(value, str | float | int | None) and not is_path(value)


def values_from(
    instance: Instance, starts: Sequence[Any], column: Column, options: dict[str, Any]
) -> list[float | None]:
    """None for a run that fails. The cores share the work, unless they would disturb each other's
    times, or a part of the user's might rely on running in this process.
    """
    own = callable(column) or not all(map(_is_plain, options.values()))
    workers = min(joblib.cpu_count(), len(starts) // STARTS_PER_WORKER)
    if own or column == "seconds" or workers < 2:
        return _values(instance, starts, column, options)
    first, share = _values(instance, starts[:1], column, options), math.ceil(len(starts) / workers)
    others = joblib.Parallel(workers)(
        joblib.delayed(_values)(instance, starts[k : k + share], column, options)
        for k in range(1, len(starts), share)
    )
    return first + [value for part in others for value in part]
