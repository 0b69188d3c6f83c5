"""qipm as a CVXPY solver, and CVXPY's problems as instances. CVXPY is loaded on first use."""

from typing import Any

from qipm.errors import import_extra
from qipm.instance import Instance
from qipm.interfaces.inequalities import posed


def cvxpy_solver(**options: Any) -> Any:
    """A solver for CVXPY's `problem.solve(solver=...)`. The `options` are those of `qipm.solve`.

    After a solve, qipm's `Result`, with its trace, is in the solver's `result` and in
    `problem.solver_stats.extra_stats`. Once this function has been called, `solver="QIPM"` works
    too. It needs the extra `cvxpy`.

    >>> import cvxpy as cp
    >>> import qipm
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [cp.norm(x) <= 1])
    >>> solver = qipm.cvxpy_solver(tol=1e-9)
    >>> print(round(problem.solve(solver=solver), 4), x.value.round(3).tolist())
    5.0 [0.6, 0.8]
    >>> print(solver.result.status)
    optimal
    """
    import_extra("cvxpy", "cvxpy")
    from qipm.interfaces.cvxpy_conic import QipmSolver

    return QipmSolver(options)


def from_cvxpy(problem: Any) -> Instance:
    """The `Instance` of a CVXPY problem, with its parameters at their present values.

    Starts, answers and plots are in the problem's own variables, in the order in which they were
    made; a matrix goes row by row, and a symmetric one by its upper triangle. The problem must
    reduce to linear, second-order and semidefinite constraints. It needs the extra `cvxpy`.

    >>> import cvxpy as cp
    >>> import qipm
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [cp.norm(x) <= 1])
    >>> qipm.solve(qipm.from_cvxpy(problem)).x.round(3).tolist()
    [0.6, 0.8]
    """
    import_extra("cvxpy", "cvxpy")
    from qipm.interfaces.cvxpy_model import own_model

    model = own_model(problem)
    return posed(model, maximize=model.sense < 0)
