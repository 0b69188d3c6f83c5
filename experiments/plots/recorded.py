"""A run with its iterates, whether it is a result or comes from a study's folder."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Point
from qipm.solvers import Result
from qipm.utils.linalg import Array


class Recorded(NamedTuple):
    name: str
    instance: Instance
    trace: pd.DataFrame
    iterates: list[Point]  # empty unless they were kept
    spectra: tuple[Array, Array] | None  # of x and of s, by iterate, with partners in one place


def recorded(run: Any, name: Any = None) -> Recorded:
    if isinstance(run, Recorded):
        return run if name is None else run._replace(name=str(name))
    if not isinstance(run, Result):
        raise InputError(f"expected a Result, not {type(run).__name__}")
    name = run.settings["method"] if name is None else str(name)
    iterates = [point.rounded() for point in run.iterates]
    return Recorded(name, run.instance, run.trace, iterates, run.record.spectra)


def all_recorded(runs: Any) -> list[Recorded]:
    """From one run, or a list or dict of them."""
    if isinstance(runs, Mapping):
        return [recorded(each, name) for name, each in runs.items()]
    several = isinstance(runs, list | tuple) and not isinstance(runs, Recorded)
    return [recorded(each) for each in (runs if several else [runs])]
