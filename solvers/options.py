"""The arguments of `solve`, checked as far as they can be without a problem."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import InputError, QipmWarning
from qipm.problem import Point
from qipm.solvers.backends.registry import BACKENDS
from qipm.solvers.kkt.systems import SYSTEMS
from qipm.utils import arguments
from qipm.utils.plugins import is_path

CHOICES = {
    "variant": ("feasible", "infeasible", "homogeneous"),
    "direction": ("nt", "hkm", "aho"),
    "system": tuple(SYSTEMS),
    "preconditioner": ("none", "diagonal", "basis", "incomplete-cholesky"),
    "form": ("primal", "dual"),
    "trace": ("basic", "full"),
}
STARTS = {"interior": (), "identity": ("omega",), "mehrotra": (), "central": ("mu", "centrality")}
NAMED = {"method": ("short-step", "long-step", "mty", "mehrotra"), "backend": tuple(BACKENDS)}
FLAGS = (
    "inexact",
    "require_accuracy",
    "regularize",
    "equilibrate",
    "presolve",
    "mixed_precision",
    "costs",
    "keep_iterates",
)

# What projected costs assume. A layer in 1 µs is the hopeful end of published estimates.
RATES = {"t_layer_seconds": 1e-6, "flops": 1e10, "encoding_error": 1e-10, "least": "depth"}
DIGITS = 10, 100_000  # the least and the most
NEVER_OPEN = ("tol", "eta", "refine_tol", "trace", "seed")  # None is not "left to us" for these


class Options(NamedTuple):
    """What the user asked for; None leaves the choice to us. `solve` describes each."""

    method: Any = None
    method_options: Mapping[str, Any] | None = None
    variant: str | None = None
    start: Any = None
    start_options: Mapping[str, float] | None = None
    direction: str | None = None
    system: str | None = None
    backend: Any = None
    backend_options: Mapping[str, Any] | None = None
    preconditioner: Any = None
    tol: float = 1e-8
    digits: int | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    inexact: bool | None = None
    eta: float = 0.1
    require_accuracy: bool = True
    linear_refinement: int | None = None
    refine: bool | str = False
    refine_tol: float = 1e-2
    regularize: bool | None = None
    equilibrate: bool | None = None
    presolve: bool | None = None
    form: str | None = None
    mixed_precision: bool | None = None
    trace: str = "basic"
    metrics: Any = None
    costs: bool = False
    cost_options: Mapping[str, Any] | None = None
    keep_iterates: bool = False
    seed: int | np.random.Generator | None = 0
    callback: Any = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        if not given.keys() <= DEFAULTS.keys():
            arguments.keywords("argument", DEFAULTS, given)
        clean = {
            name: _checked(name, value)
            for name, value in given.items()
            if value is not DEFAULTS[name] and (value is not None or name in NEVER_OPEN)
        }
        usual = DEFAULTS["refine_tol"]
        if clean.get("refine_tol", usual) != usual and not clean.get("refine"):
            warnings.warn("refine_tol does nothing without refine", QipmWarning, stacklevel=3)
        if clean.get("cost_options"):
            clean["costs"] = True
        return cls(**clean)


DEFAULTS = Options()._asdict()


def _rate(name: str, value: Any) -> Any:
    if name == "least":
        return arguments.choice(name, value, ("depth", "count"))
    return arguments.number(name, value, 0, 1 if name == "encoding_error" else np.inf)


def _checked(name: str, value: Any) -> Any:
    if name == "preconditioner" and (callable(value) or is_path(value)):
        return value
    if name in NAMED and isinstance(value, str) and not is_path(value):
        return arguments.spelled(name, value, NAMED[name])
    if name == "refine":
        named = isinstance(value, str)
        return arguments.spelled(name, value, ["restart"]) if named else arguments.flag(name, value)
    if name in CHOICES:
        return arguments.spelled(name, value, CHOICES[name])
    if name in FLAGS:
        return arguments.flag(name, value)
    if name in ("tol", "eta", "refine_tol"):
        return arguments.number(name, value, 0, 1)
    if name == "time_limit":
        return arguments.number(name, value, closed=True)
    if name in ("max_iter", "linear_refinement"):
        return arguments.integer(name, value)
    if name == "cost_options":
        rates = arguments.keywords("cost option", RATES, value)
        return {key: _rate(key, each) for key, each in rates.items()}
    if name == "digits":
        return arguments.integer(name, value, *DIGITS)
    if name == "seed" and not isinstance(value, np.random.Generator | None):
        return arguments.integer(name, value)
    if name == "start" and not isinstance(getattr(value, "point", value), Point):
        if not isinstance(value, str):
            raise InputError(
                f"start must be a name, a Point or a Result, not {type(value).__name__}"
            )
        return arguments.spelled(name, value, STARTS)
    return value
