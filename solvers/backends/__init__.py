"""Linear solvers for the Newton systems. The quantum ones are in `qipm.solvers.quantum`."""

from qipm.solvers.backends.base import Backend, LinearSolution
from qipm.solvers.backends.standalone import check_backend, solve_linear

__all__ = ["Backend", "LinearSolution", "check_backend", "solve_linear"]
