"""The axes of hardness, and the instances along them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qipm.errors import InputError
from qipm.experiments.solvers.base import Unsupported
from qipm.generators import generate
from qipm.instance import Instance
from qipm.utils.linalg import EPS, dense

LINEAR = ("lo", "soco", "sdo")
KINDS = (*LINEAR, "qo")
# From the smallest to the one that is searched.
SIZES: dict[str, list[dict[str, Any]]] = {
    "lo": [{"m": m, "n": 2 * m} for m in (2, 3, 5, 8, 15)],
    "qo": [{"m": m, "n": 2 * m} for m in (2, 3, 5, 8, 15)],
    "soco": [{"m": m, "cones": [3] * k} for m, k in ((2, 2), (4, 3), (6, 4), (9, 6), (14, 9))],
    "sdo": [{"m": m, "n": n} for m, n in ((2, 3), (4, 4), (7, 5), (10, 6), (16, 8))],
}
SEARCHED = 4
PLAIN = "plain"  # no axis: an ordinary instance, to learn whether a solver takes the kind
SURE = 100  # the truth must be this many times finer than the error that counts as wrong


class Axis(NamedTuple):
    """`controls` gives the arguments of `generate` from a level, the kind and the rows."""

    levels: Sequence[float]  # from easy to hard
    controls: Callable[[Any, str, int], dict[str, Any]]
    kinds: tuple[str, ...] = KINDS


def _decades(name: str, first: int, last: int, **fixed: Any) -> Axis:
    step = 1 if last > first else -1
    levels = [float(f"1e{power}") for power in range(first, last + step, step)]
    return Axis(levels, lambda level, kind, m: {name: level, **fixed})


AXES = {
    "cond": _decades("cond", 1, 14),
    "spread": _decades("spread", 1, 12),
    **{
        f"norm_{part}{suffix}": _decades(f"norm_{part}", sign, 12 * sign)
        for part in "abc"
        for suffix, sign in (("", 1), ("_small", -1))
    },
    "cond_q": _decades("cond_q", 1, 12)._replace(kinds=("qo",)),
    "norm_q": _decades("norm_q", 1, 12)._replace(kinds=("qo",)),
    "norm_q_small": _decades("norm_q", -1, -12)._replace(kinds=("qo",)),
    "row_scale": _decades("row_scale", 1, 16),
    "column_scale": _decades("column_scale", 1, 16),
    "degeneracy": Axis((1, 3, 10), lambda k, _, m: {"partition": {"B": m - k}}, ("lo",)),
    "dual_degeneracy": Axis((1, 3, 10), lambda k, _, m: {"partition": {"B": m + k}}, ("lo",)),
    "T": Axis(
        (1, 2, 4, 6),
        lambda k, kind, m: {"partition": {"T1" if kind == "soco" else "T": k}},
        KINDS[1:],
    ),
    "singularity_degree": Axis(range(1, 7), lambda k, *_: {"singularity_degree": k}, ("sdo",)),
    "interior_width": _decades("interior_width", -1, -12),
    "margin": _decades("margin", -1, -10, status="primal_infeasible"),
    "dual_margin": _decades("margin", -1, -10, status="dual_infeasible")._replace(kinds=LINEAR),
    "redundant_rows": Axis((1, 10, 100), lambda k, *_: {"redundant_rows": k}),
    "inactive_bound": _decades("inactive_bound", 2, 18),
}


def _require_truth(instance: Instance, allowed: float) -> None:
    if (best := instance.optimal) is None:
        if instance.arguments["margin"] < allowed:
            raise Unsupported("the margin is within the solver's tolerance")
        return
    if instance.partition is None or not instance.partition.proved:
        raise Unsupported("rounding the data may have changed the optimum")
    problem, x = instance.problem, np.abs(best.x)
    terms = np.abs(best.y) @ np.abs(dense(problem.A)) + problem.objective.gradient_terms(x)
    moved = EPS * terms @ x
    if SURE * moved > allowed * max(1, abs(instance.objective or 0)):
        raise Unsupported(f"the optimal value is known only to {moved:.0e}")


def instance(kind: str, axis: str, level: float, size: int, allowed: float, seed: int) -> Instance:
    """With no interior point, as no peer can use one. One that cannot count is Unsupported."""
    shape = SIZES[kind][size]
    controls = {} if axis == PLAIN else AXES[axis].controls(level, kind, shape["m"])
    try:
        made = generate(kind, **shape, **controls, independent=True, seed=seed)
    except InputError as error:
        raise Unsupported(str(error)) from None
    _require_truth(made, allowed)
    return replace(made, interior=None)
