import numpy as np
from findings.claims import control, only, says, study, table

SYSTEMS = {
    "`normal`": ("normal", "none"),
    "`augmented`, with 50 digits": ("augmented", "none"),
    "`oss`": ("oss", "none"),
    "`mnes`, first basis kept": ("mnes", "none"),
    "`mnes`, basis preconditioner": ("mnes", "basis"),
}
CASES = [("unique", 10), ("unique", 1e5), ("primal", 10)]


def finals():
    runs = study("conditioning").runs
    assert runs["solved"].all()
    return runs.groupby(["system", "preconditioner", "degeneracy", "cond"])["final_cond"]


def test_table():
    runs, medians = study("conditioning").runs, finals().median()
    says(
        "runs long-step with exact solves on {=} seeds of an LO of size {=} × {=}.",
        runs["seed"].nunique(),
        only(runs["m"]),
        only(runs["n"]),
    )
    table(
        "| Last condition number | cond(A) = 10 | cond(A) = 1e5 | degenerate, cond(A) = 10 |",
        "{~} | {~} | {~}",
        {name: [medians[*system, *case] for case in CASES] for name, system in SYSTEMS.items()},
    )
    ranges = finals().max() / finals().min()
    says(
        "for `normal`, the seeds differ by a factor of up to {~}.",
        max(ranges["normal", "none", *case] for case in CASES),
    )


def test_what_the_tolerance_and_the_spread_explain():
    instances = {"kind": "lo", "independent": True, "m": 10, "n": 20}
    instances |= {"spread": [3, 3000], "degeneracy": ["unique", "primal"]}
    solver = {"method": "long-step", "system": ["normal", "oss", "augmented"], "trace": "full"}
    solver |= {"preconditioner": "none", "digits": 50, "tol": [1e-8, 1e-12]}
    result = control("conditioning-tolerance", [instances], [solver], 3)
    last = result.traces.groupby("run", observed=True)["mu"].last()
    runs = result.runs.assign(mu=result.runs["run"].map(last))
    cases = ["degeneracy", "system", "seed", "spread"]
    logs = np.log(runs.pivot_table(["final_cond", "mu"], cases, "tol"))
    change = logs.xs(1e-12, axis=1, level="tol") - logs.xs(1e-8, axis=1, level="tol")
    power = (change["final_cond"] / change["mu"]).groupby(["degeneracy", "system"]).median()
    says(
        "With a unique optimum, `normal` and `oss` level off as μ falls, and `augmented` grows as "
        "1/μ. On the degenerate LO, `normal` grows as 1/μ² and `oss` as 1/μ."
    )
    assert np.allclose(power["unique"][["normal", "oss", "augmented"]], [0, 0, -1], atol=0.03)
    assert np.allclose(power["primal"][["normal", "oss"]], [-2, -1], atol=0.03)
    plateau = runs.query("degeneracy == 'unique' and system == 'normal'")
    says(
        "The plateau depends on the spread: with a spread of 3, `normal` levels off at only {~}.",
        plateau.groupby("spread")["final_cond"].median()[3],
    )


def test_preconditioners():
    runs = study("conditioning").runs
    each = runs.pivot_table("final_cond", ["system", "instance", "seed"], "preconditioner")
    gain = (each["none"] / each["diagonal"]).groupby("system").median()
    says(
        "the diagonal preconditioner gains a factor of only {} on `normal` and {} on `oss`. The "
        "basis preconditioner keeps `mnes` below {<} at every iterate of every run,",
        *gain[["normal", "oss"]],
        runs[runs["preconditioner"] == "basis"]["max_cond"].max(),
    )
