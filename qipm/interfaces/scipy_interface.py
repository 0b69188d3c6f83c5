"""`linprog`, with the arguments and the result of SciPy's."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.model import Model
from qipm.problem import Point
from qipm.solvers import solve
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
        pairs = np.array((0, None) if bounds is None or not len(bounds) else bounds, dtype=float)
        lower, upper = np.broadcast_to(pairs, (n, 2)).T
    except (TypeError, ValueError):
        raise InputError(f"bounds must be one (low, high) pair or {n} of them") from None
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError("a lower bound cannot be +inf, nor an upper bound -inf")
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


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

    `options` and `settings` are those of `qipm.solve`; SciPy's `maxiter` and `disp` work too. Its
    method names mean our default, and `presolve` and `x0` are ignored, as its interior-point
    methods ignore x0. The answer is an `OptimizeResult`, whose `result` is qipm's own.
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
    known = [*arguments.parameters(solve)[1:], "maxiter", "disp", "presolve"]
    settings = arguments.keywords("option", known, {**(options or {}), **settings})
    settings.setdefault("max_iter", settings.pop("maxiter", None))
    settings.setdefault("method", None if method in SCIPY_METHODS else method)
    display, _ = settings.pop("disp", False), settings.pop("presolve", None)

    def describe(point: Point, **more: Any) -> Any:
        x, duals = model.form.recover(point)
        reduced = cost - model.A.T @ duals
        parts = {
            "ineqlin": (h - G @ x, duals[: len(h)]),
            "eqlin": (b - E @ x, duals[len(h) :]),
            "lower": (x - lower, np.maximum(reduced, 0) * np.isfinite(lower)),
            "upper": (upper - x, np.minimum(reduced, 0) * np.isfinite(upper)),
        }
        more |= {k: OptimizeResult(residual=r, marginals=m) for k, (r, m) in parts.items()}
        return OptimizeResult(x=x, fun=float(cost @ x), slack=h - G @ x, con=b - E @ x, **more)

    if callback is not None:
        settings["callback"] = lambda state: callback(describe(state.point, nit=state.iteration))
    result = solve(Instance(model.form.problem, model=model), **settings)
    code, message = CODES.get(result.status, 4), f"{result.status}: {result.message}"
    found = describe(result.point, status=code, success=code == 0, message=message)
    found.update(nit=result.iterations, result=result)
    if result.certificate is not None:
        found.update(x=None, fun=None, slack=None, con=None)
    if display:
        print(result)
    return found
