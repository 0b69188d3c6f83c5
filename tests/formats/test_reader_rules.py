"""Files that were once misread, their relatives, and the LP format."""

import warnings

import highspy
import numpy as np
import pytest
from helpers import CASES
from numpy.testing import assert_array_equal
from random_models import structured

import qipm
from qipm.utils.linalg import dense

pytestmark = pytest.mark.filterwarnings("ignore::qipm.QipmWarning")


@pytest.fixture
def read(tmp_path):
    def read(name, text, **options):
        (tmp_path / name).write_text(text, "utf-8")
        return qipm.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("presolve", [None, False])
@pytest.mark.parametrize(
    ("name", "answer"),
    {
        "loose-lower-bound.mps": -7,
        "wide-box-infeasible.mps": "primal_infeasible",
        "penalty-hides-ray.mps": "dual_infeasible",
        "marker-without-bounds.mps": -1,
        "dollar-column.mps": 6,
        "blank-column-name.mps": 12,
        "integer-list.dat-s": 6,
        "int-last.cbf": 0,
    }.items(),
)
def test_cases(name, answer, presolve):
    result = qipm.solve(qipm.read(CASES / name, relax=True), presolve=presolve)
    if isinstance(answer, str):
        assert result.status == answer
    else:
        assert result.status == "optimal" and result.objective == pytest.approx(answer, abs=1e-6)


@pytest.mark.parametrize("suffix", [".cbf", ".mat", ".npz", ".lp", ".mps"])
def test_a_far_bound_survives_conversion(tmp_path, suffix):
    qipm.write(qipm.read(CASES / "loose-lower-bound.mps"), tmp_path / f"a{suffix}")
    assert qipm.solve(qipm.read(tmp_path / f"a{suffix}")).objective == pytest.approx(-7)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("quadratic-after-endata.mps", "quadratic"),
        ("integer-list.dat-s", "integer"),
        ("int-last.cbf", "INT"),
        ("marker-without-bounds.mps", "integer"),
    ],
)
def test_refusals(name, cause):
    with pytest.raises(qipm.FormatError, match=cause):
        qipm.read(CASES / name)


def test_dollars_are_names_where_names_stand(read):
    text = """ROWS\n N z\n G $a $ a comment\nCOLUMNS\n $x z 1 $a 2 $ another\n y z 5 $b 1
RHS\n $set $a 8\nBOUNDS\n UP $b $x 9 $ more\n FR $b y $ free\nENDATA"""
    model = read("a.mps", text).model
    assert model.variable_names == ["$x", "y"] and dense(model.A).tolist() == [[2, 0]]
    assert model.lower.tolist() == [0, -np.inf, 8] and model.upper[0] == 9


def test_a_marked_column_is_binary_only_without_bounds(read):
    columns = " M 'MARKER' 'INTORG'\n a z 1\n b z 1\n M 'MARKER' 'INTEND'\n c z 1"
    text = f"ROWS\n N z\nCOLUMNS\n{columns}\nBOUNDS\n LO B b 2\nENDATA"
    assert read("a.mps", text, relax=True).model.upper.tolist() == [1, np.inf, np.inf]


def test_a_blank_set_name_repeats_the_one_above(read):
    text = "ROWS\n N z\n G a\n G b\nCOLUMNS\n x a 1 b 1\nRHS\n R a 1\n b 2\nENDATA"
    assert read("a.mps", text).model.lower.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ENDATA", "ENDATA\n x z 1"),
        ("ENDATA", "RANGES\n R z 1\nENDATA"),
        ("RHS", "RHS a 5"),
        ("RHS", " $ x a 7\nRHS"),
    ],
)
def test_no_line_is_dropped_in_silence(read, old, new):
    with pytest.warns(qipm.QipmWarning, match="ignored|comment"):
        read("a.mps", (CASES / "dollar-column.mps").read_text().replace(old, new))


