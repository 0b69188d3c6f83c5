"""A study's folder: its report, and running it again somewhere else."""

import json
import re
import shutil
import sys

import pytest
from helpers import EXAMPLES, ROOT, small

import qipm
from qipm.cli import main
from qipm.experiments.output.report import write_report

STUDY = """
depends = ["sigma.txt"]
[[instances]]
file = "../data/*.mps"
[[instances]]
kind = "lo"
m = 3
n = 7
[[solvers]]
method = ["parts/rule.py:fixed", "mehrotra"]
"""
RULE = """
import qipm
from beside import SIGMA

def fixed(newton):
    d = newton.direction(SIGMA)
    return qipm.Step(d, min(1, 0.9 * min(newton.max_steps(d))))
"""
QUIET = {"workers": 1, "report": False}


@pytest.fixture
def first(tmp_path, monkeypatch):
    home = tmp_path / "home"
    for folder in ("data", "study/parts"):
        (home / folder).mkdir(parents=True)
    shutil.copy(EXAMPLES / "workshop.mps", home / "data")
    files = {"s.toml": STUDY, "parts/rule.py": RULE, "parts/beside.py": "SIGMA = 0.2"}
    for name, text in (files | {"sigma.txt": "0.2"}).items():
        (home / "study" / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    yield qipm.run_study(home / "study" / "s.toml", "first", **QUIET)
    for name in ("rule", "beside"):
        sys.modules.pop(name, None)


def test_a_folder_runs_again_without_its_originals(first, tmp_path, monkeypatch):
    shutil.rmtree(tmp_path / "home")
    shutil.move("first", "moved")
    (tmp_path / "beside.py").write_text("SIGMA = 0.9")  # a module of the same name, and nearer
    monkeypatch.syspath_prepend(tmp_path)
    again = qipm.run_study("moved", "again", **QUIET)
    assert list(again.runs["run"]) == list(first.runs["run"]) and again.new == 4
    assert again.differences == [
        "The code, the inputs and the machine are the same.",
        "4 of 4 runs are the same in every column.",
    ]
    assert qipm.run_study("again", "third", **QUIET).runs["solved"].all()
    made = again.instance(again.runs["run"].iloc[-1])
    assert (made.problem.b == qipm.generate("lo", 3, 7, seed=0).problem.b).all()


def test_a_repetition_says_what_differs(first, tmp_path, capsys):
    (tmp_path / "first" / "study-inputs" / "beside.py").write_text("SIGMA = 0.6")
    description = json.loads((path := tmp_path / "first" / "study.json").read_text())
    description["environment"]["packages"]["qipm source"] = "older"
    path.write_text(json.dumps(description))
    with pytest.raises(SystemExit, match="0"):
        main(["run", "first", "--out", "again", "--workers", "1"])
    said = capsys.readouterr().out
    assert "qipm source: was older" in said and "beside.py has changed" in said
    assert "2 of 4 runs are the same" in said
    rows = qipm.load_study("again").description["repeats"]["rows"]
    assert [(row["solver"], row["column"]) for row in rows] == [
        ("parts/rule.py:fixed", "iterations")
    ] * 2
    assert "What differs" in (tmp_path / "again" / "report.html").read_text()
    (tmp_path / "first" / "study-inputs" / "rule.py").unlink()
    with pytest.raises(qipm.FormatError, match=r"rule\.py is missing"):
        qipm.run_study("first", "fourth")


def test_each_run_says_what_was_new_and_logs_its_progress(first, tmp_path, capsys):
    study = tmp_path / "home" / "study" / "s.toml"
    study.write_text(STUDY.replace("n = 7", "n = [7, 8]"))
    wider = qipm.run_study(study, "first", **QUIET)
    log = capsys.readouterr().err
    assert "6 runs: 2 new, 4 reused" in log and "2 of 2 done" in log and "2 new" in repr(wider)
    (study.parent / "sigma.txt").write_text("0.3")
    assert qipm.run_study(study, "first", **QUIET, progress=False).reused == 0
    assert not capsys.readouterr().err


def test_a_study_made_in_python_runs_again(tmp_path):
    solvers = {"callback": lambda at: at.iteration == 2}
    qipm.run_study({"instances": [small("sdo")], "solvers": solvers}, tmp_path / "a", **QUIET)
    again = qipm.run_study(tmp_path / "a", tmp_path / "b", **QUIET)
    assert list(again.runs["iterations"]) == [2] and "1 of 1 runs" in again.differences[-1]


def test_a_released_folder_gets_a_report_and_runs_again(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "study-v1", tmp_path / "old")
    page = write_report(qipm.load_study(tmp_path / "old")).read_text()
    assert "2 were solved" in page and "Not drawn" not in page
    again = qipm.run_study(tmp_path / "old", tmp_path / "new", **QUIET)
    assert again.runs["solved"].all() and any("no copy" in each for each in again.differences)


def test_the_report_opens_with_every_failure_and_leads_to_its_files(tmp_path):
    study = {"seeds": 110, "instances": {"kind": "lo", "m": 2, "n": [4, 5]}}
    study |= {"solvers": {"max_iter": 1}, "plots": {"kind": "sweep", "x": "n", "y": "gap"}}
    result = qipm.run_study(study, tmp_path, workers=1, progress=False)
    page = (tmp_path / "report.html").read_text()
    opening = page[: page.index("<h2>Figures")]
    assert "220 failed" in opening and "max-height: 40rem" not in page
    assert re.findall(r'href="#run-(\w+)"', opening) == list(result.runs["run"])
    details = json.loads(re.search(r'id="details">(.*)</script>', page)[1])
    key = result.runs["run"].iloc[-1]
    instance, trace = (tmp_path / name for name, _ in details["runs"][key]["files"])
    assert qipm.read(instance).objective == qipm.generate("lo", 2, 5, seed=109).objective
    assert len(trace.read_text().splitlines()) == 3


def test_a_version_2_folder_opens_and_runs_again(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "study-v2", tmp_path / "old")
    old = qipm.load_study(tmp_path / "old")
    assert len(old.traces) == 66 and list(old.runs["work"]) == [28] * 6 + [32] * 2
    assert "8 were solved" in write_report(old).read_text()
    again = qipm.run_study(tmp_path / "old", tmp_path / "new", **QUIET)
    assert list(again.runs["kind"]) == list(old.runs["kind"]) and again.runs["solved"].all()
