"""`linprog`, with the arguments and the result of SciPy's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.model import Model, ModelPoint
from qipm.solvers import Iterate, solve
from qipm.solvers.record.log import logged
from qipm.solvers.setup.options import DEFAULTS
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix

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


def _rows(name: str, A: Any, b: Any, n: int) -> tuple[Matrix, Array]:
    if (A is None) != (b is None):
        raise InputError(f"A_{name} and b_{name} must be given together")
    A = np.zeros((0, n)) if A is None else arguments.array(f"A_{name}", A)
    A = np.zeros((0, n)) if A.shape == (0,) else A
    if A.ndim != 2 or A.shape[1] != n:
        raise InputError(f"A_{name} must be a matrix with {n} columns, but has shape {A.shape}")
    return sp.csr_array(A), arguments.vector(f"b_{name}", [] if b is None else b, A.shape[0])


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if hasattr(bounds, "lb"):
        bounds = np.transpose(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = arguments.real("bounds", [] if bounds is None else bounds).astype(float)
        if pairs.shape != (n, 2) and pairs.size in (0, 2):  # one pair, as a row or as a column
            pairs = pairs.reshape(1, 2) if pairs.size else np.array([[0, np.inf]])
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError
        lower, upper = np.broadcast_to(pairs, (n, 2)).T
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"bounds must be one (low, high) pair or {n} of them") from None
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError("a lower bound cannot be +inf, nor an upper bound -inf")
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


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
    """Minimise c·x subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and the bounds.

    `options` and `settings` are those of `qipm.solve`; SciPy's limits, tolerances, `presolve` and
    `disp` work too. Its method names mean our default. Options of other algorithms are ignored,
    and so is `x0`, as by its interior-point methods.
    The answer is an `OptimizeResult`, whose `result` is qipm's own.
    """
    from scipy.optimize import OptimizeResult

    if np.any(integrality):
        raise InputError("integer variables are not supported")
    cost = arguments.vector("c", c)
    if not (n := len(cost)):
        raise InputError("c must have at least one entry")
    (G, h), (E, b), (lower, upper) = (
        _rows("ub", A_ub, b_ub, n),
        _rows("eq", A_eq, b_eq, n),
        _bounds(bounds, n),
    )
    model = Model(
        sp.vstack([G, E]), cost, np.r_[lower, np.full(len(h), -np.inf), b], np.r_[upper, h, b]
    )
    instance = Instance.from_model(model)
    settings, display = _settings(method, {**(options or {}), **settings})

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
    if display:
        settings["callback"] = logged(settings.get("callback"))
    result = solve(instance, **settings)
    code, message = CODES.get(result.status, 4), f"{result.status}: {result.message}"
    found = describe(result.answer, status=code, success=code == 0, message=message)
    found.update(nit=result.iterations, crossover_nit=0, result=result)
    if result.certificate is not None:
        found.update(x=None, fun=None, slack=None, con=None)
    if display:
        print(result)
    return found