def test_sdpa_comments_stand_anywhere(read):
    text = '1\n* one\n1 = blocks\n2\n" two\n2\n0 1 1 2 -3 * three\n*\n1 1 1 1 1\n1 1 2 2 1'
    assert qipm.solve(read("a.SDPA", text)).objective == pytest.approx(6)
    with pytest.raises(qipm.FormatError, match="line 4: the block sizes must have 1 entry"):
        read("a.sdpa", text.replace("blocks\n2", "blocks\n2 3"))


EVERYTHING = r"""\* a title *\
MAXIMUM profit: 2x + .5 y[1,2] - - z + 3 \ a constant
   - x + 1.5D0 bin
such that
 first: x + y[1,2] =< 4
 -2 <= x - z + 1 <= 1e30
 st: 2e1x
    + 2d1 > -3   last: z = 1D0
BOUNDS
 -inf <= x <= 3   y[1,2] free
 5 >= z
 bin = 2
 d1 >= -Infinity
general
end
"""


def test_lp_with_every_spelling(read):
    with warnings.catch_warnings(action="error"):
        model = read("a.lp", EVERYTHING).model
    assert model.variable_names == ["x", "y[1,2]", "z", "bin", "d1"]
    assert model.row_names == ["first", "R2", "st", "last"]
    assert (model.sense, model.constant, model.c.tolist()) == (-1, 3, [1, 0.5, 1, 1.5, 0])
    rows = [[1, 1, 0, 0, 0], [1, 0, -1, 0, 0], [20, 0, 0, 0, 2], [0, 0, 1, 0, 0]]
    assert_array_equal(dense(model.A), rows)
    inf = np.inf
    assert_array_equal(model.lower, [-inf, -inf, 0, 2, -inf, -inf, -3, -3, 1])
    assert_array_equal(model.upper, [3, inf, 5, 2, inf, 4, inf, inf, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- x +", "+ x^2 +", "line 3: quadratic"),
        ("=< 4", "=< 4 z", "line 5: expected a new line"),
        ("=< 4", "=< nan", "line 5: expected a number"),
        ("last:", "first:", "line 8: row 'first' is defined twice"),
        ("last:", "last: x = 1 ->", "line 8: indicator"),
        ("5 >= z", "5 >= x", "line 11: duplicate upper bound for 'x'"),
        ("general", "general x", "line 14: integer"),
        ("general", "semi-continuous\n x", "line 15: a semi-continuous section"),
        ("general", "SOS\n s: S1:: x:1", "line 15"),
        ("end\n", "", "ends without End"),
        ("MAXIMUM", "", "line 2: expected Minimize or Maximize"),
    ],
)
def test_lp_errors_name_the_line(read, old, new, message):
    with pytest.raises(qipm.FormatError, match=message):
        read("a.lp", EVERYTHING.replace(old, new))


def test_lp_integers_are_relaxed(read):
    text = "max x + y\nst x + y <= 9.5\nbounds y <= 2.5\nbinary x\ngeneral y\nend"
    assert qipm.solve(read("a.lp", text, relax=True)).objective == pytest.approx(3.5)


@pytest.mark.parametrize("seed", range(20))
def test_lp_goes_to_highs_and_back(tmp_path, seed):
    instance = qipm.linprog(**structured(seed), max_iter=0).result.instance
    qipm.write(instance, tmp_path / "ours.lp")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / "ours.lp"))
    solver.writeModel(str(tmp_path / "theirs.lp"))
    ours, theirs = instance.model, qipm.read(tmp_path / "theirs.lp").model
    order, n = [int(name[1:]) for name in theirs.variable_names], len(ours.c)
    assert_array_equal(dense(theirs.A), dense(ours.A)[:, order])
    assert_array_equal(theirs.c, ours.c[order])
    for mine, other in ((ours.lower, theirs.lower), (ours.upper, theirs.upper)):
        assert_array_equal(other, np.r_[mine[order], mine[n:]])
