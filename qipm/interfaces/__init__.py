"""Front ends for the user's own models: inequalities, CVXPY, and SciPy's linprog."""

from qipm.interfaces.cvxpy_interface import cvxpy_solver, from_cvxpy
from qipm.interfaces.inequalities import from_linprog, from_lmi
from qipm.interfaces.scipy_interface import linprog

__all__ = ["cvxpy_solver", "from_cvxpy", "from_linprog", "from_lmi", "linprog"]
