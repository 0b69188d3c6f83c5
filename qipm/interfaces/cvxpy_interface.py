"""qipm as a CVXPY solver, and CVXPY's problems as instances. CVXPY is loaded on first use."""

from typing import Any

from qipm.errors import import_extra
from qipm.instance import Instance
from qipm.interfaces.inequalities import posed


def cvxpy_solver(**options: Any) -> Any:
    """A solver for `problem.solve(solver=...)`, with the options of `qipm.solve`.

    Afterwards the `Result`, with its trace, is in the solver's `result` and in
    `problem.solver_stats.extra_stats`. Once this has been called, `solver="QIPM"` works too.
    """
    import_extra("cvxpy", "cvxpy")
    from qipm.interfaces.cvxpy_conic import QipmSolver

    return QipmSolver(options)


def from_cvxpy(problem: Any) -> Instance:
    """The instance of a CVXPY problem, with its parameters at their present values.

    Starts, answers and plots are in the problem's own variables, in the order in which they were
    made; a matrix goes row by row, and a symmetric one by its upper triangle.
    """
    import_extra("cvxpy", "cvxpy")
    from qipm.interfaces.cvxpy_model import own_model

    model = own_model(problem)
    return posed(model, maximize=model.sense < 0)
