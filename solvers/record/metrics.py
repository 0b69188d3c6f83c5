"""How a metric is found and called."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.solvers.record.builtin_metrics import BUILT_IN
from qipm.solvers.record.iterate import Iterate
from qipm.solvers.record.trace import RESERVED
from qipm.utils import arguments
from qipm.utils.plugins import PartFailed, called, function_from, is_path, keywords_of, name_of


def columns_of(part: str, name: str, value: Any) -> dict[str, float]:
    """A number is the column `name`, a dict gives `name.key`, and a vector `name.0`, `name.1`, …

    None gives no column, so that row has no value.
    """
    if value is None:
        return {}
    if isinstance(value, Mapping):
        entries: Any = value.items()
    elif isinstance(value, list | tuple) or np.ndim(value) == 1:
        entries = enumerate(value)
    elif hasattr(value, "precision") or (  # an extended number
        not np.ndim(value) and np.asarray(value).dtype.kind in "biuf"
    ):
        return {name: float(value)}
    else:
        raise PartFailed(
            f"{part} must give one real number, or a dict or a vector of them, not {value!r:.60}"
        )
    return {
        k: v for key, each in entries for k, v in columns_of(part, f"{name}.{key}", each).items()
    }


@dataclass(frozen=True)
class Metric:
    """Columns of the trace, as a function of the iterate."""

    column: str
    function: Callable[[Iterate], Any]

    def __call__(self, at: Iterate) -> dict[str, float]:
        part = f"the metric {self.column!r}"
        return columns_of(part, self.column, called(part, self.function, at))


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


def _listed(given: Any) -> list[Metric]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [_metric(column, each) for column, each in given.items()]
    listed = given if isinstance(given, list | tuple) else [given]
    metrics = [_metric(name_of(each), each) for each in listed]
    if len({metric.column for metric in metrics}) < len(metrics):
        raise InputError("two metrics have the same name; give them as a dict by column")
    return metrics


def metrics_from(given: Any, options: Any = None) -> list[Metric]:
    """From one, a list or a dict by column of: built-in names, functions and "module:name".

    Each function gets those of the `options` that it takes.
    """
    metrics = _listed(given)
    if not options:
        return metrics
    taken = [keywords_of(metric.function, options) for metric in metrics]
    options = arguments.keywords(
        "metric option", [name for each in taken for name in each], options
    )
    return [
        Metric(
            metric.column, partial(metric.function, **{k: options[k] for k in own if k in options})
        )
        for metric, own in zip(metrics, taken)
    ]
