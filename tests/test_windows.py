"""What differs on Windows, each shown by a stand-in."""

import io
import sys
from types import SimpleNamespace

import psutil
import pytest
from helpers import EXAMPLES, small

import qipm
from qipm.experiments.benchmarks import measuring


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_objects_print_to_any_stream(encoding, monkeypatch, tmp_path):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    for instance in (
        small("sdo", partition={"T": 1}),
        small("lo", status="primal_infeasible"),
        qipm.generate("sdo", 4, 4, status="unattained"),
    ):
        result = qipm.solve(instance)
        print(instance, instance.verify(), result, result.message, result.partition, file=stream)
    text = (EXAMPLES / "workshop.mps").read_text().replace("chairs", "μ")
    (tmp_path / "a.mps").write_text(text, "utf-8")
    solution = qipm.solve(qipm.read(tmp_path / "a.mps")).solution
    monkeypatch.setattr(sys, "stdout", stream)
    print(solution, flush=True)
    assert b"mu = 1" in stream.buffer.getvalue() and rb"\u03bc" in stream.buffer.getvalue()


def test_peak_memory_needs_neither_proc_nor_resource(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(measuring, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(measuring, "status_bytes", lambda _: float("nan"))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(peak_wset=2e9))
    assert measuring.peak_gigabytes() == 2
