"""qipm as a CVXPY solver. CVXPY itself is loaded on first use."""

from typing import Any

from qipm.errors import import_extra


def cvxpy_solver(**options: Any) -> Any:
    """A solver for `problem.solve(solver=...)`, with the options of `qipm.solve`.

    Afterwards the `Result`, with its trace, is in the solver's `result` and in
    `problem.solver_stats.extra_stats`. Once this has been called, `solver="QIPM"` works too.
    """
    import_extra("cvxpy", "cvxpy")
    from qipm.interfaces.cvxpy_conic import QipmSolver

    return QipmSolver(options)
