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
    """The trace of any solver's iterates, which the plots take as they take a result.

    Each point is a `Point` of the standard form; or a dict with x, and perhaps y and s, in the
    terms of the instance's file; or x alone. What x alone does not decide is NaN.
    """
    course = Course(stated_of(as_instance(instance)), points)
    trace = Measured(course.columns())
    trace.recorded = Recorded(
        name, course.instance, pd.DataFrame(trace), course.points, course.spectra
    )
    return trace
