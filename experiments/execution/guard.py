"""Ending a worker with all that it started.

Run as a script, this waits for its input to close and then does so. A study that is killed closes
it too, so no worker outlives its study, not even one inside compiled code.
"""

import os
import signal
import sys
from contextlib import suppress

import psutil


def end_tree(process: psutil.Process) -> None:
    family = [process]
    with suppress(psutil.Error):
        family += process.children(recursive=True)
    if sys.platform != "win32":  # the worker leads a group, which holds its orphans too
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for member in family:
        with suppress(psutil.Error):
            member.kill()


if __name__ == "__main__":
    with suppress(psutil.Error):
        worker = psutil.Process(int(sys.argv[1]))
        sys.stdin.buffer.read()
        end_tree(worker)
