from findings.claims import control, only, says, span, study


def iterations():
    runs = study("winding").runs
    assert runs["solved"].all()
    return runs.pivot_table("iterations", "r", "t")


def test_the_growth_with_r():
    runs, counts = study("winding").runs, iterations()[1e100]
    says(
        "runs MTY with {=} digits on the long and winding LO of Allamigeon and others, which has "
        "3r + 1 inequalities",
        only(runs["digits"]),
    )
    assert (runs["variables"] == 3 * runs["r"] + 1).all()
    says(
        "At t = 1e100, r = 2 to 6 take {}, {}, {}, {} and {} iterations, so each step in r "
        "multiplies the count by {} to {}.",
        *counts,
        *span((counts / counts.shift()).dropna()),
    )


def test_a_small_t_at_an_equal_fall():
    counts = iterations()[1e4]
    says(
        "At t = 1e4, the count goes from {} to {}, and the last step multiplies it by only {}.",
        counts[2],
        counts[6],
        counts[6] / counts[5],
    )
    instance = {"family": "long-and-winding", "r": 6, "t": 1e4}
    runs = control("winding-fall", [instance], [{"method": "mty", "digits": 400, "tol": 1e-296}])
    says(
        "The start has μ near t³, but the longer fall in μ does not explain the difference: "
        "over an equal fall, r = 6 takes {} iterations at t = 1e4.",
        only(runs.runs["iterations"]),
    )
