import numpy as np
from findings.claims import control, only, says, study, table

import qipm
from qipm.experiments.analysis.crossover import contests

GROUPS = ("LO", "sparse LO", "tall LO", "SOCO", "SDO")
FAVOURABLE = {"tomography": "coherent", "normalisation": "spectral", "forming": "free"}
LONG_STEP = {"method": "long-step", "preconditioner": "diagonal", "tol": 1e-6}


def contest(group):
    """Under the cautious assumptions, and under the favourable ones."""
    runs = study("crossover").runs
    assert runs["solved"].all()
    return list(contests(runs[runs["group"] == group], "variables"))


def slower(each):
    return each.quantum.fit.last / each.classical.fit.last


def row(group):
    cautious, favourable = contest(group)
    quantum, classical = favourable.quantum.fit, favourable.classical.fit
    return (
        *(quantum.size, slower(cautious), slower(favourable)),
        *(quantum.exponent, quantum.uncertainty, classical.exponent, classical.uncertainty),
    )


def test_table():
    table(
        "| Problem | Variables | Times slower, cautious | Times slower, favourable "
        "| Quantum exponent, favourable | Classical exponent |",
        "{=} | {~} | {~} | {} ± {~} | {} ± {~}",
        {group: row(group) for group in GROUPS},
    )
    runs = study("crossover").runs
    says(
        "The exponents and their 95% intervals come from {=} seeds at each of the four largest "
        "sizes,",
        runs["seed"].nunique(),
    )


def test_the_assumed_rates():

    instance = qipm.generate("lo", 2, 4, seed=0)
    rates = qipm.solve(instance, method="long-step", costs=True).settings["cost_options"]
    says(
        "to a tolerance of {=}, with {=} s for a layer of T gates and {=} classical operations a "
        "second.",
        only(study("crossover").runs["tol"]),
        rates["t_layer_seconds"],
        rates["flops"],
    )


def test_the_floor():
    says(
        "Under the favourable assumptions, a tie needs a T layer in {<} s or less.",
        max(contest(group)[1].gate_time for group in GROUPS),
    )
    says("Under the cautious assumptions, no gate time gives a tie except on SOCO,")
    assert [group for group in GROUPS if contest(group)[0].gate_time > 0] == ["SOCO"]
    says("On LO, the quantum side does best on `mnes` with the basis preconditioner,")
    assert {each.quantum.setting for v in GROUPS[:3] for each in contest(v)} == {"mnes, basis"}


def test_an_easier_sdo_narrows_the_gap():
    instances = {"kind": "sdo", "m": [203, 410], "n": [28, 40], "together": ["m", "n"]}
    normal = LONG_STEP | {"cost_options": FAVOURABLE}
    solvers = [normal | {"system": "oss", "direction": "aho"}, normal]
    runs = control("crossover-easy", [instances | {"cond": [2, 10]}], solvers).runs
    assert runs["solved"].all()
    best = runs.groupby(["cond", "variables"])[["reflection_seconds", "cholesky_seconds"]].min()
    ratios = best["reflection_seconds"] / best["cholesky_seconds"]
    says(
        "On a direct SDO with `oss` in the AHO direction, the favourable ratio is {~} at 406 "
        "variables and {~} at 820, or {~} if cond(A) is 2 and not 10.",
        *ratios[10][[406, 820]],
        ratios[2, 820],
    )


def test_the_trends():
    says("On dense LO, SOCO and SDO, the quantum time grows more slowly than the classical time,")
    for group in ("LO", "SOCO", "SDO"):
        *_, quantum, doubt, classical, its_doubt = row(group)
        assert classical - quantum > np.hypot(doubt, its_doubt)
