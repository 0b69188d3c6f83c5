import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from helpers import CASES, EXAMPLES, SIX_CLASSES, small

import qipm
from qipm.cli import main


@pytest.mark.parametrize("degeneracy", ["unique", "primal", "dual", "both"])
def test_a_hidden_exact_optimum_is_found_again(degeneracy):
    truth = qipm.generate("lo", 10, 24, degeneracy=degeneracy, exact=True, seed=1)
    found = qipm.certify(truth.problem)
    assert found.exact_objective == truth.exact_objective and found.verify().ok
    assert found.partition.sets == truth.partition.sets


@pytest.mark.parametrize("small_cost", [1e-9, 1e-20, 1e-40])
def test_a_cost_below_rounding_decides_the_partition(small_cost):
    problem = qipm.Problem([[1, 1, 1]], [1], [0, small_cost, 1], [("nonneg", 3)])
    assert list(qipm.certify(problem).partition.classes) == ["B", "N", "N"]


def test_a_files_numbers_are_decimals(tmp_path):
    (path := tmp_path / "a.lp").write_text("max\n 0.1 x + 0.2\nst\n 0.3 x <= 0.7\nend\n")
    assert qipm.certify(qipm.read(path)).exact_objective == Fraction(13, 30)


def test_the_proof_is_saved_and_checked(tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["certify", str(EXAMPLES / "workshop.mps"), "--out", f"{tmp_path}/a.npz"])
    assert "73" in capsys.readouterr().out
    saved = qipm.read(tmp_path / "a.npz")
    assert qipm.certify(saved) is saved and saved.exact_objective == 73
    last = qipm.solve(saved).trace.iloc[-1]
    assert max(last["primal_distance"], last["dual_distance"]) < 1e-6
    best = saved.exact.optimal
    for spoilt in (replace(best, y=best.y + best.x.max() / 10**30), replace(best, x=best.x * 2)):
        assert not replace(saved, exact=replace(saved.exact, optimal=spoilt)).verify().ok
    labels = -saved.partition.labels
    assert not replace(saved, partition=replace(saved.partition, labels=labels)).verify().ok


def test_what_has_no_proof_is_refused():
    with pytest.raises(qipm.InputError, match="is for LO"):
        qipm.certify(small("sdo"))
    with pytest.raises(qipm.QipmError, match="time_limit=0 s ran out"):
        qipm.certify(small("lo").problem, time_limit=0)


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "decimal-range.mps": "-3/10",
        "sums.lp": "3/50",
        "nearly-parallel.lp": 10**20,
        "all-free.lp": 1,
    }.items(),
)
def test_exact_values_of_files(name, value, tmp_path):
    proved = qipm.certify(qipm.read(CASES / name))
    assert proved.exact_objective == Fraction(value) and proved.verify().ok and str(proved)
    for suffix in (".npz", ".mps", ".lp"):
        qipm.write(qipm.read(CASES / name), path := tmp_path / f"a{suffix}")
        assert qipm.certify(qipm.read(path)).exact_objective == Fraction(value)


def test_a_contradiction_in_the_21st_digit_has_an_exact_ray(tmp_path):
    proved = qipm.certify(qipm.read(CASES / "long-number.lp"))
    qipm.write(proved, tmp_path / "a.npz")
    for each in (proved, qipm.read(tmp_path / "a.npz")):
        assert each.status == "primal_infeasible" and each.verify().ok
        assert each.solution.duals == {"above": 10**20, "below": -(10**20)}


def test_the_answer_is_in_the_users_names(tmp_path):
    text = "max\n x + y + 0 z\nst\n sum: 3 x + 3 y <= 1\n loose: x <= 5\n pin: z + w <= 0\nend\n"
    (path := tmp_path / "a.lp").write_text(text)
    found = qipm.certify(qipm.read(path)).solution
    assert found.variables["x"] + found.variables["y"] == found.duals["sum"] == Fraction(1, 3)
    assert all(type(v) is Fraction for v in (*found.variables.values(), *found.duals.values()))
    assert found.variables["x"].denominator <= 300  # of the many optima, a short one
    assert set(found.tight) == {"sum", "pin", "z", "w"}  # x and y are each 0 in one optimum only


def test_progress_is_shown_when_asked_for(capsys):
    for progress in (True, False):
        qipm.certify(qipm.read(CASES / "nearly-parallel.lp"), progress=progress)
        assert ("at 50 digits" in capsys.readouterr().err) == progress


STATUSES = (
    "optimal",
    "primal_infeasible",
    "dual_infeasible",
    "weakly_infeasible",
    "unattained",
    "duality_gap",
)


@pytest.mark.parametrize("true", STATUSES)
def test_verify_refuses_every_false_status(true):
    instance = qipm.generate("sdo", 4, 5, seed=0, **({} if true == "optimal" else {"status": true}))
    passing = [each for each in (*STATUSES, "fine") if replace(instance, status=each).verify().ok]
    assert passing == [true]
    assert not qipm.Instance(instance.problem, status=true).verify().ok  # a claim with no witness


def test_a_study_certifies_its_files(tmp_path):
    files = [{"file": str(EXAMPLES / "workshop.mps"), "certify": [False, True]}]
    study = {"instances": files, "solvers": [{"method": "mehrotra"}]}
    traces = qipm.run_study(study, tmp_path / "out", report=False).traces
    assert sorted(traces.groupby("run")["distance_to_optimum"].count() > 0) == [False, True]


def test_a_runs_partition_is_undecided_rather_than_wrong():
    families = [
        {"kind": "lo", "m": 10, "n": 24},
        {"kind": "sdo", "m": 10, "n": 6},
        {"kind": "sdo", "m": 14, "n": 8, "partition": {"B": 3, "T": 2, "N": 3}},
        {"kind": "soco", "m": 16, "cones": [4] * 8, "partition": SIX_CLASSES},
    ]
    wrong, undecided = [], {None: 0, 1e3: 0, 1e8: 0}
    for options, spread, seed in itertools.product(families, undecided, range(10)):
        instance = qipm.generate(**options, spread=spread, seed=seed)
        found = qipm.solve(instance).partition
        differing = np.flatnonzero(found.classes != instance.partition.classes)
        wrong.append(set(differing) != set(found.undecided))
        undecided[spread] += len(found.undecided)
    assert np.mean(wrong) < 0.01 and undecided[None] == 0 < undecided[1e8]
