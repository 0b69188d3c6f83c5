import gzip
import json
import math
import re
import zipfile

import highspy
import numpy as np
import pytest
import scipy.io
import sdpap
from helpers import EXAMPLES, ROOT, SMALL, small
from numpy.testing import assert_allclose, assert_array_equal

import qipm
from qipm.formats import files
from qipm.utils.linalg import dense

pytestmark = pytest.mark.filterwarnings("ignore::qipm.QipmWarning")
OPTIMA = {
    "workshop.mps": 73,
    "workshop.lp": 73,
    "eigenvalue.dat-s": 2 + math.sqrt(2),
    "disc.cbf": 1 - 2 * math.sqrt(2),
    "trace.mat": 2 - math.sqrt(2),
}
TEXTS = [name for name in OPTIMA if name != "trace.mat"]
BOUNDED = """NAME every kind of bound
ROWS
 N cost
 N spare
 G g
 L l
 E up
 E down
COLUMNS
 a cost 1 g 1
 a spare 9
 b cost -1 l 1
 c cost -1 up 1
 d cost 1 down 1
 e cost 1 $ a comment
 f cost -1
 h cost 2
RHS
 cost -10 g 1
 l 4 up 2
 down 2
RANGES
 R g 2 l -3
 R up 3 down -5
BOUNDS
 FR B a
 MI B d
 LO B e -2.5D0
 UP B e 1e30
 UP B f -1
 FX B h 3
 UP OTHER a -99
ENDATA
"""


