"""A quick subset of the public benchmarks, where QIPM_BENCHMARKS names their folder."""

import csv
import os
from pathlib import Path

import pytest

import qipm

FOLDER = Path(os.environ.get("QIPM_BENCHMARKS", ""))
SUBSET = {
    "netlib": "afiro adlittle blend e226 sc50a forplan boeing1 capri fit1p pilot4 scorpion",
    "infeasible": "bgprtr cplex1 forest6 galenet klein2",
    "sdplib": "control1 gpp100 hinf9 infd1 infp1 mcp124-1 qap5 theta1 truss5",
    "socp": "chainsing_1000_2 nql30 sambal sched_50_50_scaled",
    "qp": "dpklo1 hs118 qafiro",
    "outliers-lo": "f2177 qiu slp-tsk",
    "outliers-conic": "nql30old",
}
pytestmark = pytest.mark.skipif("QIPM_BENCHMARKS" not in os.environ, reason="no public benchmarks")


@pytest.mark.parametrize(
    ("group", "name"), [(k, name) for k, v in SUBSET.items() for name in v.split()]
)
def test_default_settings_give_the_reference_answer(group, name):
    with open(FOLDER / group / "optima.csv") as stream:
        row = next(row for row in csv.DictReader(stream) if row["file"].startswith(f"{name}."))
    result = qipm.solve(qipm.read(FOLDER / group / row["file"]))
    assert result.status == row["status"]
    if row["objective"]:
        rtol = float(row["rtol"])
        assert result.objective == pytest.approx(float(row["objective"]), rel=rtol, abs=rtol)


@pytest.mark.parametrize("mode", ["plain", "tuned"])
def test_the_ill_posed_set_has_the_right_answers(mode):
    with open(FOLDER / "ill-posed" / "optima.csv") as stream:
        for row in csv.DictReader(stream):
            instance = qipm.read(FOLDER / "ill-posed" / row["file"])
            result = qipm.solve(instance, mode=mode)
            assert result.proof.holds(instance.problem) and not result.well_posed
            assert result.status in (row["status"], "inaccurate" if row["objective"] else None)
            assert not row["objective"] or abs(result.objective - float(row["objective"])) < 1e-6


@pytest.mark.parametrize("name", ["control1", "truss5", "theta1", "mcp124-1", "gpp100", "qap5"])
def test_an_interior_is_shown_where_there_is_one(name):
    result = qipm.solve(qipm.read(FOLDER / "sdplib" / f"{name}.dat-s.gz"))
    assert result.well_posed == (name not in ("gpp100", "qap5"))


@pytest.mark.parametrize("backend", ["hhl", "qsvt"])
def test_circuits_solve_afiro_from_an_infeasible_start(backend):
    afiro = qipm.read(FOLDER / "netlib" / "afiro.mps.gz")
    result = qipm.solve(afiro, backend=backend, preconditioner="basis", tol=1e-6)
    assert result.status == "optimal" and result.cost["engine"] == "aer"
    assert result.objective == pytest.approx(-464.7531429, rel=1e-6)


@pytest.mark.parametrize("name", ["afiro", "e226", "finnis", "scsd6", "capri"])
def test_netlib_is_certified(name):
    instance = qipm.certify(qipm.read(FOLDER / "netlib" / f"{name}.mps.gz"))
    assert instance.verify().ok
    assert instance.objective == pytest.approx(qipm.solve(instance).objective, rel=1e-7)
    assert name != "afiro" or str(instance.exact_objective) == "-406659/875"


def test_plain_mehrotra_with_presolve_solves_the_netlib_subset():
    for name in SUBSET["netlib"].split():
        instance = qipm.read(FOLDER / "netlib" / f"{name}.mps.gz")
        result = qipm.solve(instance, mode="plain")
        assert result.status == "optimal" and result.settings["presolve"], name
        assert result.objective == pytest.approx(qipm.solve(instance).objective, rel=1e-6)
