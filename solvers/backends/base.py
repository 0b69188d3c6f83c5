"""The contract between the methods and a linear solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from qipm.errors import BackendLimit
from qipm.utils.display import Tabular
from qipm.utils.linalg import Array, Matrix, finite, norm
from qipm.utils.plugins import PartFailed, name_of, requires, takes

Cost: TypeAlias = dict[str, Any]  # by name: a number or, like the engine, a word


@dataclass(frozen=True, eq=False, repr=False)
class LinearSolution(Tabular):
    """A backend's answer and what it cost. `residual` is measured by qipm, not by the backend."""

    x: Array
    cost: Cost = field(default_factory=dict)
    residual: float = math.nan

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        return "Linear solution", [("residual", self.residual), *self.cost.items()]


Solve: TypeAlias = Callable[[Array, float], "Array | LinearSolution"]


@runtime_checkable
class Backend(Protocol):
    """A linear solver. It may also have any of the attributes of `Traits`."""

    def prepare(self, matrix: Matrix) -> Solve:
        """Return solve(rhs, tol), which aims for ‖matrix·x − rhs‖ ≤ tol·‖rhs‖.

        If this method also takes `at`, it gets the `Iterate`; outside a run, None.
        """


class Traits(NamedTuple):
    """What a backend may say about itself, with the defaults."""

    name: str
    needs: str = "any"  # or "symmetric", or "definite"
    takes: str = "dense"  # or "sparse" too, "upper" (one triangle will do) or "operator"
    exact: bool = False  # a factorisation: it ignores tol, and may be given a diagonal shift
    quantum: bool = False
    preconditions: bool = False  # it applies an operator's `preconditioner` itself

    @classmethod
    def of(cls, backend: Backend) -> "Traits":
        name = getattr(backend, "name", type(backend).__name__)
        stated = {key: getattr(backend, key) for key in cls._fields[1:] if hasattr(backend, key)}
        return cls(name, **stated)


class Function:
    """A plain f(matrix, rhs) -> x as a backend. It gets copies, so it may overwrite them.

    It gets `at` if it takes that, and `tol` if it has no default for it.
    """

    def __init__(self, function: Callable[..., Array]) -> None:
        self.function = function
        self.name = name_of(function)
        self._wanted = {"at": takes(function, "at"), "tol": requires(function, "tol")}

    def prepare(self, matrix: Matrix, at: Any = None) -> Solve:
        def solve(rhs: Array, tol: float) -> Array:
            more = {name: v for name, v in {"at": at, "tol": tol}.items() if self._wanted[name]}
            return self.function(matrix.copy(), rhs.copy(), **more)

        return solve


def takes_iterate(backend: Backend) -> bool:
    if type(backend).__module__.startswith("qipm.") and not isinstance(backend, Function):
        return False  # and reading a signature would show in the time of a small solve
    return takes(backend.function if isinstance(backend, Function) else backend.prepare, "at")


class Breakdown(BackendLimit):
    """A LinAlgError, or an answer with NaN or infinity in it. A larger shift may mend it."""


def _failure(name: str, error: Exception) -> Exception:
    if isinstance(error, BackendLimit | PartFailed):
        return error
    kind = Breakdown if isinstance(error, np.linalg.LinAlgError) else BackendLimit
    return kind(f"backend {name} raised {type(error).__name__}: {error}")


def prepare(name: str, backend: Backend, matrix: Matrix, **more: Any) -> Solve:
    """A checked call of a backend's `prepare`."""
    try:
        return backend.prepare(matrix, **more)
    except Exception as error:
        raise _failure(name, error) from error


def call(name: str, solve: Solve, rhs: Array, tol: float, cost: Cost) -> Array:
    """One checked call of a backend; what it reports is added to `cost`."""
    try:
        answer = solve(rhs, tol)
        if isinstance(answer, LinearSolution):
            add_cost(cost, answer.cost)
            answer = answer.x
        x = np.asarray(answer).astype(rhs.dtype, casting="same_kind", copy=False).ravel()
    except Exception as error:  # whatever a user's backend raises ends the run, not the program
        raise _failure(name, error) from error
    if x.shape != rhs.shape:
        raise BackendLimit(f"backend {name} returned {x.size} numbers instead of {rhs.size}")
    if not finite(norm(x)):
        raise Breakdown(f"backend {name} returned NaN or infinity")
    return x


_PEAKS = (
    "qubits",
    "clock",
    "degree",
    "kappa",
    "depth",
    "two_qubit_gates",
    "norm_guess",
    "cond_frobenius",
    *("precision", "hhl_precision", "qsvt_precision", "reflection_precision"),
    "regularization",
    "backend_error",
)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    return value if isinstance(value, int | float | Real | None) else str(value)


def add_cost(total: Cost, cost: Cost) -> None:
    """Counts add up; sizes keep their largest value, and a probability its smallest.

    Whatever is not a number is kept as text, and the last one stands.
    """
    for key, value in cost.items():
        if type(value) not in (int, float):
            value = _plain(value)
        if value is None:
            continue
        if isinstance(value, str) or isinstance(total.get(key, ""), str):
            total[key] = value
        elif key == "success_probability":
            total[key] = min(total[key], value)
        else:
            peak = key in _PEAKS or str(key).endswith(("_qubits", "_per_state"))
            total[key] = max(total[key], value) if peak else total[key] + value
