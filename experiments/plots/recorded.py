"""A run with its iterates, whether it is a result or comes from a study's folder."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from qipm.errors import InputError
from qipm.experiments.columns import CHOSEN
from qipm.experiments.spec import grid
from qipm.instance import Instance
from qipm.problem import Point
from qipm.solvers import Result
from qipm.utils.display import numbers
from qipm.utils.extended import working_digits
from qipm.utils.linalg import Array

MOST_PREDICTORS, SHOWN = 30, 3  # that are drawn; and values of a start in a run's name
LARGE_STARTS = ("identity", "mehrotra")  # far outside a picture of the feasible set


class Recorded(NamedTuple):
    name: str
    instance: Instance
    trace: pd.DataFrame
    iterates: list[Point]  # empty unless they were kept
    spectra: tuple[Array, Array] | None  # of x and of s, by iterate, with partners in one place
    predicted: Mapping[int, Point] = {}  # by iteration, where a predictor was only looked along
    start_chosen: bool = True  # the start is the user's or a feasible one, and not merely large


class Measured(pd.DataFrame):
    """A trace that knows its run. What is made from it is a plain table."""

    _internal_names_set: ClassVar[set[str]] = {
        *vars(pd.DataFrame)["_internal_names_set"],
        "recorded",
    }
    recorded: Recorded


def names_for(results: Sequence[Result]) -> list[str]:
    """By the settings in which they differ, or else by their starts."""
    keys = (*CHOSEN, "method_options", "start_options", "refine", "tol", "digits")
    chosen = [{key: each.settings[key] for key in keys} for each in results]
    if len({each["method"] for each in chosen}) > 1:
        chosen = [each | {"method_options": {}} for each in chosen]
    return grid.labels(chosen, "run")


def recorded(run: Any, name: Any = None) -> Recorded:
    run = run.recorded if isinstance(run, Measured) else run
    if isinstance(run, Recorded):
        return run if name is None else run._replace(name=str(name))
    if not isinstance(run, Result):
        raise InputError(f"expected a Result, not {type(run).__name__}")
    record, name = run.record, run.settings["method"] if name is None else str(name)
    with working_digits(record.digits), np.errstate(all="ignore"):
        first = list(record.moves.items())[:MOST_PREDICTORS]
        predicted = {k: point for k, move in first if (point := move.predicted) is not None}
    chosen = run.settings["start"] not in LARGE_STARTS
    return Recorded(
        name, run.instance, run.trace, record.points(), record.spectra, predicted, chosen
    )


def all_recorded(runs: Any) -> list[Recorded]:
    """From one run, or a list or dict of them. Those of a list are told apart by their settings."""
    if isinstance(runs, Mapping) and runs:
        return [recorded(each, name) for name, each in runs.items()]
    if not isinstance(runs, list | tuple) or isinstance(runs, Recorded) or not runs:
        return [recorded(runs)]
    found = [recorded(each) for each in runs]
    if len(runs) == 1 or not all(isinstance(each, Result) for each in runs):
        names = grid.labels([{"label": run.name} for run in found], "run")
        return [run._replace(name=name) for run, name in zip(found, names)]
    names = names_for(runs)
    if len({name.partition(" (")[0] for name in names}) < len(names) and all(
        r.iterates for r in found
    ):
        starts = (numbers(r.instance.form.variables(r.iterates[0])[:SHOWN]) for r in found)
        by_start = [f"{run.name} from {start}" for run, start in zip(found, starts)]
        names = by_start if len({*by_start}) == len(found) else names
    return [run._replace(name=name) for run, name in zip(found, names)]
