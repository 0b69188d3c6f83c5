"""`linprog`, with the arguments and the result of SciPy's."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError, QipmWarning
from qipm.instance import Instance
from qipm.interfaces.inequalities import linear_model
from qipm.model import ModelPoint
from qipm.solvers import Iterate, solve
from qipm.solvers.ipm.own_start import require_strictly_feasible
from qipm.solvers.setup.options import DEFAULTS
from qipm.utils import arguments

CODES = {
    "optimal": 0,
    "iteration_limit": 1,
    "time_limit": 1,
    "primal_infeasible": 2,
    "dual_infeasible": 3,
}
SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
TOLERANCES = (
    "ipm_optimality_tolerance",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
)
# SciPy's options for algorithms that are not ours.
IDLE_OPTIONS = (
    *("simplex_dual_edge_weight_strategy", "mip_rel_gap", "mip_max_nodes", "autoscale", "rr"),
    *("rr_method", "alpha0", "beta", "sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip"),
    *("permc_spec", "bland", "maxupdate", "mast", "pivot"),
)


def _settings(method: Any, given: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """The arguments of `solve`, and whether to print a log."""
    known = [*DEFAULTS, "maxiter", "disp", *TOLERANCES, *IDLE_OPTIONS]
    settings = arguments.keywords("option", known, given)
    settings.setdefault("max_iter", settings.pop("maxiter", None))
    scipys = isinstance(method, str) and method.lower() in SCIPY_METHODS
    settings.setdefault("method", None if scipys else method)
    if settings.get("presolve") is not None:  # SciPy's True only allows it
        settings["presolve"] = None if settings["presolve"] else False
    if settings.get("time_limit") == math.inf:
        del settings["time_limit"]
    gap, *residuals = (settings.pop(name, None) for name in TOLERANCES)
    # The residuals always reach 1e-8, so their tolerances matter only below that.
    finer = [each for each in residuals if each is not None and each < DEFAULTS["tol"]]
    settings.setdefault("tol", min([gap or DEFAULTS["tol"], *finer]))
    display = bool(settings.pop("disp", False))
    return {name: each for name, each in settings.items() if name not in IDLE_OPTIONS}, display


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: Any = None,
    callback: Callable[[Any], Any] | None = None,
    options: dict[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
    **settings: Any,
) -> Any:
    """Minimise c·x subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and the bounds, as SciPy's `linprog`.

    It takes SciPy's arguments, and returns its `OptimizeResult`, with qipm's own `Result` added as
    `result`. `method` is one of `qipm.solve`; SciPy's method names mean qipm's default.

    `options` and further keywords are arguments of `qipm.solve`. SciPy's limits, tolerances,
    `presolve` and `disp` work too, and its options for other algorithms are ignored. `x0` is the
    start if it is strictly feasible, and is otherwise left out with a warning. `callback` gets an
    `OptimizeResult` for each iterate. Integer variables are refused.

    >>> import qipm
    >>> found = qipm.linprog([-1, -2], A_ub=[[1, 1], [0, 1]], b_ub=[4, 3])
    >>> print(found.success, round(found.fun, 4), found.x.round(4).tolist())
    True -7.0 [1.0, 3.0]
    """
    from scipy.optimize import OptimizeResult

    if np.any(integrality):
        raise InputError("integer variables are not supported")
    model = linear_model(c, A_ub, b_ub, A_eq, b_eq, bounds)
    instance, cost, n = Instance.from_model(model), model.c, len(model.c)
    rows, count = sp.csr_array(model.A), int(np.isinf(model.lower[n:]).sum())
    (G, E), (h, b) = (rows[:count], rows[count:]), np.split(model.upper[n:], [count])
    lower, upper = model.lower[:n], model.upper[:n]
    settings, display = _settings(method, {**(options or {}), **settings})

    if x0 is not None and settings.get("start") is None:
        try:
            require_strictly_feasible(model, start := arguments.vector("x0", x0, n))
            if settings.get("form") == "dual" or settings.get("start_options"):
                raise InputError("it does not go with another form, or with start_options")
            settings["start"] = start
        except InputError as error:  # SciPy's simplex method wants a vertex here
            warnings.warn(f"x0 is not used: {error}", QipmWarning, stacklevel=2)

    def describe(point: ModelPoint, **more: Any) -> Any:
        x, duals, reduced = point
        parts = {
            "ineqlin": (h - G @ x, duals[: len(h)]),
            "eqlin": (b - E @ x, duals[len(h) :]),
            "lower": (x - lower, np.maximum(reduced, 0) * np.isfinite(lower)),
            "upper": (upper - x, np.minimum(reduced, 0) * np.isfinite(upper)),
        }
        more |= {k: OptimizeResult(residual=r, marginals=m) for k, (r, m) in parts.items()}
        return OptimizeResult(x=x, fun=float(cost @ x), slack=h - G @ x, con=b - E @ x, **more)

    def report(at: Iterate) -> Any:
        assert callback is not None
        under_way = {"status": 0, "success": False, "complete": False, "phase": 1, "message": ""}
        return callback(describe(instance.form.backward(at.point), nit=at.iteration, **under_way))

    if callback is not None:
        settings["callback"] = report
    result = solve(instance, **{"verbose": display, **settings})
    code, message = CODES.get(result.status, 4), f"{result.status}: {result.message}"
    found = describe(result.answer, status=code, success=code == 0, message=message)
    found.update(nit=result.iterations, crossover_nit=0, result=result)
    if result.certificate is not None:
        found.update(x=None, fun=None, slack=None, con=None)
    return found
