"""`measure`, and the table that it gives."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from qipm.experiments.foreign.course import Course, stated_of
from qipm.experiments.plots.recorded import Measured, Recorded
from qipm.instance import Instance, as_instance
from qipm.problem import Problem


def measure(
    instance: Instance | Problem, points: Iterable[Any], *, name: str = "run"
) -> pd.DataFrame:
    """The trace of any solver's iterates: a DataFrame with a row of measures for each point.

    The plots take it in place of a result, and show it under this `name`.

    Each point is a `Point` of the standard form; or a dict with x, and perhaps y and s, in the
    variables and rows of the instance's file; or a vector x alone. Without y, the columns that need
    it, such as the gap, are NaN.

    >>> import qipm
    >>> lp = qipm.read("docs/examples/textbook.lp")  # max 3u + 5v
    >>> trace = qipm.measure(lp, [[1, 1], [2, 4], [2, 6]])
    >>> trace["objective"].round(6).tolist()
    [8.0, 26.0, 36.0]
    """
    course = Course(stated_of(as_instance(instance)), points)
    trace = Measured(course.columns())
    trace.recorded = Recorded(
        name, course.instance, pd.DataFrame(trace), course.points, course.spectra
    )
    return trace
