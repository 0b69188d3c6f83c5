"""How many BLAS threads a solve uses."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import scipy.sparse as sp

from qipm.problem import Problem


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
    if work < 1e5 and problem.n < 1000:
        return nullcontext()
    order = problem.cone.sizes[problem.cone.kinds == "psd"].max(initial=0)
    large = order >= 600 or (work > 2e9 and not sp.issparse(problem.A))
    return nullcontext() if large else _controller().limit(limits=1)
