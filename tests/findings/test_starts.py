import numpy as np
import scipy.linalg
from findings.claims import control, only, says, study

import qipm

LO = {"kind": "lo", "independent": True, "m": 30, "n": 60}


def iterations(option):
    """By instance and method, with a column for each value of the start's option."""
    runs = study("starts").runs
    return runs.pivot_table(
        "iterations", ["instance", "method"], f"start_options.{option}", aggfunc="median"
    )


def test_the_instances():
    runs = study("starts").runs
    lo, sdo = runs[runs["kind"] == "lo"], runs[runs["kind"] == "sdo"]
    says(
        "uses {=} seeds of an LO of size {=} × {=} and of an SDO of order {=}.",
        runs["seed"].nunique(),
        *map(only, (lo["m"], lo["n"], sdo["n"])),
    )
    assert runs["solved"].all()


def test_a_larger_mu_costs_its_longer_fall():
    result = study("starts")
    runs = result.runs.query("instance == 'LO' and method == 'long-step'")
    traces = result.traces.merge(runs[["run", "start_options.mu"]].dropna())
    first = traces["start_options.mu"]
    early = (traces["mu"] > 1e-4 * first).groupby([first, traces["seed"]]).sum()
    says(
        "On the LO, long-step takes {}, {} and {} iterations from central starts with μ = 1e-4, 1 "
        "and 1e4. That rise comes from the longer fall in μ: the first fall by a factor of 1e4 "
        "takes {}, {} and {} iterations.",
        *iterations("mu").loc["LO", "long-step"][[1e-4, 1, 1e4]],
        *early.groupby(level=0).median()[[1e-4, 1, 1e4]],
    )


def near_the_boundary(instance, least, seed):
    """The central point at μ = 1, with x moved in A's null space until a product is `least`."""
    x, y, s = vars(qipm.central_point(instance, 1.0)).values()
    scaled, noise = instance.problem.A * x, np.random.default_rng(seed).normal(size=len(x))
    d = noise - scipy.linalg.lstsq(scaled, scaled @ noise)[0]
    return qipm.Point(x * (1 - (1 - least) * d / d.min()), y, s)


def test_centrality_hardly_matters():
    counts = []
    for seed in range(10):
        instance = qipm.generate(**LO, seed=seed)
        start = near_the_boundary(instance, 1e-8, seed)
        result = qipm.solve(instance, method="long-step", start=start)
        assert result.status == "optimal"
        counts.append(result.iterations)
    says(
        "At μ = 1, it takes {} iterations from a start with a centrality of 7, and {} from one "
        "whose least product is 1e-8.",
        iterations("centrality").loc["LO", "long-step"][7],
        np.median(counts),
    )


def test_omega():
    counts = iterations("omega")
    says(
        "An infeasible start x = s = ωe should be too large rather than too small. On the LO, "
        "whose optimum has entries up to {=}, long-step takes {}, {} and {} iterations from "
        "ω = 0.01, 0.1 and 10,000.",
        qipm.generate(**LO, seed=0).optimal.x.max(),
        *counts.loc["LO", "long-step"][[1e-2, 1e-1, 1e4]],
    )
    assert (counts[1e-2] > counts[1e4]).all()


def test_a_tiny_omega_is_slow_and_not_hopeless():
    solver = {"method": "long-step", "start_options": {"omega": 1e-3}, "patience": [50, 10_000]}
    runs = control("starts-patience", [LO], [solver], 10).runs
    patient = runs[runs["patience"] > 50]
    says(
        "At ω = 0.001, long-step solves {~} of the {=} LOs before its default test for a stall "
        "ends the run. With `patience=10_000` it solves {=}, in about {~} iterations.",
        runs[runs["patience"] == 50]["solved"].sum(),
        len(patient),
        patient["solved"].sum(),
        patient["iterations"].median(),
    )
