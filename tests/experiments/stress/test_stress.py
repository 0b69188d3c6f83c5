import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import SMALL, clarabel

import qipm

PLANTED = """
import numpy as np, qipm
def solve(problem):
    if problem.kind != "lo":
        raise ValueError("only LO")
    cond = np.linalg.cond(problem.A)
    if 3e3 < cond < 3e5:
        return qipm.Answer("stalled")
    if 3e5 < cond < 3e6:
        raise MemoryError
    point = qipm.solve(problem).point
    return qipm.Point(point.x * (1.01 if cond > 3e6 else 1), point.y, point.s)
"""


def test_a_planted_weakness_is_bracketed_shrunk_and_repeated(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text(PLANTED)
    monkeypatch.chdir(tmp_path)
    qipm.stress({"peer": "planted:solve"}, "out", axes=["cond", "degeneracy"], seeds=1, workers=1)
    limits = pd.read_csv("out/limits.csv")
    assert list(limits) == ["solver", "kind", "axis", "holds_to", "fails_at", "failure", "file"]
    assert set(limits["kind"]) == {"lo"}
    *found, sound = limits.itertuples()
    assert [(row.holds_to, row.fails_at, row.failure) for row in found] == [
        (1e3, 1e4, "inconclusive"),
        (1e3, 1e6, "crash"),
        (1e3, 1e7, "wrong"),
    ]
    assert sound.holds_to == 10 and pd.isna([sound.fails_at, sound.failure, sound.file]).all()
    saved = tmp_path / "out" / found[-1].file
    instance = qipm.read(saved)
    assert instance.verify().ok and instance.problem.m == 2
    text = qipm.solve(qipm.read(saved.with_suffix(".mps")))
    assert text.objective == pytest.approx(instance.objective, abs=1e-6)
    assert qipm.run_study(saved.with_suffix(".toml"), report=False).runs["wrong"].all()
    sys.modules.pop("planted", None)


def flipped(problem):
    point = qipm.solve(problem).point
    return qipm.Point(point.x, -point.y, point.s)


def test_a_wrong_sign_on_y_is_a_failure_of_its_own_kind(tmp_path):
    limits = qipm.stress(flipped, tmp_path, axes=["degeneracy"], seeds=1, workers=1)
    assert list(limits["failure"]) == ["bad_point"] and limits["holds_to"].isna().all()
    for name in limits["file"]:
        study = tomllib.loads((tmp_path / name).with_suffix(".toml").read_text())
        (table,) = study["instances"]
        text = qipm.read((tmp_path / name).with_name(table["file"]))
        assert text.model is not None
        assert qipm.solve(text).objective == pytest.approx(table["optimum"], abs=1e-6)


def test_an_unproved_instance_does_not_count():
    from qipm.experiments.solvers.base import Unsupported
    from qipm.experiments.stress import axes

    assert axes.instance("lo", "margin", 1e-5, 4, 1e-6, 0).status == "primal_infeasible"
    with pytest.raises(Unsupported, match="within the solver's tolerance"):
        axes.instance("lo", "margin", 1e-5, 4, 1e-2, 0)
    with pytest.raises(Unsupported, match="known only to"):
        axes.instance("lo", "cond", 10, 4, 1e-16, 0)


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize(
    "control",
    [
        {"row_scale": 1e4},
        {"column_scale": 1e4},
        {"redundant_rows": 5},
        {"inactive_bound": 1e3},
        {"interior_width": 1e-3},
    ],
    ids=str,
)
def test_hardening_changes_the_data_and_keeps_the_optimum(kind, control):
    plain, hard = (qipm.generate(kind, **SMALL[kind], **each, seed=0) for each in ({}, control))
    assert hard.verify().ok and hard.objective == pytest.approx(plain.objective, rel=1e-12)
    assert hard.problem.c @ clarabel(hard.problem).point.x == pytest.approx(
        hard.objective, abs=1e-5
    )
    A = hard.problem.A
    assert len(A) > plain.problem.m or np.linalg.cond(A) > 3 * np.linalg.cond(plain.problem.A)
    extreme = {name: value**3 for name, value in control.items()}
    assert qipm.generate(kind, **SMALL[kind], **extreme, seed=0).verify().ok


@pytest.mark.parametrize("kind", SMALL)
def test_the_margin_is_what_makes_it_infeasible(kind):
    for status in ("primal_infeasible", "dual_infeasible"):
        instance = qipm.generate(kind, **SMALL[kind], status=status, margin=1e-3, seed=0)
        assert instance.verify().ok and qipm.solve(instance).status == status
        p = instance.problem
        mended = p.b if status[0] == "p" else p.c
        mended[-1] += 2e-3 * max(1, abs(mended[-1]))
        assert qipm.solve(qipm.Problem(p.A, p.b, p.c, p.blocks)).status == "optimal"
