from findings.claims import control, only, says, span, study, table

CIRCUITS = ["hhl", "qsvt", "reflection"]


def runs_by(preconditioner):
    runs = study("quantum").runs
    return runs[runs["preconditioner"] == preconditioner].groupby("backend")


def row(preconditioner):
    runs = runs_by(preconditioner)
    assert runs["solved"].all()[CIRCUITS].all()
    placebo = runs.get_group("placebo")["solved"]
    return *runs["queries"].median()[CIRCUITS], placebo.sum(), len(placebo)


def test_table():
    runs = study("quantum").runs
    says(
        "runs long-step on {=} seeds of an LO of size {=} × {=}.",
        runs["seed"].nunique(),
        only(runs["m"]),
        only(runs["n"]),
    )
    table(
        "| Queries in a run | HHL, in evolution steps | QSVT, in encodings "
        "| Reflection, in encodings | Placebo solves |",
        "{~} | {~} | {~} | {=} of {=}",
        {
            "`oss`, diagonal preconditioner": row("diagonal"),
            "`mnes`, basis preconditioner": row("basis"),
        },
    )
    queries = runs_by("diagonal")["queries"]
    says(
        "On `oss`, the seeds differ by a factor of about {~}.",
        (queries.max() / queries.min())[CIRCUITS].median(),
    )


def test_calls():
    diagonal, basis = (runs_by(name)["solves"].median() for name in ("diagonal", "basis"))
    says(
        "A run makes {} to {} quantum calls, or {} exact ones. With the basis preconditioner, the "
        "placebo needs only {} calls,",
        *span([*diagonal[CIRCUITS], *basis[CIRCUITS]]),
        only([diagonal["lu"], basis["cholesky"]]),
        basis["placebo"],
    )


def test_the_placebo_at_a_larger_size_and_limit():
    sizes = {"m": [8, 64], "n": [16, 128], "together": ["m", "n"]}
    instances = {"kind": "lo", "independent": True, "cond": 4, **sizes}
    solver = {"method": "long-step", "backend": "placebo", "linear_refinement": 2000}
    solver |= {"system": ["oss", "mnes"], "preconditioner": ["diagonal", "basis"]}
    solver |= {"together": ["system", "preconditioner"]}
    runs = control("quantum-placebo", [instances], [solver], 3).runs
    large = runs.query("system == 'mnes' and m == 64")
    says(
        "At 64 × 128, it needs {~} calls. On `oss` it fails even with 2,000 refinements allowed.",
        large["solves"].median(),
    )
    assert (runs["solved"] == (runs["system"] == "mnes")).all()
