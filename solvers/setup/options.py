"""The arguments of `solve`, checked as far as they can be without a problem."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qipm.errors import InputError, QipmWarning
from qipm.problem import Point
from qipm.solvers.backends.registry import BACKENDS
from qipm.solvers.ipm.rules import METHODS
from qipm.solvers.kkt.systems import SYSTEMS
from qipm.solvers.kkt.systems.proximal import size_at
from qipm.solvers.precision import checked_digits
from qipm.utils import arguments
from qipm.utils.plugins import is_path

T = TypeVar("T")

EMBEDDINGS = ("homogeneous", "ye-todd-mizuno")
CHOICES = {
    "mode": ("plain", "tuned"),
    "variant": ("feasible", "infeasible", *EMBEDDINGS),
    "direction": ("nt", "hkm", "aho"),
    "system": tuple(SYSTEMS),
    "preconditioner": ("none", "diagonal", "rows", "basis", "incomplete-cholesky"),
    "form": ("primal", "dual"),
    "trace": ("basic", "full"),
}
STARTS = {"interior": (), "identity": ("omega",), "mehrotra": (), "central": ("mu", "centrality")}
NAMED = {"method": tuple(METHODS), "backend": tuple(BACKENDS)}
REGULARIZATION = ("primal_regularization", "dual_regularization")
# To name any of these is to ask for an experiment, and so for plain mode.
EXPERIMENTAL = (
    *("method", "variant", "start", "direction", "system", "backend", "preconditioner"),
    *("method_options", "start_options", "backend_options", "preconditioner_options"),
    *REGULARIZATION,
)
FLAGS = (
    "inexact",
    "require_accuracy",
    "regularize",
    "equilibrate",
    "presolve",
    "mixed_precision",
    "costs",
    "keep_iterates",
    "verbose",
)

# What projected costs assume. A layer in 1 µs is the hopeful end of published estimates.
RATES: dict[str, Any] = {
    "t_layer_seconds": 1e-6,
    "flops": 1e10,
    "encoding_error": 1e-10,
    "least": "depth",
    "precision": "cheapest",
    "tomography": "sampling",
    "normalisation": "frobenius",
    "forming": "classical",
}
ASSUMPTIONS = {
    "least": ("depth", "count"),
    "tomography": ("sampling", "coherent"),
    "normalisation": ("frobenius", "spectral", "sparse"),
    "forming": ("classical", "free"),
    "precision": ("cheapest", "backend"),  # or a number
}
PARTS_WITH_OPTIONS = {
    "preconditioner": "preconditioner_options",
    "metrics": "metric_options",
    "callback": "callback_options",
}
NEVER_OPEN = ("tol", "eta", "refine_tol", "trace", "seed")  # None is not "left to us" for these


@dataclass(frozen=True)
class Options:
    """What the user asked for; None leaves the choice to us. `solve` describes each."""

    mode: str | None = None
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
    preconditioner_options: Mapping[str, Any] | None = None
    tol: float = 1e-8
    digits: int | None = None
    max_iter: int | None = None
    patience: int | None = None
    time_limit: float | None = None
    inexact: bool | None = None
    eta: float = 0.1
    require_accuracy: bool = True
    linear_refinement: int | None = None
    refine: bool | str = False
    refine_tol: float = 1e-2
    regularize: bool | None = None
    primal_regularization: float | str | None = None
    dual_regularization: float | str | None = None
    equilibrate: bool | None = None
    presolve: bool | None = None
    form: str | None = None
    mixed_precision: bool | None = None
    trace: str = "basic"
    metrics: Any = None
    metric_options: Mapping[str, Any] | None = None
    costs: bool = False
    cost_options: Mapping[str, Any] | None = None
    keep_iterates: bool = False
    verbose: bool = False
    seed: int | np.random.Generator | None = 0
    callback: Any = None
    callback_options: Mapping[str, Any] | None = None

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
        for part, name in PARTS_WITH_OPTIONS.items():
            if clean.get(name) and clean.get(part) in (None, *CHOICES.get(part, ())):
                raise InputError(f"{name} are for a function of your own, given as {part}")
        return cls(**clean)

    @property
    def first_mode(self) -> str:
        """The mode in which a run begins."""
        given = (getattr(self, name) for name in EXPERIMENTAL)
        named = any(each if isinstance(each, Mapping) else each is not None for each in given)
        return self.mode or ("plain" if named else "tuned")

    @property
    def start_chosen(self) -> bool:
        return self.start is not None or bool(self.start_options)


DEFAULTS = vars(Options())


def chosen(given: T | None, default: T) -> T:
    return default if given is None else given


def _rate(name: str, value: Any) -> Any:
    if name in ASSUMPTIONS and (name != "precision" or isinstance(value, str)):
        return arguments.choice(name, value, ASSUMPTIONS[name])
    return arguments.number(
        name, value, 0, 1 if name in ("encoding_error", "precision") else np.inf
    )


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
    if name in REGULARIZATION and isinstance(value, str):
        size_at(name, value)(1.0)
        return value
    if name in ("time_limit", *REGULARIZATION):
        return arguments.number(name, value, closed=True)
    if name in ("max_iter", "linear_refinement"):
        return arguments.integer(name, value)
    if name == "patience":
        return arguments.integer(name, value, 1)
    if name == "cost_options":
        rates = arguments.keywords("cost option", RATES, value)
        return {key: _rate(key, each) for key, each in rates.items()}
    if name == "digits":
        return checked_digits(value)
    if name == "seed" and not isinstance(value, np.random.Generator | None):
        return arguments.integer(name, value)
    if name == "start" and not isinstance(getattr(value, "point", value), Point):
        if isinstance(value, Mapping | list | tuple | np.ndarray):
            return value
        if not isinstance(value, str):
            raise InputError(
                "start must be a name, the values of the variables, a Point or a Result, "
                f"not {type(value).__name__}"
            )
        return arguments.spelled(name, value, STARTS)
    return value
