"""The variant of a run and its start, neither of which depends on the step rule or the backend."""

from collections.abc import Mapping
from typing import NamedTuple

from qipm.errors import InputError
from qipm.problem import Point, Problem
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.setup.options import EMBEDDINGS, STARTS, Options
from qipm.utils import arguments

ZERO_ALLOWED = ("centrality", "blend")


class Beginning(NamedTuple):
    variant: str
    start: str
    start_options: dict[str, float]


def _start(options: Options, interior_known: bool) -> str:
    if isinstance(options.start, Point):
        return "warm" if "blend" in (options.start_options or {}) else "point"
    if options.start is not None:
        return options.start
    if options.start_options:
        if isinstance(options.start_options, Mapping) and "blend" in options.start_options:
            raise InputError("the start option blend needs start=result, or 'warm' in a study")
        known = ("omega", "mu", "centrality")
        keys = arguments.keywords("start option", known, options.start_options)
        return "identity" if "omega" in keys else "central"
    return "interior" if interior_known and options.variant in (None, "feasible") else "identity"


def beginning_of(problem: Problem, options: Options, interior_known: bool) -> Beginning:
    variant, start = options.variant, _start(options, interior_known)
    if variant in EMBEDDINGS and options.refine:
        raise InputError(f"refine needs variant='feasible' or 'infeasible', not {variant!r}")
    if start == "interior" and not interior_known:
        raise InputError(
            "no interior point is known; use start='central', 'identity' or 'mehrotra'"
        )
    feasible = start in ("interior", "central")
    if start == "point":
        feasible = problem.errors(options.start).residual <= CONSTANTS.feasible
    if variant == "feasible" and not feasible:
        raise InputError(
            "variant='feasible' needs a feasible start, and this run has none; "
            "use variant='infeasible', or start='central' to compute one"
        )
    known = (STARTS | {"warm": ("blend",)}).get(start, ())
    given = arguments.keywords(f"{start}-start option", known, options.start_options)
    values = {key: arguments.number(key, v, closed=key in ZERO_ALLOWED) for key, v in given.items()}
    return Beginning(variant or ("feasible" if feasible else "infeasible"), start, values)
