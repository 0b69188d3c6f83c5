from findings.claims import control, only, says, span, study, table

SDO = {"label": "SDO", "kind": "sdo", "independent": True, "m": 40, "n": 12, "cond": 1e3}
QO = {"label": "QO", "kind": "qo", "independent": True, "m": 15, "n": 40, "spread": [10, 3000]}
PLAIN = "qipm, plain"


def supported():
    runs = study("hardness").runs
    runs = runs.assign(size=runs["partition.T"].fillna(runs["partition.T1"]))
    return runs[runs["status"] != "unsupported"]


def medians(column):
    return supported().pivot_table(column, ["group", "solver"], "size", aggfunc="median")


def test_the_value_stays_right():
    runs = supported()
    sdo, soco, qo = (runs[runs["group"] == name] for name in ("SDO", "SOCO", "QO"))
    says(
        "on {=} seeds of an SDO of order {=}, a SOCO with {=} variables and a QO with {=}.",
        runs["seed"].nunique(),
        only(sdo["n"]),
        only(soco["variables"]),
        only(qo["n"]),
    )
    says("Every solver is asked for a tolerance of {=}", only(runs["tol"]))
    says(
        "Every interior-point solver finds the optimal value in every run, though SDPA never "
        "claims this tolerance."
    )
    assert runs[runs["solver"] != "scs"]["right"].all()
    assert not runs[runs["solver"] == "sdpa"]["claimed"].eq("optimal").any()


def test_table():
    distances, counts = medians("distance_to_optimum"), medians("iterations")
    table(
        "| Plain Mehrotra | Relative distance, T empty | T of size 2 | T of size 8 "
        "| Iterations, T empty | T of size 8 |",
        "{~} | {~} | {~} | {} | {}",
        {
            name: (*distances.loc[group, PLAIN][[0, 2, 8]], *counts.loc[group, PLAIN][[0, 8]])
            for name, group in {"SDO": "SDO", "SOCO": "SOCO", "QO, spread 10": "QO"}.items()
        },
    )


def test_the_peers():
    distances, counts = medians("distance_to_optimum"), medians("iterations")
    ratios = distances / distances.xs(PLAIN, level="solver")
    alike = ratios.drop(["scs", "sdpa"], level="solver").stack()
    says(
        "The distances of the tuned solver, Clarabel, CVXOPT, QICS and PIQP are within a factor of "
        "{<} of these, and SDPA's are larger.",
        max(alike.max(), 1 / alike.min()),
    )
    assert (ratios.loc["SDO", "sdpa"] > 1).all()
    tuned = counts.loc["QO"].drop([PLAIN, "scs"])
    says(
        "On QO, T raises their iterations from {}–{} to {}–{}.",
        *span(tuned[0]),
        *span(tuned[8]),
    )
    says(
        "SCS, a first-order method, stays within {<} of the optimum of the QO whatever T is.",
        distances.loc["QO", "scs"].max(),
    )


def test_the_tolerance_the_direction_and_the_spread():
    instances = [each | {"partition": {"T": [0, 2]}} for each in (SDO, QO)]
    solver = {"method": "mehrotra", "variant": "infeasible", "direction": ["nt", "aho"]}
    runs = control("hardness-tolerance", instances, [solver | {"tol": [1e-8, 1e-10]}], 5).runs
    found = runs.pivot_table("distance_to_optimum", ["instance", "direction"], "tol", "median")
    gains = found[1e-8] / found[1e-10]
    says(
        "With T of size 2, a tolerance 100 times finer brings the SDO and the QO only {~} to {~} "
        "times nearer to the optimum, so half of the digits are lost.",
        *span(gains.filter(like="T=2")),
    )
    says(
        "With T empty, the gain is {~} on the QO. On the SDO it is {~} in the AHO direction, but "
        "only {~} in the default NT direction,",
        gains["QO, spread=10, T=0", "nt"],
        *gains["SDO, T=0"][["aho", "nt"]],
    )
    says(
        "with the default spread, the QO ends {~} from its optimum even with T empty.",
        found[1e-8]["QO, spread=3000, T=0", "nt"],
    )
