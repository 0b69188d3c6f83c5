"""A line of text for each iterate."""

import math
from collections.abc import Callable
from typing import Any

from qipm.solvers.record.metrics import Iterate
from qipm.utils.plugins import function_from


def print_iterate(at: Iterate) -> None:
    """A callback."""
    if at.iteration == 0:
        print("iter          objective         mu        gap  primal res    dual res    step")
    step = "" if math.isnan(at.step) else f"{at.step:8.3f}"
    errors = f"{at.gap:11.2e}{at.primal_residual:12.2e}{at.dual_residual:12.2e}"
    print(f"{at.iteration:4d}{at.objective:19.10e}{at.mu:11.2e}{errors}{step}", flush=True)


def logged(callback: object) -> Callable[[Iterate], Any]:
    """The log, and then the user's own callback if there is one."""
    own = None if callback is None else function_from("callback", callback)

    def both(at: Iterate) -> Any:
        print_iterate(at)
        return None if own is None else own(at)

    return both
