import os
from pathlib import Path

import pytest
from findings.claims import control, only, says, span, study, table

BENCHMARKS = os.environ.get("QIPM_BENCHMARKS")
NETLIB = sorted(Path(BENCHMARKS, "netlib").glob("*.mps.gz")) if BENCHMARKS else []
SMALL = tuple(path for path in NETLIB if path.stat().st_size < 19_000)
PLAIN = {"method": "mehrotra", "start": "mehrotra"}
with_netlib = pytest.mark.skipif(not NETLIB, reason="QIPM_BENCHMARKS names no folder with netlib/")


def runs_of(group, solver="plain"):
    runs = study("realism", SMALL).runs
    return runs[(runs["group"] == group) & (runs["solver"] == solver)]


def row(group):
    plain, tuned = runs_of(group), runs_of(group, "tuned")
    assert plain["solved"].all() and tuned["solved"].all()
    return (
        plain["iterations"].median(),
        *span(plain["iterations"]),
        tuned["iterations"].median(),
        *plain[["final_total_curvature", "final_data_giveaway"]].median(),
    )


@pytest.mark.parametrize("netlib", [False, pytest.param(True, marks=with_netlib)])
def test_table(netlib):
    table(
        "| Construction | Iterations (range) | Iterations, tuned solver | Total curvature "
        "| Share of the partition guessed |",
        "{} ({}–{}) | {} | {} | {}",
        {
            "direct": row("direct"),
            "direct, spread 3,000": row("direct, spread"),
            "direct, exact": row("direct, exact"),
            "algorithm 3": row("algorithm 3"),
            "independent": row("independent"),
            "independent, spread 3": row("independent, spread 3"),
            "independent, exact": row("independent, exact"),
            "small Netlib files": row("your files") if netlib else None,
        },
    )


def test_the_sizes():
    usual, exact = runs_of("independent"), runs_of("independent, exact")
    says(
        "on {=} seeds of each construction. The LOs are {=} × {=}, or {=} × {=} if exact.",
        len(usual),
        *(only(runs[size]) for runs in (usual, exact) for size in "mn"),
    )


def test_sparse_instances():
    says("Sparse LOs behave like dense ones.")
    for group in ("direct", "independent"):
        assert row(f"{group}, sparse")[0] == pytest.approx(row(group)[0], rel=0.2)
        assert row(f"{group}, sparse")[-1] == pytest.approx(row(group)[-1], abs=0.1)


def test_what_the_start_gives_away():
    says(
        "With a spread of 3,000, the known start of a direct LO reveals the whole partition, and "
        "that of an independent LO does not."
    )
    direct, independent = (
        runs_of(group)["final_start_giveaway"].median()
        for group in ("direct, spread", "independent")
    )
    assert min(direct, 1 - direct) < 0.01  # a guess that is always wrong can be reversed
    assert abs(independent - 0.5) < 0.05


def test_both_the_spread_and_the_matrix_are_needed():
    says("An independent LO matches the small Netlib files, but only with its default spread")
    says("Neither the spread nor the independent matrix hides the partition by itself.")
    both, *alone = (row(v) for v in ("independent", "independent, spread 3", "direct, spread"))
    assert all(each[-1] > both[-1] + 0.1 for each in alone) and alone[0][0] < 0.7 * both[0]


@with_netlib
def test_the_files_and_chance():
    files = [{"file": str(path), "certify": True} for path in SMALL]
    solver = PLAIN | {"metrics": ["data_giveaway", "findings.parts:chance"]}
    runs = control("realism-chance", files, [solver]).runs
    says(
        "The Netlib files are the {=} of under 19 kB when compressed, with a median size of "
        "{=} × {=}.",
        len(runs),
        *runs[["rows", "variables"]].median(),
    )
    says(
        "A random guess gets a share of {} right on the files.",
        runs["final_chance"].median(),
    )


@with_netlib
def test_larger_problems():
    files = [{"file": str(path)} for path in NETLIB if path not in SMALL]
    tuned = {"mode": "tuned", "variant": "infeasible", "presolve": False}
    runs = control("realism-larger-files", files, [tuned]).runs
    says(
        "On {=} larger Netlib files, the tuned solver takes {} iterations.",
        len(runs),
        runs["iterations"].median(),
    )


def test_other_sizes():
    sizes = {"m": [30, 250], "n": [60, 500], "together": ["m", "n"]}
    instances = {"kind": "lo", "independent": True, **sizes}
    runs = control("realism-size", [instances], [PLAIN | {"metrics": ["data_giveaway"]}], 5).runs
    says(
        "An independent LO takes {} iterations at 30 × 60 and {} at 250 × 500.",
        *runs.groupby("m")["iterations"].median(),
    )
