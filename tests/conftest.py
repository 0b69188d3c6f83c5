import os
import signal

import pytest

# The tests run two at a time, and none is large enough to gain from threads.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def one_worker_unless_asked(request, monkeypatch):
    """The other core is running tests too, and each worker of a study takes a second to start."""
    if "findings" not in request.path.parts:
        monkeypatch.setattr("qipm.experiments.execution.runner._cores", lambda: 1)


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_interrupts():
    """A shell that starts the tests in the background tells them to ignore it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
