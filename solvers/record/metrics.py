"""What callbacks and metrics see of an iterate, and how a metric is called."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import InputError
from qipm.problem import Point, Problem
from qipm.solvers.record.trace import RESERVED
from qipm.utils import arguments
from qipm.utils.linalg import Matrix
from qipm.utils.plugins import called, function_from, is_path, name_of


class _Fields(NamedTuple):
    iteration: int
    mu: float
    gap: float
    primal_residual: float
    dual_residual: float
    objective: float
    step: float
    point: Point


class Iterate(_Fields):
    """What a callback or a metric is given. A callback may return True to stop the run.

    Besides the fields, it has the `problem` that `point` belongs to, and the Newton `matrix` there.
    """

    problem: Problem
    form_matrix: Callable[[], Matrix]
    cond, cond_beyond_precision = math.nan, False  # as in the trace, if that is "full"

    @cached_property
    def matrix(self) -> Matrix:
        """As the backend gets it, before any regularisation. It is formed only if read."""
        return self.form_matrix()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "form_matrix"}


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
        from qipm.solvers.record.builtin_metrics import BUILT_IN  # some of them run the method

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
