"""Named families of instances."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qipm.errors import InputError
from qipm.generators.families.applications import max_cut, portfolio, svm
from qipm.generators.families.worst_cases import klee_minty, long_and_winding
from qipm.instance import Instance
from qipm.utils import arguments

FAMILIES: dict[str, Callable[..., Instance]] = {
    "klee-minty": klee_minty,
    "long-and-winding": long_and_winding,
    "portfolio": portfolio,
    "svm": svm,
    "max-cut": max_cut,
}


def family(name: str, **parameters: Any) -> Instance:
    """An instance of a named family from the literature. Each has a strictly feasible point.

    The families, with their parameters:

    "klee-minty": n, epsilon, copies, shifts. The Klee–Minty cube, with optional redundant facets.
    "long-and-winding": r, t. An LO whose central path turns 2^(r−1) times, for large t.
    "portfolio": assets, periods, risk_aversion, turnover, seed. Portfolio selection, as a SOCO.
    "svm": samples, features, penalty, noise, seed. A soft-margin classifier, as a SOCO.
    "max-cut": nodes, density, seed. The semidefinite relaxation, on a random graph.

    The first two have rational data and a known optimum.

    >>> import qipm
    >>> cube = qipm.family("klee-minty", n=3)
    >>> cube.problem.A.shape
    (3, 6)
    >>> print(cube.exact_objective)
    0
    """
    make = FAMILIES[name := arguments.spelled("family", name, FAMILIES)]
    arguments.keywords(f"{name} parameter", arguments.parameters(make), parameters)
    try:
        bound = inspect.signature(make).bind(**parameters)
    except TypeError as error:
        raise InputError(f"the family {name!r} is {error}") from None
    bound.apply_defaults()
    plain = {key: getattr(v, "tolist", lambda v=v: v)() for key, v in bound.arguments.items()}
    return replace(make(**parameters), arguments={"family": name, "parameters": plain})
