import numpy as np
from findings.claims import control, only, says, study

LO = {"kind": "lo", "independent": True, "m": 16, "n": 32, "degeneracy": ["unique", "primal"]}


def by_refine(column):
    runs = study("refinement").runs
    assert runs["solved"].all()
    return runs.pivot_table(column, ["degeneracy", "seed"], "refine")


def test_iterations():
    runs, counts = study("refinement").runs, by_refine("iterations")
    says(
        "on {=} seeds of an LO of size {=} × {=}, with a unique or a degenerate optimum, to a "
        "tolerance of {=}.",
        runs["seed"].nunique(),
        *(only(runs[name]) for name in ("m", "n", "tol")),
    )
    solver = {"method": "long-step", "refine": "restart", "refine_tol": 1e-4, "tol": 1e-10}
    finer = control("refinement-rounds", [LO], [solver | {"trace": "full"}], 10).runs
    says(
        "`refine=True` only changes the units, so it takes the {} iterations of a single solve. "
        "Restarting takes {} with the default rounds of precision 1e-2, and {} with rounds of "
        "1e-4.",
        counts["True"].median(),
        counts["restart"].median(),
        finer["iterations"].median(),
    )
    assert (counts["True"] == counts["False"]).all()


def test_restarts_gain_nothing():
    says("With exact solves, refinement gains nothing here.")
    says("It ends about as far from the optimum.")
    for column in ("distance_to_optimum", "max_cond"):
        each = by_refine(column)
        ratios = (each["restart"] / each["False"]).groupby("degeneracy").median()
        assert np.abs(np.log(ratios)).max() < np.log(3)


def test_condition_numbers():
    result = study("refinement")
    runs = result.runs.query("degeneracy == 'primal' and refine == 'restart'")
    rounds = result.traces.merge(runs[["run"]]).groupby(["round", "seed"])["cond"]
    says(
        "On the degenerate LO, each restart brings the condition number back to about {~}, but the "
        "three rounds peak at {~}, {~} and {~}, where a single solve peaks at {~}.",
        rounds.first().loc[1:].median(),
        *rounds.max().groupby("round").median(),
        by_refine("max_cond").loc["primal", "False"].median(),
    )
