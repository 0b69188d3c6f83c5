"""How a metric is found and called."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.solvers.record.builtin_metrics import BUILT_IN
from qipm.solvers.record.iterate import Iterate
from qipm.solvers.record.trace import RESERVED
from qipm.utils import arguments
from qipm.utils.plugins import called, function_from, is_path, name_of


@dataclass(frozen=True)
class Metric:
    """A column of the trace, as a function of the iterate."""

    column: str
    function: Callable[[Iterate], Any]

    def __call__(self, at: Iterate) -> float:
        value = called(f"the metric {self.column!r}", self.function, at)
        if hasattr(value, "precision"):  # an extended number
            value = float(value)
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
            raise InputError(
                f"the metric {self.column!r} must return one real number, not {value!r:.60}"
            )
        return float(value)


def _metric(column: Any, given: Any) -> Metric:
    if isinstance(given, str) and not is_path(given):
        function = BUILT_IN[arguments.choice("metric", given, BUILT_IN)]
        function = function() if isinstance(function, type) else function
    else:
        function = function_from("metric", given)
    if not isinstance(column, str) or column in RESERVED:
        raise InputError(
            f"a metric cannot be called {column!r}; give it another column, as in {{'mine': f}}"
        )
    return Metric(column, function)


def metrics_from(given: Any) -> list[Metric]:
    """From one, a list or a dict by column of: built-in names, functions and "module:name"."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [_metric(column, each) for column, each in given.items()]
    listed = given if isinstance(given, list | tuple) else [given]
    metrics = [_metric(name_of(each), each) for each in listed]
    if len({metric.column for metric in metrics}) < len(metrics):
        raise InputError("two metrics have the same name; give them as a dict by column")
    return metrics
