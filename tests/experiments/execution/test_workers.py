"""Keys, worker processes, the cluster and the store."""

import functools
import importlib
import os
import shutil
import sqlite3
import subprocess
import sys
import time

import psutil
import pytest
from distributed import Client, Future, LocalCluster
from helpers import ROOT

import qipm
from qipm.experiments import fingerprints
from qipm.experiments.execution import worker
from qipm.experiments.output import store
from qipm.experiments.spec.study import Study

LO = {"kind": "lo", "m": 3, "n": 7}
QUIET = {"report": False, "progress": False}
PARTS = """
import ctypes, multiprocessing, os, time, numpy as np, qipm
from functools import partial
from pathlib import Path
from beside import TAG
HERE = Path(__file__).parent

class Tagged:
    def prepare(self, M):
        cost = {"tag": TAG, "flops": 3, "iterations": 1000}
        return lambda r, tol: qipm.LinearSolution(np.linalg.solve(M, r), cost)

def scaled(factor, M, r):
    return factor * np.linalg.solve(M, r)

bound = partial(scaled, 1.0)

def note(*pids):
    (HERE / "new").write_text(" ".join(map(str, pids)))
    os.replace(HERE / "new", HERE / "pids")

def pooled(M, r, then=lambda: time.sleep(600)):
    pool = multiprocessing.get_context("fork").Pool(2)
    note(os.getpid(), *(each.pid for each in multiprocessing.active_children()))
    then()

pooled_crash = partial(pooled, then=lambda: os._exit(3))

def compiled(M, r):
    note(os.getpid())
    ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock, as SDPA does

def flaky(M, r):
    return os._exit(1) if (HERE / "broken").exists() else np.linalg.solve(M, r)

def slow(at):
    time.sleep(0.3)

def stuck(at):
    time.sleep(600)

def second(at):
    return at.iteration == 2
"""


@pytest.fixture(autouse=True)
def parts(tmp_path, monkeypatch):
    (tmp_path / "parts.py").write_text(PARTS)
    (tmp_path / "beside.py").write_text("TAG = 'old'")
    monkeypatch.chdir(tmp_path)
    yield
    for name in ("parts", "beside"):
        sys.modules.pop(name, None)


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        yield client


def run(solver, more=None, **options):
    study = {"instances": LO, "solvers": solver, **(more or {})}
    return qipm.run_study(study, "out", **QUIET | options)


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def all_ended(path):
    def ended(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(map(ended, path.read_text().split())))


def key(backend):
    return Study.open({"instances": LO, "solvers": {"backend": backend}}).runs()[0].key


def test_edits_change_the_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    inner = functools.partial(importlib.import_module("parts").scaled, 1.0)
    forms = ["parts:bound", inner, lambda M, r: inner(M, r)]
    first = [*map(key, forms)]
    assert first == [*map(key, forms)]
    (tmp_path / "parts.py").write_text(PARTS.replace("factor * np", "2 * factor * np"))
    assert not set(first) & set(map(key, forms))


def test_a_clone_without_links_runs_and_its_edits_change_the_key(tmp_path):
    for name in ("qipm", "generators", "solvers", "experiments"):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True)
    for name in ("generators", "solvers", "experiments"):
        (tmp_path / "qipm" / name).unlink()
        (tmp_path / "qipm" / name).write_text(f"../{name}")
    code = (
        f"from {Study.__module__} import *; print(Study.open({{'instances': {LO}}}).runs()[0].key)"
    )
    before = subprocess.check_output([sys.executable, "-c", code], text=True)
    with open(tmp_path / "solvers" / "constants.py", "a") as source:
        source.write("# edited\n")
    assert subprocess.check_output([sys.executable, "-c", code], text=True) != before


