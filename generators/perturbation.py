"""A nearby instance."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.generators.driver import supported
from qipm.instance import Instance, as_instance
from qipm.problem import Point, Problem
from qipm.truth.partition import B, N, Partition
from qipm.utils import arguments
from qipm.utils.linalg import Array, norm

DATA = ("b", "c", "A")


def _shaken(values: Array, size: float, rng: np.random.Generator) -> Array:
    """Each entry moves in proportion to itself, so zeros stay, unless all are zero."""
    noise = rng.standard_normal(values.shape) * (values if values.any() else 1)
    return values + size * (norm(values.ravel()) or 1) * noise / (norm(noise.ravel()) or 1)


def _one_part_moved(problem: Problem, data: str, size: float, rng: np.random.Generator) -> Instance:
    parts = {name: getattr(problem, name).copy() for name in DATA}
    if sp.issparse(parts[data]):
        parts[data].data = _shaken(parts[data].data, size, rng)
    else:
        parts[data] = _shaken(parts[data], size, rng)
    return Instance(Problem(**parts, blocks=problem.blocks, Q=problem.Q))


def perturb(
    instance: Instance | Problem, size: float, *, data: str | None = None, seed: Any = 0
) -> Instance:
    """A nearby instance, in standard form, whose data have a relative change of about `size`.

    With `data` = "b", "c" or "A", that alone changes, by exactly `size` times its norm, and keeps
    its zeros. Nothing is known of the result, which may even be infeasible.

    Otherwise the known optimum moves, and b and c follow: x* − s* gets a random change of that
    relative size, and its positive and negative parts are the new x* and s*. So the optimal
    partition may change. The result has that optimum, and no known interior point.

    >>> import numpy as np
    >>> import qipm
    >>> instance = qipm.generate("lo", m=3, n=6, seed=0)
    >>> b, moved = instance.problem.b, qipm.perturb(instance, 0.01, data="b").problem.b
    >>> print(f"{np.linalg.norm(moved - b) / np.linalg.norm(b):.3f}")
    0.010
    >>> qipm.perturb(instance, 0.01).verify().ok
    True
    """
    instance, rng = as_instance(instance), arguments.generator(seed)
    size, problem = arguments.number("size", size, closed=True), instance.problem
    if data is not None:
        return _one_part_moved(problem, arguments.choice("data", data, DATA), size, rng)
    if (best := instance.optimal) is None:
        raise InputError(
            "perturb needs a known optimum to move b and c together; move one of b, c and A alone "
            "with `data` (in a study, `perturb_data`), or use qipm.certify for an LO"
        )

    def moved(v: Array) -> Array:
        noise = rng.standard_normal(len(v))
        return v + size * (norm(v) or 1) * noise / (norm(noise) or 1)

    cone, x_size, s_size = problem.cone, norm(best.x) or 1, norm(best.s) or 1
    both = moved(best.x / x_size - best.s / s_size)
    values, frame = cone.decompose(both)
    x = x_size * cone.compose(np.maximum(values, 0), frame)
    x[cone.free] = x_size * both[cone.free]
    point = Point(x, moved(best.y), s_size * cone.compose(np.maximum(-values, 0), frame))
    objective = problem.objective.with_gradient(x, problem.A.T @ point.y + point.s)
    changed = problem.with_data(problem.A, problem.A @ x, objective)
    partition = Partition.from_frame(cone, np.where(values > 0, B, N), frame, proved=size > 0)
    return supported(Instance(changed, optimal=point, partition=partition, status="optimal"))
