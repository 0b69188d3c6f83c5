"""The solver class for CVXPY. Importing this registers it under the name QIPM."""

from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, SvecPSD
from cvxpy.reductions.solution import failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

from qipm.cones import block_dimension
from qipm.errors import InputError, LinearOnly
from qipm.instance import Instance
from qipm.model import Model, ModelPoint
from qipm.objective import Objective, checked_quadratic
from qipm.reductions.epigraph import Epigraph
from qipm.solvers import Result, solve
from qipm.solvers.setup.options import DEFAULTS
from qipm.utils import arguments
from qipm.utils.clock import Clock

# With both a Q and cones, only the augmented system is left. On more entries, Q becomes a cone.
MOST_WITH_CONES = 200  # variables and rows
STATUSES = {
    "optimal": "optimal",
    "inaccurate": "optimal_inaccurate",
    "primal_infeasible": "infeasible",
    "dual_infeasible": "unbounded",
    "iteration_limit": "user_limit",
    "time_limit": "user_limit",
}


def model_of(data: dict[str, Any]) -> Model:
    """CVXPY's form is min c·x + x·Px/2 with b − Ax in a cone."""
    dims, (m, n), A = data["dims"], data["A"].shape, -arguments.array("A", data["A"])
    blocks = [("soc", size) for size in dims.soc] + [("psd", size) for size in dims.psd]
    starts = accumulate((block_dimension(*b) for b in blocks), initial=n + dims.zero + dims.nonneg)
    cones = [(*block, start) for block, start in zip(blocks, starts) if block[1] > 1]
    lower, equation = -np.asarray(data["b"], dtype=float), np.arange(m) < dims.zero
    if np.isnan(lower).any() or np.isinf(lower[dims.zero + dims.nonneg :]).any():
        raise InputError("a constant is NaN, or is infinite inside a cone")
    if (impossible := np.isposinf(lower) | (equation & np.isinf(lower))).any():
        A = sp.csr_array(sp.diags_array(1.0 * ~impossible) @ A)  # such a row becomes 0 ≥ 1
        lower[impossible] = 1
    upper = np.r_[np.full(n, np.inf), np.where(equation, lower, np.inf)]
    model = Model(
        A, arguments.vector("c", data["c"]), np.r_[np.full(n, -np.inf), lower], upper, cones
    )
    curved = checked_quadratic(data.get("P"), n)
    model = model.with_objective(Objective(model.c, curved).stored_like(model.A))
    return replace(model, dualised=model.dual_is_smaller())


class _Found(NamedTuple):
    result: Result
    answer: ModelPoint
    setup_seconds: float


class QipmSolver(ConicSolver):
    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]  # noqa: RUF012
    PSD_TRIANGLE_KIND = TriangleKind.LOWER
    PSD_SQRT2_SCALING = True

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = arguments.keywords("argument", DEFAULTS, options)
        self.result: Result | None = None

    def name(self) -> str:
        return "QIPM"

    def supports_quad_obj(self) -> bool:
        return True

    def import_solver(self) -> None:
        """It is loaded already."""

    def cite(self, data: Any) -> str:
        return "qipm, a testbed for interior-point methods"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Found:
        options = {**self.options, **solver_opts}
        options.pop("use_quad_obj", None)
        options = arguments.keywords("argument", DEFAULTS, options)
        options, model, clock = {"verbose": bool(verbose), **options}, model_of(data), Clock()
        refusal = None
        if model.Q is None or not model.cones or sum(model.A.shape) <= MOST_WITH_CONES:
            instance, setup_seconds = Instance.from_model(model), clock.seconds
            try:
                self.result = solve(instance, **options)
                return _Found(self.result, self.result.answer, setup_seconds)
            except LinearOnly as error:  # such options may work on cones
                refusal, clock = error, Clock()
        as_cone = Epigraph(model)
        instance, setup_seconds = Instance.from_model(as_cone.problem), clock.seconds
        try:
            self.result = solve(instance, **options)
        except InputError as error:
            if refusal is None:
                raise
            raise InputError(f"{refusal}. With Q as a cone: {error}") from None
        return _Found(self.result, as_cone.backward(self.result.answer), setup_seconds)

    def invert(self, found: _Found, inverse_data: Any) -> Any:
        result = found.result
        if result.status not in STATUSES:
            raise cvxpy.SolverError(f"qipm ended with {result.status}: {result.message}")
        status, (x, y, _) = STATUSES[result.status], found.answer
        equations = inverse_data[self.DIMS].zero
        if status == "infeasible":  # the duals hold the ray
            duals: dict[int, Any] = {}
            for part, key in ((y[:equations], self.EQ_CONSTR), (y[equations:], self.NEQ_CONSTR)):
                extract = utilities.extract_dual_value
                duals |= utilities.get_dual_values(part, extract, inverse_data[key])
            solution = failure_solution(status, {}, duals)
        else:
            values = {"status": status, "value": result.objective, "primal": x}
            values.update(eq_dual=y[:equations], ineq_dual=y[equations:])
            solution = super().invert(values, inverse_data)
        solution.attr.update(
            solve_time=result.seconds,
            setup_time=found.setup_seconds,
            num_iters=result.iterations,
            solver_specific_stats=result,
        )
        return solution


# Some atoms look their solver up by name. It is not listed as installed, so it is never a default.
defines.SOLVER_MAP_CONIC["QIPM"] = QipmSolver({})
