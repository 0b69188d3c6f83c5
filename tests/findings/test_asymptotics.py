import numpy as np
from findings.claims import control, only, says, span, study, table

from qipm.experiments.analysis.statistics import slope

SDO = {"kind": "sdo", "m": 7, "n": 5, "exact": True}
MTY = {"method": "mty", "direction": "nt", "digits": 90, "tol": 1e-32, "metrics": ["order"]}
DEGREES = (1, 2, 3, 4)


def exponent(trace):
    """Over the later half of the fall in log μ, as in the figure."""
    logs = np.log(trace["mu"])
    late = trace[logs <= (logs.iloc[0] + logs.iloc[-1]) / 2]
    return slope(late["mu"], late["distance_to_optimum"])


def exponent_after_correctors(trace):
    """Between the last two iterates from which a predictor starts."""
    last = trace[trace["sigma"].shift(-1) == 0].tail(2)
    return slope(last["mu"], last["distance_to_optimum"])


def with_exponents(result, measure=exponent):
    assert result.runs["solved"].all()
    found = {run: measure(trace) for run, trace in result.traces.groupby("run", observed=True)}
    return result.runs.assign(p=result.runs["run"].map(found))


def test_table():
    runs = with_exponents(study("asymptotics"))
    says(
        "with {=} digits to a tolerance of {=}, on one direct, exact SDO of order {=} for each",
        *(only(runs[runs["kind"] == "sdo"][name]) for name in ("digits", "tol", "n")),
    )
    p = runs.pivot_table("p", "singularity_degree", "direction")
    table(
        "| Exponent p in distance ∝ μ^p | d = 1 | d = 2 | d = 3 | d = 4 |",
        "{} | {} | {} | {}",
        {"AHO direction": p["aho"], "NT direction": p["nt"]},
    )


def test_the_degree_sets_the_exponent():
    says(
        "Our construction gives p = 2^(1−d) on the central path. That is no law of SDO: Sturm's "
        "error bound guarantees only an exponent of at least 2^(−d), for the distance of x."
    )
    runs = with_exponents(study("asymptotics"))
    central = runs[runs["direction"] == "aho"].dropna(subset="singularity_degree")
    assert np.allclose(central["p"], [2.0 ** (1 - d) for d in DEGREES], rtol=0.03)
    others = [
        SDO | {"singularity_degree": 3, "independent": True},
        SDO | {"singularity_degree": 3, "m": 12, "n": 7, "partition": {"T": 4, "N": 1}},
    ]
    third = with_exponents(control("asymptotics-degree", others, [MTY], [1]))
    second = runs[runs["partition.T"] > 0].groupby("partition.T")["p"].median()
    says(
        "At a given degree, the size of T did not change p: it is {} at d = 2 with T of size 1 or "
        "3, and {} at d = 3 with T of size 2 or 4.",
        only(second.round(2)),
        only(third["p"].round(2)),
    )


def test_a_second_corrector_restores_the_exponent():
    solvers = [MTY, MTY | {"method": "findings.parts:TwoCorrectors"}]
    result = control("asymptotics-correctors", [SDO | {"independent": [False, True]}], solvers, 4)
    runs = with_exponents(result, exponent_after_correctors)
    one, two = runs[runs["method"] == "mty"], runs[runs["method"] != "mty"]
    says(
        "At d = 1, where T is empty, a single NT corrector leaves the iterates far enough from the "
        "path to halve the exponent. On {=} such SDOs, direct and independent, p is {} to {} after "
        "one NT corrector, and at least {>} after two. The second corrector also raises the order "
        "of convergence of μ from {} to {}.",
        len(one),
        *span(one["p"]),
        two["p"].min(),
        one["final_order"].median(),
        two["final_order"].median(),
    )


def test_orders_of_convergence():
    runs = study("asymptotics").runs
    with_t = (runs["singularity_degree"] > 1) | (runs["partition.T"] > 0)
    fast = ~with_t & ((runs["direction"] == "aho") | (runs["kind"] == "lo"))
    says(
        "With one corrector, that order is {} on LO and in the AHO direction. If T is not empty, "
        "it is {} in both directions.",
        only(runs["final_order"][fast].round(1)),
        only(runs["final_order"][with_t].round(1)),
    )
