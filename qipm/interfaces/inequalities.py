"""Instances from inequalities, linear or of matrices, in the user's own variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.model import Model
from qipm.objective import Objective, checked_quadratic
from qipm.problem import stored_matrix
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix

FEW_VARIABLES = 100  # up to which neither form is slow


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


def _costs(c: Any) -> Array:
    if not len(cost := arguments.vector("c", c)):
        raise InputError("c must have at least one entry")
    return cost


def linear_model(c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> Model:
    """From the arguments of SciPy's linprog. The inequalities are its first rows."""
    n = len(cost := _costs(c))
    (G, h), (E, b) = _rows("ub", A_ub, b_ub, n), _rows("eq", A_eq, b_eq, n)
    lower, upper = _bounds(bounds, n)
    return Model(
        sp.vstack([G, E]), cost, np.r_[lower, np.full(len(h), -np.inf), b], np.r_[upper, h, b]
    )


def _names(given: Sequence[str] | None, count: int) -> list[str]:
    if given is None:
        return [f"x{k + 1}" for k in range(count)]
    names = list(given) if isinstance(given, Sequence | np.ndarray) else []
    if (
        not all(isinstance(name, str) and name for name in names)
        or not len({*names}) == len(names) == count
    ):
        raise InputError(f"names must be {count} different words, not {given!r:.60}")
    return names


def posed(model: Model, *, maximize: bool) -> Instance:
    """With inequalities alone, a few variables are the standard form's y, which may be anywhere."""
    sense, n = -1 if arguments.flag("maximize", maximize) else 1, len(model.c)
    constrained = np.isfinite(model.lower).any() or np.isfinite(model.upper).any()
    inequalities = constrained and not (model.lower == model.upper).any()
    dualised = bool(inequalities and n <= FEW_VARIABLES) or model.dual_is_smaller()
    return Instance.from_model(replace(model, sense=sense, dualised=dualised and model.Q is None))


def from_linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    *,
    Q: Any = None,
    maximize: bool = False,
    names: Sequence[str] | None = None,
) -> Instance:
    """The `Instance` that minimises c·x subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and the bounds.

    The arguments are those of SciPy's `linprog`: `bounds` is one (low, high) pair for all variables
    or one for each, with None for no bound, so by default x ≥ 0. With a symmetric `Q`, the
    objective is c·x + x·Qx/2. It must be convex, or concave if you `maximize` it.

    Starts, answers and plots are in these variables, which are called x1, x2 and so on, unless
    they are given `names`.

    >>> import qipm
    >>> instance = qipm.from_linprog([3, 5], [[1, 0], [0, 2], [3, 2]], [4, 12, 18], maximize=True)
    >>> result = qipm.solve(instance)
    >>> print(round(result.objective, 4), result.x.round(4).tolist())
    36.0 [2.0, 6.0]
    """
    model = linear_model(c, A_ub, b_ub, A_eq, b_eq, bounds)
    n = len(model.c)
    model = model.with_objective(Objective(model.c, checked_quadratic(Q, n)).stored_like(model.A))
    inequalities = int(np.isinf(model.lower[n:]).sum())
    rows = [f"A_ub[{k}]" for k in range(inequalities)]
    rows += [f"A_eq[{k}]" for k in range(model.A.shape[0] - inequalities)]
    model = replace(model, A=sp.csr_array(model.A), variable_names=_names(names, n), row_names=rows)
    return posed(model, maximize=maximize)


def from_lmi(
    c: Any,
    F0: Any,
    matrices: Sequence[Any],
    *,
    maximize: bool = False,
    names: Sequence[str] | None = None,
) -> Instance:
    """The `Instance` that minimises c·x subject to F0 + x1·F1 + … + xn·Fn ⪰ 0.

    `matrices` lists F1 to Fn, which are symmetric and have the shape of F0. `maximize` turns the
    objective round. Starts, answers and plots are in the variables x1 to xn, or in their `names`.

    The largest eigenvalue of M = [[2, 1], [1, 2]] is the least t with −M + tI ⪰ 0:

    >>> import qipm
    >>> instance = qipm.from_lmi([1], [[-2, -1], [-1, -2]], [[[1, 0], [0, 1]]], names=["t"])
    >>> print(round(qipm.solve(instance).solution.variables["t"], 4))
    3.0
    """
    n, constant = len(cost := _costs(c)), stored_matrix("F0", F0)
    if not hasattr(matrices, "__len__") or len(matrices) != n:
        raise InputError(f"c has {n} entries, so a list of {n} matrices must follow F0")
    columns = [stored_matrix(f"F{k + 1}", each) for k, each in enumerate(matrices)]
    if (other := next((k for k in range(n) if len(columns[k]) != len(constant)), None)) is not None:
        raise InputError(f"F{other + 1} must have the shape of F0")
    order, free = int(np.sqrt(2 * len(constant))), np.full(n, np.inf)
    model = Model(
        sp.csr_array(np.transpose(columns)),
        cost,
        np.r_[-free, -constant],
        np.r_[free, np.full(len(constant), np.inf)],
        [("psd", order, n)] if order > 1 else [],
        variable_names=_names(names, n),
        row_names=[f"F[{i},{j}]" for j in range(order) for i in range(j, order)],
    )
    return posed(model, maximize=maximize)
