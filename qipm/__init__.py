"""A testbed for interior-point methods, on problems whose answers are known.

`generate` or `read` gives an `Instance`, `solve` gives a `Result`, and `plot` draws it. The names
in `__all__` are the public interface; each is loaded on first use.
"""

from importlib import import_module
from typing import Any

from qipm.version import __version__

_EXPORTS = {
    "errors": "BackendLimit FormatError InputError MissingExtra QipmError QipmWarning",
    "cones": "smat svec",
    "problem": "Point Problem Status",
    "partition": "Partition",
    "instance": "Instance",
    "formats": "read write",
    "generators": "generate random_orthogonal random_psd",
    "solvers": "Iterate Newton Result Step central_path central_point newton_system solve",
    "solvers.backends": "Backend LinearSolution check_backend solve_linear",
    "solvers.quantum": "quantum_circuit write_circuit",
    "experiments": "load_study run_study",
    "experiments.plots": "plot",
    "interfaces": "cvxpy_solver linprog",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in ("generators", "solvers", "experiments"):
        return import_module(f"qipm.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'qipm' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"qipm.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