def opened(tmp_path, name, contents, **options):
    (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return qipm.read(tmp_path / name, **options)


def value(instance):
    result = qipm.solve(instance)
    assert result.status == "optimal"
    return pytest.approx(result.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", OPTIMA)
def test_examples_have_their_closed_forms(name):
    assert value(qipm.read(EXAMPLES / name)) == OPTIMA[name]


def test_solution_is_in_the_files_terms():
    solution = qipm.solve(qipm.read(EXAMPLES / "workshop.mps")).solution
    assert solution.variables == pytest.approx({"chairs": 5, "tables": 6})
    assert solution.duals == pytest.approx({"wood": 14 / 11, "hours": 9 / 11})


def test_mps_bounds_ranges_and_notes(tmp_path):
    with pytest.warns(qipm.QipmWarning) as notes:
        result = qipm.solve(opened(tmp_path, "a.mps", BOUNDED))
    expected = {"a": 1, "b": 4, "c": 5, "d": -3, "e": -2.5, "f": -1, "h": 3}
    assert result.solution.variables == pytest.approx(expected, abs=1e-6)
    assert result.objective == pytest.approx(3.5)
    assert len(notes) == 3  # the spare N row, the second set, the negative UP


def test_fixed_format_names_may_hold_blanks(tmp_path):
    text = (
        (EXAMPLES / "workshop.mps").read_text().replace("chairs", "cha rs").replace("wood", "w od")
    )
    assert qipm.solve(opened(tmp_path, "a.mps", text)).solution.variables[
        "cha rs"
    ] == pytest.approx(5)


def test_integers_need_the_relaxation(tmp_path):
    text = BOUNDED.replace(" FX B h 3", " BV B h")
    with pytest.raises(qipm.FormatError, match=r"line 31.*integer"):
        opened(tmp_path, "a.mps", text)
    assert value(opened(tmp_path, "a.mps", text, relax=True)) == -2.5


def test_cbf_with_every_section(tmp_path):
    """max −t − tr X + 5 with 2·t·1 ≥ u², u = 4, X₁₀ = 1 and [[t − 9, 1], [1, 1]] ⪰ 0."""
    text = """VER\n3\nOBJSENSE\nMAX\nPSDVAR\n1\n2\nVAR\n3 1\nQR 3\nPSDCON\n1\n2\nCON
    3 2\nL= 2\nL- 1
    OBJFCOORD\n2\n0 0 0 -1\n0 1 1 -1\nOBJACOORD\n1\n0 -1\nOBJBCOORD\n5\nFCOORD\n1\n0 0 0 1 0.5
    ACOORD\n2\n1 2 1\n2 1 1\nBCOORD\n3\n0 -1\n1 -4\n2 -1\nHCOORD\n1\n0 0 0 0 1
    DCOORD\n3\n0 0 0 -9\n0 1 0 1\n0 1 1 1"""
    instance = opened(tmp_path, "a.cbf", text)
    assert value(instance) == -7
    qipm.write(instance, tmp_path / "b.cbf")
    assert value(qipm.read(tmp_path / "b.cbf")) == -7
    assert value(opened(tmp_path, "c.cbf", text.replace("0 0 0 -9", "0 0 0 -1"))) == -5


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "encode",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("The", "Thé", 1).rstrip().encode("latin-1"),
        lambda text: text.replace(" ", "\t").replace("\n", "\n\n").encode(),
    ],
)
def test_encodings(tmp_path, name, encode):
    assert (
        value(opened(tmp_path, name.upper(), encode((EXAMPLES / name).read_text()))) == OPTIMA[name]
    )


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".dat-s", ".cbf.gz", ".mat", ".npz"])
@pytest.mark.parametrize("source", [*OPTIMA, "bounded.mps"])
def test_conversions_keep_the_optimum(tmp_path, source, suffix):
    instance = (
        qipm.read(EXAMPLES / source) if source in OPTIMA else opened(tmp_path, source, BOUNDED)
    )
    if suffix in (".mps", ".lp") and instance.problem.kind != "lo":
        with pytest.raises(qipm.FormatError, match="only linear"):
            qipm.write(instance, tmp_path / f"out{suffix}")
        assert not list(tmp_path.iterdir())
        return
    sign = {".dat-s": -1, ".mat": 1}.get(suffix, instance.form.sign) * instance.form.sign
    qipm.write(instance, tmp_path / f"out{suffix}")
    assert value(qipm.read(tmp_path / f"out{suffix}")) == sign * OPTIMA.get(source, 3.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("suffix", [".dat-s", ".cbf", ".mat"])
def test_round_trips_keep_the_known_optimum(tmp_path, suffix, kind, seed):
    instance, path = small(kind, seed), tmp_path / f"a{suffix}"
    qipm.write(instance, path, solution=True)
    stated = json.loads((tmp_path / f"a{suffix}.solution.json").read_text())["objective"]
    assert stated == instance.objective * (-1 if suffix == ".dat-s" else 1)
    assert value(qipm.read(path)) == stated


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
def test_highs_reads_our_linear_formats(tmp_path, name):
    for instance, optimum in (
        (small("lo"), small("lo").objective),
        (opened(tmp_path, "b.mps", BOUNDED), 3.5),
        (qipm.read(EXAMPLES / "workshop.mps"), 73),
    ):
        qipm.write(instance, tmp_path / name)
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.readModel(str(tmp_path / name))
        solver.run()
        assert solver.getObjectiveValue() == pytest.approx(optimum)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", SMALL)
def test_sdpa_reads_our_sdpa(tmp_path, kind):
    qipm.write(instance := small(kind), tmp_path / "a.dat-s")
    info = sdpap.solve(*sdpap.importsdpa(str(tmp_path / "a.dat-s")), {"print": "no"})[2]
    assert info["primalObj"] == pytest.approx(instance.objective, abs=1e-5)


def test_scipy_reads_our_mat(tmp_path):
    qipm.write(instance := small("sdo"), tmp_path / "a.mat")
    data, X = scipy.io.loadmat(tmp_path / "a.mat"), qipm.smat(instance.optimal.x).ravel()
    assert data["K"]["s"].item().item() == 4
    assert_allclose(data["A"] @ X, data["b"][:, 0])
    assert data["c"][:, 0] @ X == pytest.approx(instance.objective)


def test_sedumi_transposes_rotated_cones_and_small_integers(tmp_path):
    """min p + tr X with 2·p·1 ≥ 4² and X₀₀ = 1, where X has order 16: 16² overflows 8 bits."""
    A, c = np.zeros((3, 259)), np.r_[1, 0, 0, np.eye(16).ravel()]
    A[0, 1] = A[1, 2] = A[2, 3] = 1
    data = {"At": A.T, "b": [1, 4, 1], "c": c, "K": {"s": np.uint8(16), "r": 3, "f": 0, "q": []}}
    scipy.io.savemat(tmp_path / "a.mat", data)
    assert value(qipm.read(tmp_path / "a.mat")) == 9
    for change, cause in (
        ({"c": c * 1j}, "complex"),
        ({"b": [1, 2]}, "shape"),
        ({"K": 3}, "structure"),
    ):
        scipy.io.savemat(tmp_path / "a.mat", data | change)
        with pytest.raises(qipm.FormatError, match=cause):
            qipm.read(tmp_path / "a.mat")


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "sdo", "m": 6, "n": 5, "partition": {"B": 2, "T": 1, "N": 2}},
        {"kind": "lo", "m": 8, "n": 30, "density": 0.3, "cond": 100},
        {"kind": "soco", "m": 4, "n": 9, "status": "primal_infeasible"},
        {"kind": "sdo", "m": 4, "n": 4, "status": "duality_gap"},
    ],
)
def test_native_file_keeps_everything(tmp_path, options):
    qipm.write(instance := qipm.generate(**options), tmp_path / "a.npz")
    again = qipm.read(tmp_path / "a.npz")
    assert again.verify().ok and len(again.verify().checks) == len(instance.verify().checks)
    assert_array_equal(dense(qipm.generate(**again.arguments).problem.A), dense(again.problem.A))


