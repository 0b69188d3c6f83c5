"""Timing, and measuring in a fresh process."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import psutil

from qipm.experiments.execution.worker import python_command
from qipm.utils.memory import status_bytes


class Figure(NamedTuple):
    """One line of a suite's table. `met` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def at_most(work: str, value: float, limit: float, unit: str = "", detail: str = "") -> Figure:
    measured = f"{value:.3g}{unit}" + (f" ({detail})" if detail else "")
    return Figure(work, measured, f"≤ {limit:g}{unit}", bool(value <= limit))


def at_least(work: str, value: float, limit: float, unit: str = "") -> Figure:
    return Figure(work, f"{value:.3g}{unit}", f"≥ {limit:g}{unit}", bool(value >= limit))


def best_of(count: int, function: Callable[[], Any]) -> float:
    times = []
    for _ in range(count):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    if (peak := status_bytes("VmHWM")) > 0:  # Linux's getrusage would count the parent's peak too
        return peak / 1e9
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def isolated(
    function: Callable[..., Any], *args: Any, threads: int = 1, timeout: float | None = None
) -> tuple[Any, float]:
    """A function's value in a process of its own, and that process's peak memory in GB."""
    code = (
        f"import json; from {__name__} import peak_gigabytes; from {function.__module__} import "
        f"{function.__name__} as f; print(json.dumps([f(*{args!r}), peak_gigabytes()]))"
    )
    command, environment = python_command(code, threads)
    done = subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, check=True, timeout=timeout
    )
    value, peak = json.loads(done.stdout.splitlines()[-1])
    return value, peak


def command_seconds(code: str) -> float:
    return best_of(
        3,
        lambda: subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, check=True),
    )
