"""Sparse factorisations in trouble: zero pivots, a broken Numba, and the end of their time."""

import _thread
import itertools
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp
import scipy.sparse.linalg

import qipm
from qipm.solvers.backends import direct, sparse
from qipm.solvers.backends.supernodal import numeric
from qipm.utils.clock import Clock, TimeUp


def upper(last):
    return sp.csc_array(np.array([[1.0, 1], [0, last]]))


@pytest.mark.parametrize("kernel", ["qdldl", "large qdldl", "supernodal", "cholmod"])
def test_a_zero_pivot_in_a_later_matrix_is_an_error_and_does_no_harm(kernel, monkeypatch):
    monkeypatch.setattr(sparse, "LARGE", np.inf if kernel == "qdldl" else 0)
    if kernel == "large qdldl":
        monkeypatch.setattr(sparse, "compiled_code", lambda: None)
    backend = direct.LDL(cholmod=kernel == "cholmod")
    backend.prepare(upper(2))
    with pytest.raises(np.linalg.LinAlgError):
        backend.prepare(upper(1))
    assert backend.prepare(upper(3))(np.array([1.0, 3]), 0) == pytest.approx([0, 1])


SOLVE = """
import sys, qipm
instance = qipm.generate("lo", 700, 1400, density=5 / 700, seed=0)
{}
print(qipm.solve(instance).status)
"""
TROUBLES = {
    "no import": 'sys.modules["numba"] = None',
    "no compiler": 'import os; os.environ["NUMBA_DISABLE_JIT"] = "1"',
    "full disk": """
from numba.core import caching
def full(*_): raise OSError(28, "No space left on device")
caching.IndexDataCacheFile.save = full
""",
    "emptied cache": """
import os, pathlib
from qipm.solvers.backends import sparse
from numba.core import caching
load = caching.IndexDataCacheFile._load_index
def emptied(self):
    pathlib.Path(self._index_path).write_bytes(b"")
    return load(self)
caching.IndexDataCacheFile._load_index = emptied
""",
}


def run(code, tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=env)


@pytest.mark.parametrize("trouble", TROUBLES)
def test_trouble_with_numba_is_a_warning(trouble, tmp_path):
    done = run(SOLVE.format(TROUBLES[trouble]), tmp_path)
    assert done.stdout.split() == ["optimal"] and done.stderr.count("uses QDLDL") == 1


def test_a_solve_works_after_ctrl_c_in_the_first_load(tmp_path):
    interrupted = """
class CtrlC:
    def find_spec(self, name, *_):
        if name == "numba.np.ufunc":
            sys.meta_path.remove(self)
            raise KeyboardInterrupt
sys.meta_path.insert(0, CtrlC())
try:
    qipm.solve(instance)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert run(SOLVE.format(interrupted), tmp_path).stdout.split() == ["interrupted", "optimal"]


def large():
    return qipm.generate("lo", 700, 1400, density=5 / 700, seed=0)


def test_the_supernodal_kernel_stops_in_the_middle_and_can_start_again(monkeypatch):
    matrix, rhs = qipm.newton_system(large())
    monkeypatch.setattr(numeric, "STRETCH", 1e3)
    backend = direct.Cholesky(interrupt=lambda: look())
    look = Clock().check
    whole = backend.prepare(sp.csc_array(sp.triu(matrix)))(rhs, 0)
    assert matrix @ whole == pytest.approx(rhs)
    looks = itertools.count()
    look = lambda: Clock(0 if next(looks) == 5 else None).check()  # noqa: E731
    with pytest.raises(TimeUp):
        backend.prepare(sp.csc_array(sp.triu(matrix)))
    assert backend.prepare(sp.csc_array(sp.triu(matrix)))(rhs, 0) == pytest.approx(whole)


@pytest.mark.parametrize("how", ["time limit", "Ctrl-C"])
@pytest.mark.parametrize("call", ["analysis", "qdldl", "superlu"])
def test_a_library_call_that_does_not_return_is_left(call, how, monkeypatch):
    over = threading.Event()

    def endless(*_, **__):
        if how == "Ctrl-C":
            _thread.interrupt_main()
        else:
            monkeypatch.setattr(Clock, "expired", True)
        over.wait(60)
        over.set()

    if call == "qdldl":
        monkeypatch.setattr(sparse, "compiled_code", lambda: None)
        monkeypatch.setattr(qdldl, "Solver", endless)
    elif call == "analysis":
        monkeypatch.setattr(sparse.compiled_code(), "analyse", endless)
    else:
        monkeypatch.setattr(scipy.sparse.linalg, "splu", endless)
    try:
        backend = "lu" if call == "superlu" else "cholesky"
        ending = qipm.solve(large(), backend=backend, time_limit=100).status
    except KeyboardInterrupt:
        ending = "Ctrl-C"
    assert ending == how.replace(" ", "_") and not over.is_set()
    over.set()


def test_python_exits_cleanly_while_superlu_holds_a_factor(tmp_path):
    kept = """
from qipm.solvers.backends.direct import LU
kept = LU().prepare(qipm.newton_system(instance)[0])
"""
    done = run(SOLVE.format(kept + "sys.exit()"), tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
