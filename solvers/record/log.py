"""A line of text for each iterate."""

import math
import time
from collections.abc import Mapping
from typing import Any

from qipm.problem import Errors
from qipm.solvers.record.iterate import Iterate
from qipm.utils.display import numbers

QUIET, PAUSE = 2.0, 0.5  # seconds before a solve shows its progress, and between updates
SHOWN = 3  # variables, up to which the log has their values


def print_iterate(at: Iterate) -> None:
    full, own = not math.isnan(at.cond), at.x if len(at.x) <= SHOWN else None
    if at.iteration == 0:
        head = "iter          objective         mu        gap  primal res    dual res    step"
        print(head + "       cond" * full + "  x" * (own is not None))
    step = "" if math.isnan(at.step) else f"{at.step:.3f}"
    errors = f"{at.gap:11.2e}{at.primal_residual:12.2e}{at.dual_residual:12.2e}"
    line = f"{at.iteration:4d}{at.objective:19.10e}{at.mu:11.2e}{errors}{step:>8}"
    if full:
        line += f"{at.cond:11.2e}" + (" (beyond precision)" if at.cond_beyond_precision else "")
    if own is not None:
        line += f"  {numbers(own)}"
    print(line.rstrip(), flush=True)


class Ticker:
    """In a notebook, one line that shows how far a long solve is, and goes when it ends."""

    def __init__(self) -> None:
        self._due = time.monotonic() + QUIET
        self._line: Any = None

    def show(self, row: Mapping[str, Any]) -> None:
        if (now := time.monotonic()) >= self._due:
            from IPython.display import display

            errors = ", ".join(f"{k.replace('_', ' ')} {float(row[k]):.1e}" for k in Errors._fields)
            text = {"text/plain": f"iteration {row['iteration']}: {errors}"}
            if self._line is None:
                self._line = display(text, raw=True, display_id=True)
            self._line.update(text, raw=True)
            self._due = now + PAUSE

    def close(self) -> None:
        if self._line is not None:
            self._line.update({"text/plain": ""}, raw=True)
