from findings.claims import only, says, study, table

RATE = "backend_options.noise"


def circuits():
    runs = study("noise").runs
    return runs[runs["backend"] == "qsvt"]


def test_table():
    runs = circuits()
    says(
        "runs QSVT on {=} seeds of a direct LO of size {=} × {=}, with {=} shots and to a "
        "tolerance of {=}.",
        runs["seed"].nunique(),
        *(only(runs[name]) for name in ("m", "n", "backend_options.shots", "tol")),
    )
    few, many = (runs[runs["linear_refinement"] == limit].groupby(RATE) for limit in (10, 100))
    table(
        "| Error of a two-qubit gate | 0.01% | 0.1% | 1% | 3% | 10% | dead device |",
        "{} | {} | {} | {} | {} | {}",
        {
            "Runs solved with up to 10 refinements of a system": few["solved"].sum(),
            "Runs solved with up to 100": many["solved"].sum(),
            "Calls in a run, with up to 100": many["solves"].median(),
        },
    )


def test_a_dead_device_converges():
    says("Convergence says nothing about a device at this size.")
    runs = circuits().query("linear_refinement == 100")
    assert runs[runs[RATE] == 1]["solved"].all()
    calls = runs.groupby(RATE)["solves"].median()
    says("The circuit clearly beats a dead device up to an error of 1%, and hardly from 3% on.")
    assert calls[:0.01].max() < calls[1] / 4 and calls[0.03:].min() > calls[1] / 2
