"""What callbacks, metrics and preconditioners see of an iterate."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.reductions.standard_form import Form
from qipm.utils.linalg import Array, Matrix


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
    """What a callback or a metric is given. A callback may return True or a Point to stop.

    Besides the fields, it has the `problem` that `point` belongs to, and the Newton `matrix` there,
    and the `previous` iterate, which is None at a start.
    A metric, and nothing that can steer the run, also gets the `truth`: the whole instance.
    """

    problem: Problem
    form_matrix: Callable[[], Matrix]
    form: Form | None = None
    previous: "Iterate | None" = None
    truth: Instance | None = None
    cond, cond_beyond_precision = math.nan, False  # as in the trace, if that is "full"

    @classmethod
    def of(
        cls,
        row: Mapping[str, Any],
        point: Point,
        problem: Problem,
        form_matrix: Callable[[], Matrix],
    ) -> Self:
        """From a row of the trace, in which what is missing is NaN."""
        numbers = {name: row.get(name, math.nan) for name in cls._fields if name != "point"}
        at = cls(**numbers, point=point)
        at.problem, at.form_matrix = problem, form_matrix
        at.cond = row.get("cond", math.nan)
        at.cond_beyond_precision = row.get("cond_beyond_precision", False)
        return at

    @property
    def x(self) -> Array:
        """The user's own variables; for a preconditioner or a backend, those of `problem`."""
        return self.point.x if self.form is None else self.form.variables(self.point)

    @cached_property
    def matrix(self) -> Matrix:
        """As the backend gets it, before any regularisation. It is formed only if read."""
        return self.form_matrix()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "form_matrix"}
