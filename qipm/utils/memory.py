"""How much memory this process may use, and refusing work that needs more."""

import ctypes
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from qipm.errors import InputError

OWN_GROUPS, ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
STATUS = Path("/proc/self/status")
SURELY_FITS = 1e6  # numbers; asking the system about fewer costs more than the work on them


class NotEnoughMemory(InputError):
    """Work that was refused before it began."""


def _group_files() -> Iterator[Path]:
    """Where Linux may state a limit: for our control group and those above it, in v1 or v2."""
    for line in OWN_GROUPS.read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        group = PurePosixPath(name.lstrip("/"))
        for each in (group, *group.parents):
            if not controllers:
                yield ALL_GROUPS / each / "memory.max"
            elif "memory" in controllers.split(","):
                yield ALL_GROUPS / "memory" / each / "memory.limit_in_bytes"


@cache
def _machine() -> float:
    """In bytes: the host's memory, or a container's or a batch job's share of it."""
    import psutil

    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        for path in _group_files():
            with suppress(OSError, ValueError):  # no such file, or it says "max"
                limits.append(int(path.read_text()))
    return min(limits)


def _process() -> float:
    """In bytes: what `ulimit -v` and `ulimit -d` leave. Libraries take much of those."""
    try:
        import resource
    except ImportError:  # on Windows
        return math.inf
    import psutil

    left = math.inf
    for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            left = min(left, limit - getattr(psutil.Process().memory_info(), counted, 0))
    return max(0, left)


def usable_bytes() -> float:
    return min(_machine(), _process())


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if size >= 1e10 else f"{size / 1e9:.2g} GB"


def fits_in_memory(numbers: float) -> bool:
    return numbers <= SURELY_FITS or 8 * numbers <= usable_bytes()


def require_memory(numbers: float, what: str, advice: str = "use a smaller size") -> None:
    """Refuse work that needs more doubles than this process may hold."""
    if not fits_in_memory(numbers):
        raise NotEnoughMemory(
            f"{what} needs about {gigabytes(8 * numbers)} of memory and this process may use "
            f"{gigabytes(usable_bytes())}; {advice}"
        )


def status_bytes(name: str) -> float:
    """An entry of Linux's account of this process, such as its peak "VmHWM". Elsewhere NaN."""
    try:
        return 1024 * float(STATUS.read_text().partition(f"{name}:")[2].split()[0])
    except (OSError, IndexError):
        return math.nan


class Peak:
    """The most memory that the process adds from now on. It resets the system's own record."""

    def __init__(self) -> None:
        self._start = math.nan
        if not STATUS.exists():
            return
        with suppress(OSError):
            # Hand freed memory back first, or reusing it would not count. Only glibc has this call.
            with suppress(AttributeError):
                ctypes.CDLL(None).malloc_trim(0)
            STATUS.with_name("clear_refs").write_text("5")
            self._start = status_bytes("VmRSS")

    @property
    def megabytes(self) -> float:
        return (status_bytes("VmHWM") - self._start) / 1e6
