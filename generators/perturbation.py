"""A nearby instance, with its own known optimum."""

from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.generators.driver import supported
from qipm.instance import Instance, as_instance
from qipm.problem import Point
from qipm.truth.partition import B, N, Partition
from qipm.utils import arguments
from qipm.utils.linalg import Array, norm


def perturb(instance: Instance, size: float, *, seed: Any = 0) -> Instance:
    """The same A and cone, with b and c moved by about `size` of themselves.

    The optimum moves, and the data follow: x* − s* gets a random change of that relative size, and
    its positive and negative parts are the new x* and s*. So members may change class. The result
    is in standard form, and has no known interior point.
    """
    instance, rng = as_instance(instance), arguments.generator(seed)
    size, problem = arguments.number("size", size, closed=True), instance.problem
    if (best := instance.optimal) is None:
        raise InputError(
            "perturb needs a known optimum; use qipm.certify for an LO, or "
            "qipm.Instance(problem, optimal=result.point)"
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
    changed = problem.with_data(problem.A, problem.A @ x, problem.A.T @ point.y + point.s)
    partition = Partition.from_frame(cone, np.where(values > 0, B, N), frame, proved=size > 0)
    return supported(Instance(changed, optimal=point, partition=partition, status="optimal"))
