"""A testbed for interior-point methods, on problems whose answers are known.

`generate` or `read` gives an `Instance`, `solve` gives a `Result`, and `plot` draws it. The names
in `__all__` are the public interface; each is loaded on first use.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from qipm.version import __version__

# In a clone without symbolic links, as on Windows, the other packages lie beside this one.
if os.path.isfile(os.path.join(__path__[0], "solvers")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:  # the same names, for editors and type checkers
    from qipm.cones import smat as smat, svec as svec
    from qipm.errors import (
        BackendLimit as BackendLimit,
        FormatError as FormatError,
        InputError as InputError,
        MissingExtra as MissingExtra,
        QipmError as QipmError,
        QipmWarning as QipmWarning,
    )
    from qipm.experiments import load_study as load_study, plots as plots, run_study as run_study
    from qipm.experiments.explorer import explore as explore
    from qipm.experiments.foreign.measure import measure as measure
    from qipm.experiments.plots import plot as plot
    from qipm.experiments.score import Answer as Answer, score as score
    from qipm.experiments.stress.api import stress as stress
    from qipm.experiments.suite import write_suite as write_suite
    from qipm.formats import read as read, write as write
    from qipm.generators import (
        family as family,
        generate as generate,
        perturb as perturb,
        random_orthogonal as random_orthogonal,
        random_psd as random_psd,
    )
    from qipm.instance import Instance as Instance
    from qipm.interfaces import (
        cvxpy_solver as cvxpy_solver,
        from_cvxpy as from_cvxpy,
        from_linprog as from_linprog,
        from_lmi as from_lmi,
        linprog as linprog,
    )
    from qipm.problem import Point as Point, Problem as Problem, Status as Status
    from qipm.solvers import (
        Iterate as Iterate,
        Newton as Newton,
        Result as Result,
        Step as Step,
        central_path as central_path,
        central_point as central_point,
        certify as certify,
        newton_system as newton_system,
        solve as solve,
    )
    from qipm.solvers.backends import (
        Backend as Backend,
        LinearSolution as LinearSolution,
        check_backend as check_backend,
        solve_linear as solve_linear,
    )
    from qipm.solvers.quantum import (
        circuit_backend as circuit_backend,
        quantum_circuit as quantum_circuit,
        write_circuit as write_circuit,
    )
    from qipm.truth.partition import Partition as Partition

_EXPORTS = {
    "errors": "BackendLimit FormatError InputError MissingExtra QipmError QipmWarning",
    "cones": "smat svec",
    "problem": "Point Problem Status",
    "truth.partition": "Partition",
    "instance": "Instance",
    "formats": "read write",
    "generators": "family generate perturb random_orthogonal random_psd",
    "solvers": "Iterate Newton Result Step central_path central_point certify newton_system solve",
    "solvers.backends": "Backend LinearSolution check_backend solve_linear",
    "solvers.quantum": "circuit_backend quantum_circuit write_circuit",
    "experiments": "load_study plots run_study",
    "experiments.explorer": "explore",
    "experiments.foreign.measure": "measure",
    "experiments.suite": "write_suite",
    "experiments.score": "Answer score",
    "experiments.stress.api": "stress",
    "experiments.plots": "plot",
    "interfaces": "cvxpy_solver from_cvxpy from_linprog from_lmi linprog",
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
