"""Calling a function in another process, so that it can be stopped even in compiled code."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from qipm.errors import QipmError

T = TypeVar("T")
POLL_SECONDS = 0.05
PROGRAM = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, values = pickle.load(sys.stdin.buffer)
pickle.dump(function(*values), sys.stdout.buffer)
"""


def elsewhere(function: Callable[..., T], *values: Any, interrupt: Callable[[], None]) -> T:
    """The process ends as soon as `interrupt` raises, or at Ctrl-C."""
    with tempfile.TemporaryFile() as request:
        pickle.dump(sys.path, request)
        pickle.dump((function, values), request)
        request.seek(0)
        command, pipe = [sys.executable, "-P", "-c", PROGRAM], subprocess.PIPE
        with subprocess.Popen(command, stdin=request, stdout=pipe, stderr=pipe) as process:
            try:
                while process.returncode is None:
                    interrupt()
                    with suppress(subprocess.TimeoutExpired):
                        reply, complaint = process.communicate(timeout=POLL_SECONDS)
            finally:
                process.kill()
    if process.returncode:
        cause = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise QipmError(f"a helper process ended with code {process.returncode}: {cause}")
    return pickle.loads(reply)
