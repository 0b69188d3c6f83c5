"""A line of text for each iterate."""

import math
from collections.abc import Callable
from typing import Any

from qipm.solvers.record.iterate import Iterate
from qipm.utils.plugins import function_from


def print_iterate(at: Iterate) -> None:
    """A callback."""
    full = not math.isnan(at.cond)
    if at.iteration == 0:
        head = "iter          objective         mu        gap  primal res    dual res    step"
        print(f"{head}       cond" if full else head)
    step = "" if math.isnan(at.step) else f"{at.step:.3f}"
    errors = f"{at.gap:11.2e}{at.primal_residual:12.2e}{at.dual_residual:12.2e}"
    line = f"{at.iteration:4d}{at.objective:19.10e}{at.mu:11.2e}{errors}{step:>8}"
    if full:
        line += f"{at.cond:11.2e}" + (" (beyond precision)" if at.cond_beyond_precision else "")
    print(line.rstrip(), flush=True)


def logged(callback: object) -> Callable[[Iterate], Any]:
    """The log, and then the user's own callback if there is one."""
    own = None if callback is None else function_from("callback", callback)

    def both(at: Iterate) -> Any:
        print_iterate(at)
        return None if own is None else own(at)

    return both