def test_on_dask_an_edited_module_is_what_runs(client, tmp_path):
    assert run({"backend": "parts:Tagged"}, scheduler=client).runs["tag"][0] == "old"
    before = (tmp_path / "beside.py").stat()
    (tmp_path / "beside.py").write_text("TAG = 'new'")
    os.utime(tmp_path / "beside.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run({"backend": "parts:Tagged"}, scheduler=client).runs["tag"][0] == "new"


def test_a_worker_refuses_code_that_is_not_what_the_key_says(tmp_path):
    assignment = (
        Study.open({"instances": LO, "solvers": {"backend": "parts:bound"}}).runs()[0].assignment()
    )
    (tmp_path / "beside.py").write_text("TAG = 'edited'")
    handle = worker.Worker()
    for each, cause in (
        (assignment, "beside.py has changed"),
        (assignment._replace(own=""), "another qipm"),
    ):
        with pytest.raises(fingerprints.Changed, match=cause):
            handle.run(each)
    handle.close()


def test_a_lost_result_is_waited_for(client, monkeypatch):
    real = Future.status.fget
    lost = property(lambda future: real(future).replace("finished", "lost"))
    monkeypatch.setattr(Future, "status", lost)
    assert run({}, {"seeds": 3}, scheduler=client).runs["solved"].all()


def test_ctrl_c_takes_the_runs_back_from_the_cluster(client, tmp_path, monkeypatch):
    def interrupt(*_):
        assert eventually((tmp_path / "pids").exists)
        raise KeyboardInterrupt

    monkeypatch.setattr(store.Store, "put", interrupt)
    with pytest.raises(KeyboardInterrupt) as kept:
        run({"backend": ["lu", "parts:compiled"]}, {"seeds": 20}, scheduler=client)
    assert kept and eventually(lambda: not client.cluster.scheduler.tasks)
    assert all_ended(tmp_path / "pids")


@pytest.mark.parametrize(
    ("name", "status"), [("pooled", "time_limit"), ("pooled_crash", "crashed")]
)
def test_a_backends_pool_ends_with_its_worker(tmp_path, name, status):
    assert run({"backend": f"parts:{name}"}, {"time_limit": 0.5}).runs["status"][0] == status
    assert all_ended(tmp_path / "pids")


def test_a_worker_in_compiled_code_ends_with_a_killed_study(tmp_path):
    study = {"instances": LO, "solvers": {"backend": "parts:compiled"}}
    with subprocess.Popen(
        [sys.executable, "-c", f"import qipm; qipm.run_study({study}, 'out')"]
    ) as p:
        assert eventually((tmp_path / "pids").exists)
        p.kill()
    assert all_ended(tmp_path / "pids")


def test_the_watchdog_follows_the_solvers_clock(monkeypatch):
    monkeypatch.setattr(worker, "GRACE", 0.5)
    monkeypatch.setattr(worker, "PART_OVERRUN", 1)
    monkeypatch.setattr(worker, "PART_GRACE", 2)
    runs = run(
        {"callback": ["parts:slow", "parts:stuck", "parts:second"]}, {"time_limit": 0.5}
    ).runs
    assert list(runs["status"]) == ["optimal", "time_limit", "iteration_limit"]
    assert runs["message"][1] == "the callback did not return within 2 s"


def test_retry_repeats_only_the_failures(tmp_path):
    solvers = {"backend": ["lu", "parts:flaky"]}
    (tmp_path / "broken").touch()
    first = run(solvers).runs
    (tmp_path / "broken").unlink()
    assert list(run(solvers).runs["status"]) == ["optimal", "crashed"]
    again = run(solvers, retry=True).runs
    assert again["solved"].all() and again["seconds"][0] == first["seconds"][0]


def test_a_users_costs_and_metrics_are_stored_and_plotted(tmp_path):
    plots = [{"kind": "curves", "y": name} for name in ("flops", "second")]
    plots += [{"kind": "sweep", "x": "m", "y": "flops"}]
    solver = {"backend": "parts:Tagged", "metrics": ["parts:second", "cond_frobenius"]}
    (row,) = run(solver, {"plots": plots}, report=True).runs.itertuples()
    assert row.solved and row.flops == 3 * row.solves and row.max_second == 1
    assert row.backend_iterations == 1000 * row.solves and row.iterations < 20
    assert len(list((tmp_path / "out" / "figures").glob("*.png"))) == 3
    with pytest.raises(qipm.InputError, match="cannot import the callback"):
        run({"callback": "parts:missing"})


def test_readers_share_a_finished_study(tmp_path):
    run({})
    with store.open_store(tmp_path / "out") as held:
        assert held.planned() == len(qipm.load_study("out").runs) == 1


def test_a_reader_sees_the_log_and_changes_nothing(tmp_path):
    study = Study.open({"instances": LO, "seeds": 2})
    with store.open_store(tmp_path / "out", writing=True) as writer:
        writer.begin(study, study.runs(), 1, keep_inputs=True)
        shutil.copytree(tmp_path / "out", killed := tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert killed / "runs.sqlite-wal" in before and qipm.load_study(killed).planned == 2
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


@pytest.mark.parametrize("name", ["out", "link"])
def test_reading_in_the_writers_process_keeps_a_second_writer_out(tmp_path, name):
    study = Study.open({"instances": LO, "seeds": 2})
    (tmp_path / "link").symlink_to(tmp_path / "out", target_is_directory=True)
    second = f"import qipm; qipm.run_study({{'instances': {LO}}}, 'out', report=False)"
    with store.open_store(tmp_path / "out", writing=True) as writer:
        writer.begin(study, study.runs(), 1, keep_inputs=True)
        seen = qipm.load_study(name)
        assert seen.planned == 2 and seen.traces.empty
        with pytest.raises(qipm.FormatError, match="in use by a running study"):
            run({})
        done = subprocess.run([sys.executable, "-c", second], capture_output=True, text=True)
    assert "in use by a running study" in done.stderr


def test_the_store_is_opened_by_plain_paths(tmp_path, monkeypatch):
    """SQLite refuses the URI of a Windows share, file://server/share."""
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, timeout: connect(path, timeout))
    assert qipm.run_study({"instances": LO}, "a #1?%20", **QUIET).runs["solved"].all()
