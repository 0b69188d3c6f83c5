"""qipm as a CVXPY solver."""

from dataclasses import replace
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import block_dimension
from qipm.errors import import_extra
from qipm.instance import Instance
from qipm.model import Model
from qipm.solvers import Result, solve
from qipm.utils import arguments

STATUSES = {
    "optimal": "optimal",
    "inaccurate": "optimal_inaccurate",
    "primal_infeasible": "infeasible",
    "dual_infeasible": "unbounded",
    "iteration_limit": "user_limit",
    "time_limit": "user_limit",
}


def _model(data: dict[str, Any]) -> Model:
    """CVXPY's form is min c·x with b − Ax in a cone."""
    dims, (m, n) = data["dims"], data["A"].shape
    blocks = [("soc", size) for size in dims.soc] + [("psd", size) for size in dims.psd]
    starts = accumulate((block_dimension(*b) for b in blocks), initial=n + dims.zero + dims.nonneg)
    cones = [(*block, start) for block, start in zip(blocks, starts) if block[1] > 1]
    lower = np.r_[np.full(n, -np.inf), -data["b"]]
    upper = np.where(np.r_[np.zeros(n), np.arange(m) < dims.zero], lower, np.inf)
    model = Model(-sp.csr_array(data["A"]), data["c"], lower, upper, cones)
    return replace(model, dualised=model.dual_is_smaller())


@cache
def _solver_class() -> type:
    cvxpy = import_extra("cvxpy", "cvxpy")
    from cvxpy.constraints import SOC, SvecPSD
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.utilities.psd_utils import TriangleKind

    class Solver(ConicSolver):
        SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]  # noqa: RUF012
        PSD_TRIANGLE_KIND = TriangleKind.LOWER
        PSD_SQRT2_SCALING = True

        def __init__(self, options: dict[str, Any]) -> None:
            self.options = options
            self.result: Result | None = None

        def name(self) -> str:
            return "QIPM"

        def import_solver(self) -> None:
            """It is loaded already."""

        def cite(self, data: Any) -> str:
            return "qipm, a testbed for interior-point methods"

        def solve_via_data(
            self,
            data: Any,
            warm_start: bool,
            verbose: bool,
            solver_opts: Any,
            solver_cache: Any = None,
        ) -> Result:
            model = _model(data)
            options = {**self.options, **solver_opts}
            options.pop("use_quad_obj", None)
            self.result = solve(Instance(model.form.problem, model=model), **_checked(options))
            if verbose:
                print(self.result)
            return self.result

        def invert(self, result: Any, inverse_data: Any) -> Any:
            if result.status not in STATUSES:
                raise cvxpy.SolverError(f"qipm ended with {result.status}: {result.message}")
            variables, duals = result.instance.model.form.recover(result.point)
            equations = inverse_data[self.DIMS].zero
            found = {
                "status": STATUSES[result.status],
                "value": result.objective,
                "primal": variables,
            }
            found.update(eq_dual=duals[:equations], ineq_dual=duals[equations:])
            solution = super().invert(found, inverse_data)
            solution.attr.update(
                solve_time=result.seconds, num_iters=result.iterations, solver_specific_stats=result
            )
            return solution

    return Solver


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    return arguments.keywords("argument", arguments.parameters(solve)[1:], options)


def cvxpy_solver(**options: Any) -> Any:
    """A solver for `problem.solve(solver=...)`, with the options of `qipm.solve`.

    Afterwards the `Result`, with its trace, is in the solver's `result` and in
    `problem.solver_stats.extra_stats`.
    """
    return _solver_class()(_checked(options))
