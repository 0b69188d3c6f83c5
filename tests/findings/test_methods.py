from findings.claims import only, says, study, table

from qipm.experiments.analysis.statistics import exponent

METHODS = {"MTY": "mty", "long-step": "long-step", "Mehrotra": "mehrotra"}


def growth(group, method):
    """The exponent, and the half width of its interval."""
    runs = study("methods").runs
    runs = runs[(runs["group"] == group) & (runs["method"] == method)]
    assert runs["solved"].all()
    fit = exponent(*(runs[name].to_numpy(float) for name in ("n", "iterations", "seed")))
    return fit.value, fit.high - fit.value


def test_table():
    runs = study("methods").runs
    sizes = runs.groupby("group", sort=False)["n"].agg(["min", "max"])
    says(
        "with {=} seeds. One family has {=} rows and n from {=} to {=}, and the other has n/2 rows "
        "and n from {=} to {=}. The intervals are for 95% confidence.",
        runs["seed"].nunique(),
        only(runs[runs["group"] == "8 rows"]["m"]),
        *sizes.to_numpy().ravel(),
    )
    table(
        "| Exponent of n in the iterations | 8 rows | n/2 rows |",
        "{} ± {~} | {} ± {~}",
        {name: growth("8 rows", v) + growth("n/2 rows", v) for name, v in METHODS.items()},
    )


def test_the_rows_make_the_difference():
    says(
        "These methods slow down only if the rows grow too, and then less than √n at these sizes. "
        "The short-step method has an exponent of {},",
        growth("8 rows", "short-step")[0],
    )
    for method in METHODS.values():
        (fixed, its_doubt), (growing, doubt) = growth("8 rows", method), growth("n/2 rows", method)
        assert fixed < its_doubt and doubt < growing < 0.5 - doubt
