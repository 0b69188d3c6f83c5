"""What the adapters of the peers share."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qipm.experiments.score import Answer
from qipm.formats.sedumi import layout
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.utils.clock import Clock
from qipm.utils.linalg import Matrix

LINEAR = ("lo", "soco", "sdo", "mixed")
EVERY_KIND = (*LINEAR, "qo")
NO_LIMIT = 1e9  # seconds; not every peer takes infinity


class PeerCall(NamedTuple):
    """An adapter runs the `clock` for the peer's own call alone.

    With a `file`, the peer takes the instance from there, with its own reader.
    A peer whose primal is our dual gets a linear instance, and Q apart as `P`: it acts on y.
    """

    instance: Instance
    options: Mapping[str, Any]
    clock: Clock
    file: str | None = None
    P: Matrix | None = None

    @property
    def problem(self) -> Problem:
        return self.instance.problem

    @property
    def limit(self) -> float:
        return min(self.clock.limit, NO_LIMIT)

    @property
    def threads(self) -> int:
        return int(os.environ.get("OMP_NUM_THREADS", 1))


class Adapter(NamedTuple):
    module: str
    package: str
    solve: Callable[[PeerCall], Answer]
    tolerances: Mapping[str, float]  # the peer's options, with their defaults
    kinds: tuple[str, ...] = LINEAR
    dualised: bool | None = None  # the form of a file's model that is native to it
    spans: Mapping[str, tuple[float, float]] = {}  # within which `tol` sets those options
    reads: tuple[str, ...] = ()  # the extensions that its own reader takes
    gives_rays: bool = True
    excuse: Callable[[PeerCall, Answer], str] = lambda call, answer: ""  # see `Reply`


def point_from(T: Matrix, x: Any, y: Any, s: Any) -> Point:
    """Back from the layout T."""
    return Point(T.T @ np.ravel(x), np.ravel(y).astype(float), T.T @ np.ravel(s))


def split_free(problem: Problem) -> tuple[Matrix, dict[str, Any]]:
    """SeDuMi's layout, with each free variable as a difference of two nonnegative ones."""
    T, K = layout(problem)
    free = K.pop("f")
    return sp.vstack([-T[:free], T], format="csr"), {**K, "l": K["l"] + 2 * free}


def joined(problem: Problem, T: Matrix, x: Any, y: Any, s: Any) -> Point:
    """Back from the layout of `split_free`."""
    point = point_from(T, x, y, s)
    point.s[problem.cone.free] = 0
    return point
