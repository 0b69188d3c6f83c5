"""Files as other tools write them, and as students type them."""

import bz2
import lzma
from contextlib import suppress

import highspy
import pytest
from helpers import CASES, EXAMPLES

import qipm

pytestmark = pytest.mark.filterwarnings("ignore::qipm.QipmWarning")
VALUES = {
    "dust.lp": 2,
    "bounds-colon.lp": -5,
    "hyphen-index.lp": 3.5,
    "sense-comment.mps": 12,
    "keyword-name.lp": 2,
    "bound-then-free.lp": 1,
    "unused-column.mps": 12,
    "constant.lp": 9.5,
}


@pytest.mark.parametrize(("name", "value"), VALUES.items())
def test_a_case_has_its_value_and_keeps_it_when_written(name, value, tmp_path):
    instance = qipm.read(CASES / name, relax=True)
    assert qipm.solve(instance).objective == pytest.approx(value, abs=1e-7)
    for suffix in (".lp", ".mps"):
        qipm.write(instance, path := tmp_path / f"a{suffix}")
        assert qipm.solve(qipm.read(path)).objective == pytest.approx(value, abs=1e-7)
        other = highspy.Highs()
        other.setOptionValue("output_flag", False)
        other.readModel(str(path))
        other.run()
        assert other.getObjectiveValue() == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(
    ("row", "slip"),
    [
        ("x/2 + y <= 4", "divi"),
        ("2(x + y) <= 4", "brackets|parenthes"),
        ("1,5x + y <= 4", "comma"),
        ("x + y <= 4;", "semicolon|;"),
    ],
)
def test_a_slip_is_named(row, slip, tmp_path):
    (path := tmp_path / "a.lp").write_text(f"max\n x + y\nst\n {row}\nend\n")
    with pytest.raises(qipm.FormatError, match=rf"line 4.*({slip})"):
        qipm.read(path)


def test_a_unicode_minus_is_a_minus(tmp_path):
    (path := tmp_path / "a.lp").write_text("min\n −x\nst\n 2 x − y <= 4\n y <= 2\nend\n", "utf-8")
    assert qipm.solve(qipm.read(path)).objective == pytest.approx(-3)


def test_what_other_readers_refuse_is_not_written(tmp_path):
    (path := tmp_path / "a.lp").write_text("max\n e1 + 2 e2 + 7\nst\n e1 + e2 <= 1\nend\n")
    qipm.write(instance := qipm.read(path), path)
    again = qipm.read(path)
    assert again.model.constant == 0 and qipm.solve(again).objective == pytest.approx(9)
    assert not {"e1", "e2"} & set(again.model.variable_names)
    with pytest.warns(qipm.QipmWarning, match="OBJSENSE"):
        qipm.write(instance, tmp_path / "a.mps")


@pytest.mark.parametrize(("suffix", "module"), [(".bz2", bz2), (".xz", lzma)])
def test_compressed_files(suffix, module, tmp_path):
    packed = module.compress((EXAMPLES / "workshop.mps").read_bytes())
    (path := tmp_path / f"a.mps{suffix}").write_bytes(packed)
    qipm.write(qipm.read(path), path)
    assert module.decompress(path.read_bytes()).endswith(b"ENDATA\n")
    assert qipm.solve(qipm.read(path)).objective == pytest.approx(73)
    path.write_bytes(packed[:-20])
    with pytest.raises(qipm.FormatError):
        qipm.read(path)


def test_a_long_decimal_reaches_extended_precision():
    result = qipm.solve(qipm.read(CASES / "third.dat-s"), digits=100, tol=1e-38)
    assert result.status == "optimal"
    assert str(result.point.y[0]).lstrip("-").startswith("0." + 36 * "3")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max profit\n - x + 2 y\nst\n x + y <= 4", "'profit' is in the objective alone"),
        ("max\n 3 X + y\nst\n x + y <= 4", "'X' is in the objective alone"),
        ("max\n x\nst\n 1e-400 x + y <= 4", "1e-400.*zero"),
    ],
)
def test_what_is_probably_not_meant_gives_a_warning(text, words, tmp_path):
    (path := tmp_path / "a.lp").write_text(text + "\nend\n")
    with pytest.warns(qipm.QipmWarning, match=words):
        qipm.read(path)


def test_numbers_below_the_range_of_floats_end_cleanly(tmp_path):
    (path := tmp_path / "a.lp").write_text("max\n x\nst\n 1e-320 x <= 1e-319\nend\n")
    with suppress(qipm.QipmError):
        assert qipm.certify(qipm.read(path), time_limit=5).exact_objective == 10
