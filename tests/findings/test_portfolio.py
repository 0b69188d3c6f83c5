from findings.claims import control, only, says, span, study, table

COLUMNS = ["iterations", "kappa_f", "logical_qubits", "t_depth", "t_count"]
STEP = "qipm.experiments.studies.dalzell"


def short_steps(result):
    runs = result.runs[result.runs["solver"] == "short steps"]
    assert runs["stopped"].all()
    return runs.set_index("assets")


def other_draws():
    spec = study("portfolio").description["study"]
    steps, matrix = spec["solvers"]
    steps = steps | {"method": f"{STEP}:Step", "callback": f"{STEP}:done"}
    instance = {"family": "portfolio", "assets": 30}
    return control("portfolio-draws", [instance], [steps, matrix], 5, derived=spec["derived"])


def test_table():
    runs = short_steps(study("portfolio"))[COLUMNS]
    table(
        "| Assets | Iterations | Frobenius condition number | Logical qubits | T-depth | T-count |",
        "{=} | {} | {} | {~} | {~}",
        {str(assets): runs.loc[assets] for assets in (10, 30, 100)} | {"100, theirs": None},
    )
    says("follows Dalzell and others (2023)")


def test_beside_their_figures():
    """Those cannot be measured, but must be the ones that the study's plots mark."""
    result = study("portfolio")
    plots = [each for each in result.description["study"]["plots"] if "published" in each]
    theirs = {each["y"]: each["published"]["Dalzell and others"][1] for each in plots}
    says(
        "| 100, theirs | {=} | {=} | 8e6 | {=} | 7e29 |",
        *(theirs[name] for name in ("iterations", "max_cond_frobenius", "t_depth")),
    )


def test_other_draws():
    runs = short_steps(other_draws())
    says(
        "Over {=} draws with {=} assets, the condition number ranges from {} to {}, and the "
        "T-depth from {~} to {~}.",
        len(runs),
        only(runs.index),
        *span(runs["kappa_f"]),
        *span(runs["t_depth"]),
    )


def test_the_condition_number_levels_off():
    traces = study("portfolio").traces.dropna(subset="cond_frobenius")
    early, whole = (
        each.groupby("instance", observed=True)["cond_frobenius"].max()
        for each in (traces[traces["mu"] >= 1e-6], traces)
    )
    says(
        "The condition number levels off: at each size, it rises by less than {<}% after μ = 1e-6.",
        100 * (whole / early - 1).max(),
    )
