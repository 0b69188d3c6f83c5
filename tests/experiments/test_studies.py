import json
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest
from distributed import LocalCluster
from helpers import EXAMPLES, ROOT
from pandas.testing import assert_frame_equal

import qipm
from qipm.experiments.spec.study import Study, bundled

STUDY = """
seeds = 3
[[instances]]
kind = "lo"
m = 4
n = [8, 10]
[[instances]]
kind = "soco"
m = 3
cones = [3, 3]
[[solvers]]
backend = ["cholesky", "own:logged"]
[[solvers]]
backend = "noisy"
backend_options.error = [0.01, 0.1]
"""
OWN = """
import os, time, numpy as np
from pathlib import Path

HERE = Path(__file__).parent

def logged(matrix, rhs):
    with open(HERE / "calls", "a") as log:
        log.write(".")
    if len(rhs) == 3 and (HERE / "hold").exists():
        (HERE / "held").write_text(str(os.getpid()))
        time.sleep(600)
    return np.linalg.solve(matrix, rhs)

def crash(matrix, rhs):
    os._exit(7)

def hang(matrix, rhs):
    time.sleep(600)

def threads(matrix, rhs):
    from threadpoolctl import threadpool_info
    raise ValueError(max(pool["num_threads"] for pool in threadpool_info()))

def rule(newton):
    raise KeyError("broken rule")
"""
QUIET = {"report": False, "progress": False}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "study.toml").write_text(STUDY)
    yield tmp_path / "study.toml"
    sys.modules.pop("own", None)


def timeless(table):
    return table.drop(columns=[name for name in table if "seconds" in name])


def test_killed_serial_parallel_and_dask_give_the_same_tables(study, tmp_path):
    serial = qipm.run_study(study, tmp_path / "serial", workers=1, **QUIET)
    assert len(serial.runs) == 36 and serial.runs["solved"].all()
    others = [qipm.run_study(study, tmp_path / "parallel", workers=2, **QUIET)]
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        others.append(
            qipm.run_study(study, tmp_path / "dask", scheduler=cluster.scheduler_address, **QUIET)
        )

    (tmp_path / "hold").touch()
    command = [
        sys.executable,
        "-m",
        "qipm",
        "run",
        study,
        "--out",
        tmp_path / "killed",
        "--workers",
        "1",
    ]
    with subprocess.Popen(command) as process:
        while not (tmp_path / "held").exists():
            assert process.poll() is None
            time.sleep(0.05)
        while len(qipm.load_study(tmp_path / "killed").runs) < 25:  # a running study can be read
            time.sleep(0.05)
        with pytest.raises(qipm.FormatError, match="in use"):
            qipm.run_study(study, tmp_path / "killed")
        process.kill()
    (tmp_path / "hold").unlink()
    assert len(qipm.load_study(tmp_path / "killed").runs) == 25
    others.append(qipm.run_study(study, tmp_path / "killed", **QUIET))
    for other in others:
        assert_frame_equal(timeless(other.runs), timeless(serial.runs))
        assert_frame_equal(
            timeless(pd.read_parquet(other.folder / "traces.parquet")), timeless(serial.traces)
        )


def test_only_what_is_new_or_changed_is_run(study, tmp_path):
    def run():
        return qipm.run_study(study, tmp_path / "out", workers=1, **QUIET).runs.set_index("run")

    first = run()
    study.write_text(STUDY.replace("[8, 10]", "[8, 10, 12]"))
    wider = run()
    assert len(wider) == 48 and wider["seconds"][first.index].equals(first["seconds"])
    study.write_text(STUDY.replace("0.1]", "0.2]"))
    (tmp_path / "own.py").write_text(OWN + "# changed")
    changed = run()
    kept = changed[changed.index.isin(first.index)]
    assert len(changed) == 36 and set(kept["solver"]) == {"cholesky", "noisy, error=0.01"}
    recorded = json.loads((tmp_path / "out" / "study.json").read_text())
    assert recorded["version"] == 2 and {"packages", "machine", "threads"} == set(
        recorded["environments"][0]
    )


def test_failures_are_rows(study, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    (tmp_path / "bad.mps").write_text("nonsense")
    shutil.copy(EXAMPLES / "workshop.mps", tmp_path)
    study.write_text(
        'time_limit = 0.5\n[[instances]]\nfile = "*.mps"\n[[solvers]]\nmethod = "own:rule"\n'
        '[[solvers]]\nbackend = ["own:crash", "own:hang", "own:threads", "lu"]'
    )
    runs = qipm.run_study(study, tmp_path / "out", workers=2, progress=False).runs
    assert list(runs["status"]) == ["error"] * 6 + [
        "crashed",
        "time_limit",
        "backend_limit",
        "optimal",
    ]
    assert "line 1" in runs["message"][0] and runs["message"][8].endswith("ValueError: 1")
    assert "exit status 7" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "seed", "line 2: unknown key 'seed'; did you mean 'seeds'"),
        ("cones", "cone", "line 10, instances table 2: unknown key 'cone'; did you mean 'cones'"),
        ('"noisy"', '"noisey"', "line 14, solvers table 2: unknown backend 'noisey'"),
        ("options.error", "options.eror", "did you mean 'error'"),
        ("m = 4", "m = 9", "line 5, instances table 1: m=9 is too large"),
        ('backend = "noisy"', 'backend = "noisy"\nsystem = "mnes"', "for LO"),
        ("own:logged", "own:missing", "cannot import"),
        ("[8, 10]", "[8, 10", "line 7"),
        ("[8, 10]", "[]", "empty list"),
        (
            "seeds = 3",
            "seeds = 3\n[[plots]]\nkind = 'sweep'\nx = 'n'\ny = 'iteration'",
            "did you mean 'iterations'",
        ),
    ],
)
def test_the_whole_file_is_checked_before_anything_runs(study, tmp_path, old, new, message):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(qipm.InputError, match=message):
        qipm.run_study(study, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_lists_that_are_values_and_lists_that_are_axes():
    def count(**instance):
        return len(Study.open({"instances": {"m": 2, **instance}}).runs())

    assert count(kind="soco", cones=[3, 3]) == 1
    assert count(kind="soco", cones=[[3, 3], [4, 4]]) == 2
    assert count(kind="lo", n=4, partition={"B": [0, 2], "N": [1, 3]}) == 1
    assert count(kind="lo", n=4, partition={"B": [1, 2, 3]}, spectrum=["linear", "one_small"]) == 6


def test_someone_elses_files_are_not_overwritten(study, tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(qipm.FormatError, match="would be overwritten"):
        qipm.run_study(study, tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "mine"


def test_version_1_folder_still_opens(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "study-v1", tmp_path / "old")
    old = qipm.load_study(tmp_path / "old")
    assert list(old.runs["solver"]) == ["cholesky", "cg"] and old.runs["solved"].all()
    assert len(old.traces) == old.runs["iterations"].sum() + 2
    (tmp_path / "old" / "study.json").write_text(json.dumps({**old.description, "version": 99}))
    with pytest.raises(qipm.FormatError, match="version 99 is newer"):
        qipm.load_study(tmp_path / "old")


@pytest.mark.parametrize("name", bundled())
def test_bundled_studies_are_valid(name):
    assert len(Study.open(name).runs()) >= 8
