"""One clock gives the seconds and the limit. Time is simulated, so nothing here is timed."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import small

import qipm
from qipm.solvers.backends import krylov
from qipm.solvers.record import costs, recorder
from qipm.utils import clock


@pytest.fixture
def spend(monkeypatch):
    now = [1.0]
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now[0]))

    def spend(seconds=1.0):
        now[0] += seconds
        return 0

    return spend


def slowed(function, spend):
    return lambda *args, **options: spend() or function(*args, **options)


def test_solving_uses_up_the_limit(spend):
    result = qipm.solve(small("lo"), backend=slowed(np.linalg.solve, spend), time_limit=4.5)
    assert result.status == "time_limit" and result.seconds == 5


@pytest.mark.parametrize("what", ["callback", "metrics", "costs", "trace"])
def test_measuring_uses_neither_the_seconds_nor_the_limit(spend, monkeypatch, what):
    monkeypatch.setattr(costs, "compare", slowed(costs.compare, spend))
    monkeypatch.setattr(recorder, "condition", slowed(recorder.condition, spend))
    value = {"costs": True, "trace": "full"}.get(what, lambda at: spend())
    before = clock.time.perf_counter()
    result = qipm.solve(small("lo"), **{what: value}, time_limit=0.5)
    assert clock.time.perf_counter() - before >= result.iterations
    assert result.status == "optimal" and result.seconds == result.trace["seconds"].max() == 0


def test_importing_a_rule_is_not_solving(spend, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "spending", SimpleNamespace(spend=spend))
    (tmp_path / "heavy.py").write_text(
        "import qipm, spending\nspending.spend(9)\n"
        "def rule(at):\n    d = at.direction(0.3)\n"
        "    return qipm.Step(d, min(1, 0.8 * min(at.max_steps(d))))"
    )
    monkeypatch.syspath_prepend(tmp_path)
    result = qipm.solve(small("lo"), method="heavy:rule", time_limit=1)
    assert result.status == "optimal" and result.seconds == 0
    del sys.modules["heavy"]


@pytest.mark.parametrize("backend", [krylov.CG, krylov.MINRES, krylov.LSQR])
@pytest.mark.parametrize("start", [None, "mehrotra"])
def test_a_krylov_solve_stops_at_the_limit(spend, backend, start):
    class Slow(backend):
        def __init__(self, interrupt):
            super().__init__(interrupt=slowed(interrupt, spend))

    instance = qipm.generate("lo", 60, 120, cond=1e3, seed=0)
    result = qipm.solve(instance, backend=Slow, start=start, time_limit=2.5)
    assert result.status == "time_limit" and result.seconds == 3 and len(result.trace) == 1
