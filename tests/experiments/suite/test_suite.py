"""The test suite for other solvers."""

import hashlib
import json
import warnings

import pandas as pd
import pytest

import qipm
from qipm.experiments.suite import VERSIONS


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    with warnings.catch_warnings(action="error"):  # of another checksum, or of rounded data
        qipm.write_suite(folder := tmp_path_factory.mktemp("suite"))
    return folder


def test_version_2_is_still_the_same(suite):
    """The example in the docstring of `write_suite` does this for version 1."""
    assert "checksum e5243f72b4ad2eca" in (suite / "README.md").read_text("utf-8")
    for line in (suite / "SHA256SUMS").read_text().splitlines():
        digest, name = line.split()
        assert hashlib.sha256((suite / name).read_bytes()).hexdigest() == digest


def test_every_table_has_the_truth_of_its_own_files(suite):
    for folder in ("mps", "lp", "sdpa", "cbf", "qps"):
        table = pd.read_csv(suite / folder / "optima.csv")
        for row in table[table["axis"].isin(["plain", "margin", "dual_margin"])][::3].itertuples():
            run = qipm.solve(qipm.read(path := suite / folder / row.file, solution=False))
            assert run.status == row.status, row.file
            assert run.objective == pytest.approx(row.objective, rel=1e-6, abs=1e-6, nan_ok=True)
            assert (
                json.loads(path.with_name(f"{row.file}.solution.json").read_text())["status"]
                == row.status
            )


def test_every_axis_is_proved_at_its_last_level():
    last = {(member.kind, member.axis): member for member in VERSIONS[2].members()}
    assert [key for key, member in last.items() if not member.make(0).verify().ok] == []


def test_another_folders_files_are_not_overwritten(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(qipm.FormatError, match="would be overwritten"):
        qipm.write_suite(tmp_path)
    assert (tmp_path / "README.md").read_text() == "mine"
