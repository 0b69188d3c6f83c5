import shutil
import sys
import tomllib

import numpy as np
import pytest
from helpers import EXAMPLES, small

import qipm
from qipm.experiments.output.figures import figures
from qipm.experiments.spec.study import Study

FAULTY = """
import os, time, qipm
def raises(*a, **k): raise KeyError("boom")
def hangs(*a, **k): time.sleep(600)
def dies(*a, **k): os._exit(3)
def misshapen(*a, **k): return qipm.Point([1], [1], [1])
"""
LO = {"kind": "lo", "m": 3, "n": 7}


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs one of the manual's studies, with one seed. Each of its figures must be drawn."""
    shutil.copy(EXAMPLES / "own" / "mine.py", tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(name):
        spec = tomllib.loads((EXAMPLES / "own" / f"{name}.toml").read_text("utf-8"))
        result = qipm.run_study({**spec, "seeds": 1}, "out", workers=1, report=False)
        assert result.runs["solved"].all() and all(each.figure for each in figures(result))
        return result.runs

    yield run
    sys.modules.pop("mine", None)


def test_iterations_against_error(example):
    for _, runs in example("inexact").groupby("variant"):
        assert runs["iterations"].iloc[-1] > 4 * runs["iterations"].iloc[0]


def test_nystrom(example):
    conds = example("nystrom").set_index("preconditioner")["final_cond"]
    assert conds["incomplete-cholesky"] < conds["mine:nystrom"] < conds["none"] / 3


def test_curvature(example):
    assert example("curvature")[["final_total_curvature", "iterations"]].corr().iloc[0, 1] > 0.95


def test_simplex_and_an_edit(example, tmp_path):
    runs = example("simplex")
    assert (runs["m"] * 2 == runs["n"]).all() and len(runs) == 8
    values = runs.pivot_table("objective", "n", "solver")
    assert np.allclose(values["qipm"], values["simplex"], rtol=1e-7)
    source = tmp_path / "mine.py"
    source.write_text(source.read_text().replace("1 + rng", "2 + rng"))
    assert (example("simplex")["objective"] > runs["objective"]).all()


def test_rounds_of_refinement(tmp_path):
    study = Study.open("refinement").spec
    result = qipm.run_study({**study, "seeds": 1}, tmp_path, workers=1, report=False)
    iterations = result.runs.pivot_table("iterations", "degeneracy", "refine")
    assert (iterations["False"] == iterations["True"]).all()
    assert (iterations["restart"] > 2 * iterations["True"]).all()
    assert all(each.figure for each in figures(result))


def test_a_faulty_part_costs_one_row(tmp_path, monkeypatch):
    (tmp_path / "faulty.py").write_text(FAULTY)
    monkeypatch.chdir(tmp_path)
    names = ["faulty:raises", "faulty.py:misshapen", "faulty:dies", "faulty:hangs"]
    study = {"instances": [LO], "solvers": [{}, {"peer": names}], "time_limit": 0.5}
    runs = qipm.run_study(study, report=False).runs
    assert list(runs["status"]) == ["optimal", "error", "error", "crashed", "time_limit"]
    assert all(name in message for name, message in zip(names, runs["message"][1:]))
    runs = qipm.run_study({"instances": [LO, {"family": names[:2]}]}, report=False).runs
    assert list(runs["status"]) == ["optimal", "error", "error"]
    assert all(name in message for name, message in zip(names, runs["message"][1:]))
    for table in ({"family": "faulty:absent"}, {"family": "portfolio", "asets": 3}):
        with pytest.raises(qipm.InputError, match=r"absent|asets"):
            qipm.run_study({"instances": [table]})


def test_a_study_in_python_takes_objects(tmp_path):
    def family(rank, seed):
        return qipm.generate("lo", rank, 9, seed=seed)

    instances = [small("sdo"), small("lo").problem, {"family": family, "rank": np.arange(2, 4)}]
    study = {"instances": instances, "solvers": [{"tol": np.array([1e-4, 1e-8])}]}
    first = qipm.run_study(study, tmp_path, workers=1, report=False).runs
    assert (
        len(first) == 8 and first["solved"].all() and set(first["family_rank"].dropna()) == {2, 3}
    )
    qipm.solve(instances[0]).trace  # noqa: B018 (it fills the instance's caches)
    assert qipm.run_study(study, tmp_path, report=False).runs["seconds"].equals(first["seconds"])
    with pytest.raises(qipm.InputError, match="m has 2, n has 1"):
        qipm.run_study({"instances": [LO | {"m": [2, 3], "n": [7], "together": ["m", "n"]}]})


def test_reports_show_what_differs_and_what_is_left_out(tmp_path):
    solvers = [{"label": "one"}, {"label": "two", "backend": "lsqr", "system": "oss", "eta": 0.05}]
    plots = [{"kind": "curves", "y": "distance_to_optimum", "panels": "eta", "ylabel": "$far$"}]
    plots += [{"kind": "curves"}, {"kind": "sweep", "x": "eta", "y": "solves", "yscale": "log"}]
    study = {"instances": [{"kind": "sdo", "m": 3, "n": 3}], "solvers": solvers, "plots": plots}
    result = qipm.run_study(study, tmp_path, workers=1, report=False)
    assert list(result.summary["direction"]) == ["nt", "aho"] and "solves" in result.summary
    panels, curves, sweep = figures(result)
    left, right = panels.figure.axes
    assert left.get_title() == "eta = default" and left.get_ylim() == right.get_ylim()
    assert left.get_ylabel() == "$far$" and sweep.figure.axes[0].get_yscale() == "log"
    names = [text.get_text() for text in curves.figure.legends[0].get_texts()]
    assert "nt" in names[0] and "aho" in names[1] and "eta=0.05" in names[1]
    assert "1 of 2 runs" in sweep.caption and "no value of eta" in sweep.caption
