"""Front ends for other tools' models: CVXPY, and SciPy's linprog."""

from qipm.interfaces.cvxpy_interface import cvxpy_solver
from qipm.interfaces.scipy_interface import linprog

__all__ = ["cvxpy_solver", "linprog"]
