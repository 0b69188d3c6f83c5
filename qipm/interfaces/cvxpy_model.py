"""A CVXPY problem as a model whose first variables are the user's own."""

from collections.abc import Iterator
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from cvxpy.reductions.solution import Solution

from qipm.errors import InputError
from qipm.interfaces.cvxpy_conic import QipmSolver, model_of
from qipm.model import AUXILIARY, Model


def _undone(chain: Any, inverse: list[Any], x: Any) -> Any:
    """A point of the conic form in the problem's terms. Its value is the objective's constant."""
    found = Solution(
        "optimal", inverse[-1][cvxpy.settings.OFFSET], {inverse[-1][QipmSolver.VAR_ID]: x}, {}, {}
    )
    for reduction, data in reversed(list(zip(chain.reductions, inverse))[:-1]):
        lowered, found = found.primal_vars, reduction.invert(found, data)
        if isinstance(reduction, CvxAttr2Constr) and data:  # it moves values into their bounds
            for key, new in data[0].items():
                if key in found.primal_vars and found.primal_vars[key].shape == new.shape:
                    found.primal_vars[key] = lowered[new.id]
    return found


def _own_columns(problem: Any, numbered: Any) -> dict[int, str]:
    """The column of each of the user's variables, in the order in which they were made."""
    columns: dict[int, str] = {}
    for variable in sorted(problem.variables(), key=lambda each: each.id):
        values = numbered.primal_vars[variable.id]
        values = np.reshape(values.toarray() if sp.issparse(values) else values, variable.shape)
        for index, number in np.ndenumerate(values):
            place = f"[{','.join(map(str, index))}]" if index else ""
            if number:  # a symmetric matrix has each column twice, and a diagonal one has zeros
                columns.setdefault(round(number) - 1, variable.name() + place)
    return columns


def _row_names(problem: Any, conic: Any) -> Iterator[str]:
    numbers = {each.id: k for k, each in enumerate(problem.constraints)}
    for count, each in enumerate(conic.constraints):
        name = f"constraints[{numbers[each.id]}]" if each.id in numbers else f"{AUXILIARY}_{count}"
        yield from [name] if each.size == 1 else (f"{name}[{k}]" for k in range(each.size))


def own_model(problem: Any) -> Model:
    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
    if not problem.variables() or any(each.is_complex() for each in problem.variables()):
        raise InputError("the CVXPY problem must have variables, and only real ones")
    try:
        copy = cvxpy.Problem(problem.objective, problem.constraints)  # which has no cache to spoil
        data, chain, inverse = copy.get_problem_data(QipmSolver({}), ignore_dpp=True)
    except (cvxpy.SolverError, cvxpy.DCPError, cvxpy.error.ParameterError, ValueError) as error:
        raise InputError(f"this CVXPY problem is no LO, QO, SOCO or SDO: {error}") from None
    model, n = model_of(data), len(data["c"])
    numbered = _undone(chain, inverse, np.arange(1.0, n + 1))
    own = _own_columns(problem, numbered)
    sense = -1 if isinstance(problem.objective, cvxpy.Maximize) else 1
    order = [*own, *(k for k in range(n) if k not in own)]
    rows = list(_row_names(problem, data[cvxpy.settings.PARAM_PROB]))
    return model.with_objective(
        model.objective.on(order).in_units(1, sense),
        A=sp.csr_array(model.A)[:, order],
        sense=sense,
        constant=float(numbered.opt_val),
        variable_names=[*own.values(), *(f"{AUXILIARY}[{k}]" for k in range(n - len(own)))],
        row_names=rows if len(rows) == model.A.shape[0] else None,
    )
