"""A start that is given in the user's own variables."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import block_dimension, kind_of
from qipm.errors import InputError, QipmWarning
from qipm.instance import Instance
from qipm.model import AUXILIARY, Model, ModelPoint
from qipm.problem import Point, Problem, packed
from qipm.reductions.standard_form import Form, StandardForm
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.ipm.completion import Half, completed, follower_of, usual_mu, with_large_partner
from qipm.utils import arguments
from qipm.utils.linalg import EPS, Array

ANYWAY = "; variant='infeasible' starts there all the same"
CONES = {"psd": "matrix inequality", "soc": "second-order cone", "rsoc": "rotated cone"}


def _broken(model: Model, x: Array, checked: Array | None = None) -> Iterator[str]:
    """Each constraint that does not hold strictly, of those entries of v that are `checked`."""
    n, v = len(x), np.r_[x, model.A @ x]
    terms = np.r_[np.abs(x), abs(model.A) @ np.abs(x)]
    checked = np.ones(len(v), dtype=bool) if checked is None else checked
    lower, upper, fixed, noise = model.lower, model.upper, model.lower == model.upper, EPS * terms
    misses = fixed & (np.abs(v - lower) > CONSTANTS.feasible * (1 + terms))
    low, high = ~fixed & (v <= lower + noise), ~fixed & (v >= upper - noise)
    for k in np.flatnonzero((misses | low | high) & checked & (model.cone_of < 0)):
        what = f"the {'variable' if k < n else 'row'} {model.names[k]} is {v[k] + 0:.10g}"
        word, bound = ("above ", lower[k]) if low[k] else ("below " if high[k] else "", upper[k])
        yield f"{what}, and must be {word}{bound + 0:.10g}"
    if not model.cones:
        return
    # In the dual form, each cone of the model is a block of s, and rotated ones are turned.
    form = StandardForm(model.linear_part, True)
    problem, cones = form.problem, iter(sorted(model.cones, key=lambda cone: cone[2]))
    values = problem.cone.eigenvalues(problem.c + problem.A.T @ x)
    for block, (name, _) in enumerate(problem.blocks):
        if not kind_of(name).separable:
            kind, size, first = next(cones)
            place = slice(first, first + block_dimension(kind, size))
            least = values[problem.cone.owner == block].min()
            if checked[place].all() and least <= EPS * terms[place].max():
                what = f"{CONES.get(kind, kind)} that begins at {model.names[first]}"
                yield f"the {what} has the eigenvalue {least + 0:.6g}, and all must be positive"


def require_strictly_feasible(model: Model, x: Array, checked: Array | None = None) -> None:
    if broken := list(_broken(model, x, checked)):
        more = f" (and {len(broken) - 1} more)" if len(broken) > 1 else ""
        raise InputError(f"the start is not strictly feasible: {broken[0]}{more}")


def _with_auxiliaries(model: Model, own: Array) -> Array:
    """The user's values, and then central ones for the variables that a modelling tool added."""
    if (count := len(own)) == len(model.c):
        return own
    A = sp.csr_array(model.A)
    added = np.diff(A[:, count:].indptr) > 0
    zeros = np.zeros(A.shape[1] - count)
    require_strictly_feasible(model, np.r_[own, zeros], np.r_[np.ones(count), zeros, ~added] > 0)
    shift = np.r_[zeros, A[:, :count] @ own]
    rest = Model(
        A[:, count:],
        model.c[count:],
        model.lower[count:] - shift,
        model.upper[count:] - shift,
        [(kind, size, first - count) for kind, size, first in model.cones],
        model.sense,
    )
    problem = (form := StandardForm(rest, True)).problem
    try:
        point = follower_of(problem).reach(usual_mu(problem), np.ones(problem.rank))
    except InputError:
        names = (name for name, k in zip(model.names[A.shape[1] :], added) if k)
        suspects = " or ".join(name for name in names if not name.startswith(AUXILIARY))
        raise InputError(
            f"the start is not strictly feasible: it breaks {suspects or 'a domain'}"
        ) from None
    return np.r_[own, form.backward(point).x]


