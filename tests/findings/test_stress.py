"""The search of `qipm stress`, without the shrinking and saving of its failures."""

from functools import cache

import pytest
from findings.claims import FOLDER, RUNNING, agrees, control, only, rows_of, says

from qipm.experiments.gate import outcomes
from qipm.experiments.solvers import solver_of
from qipm.experiments.stress.axes import AXES, KINDS
from qipm.experiments.stress.search import Case, Search

SEEDS, SECONDS = 3, 2.0  # the defaults of `qipm stress`
OURS = {"tuned": {}, "plain": {"method": "mehrotra", "mode": "plain"}}
SOLVERS = {
    "qipm, tuned": "tuned",
    "qipm, plain Mehrotra": "plain",
    "HiGHS 1.16": "highs",
    "Clarabel 0.11": "clarabel",
    "CVXOPT 1.3": "cvxopt",
    "SCS 3.4": "scs",
    "SDPA, by sdpa-python 0.2": "sdpa",
    "QICS 1.1": "qics",
    "PIQP 0.7": "piqp",
}
WORDS = {
    "cond": "cond(A)",
    **{f"norm_{name.lower()}": f"large {name}" for name in "AbcQ"},
    **{f"norm_{name.lower()}_small": f"small {name}" for name in "AbcQ"},
    "row_scale": "scaling",
    "column_scale": "scaling",
    "inactive_bound": "huge bounds",
    "redundant_rows": "redundant rows",
    "margin": "near feasibility",
    "dual_margin": "near feasibility",
    "interior_width": "thin interior",
}


@cache
def searched(name):
    solver = {"label": name, **OURS.get(name, {"peer": name})}
    folder = FOLDER / "stress" / "studies" / name
    search = Search(solver, folder, SECONDS, RUNNING | {"scheduler": None})
    kinds = search.supported([kind for kind in KINDS if kind in solver_of(solver).kinds], SEEDS)
    lines = [(kind, axis) for kind in kinds for axis in AXES if kind in AXES[axis].kinds]
    return search.along(lines, SEEDS).assign(solver=name, allowed=search.allowed)


def counts(runs, outcome):
    return runs[runs["outcome"] == outcome]["axis"].replace(WORDS).value_counts()


@pytest.mark.parametrize("row", SOLVERS)
def test_table(row):
    rows = rows_of(
        "| Solver | Wrong beyond | Wrong answers on LO, SOCO or SDO | Wrong answers on QO "
        "| [Bad points](studies.md#the-score) | Crashes |"
    )
    assert list(rows) == list(SOLVERS)
    says("The table names the axes on which at least two runs fail in that way.")
    (allowed, *cells), runs = rows[row].split(" | "), searched(SOLVERS[row])
    assert agrees(allowed, only(runs["allowed"]), "=")
    quadratic = runs["kind"] == "qo"
    found = [counts(runs[~quadratic], "wrong"), counts(runs[quadratic], "wrong")]
    found += [counts(runs, "bad_point"), counts(runs, "crash")]
    assert (cells[1] == "takes no QO") == (not quadratic.any())
    for cell, count in zip(cells, found, strict=True):
        named = set(cell.split(", ")) - {"none", "takes no QO"}
        # Another processor may move a count by one.
        assert set(count.index[count > 2]) <= named <= set(count.index), (cell, count.to_dict())


def test_the_search():
    runs = searched("tuned")
    says(
        "with {=} seeds at each level, on problems with {=} to {=} rows.",
        runs["seed"].nunique(),
        runs[runs["axis"] == "cond"]["rows"].min(),
        runs[runs["axis"] == "cond"]["rows"].max(),
    )


def test_highs_without_its_regularisation():
    runs = searched("highs").query("outcome == 'wrong'")
    says(
        "HiGHS solves LO by its interior-point method without crossover, and QO by its active-set "
        "method. Its wrong answers for a large b and for huge bounds come from a default: with "
        "`qp_regularization_value=0`, it solves those problems."
    )
    cases = runs[runs["axis"].isin(["norm_b", "inactive_bound"])]
    instances = cases[["family", "allowed", *Case._fields]].to_dict("records")
    solver = {"peer": "highs", "options": {"qp_regularization_value": 0.0}}
    again = control("stress-highs", instances, [solver], time_limit=SECONDS).runs
    assert only(outcomes(again)) == "right"


def test_where_qipm_gives_up():
    tuned, plain = map(searched, OURS)
    says("qipm has no wrong answer in either mode,")
    assert "wrong" not in {*tuned["outcome"], *plain["outcome"]}
    says(
        "The tuned solver gives up on no axis. "
        "Plain Mehrotra gives up on some problems with a large cond(A) or a thin interior."
    )
    tuned, plain = (counts(runs, "inconclusive") for runs in (tuned, plain))
    assert (tuned < 2).all()
    assert set(plain.index[plain > 2]) == {"cond(A)", "thin interior"}
