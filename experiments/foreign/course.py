"""The trace of another solver's iterates."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from qipm.cones import NotInterior
from qipm.errors import InputError
from qipm.experiments.foreign.stated import Stated
from qipm.experiments.score import XAlone
from qipm.instance import Instance
from qipm.model import ModelPoint
from qipm.problem import Point
from qipm.solvers.record.comparison import Comparison
from qipm.solvers.record.trace import COLUMNS
from qipm.utils.linalg import Array


class Course:
    """`points` are in standard form. Without multipliers, only what x decides is measured."""

    def __init__(self, stated: Stated, iterates: Iterable[Any]) -> None:
        self.instance, self.points, self._whole = stated.instance, list[Point](), True
        if not isinstance(iterates, Iterable) or isinstance(iterates, str | dict):
            raise InputError(f"the iterates must be a list, not {type(iterates).__name__}")
        for number, each in enumerate(iterates):
            try:
                self.points.append(self._point(stated, each))
            except InputError as error:
                raise InputError(f"iterate {number}: {error}") from None
        if not self.points:
            raise InputError("there are no iterates to measure")
        self._comparison = Comparison(self.instance, keep_spectra=True)

    def _point(self, stated: Stated, given: Any) -> Point:
        if isinstance(given, Point):
            return self.instance.problem.checked("it", given)
        if isinstance(found := stated.iterate(given), XAlone):
            self._whole, (m, n) = False, self.instance.form.model.A.shape
            found = self.instance.form.lifted(ModelPoint(found.x, np.zeros(m), np.zeros(n)))
        return self.instance.problem.checked("it", found)

    def _compared(self, point: Point) -> dict[str, float]:
        """Off the interior, a point has no centrality."""
        cone, comparison = self.instance.problem.cone, self._comparison
        inside = all(cone.eigenvalues(v).min(initial=1) > 0 for v in (point.x, point.s))
        try:
            centrality = float(cone.centrality(point.x, point.s)) if inside else math.nan
        except (NotInterior, np.linalg.LinAlgError):
            centrality = math.nan
        comparison.add_points([point])
        return {name: values[-1] for name, values in comparison.columns.items()} | {
            "centrality": centrality
        }

    def columns(self) -> dict[str, list[float]]:
        problem, form, rows = self.instance.problem, self.instance.form, []
        side = "dual" if form.dualised else "primal"
        of_x = {"iteration", "objective", "objective_error", f"{side}_residual", f"{side}_distance"}
        for number, point in enumerate(self.points):
            with np.errstate(all="ignore"):
                row = {"iteration": number, "mu": point.x @ point.s / max(1, problem.rank)}
                row |= {"objective": form.objective(point), **problem.errors(point)._asdict()}
                row |= self._compared(point)
            if self.instance.optimal is None and (value := self.instance.objective) is not None:
                row["objective_error"] = abs(row["objective"] - value) / max(1, abs(value))
            rows.append(row if self._whole else {k: v for k, v in row.items() if k in of_x})
        return {
            name: [row.get(name, math.nan) for row in rows]
            for name in dict.fromkeys([*COLUMNS, *rows[0]])
        }

    @property
    def spectra(self) -> tuple[Array, Array] | None:
        """Once the `columns` are made."""
        if not self._whole:
            return None
        x, s = map(np.concatenate, zip(*self._comparison.spectra))
        return x, s


def stated_of(instance: Instance) -> Stated:
    """An instance whose variables are all free, under cones alone, is taken for an SDPA file's."""
    model = instance.model
    inequality = model is not None and model.dualised and instance.problem.n == model.A.shape[0]
    return Stated(instance, "sdpa" if inequality else "native")