def test_version_1_instance_still_opens():
    instance = qipm.read(ROOT / "tests" / "data" / "instance-v1.npz")
    assert instance.verify().ok and instance.partition.witnesses is not None
    assert instance.partition.counts == {"B": 2, "T": 1, "N": 1}


def test_newer_and_pickled_files_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", header=np.frombuffer(b'{"version": 99}', np.uint8))
    with pytest.raises(qipm.FormatError, match="version 99 is newer"):
        qipm.read(tmp_path / "a.npz")
    np.savez(tmp_path / "a.npz", header=np.array([{}]))
    with pytest.raises(qipm.FormatError, match="not a qipm instance"):
        qipm.read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("workshop.mps", "hours     3", "wood      3", "line 12: duplicate"),
        ("workshop.mps", "hours     3", "hour      3", "line 12: unknown row"),
        ("workshop.mps", "hours     3", "hours     nan", "line 12: 'nan' is not a finite"),
        ("workshop.mps", "hours     3", "hours", "line 12: expected one or two pairs"),
        ("workshop.mps", "BOUNDS", "QCMATRIX r", "line 17: QCMATRIX r is a quadratic"),
        ("workshop.mps", "ENDATA", "", "line 18: the file ends without ENDATA"),
        ("eigenvalue.dat-s", "0 1 2 3 1", "0 1 2 1 1", "line 11: duplicate"),
        ("eigenvalue.dat-s", "0 1 2 3 1", "0 1 2 4 1", "line 11: the column is 4"),
        (
            "eigenvalue.dat-s",
            "\n3\n",
            "\n300000\n",
            "line 5: 45,000,150,000 variables or rows exceed",
        ),
        ("disc.cbf", "Q 3", "EXP 3", "line 14: cone 'EXP' is not supported"),
        ("disc.cbf", "\nCON\n", "\nINT\n1\n0\nCON\n", "line 12: INT variables"),
        ("disc.cbf", "2 1\nF 2", "9999999999 1\nF 2", "line 9: a size of VAR is 9999999999"),
        ("disc.cbf", "1\n0 2\n", "2\n0 2\n", "line 31: the file ends inside BCOORD"),
    ],
)
def test_errors_name_the_line(tmp_path, name, old, new, message):
    with pytest.raises(qipm.FormatError, match=re.escape(message)):
        opened(tmp_path, name, (EXAMPLES / name).read_text().replace(old, new))


def test_compressed_files_are_measured_first(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("header.npy", bytes(100_000))
    (tmp_path / "a.mps.gz").write_bytes(gzip.compress(bytes(100_000)))
    for name in ("a.npz", "a.mps.gz"):
        with pytest.raises(qipm.FormatError, match="exceed the limit"):
            qipm.read(tmp_path / name)


@pytest.mark.parametrize(
    "path",
    [*(EXAMPLES / name for name in OPTIMA), ROOT / "tests/data/instance-v1.npz"],
    ids=lambda path: path.name,
)
def test_mutated_files_open_or_are_refused_cleanly(tmp_path, path):
    rng, original, refused = np.random.default_rng(0), path.read_bytes(), 0
    scraps = [b"", b"\n", b" ", b"-", b"0", b"7", b"1e999", b"x", b"\xff", b"999999999999"]
    for _ in range(300):
        at = rng.integers(len(original))
        scrap = scraps[rng.integers(len(scraps))]
        tail = original[at + rng.choice([len(scrap), rng.integers(4)]) :] * (rng.random() < 0.9)
        try:
            opened(tmp_path, path.name, original[:at] + scrap + tail)
        except qipm.FormatError as error:
            assert path.name in str(error)
            refused += 1
    assert refused > 50


def test_version_3_files_open_whole():
    instance = qipm.read(ROOT / "tests" / "data" / "instance-v3.npz")
    assert instance.verify().ok and instance.solution.duals["above"] == 10**20
    assert qipm.certify(qipm.Instance.from_model(instance.model)).status == "primal_infeasible"


def test_version_4_files_open_whole():
    instance = qipm.read(ROOT / "tests" / "data" / "instance-v4.npz")
    assert instance.verify().ok and instance.partition.counts == {"B": 4, "N": 2, "T": 2}
    assert instance.problem.kind == "qo" and 20000 * instance.exact_objective == 554173