def _by_entry(given: Mapping[str, Any], names: list[str]) -> Iterator[tuple[str, Any]]:
    """A whole vector or matrix under its name, as those of its entries that are variables."""
    for name, value in given.items():
        if name in names or not any(each.startswith(f"{name}[") for each in names):
            yield name, value
            continue
        for index, entry in np.ndenumerate(arguments.array(f"the start's {name}", value)):
            if (own := f"{name}[{','.join(map(str, index))}]") in names:
                yield own, entry


def _values(model: Model, given: Any) -> Array:
    names = model.names[: model.own_count]
    if isinstance(given, Mapping):
        given = arguments.keywords("variable", names, dict(_by_entry(given, names)))
        if missing := [name for name in names if name not in given]:
            raise InputError(f"the start has no value for the variable {missing[0]}")
        given = [given[name] for name in names]
    if np.ndim(given) == 2 and np.size(given) > len(names):  # a symmetric matrix
        given = np.asarray(given)[np.triu_indices(len(given))]
    return arguments.vector("start", np.ravel(given), len(names))


def _half(form: Form, x: Array) -> Half:
    m, n = form.model.A.shape
    point = form.lifted(ModelPoint(x, np.zeros(m), np.zeros(n)))
    return Half(point.s * ~form.problem.cone.is_free, point.y) if form.dualised else Half(point.x)


def _pushed_inside(problem: Problem, half: Half) -> Half:
    cone = problem.cone
    values, frame = cone.decompose(half.inner)
    size = np.abs(values).mean() or 1.0
    inside = cone.compose(np.where(values > EPS**0.5 * size, values, size - values), frame)
    return half._replace(inner=inside + half.inner * cone.is_free)


def dual_model(problem: Problem) -> Model:
    """max b·y with c − Aᵀy in the dual cone."""
    own, m, free = Model.from_problem(problem), problem.m, np.full(problem.m, np.inf)
    return Model(
        -problem.A.T,
        problem.b,
        np.r_[-free, -problem.c],
        np.r_[free, np.where(problem.cone.is_free, -problem.c, np.inf)],
        [(kind, size, m + first) for kind, size, first in own.cones],
        sense=-1,
        variable_names=[f"y{k + 1}" for k in range(m)],
        row_names=[f"(-A'y)[{k}]" for k in range(problem.n)],
    )


def _given_half(instance: Instance, given: Any) -> tuple[Half, InputError | None]:
    """The x or y that the user's values give, and why it is not strictly feasible, if it is not."""
    problem, form, model = instance.problem, instance.form, instance.form.model
    if instance.model is None and not isinstance(given, Mapping):
        given = packed("start", given)
    as_y = instance.model is None and len(given) == problem.m != problem.n and problem.Q is None
    x = _values(model := dual_model(problem) if as_y else model, given)
    fault = None
    try:
        require_strictly_feasible(model, x := _with_auxiliaries(model, x))
    except InputError as error:
        x, fault = np.r_[x, np.zeros(len(model.c) - len(x))], error
    if as_y:
        return Half((problem.c - problem.A.T @ x) * ~problem.cone.is_free, x), fault
    return _half(form, x), fault


def start_at(instance: Instance, given: Any, variant: str | None) -> Point:
    """A whole point. For a bare problem, `given` is x, or else y if it has that length."""
    problem, (half, fault) = instance.problem, _given_half(instance, given)
    if not problem.rank:
        raise InputError("this problem has no inequality or cone, so it takes no start")
    if fault is None:
        return completed(problem, half)
    if variant in (None, "feasible"):
        raise InputError(f"{fault}{ANYWAY}")
    point = with_large_partner(problem, _pushed_inside(problem, half))
    if half.y is None:
        asked, got = (instance.form.backward(each).x for each in (half.with_partner(point), point))
        if not np.allclose(asked, got):
            message = "the start was moved inside its variables' bounds, as iterates stay there"
            warnings.warn(message, QipmWarning, stacklevel=2)
    return point
