"""How many BLAS threads a solve uses."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import scipy.sparse as sp

from qipm.problem import Problem

TINY_WORK, TINY_SIZE = 1e5, 1000  # m²n and n below which no call is threaded anyway
LARGE_WORK, LARGE_ORDER = 2e9, 600  # dense m²n, and the PSD order, from which threads pay


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def suitable_threads(problem: Problem) -> AbstractContextManager[Any]:
    """One thread, unless dense products are large enough to repay waking the others.

    numpy and scipy each bring a pool of threads that spin while they wait. On small calls that
    alternate between the two, the pools take the cores from each other. Tiny calls are never
    threaded, so they need no limit.
    """
    work = problem.m**2 * problem.n
    if work < TINY_WORK and problem.n < TINY_SIZE:
        return nullcontext()
    order = problem.cone.largest_order
    large = order >= LARGE_ORDER or (work > LARGE_WORK and not sp.issparse(problem.A))
    return nullcontext() if large else _controller().limit(limits=1)
