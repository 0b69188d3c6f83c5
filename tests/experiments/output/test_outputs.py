"""Plots, tables and the report."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import small
from numpy.testing import assert_allclose, assert_array_equal

import qipm
from qipm.experiments import plots, to_latex
from qipm.experiments.output import tables

HOSTILE = "=<script>$\\bad{x_1}$ & 100%"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_plot_is_labelled_and_its_legend_covers_nothing(tmp_path):
    result = qipm.solve(
        qipm.generate("sdo", 2, 3, seed=0), trace="full", costs=True, keep_iterates=True
    )
    for draw in (plots.curves, plots.condition, plots.partition, plots.costs, plots.path):
        figure, ax = plt.subplots(layout="constrained")
        assert draw(result, ax=ax) is ax and ax.get_xlabel() and ax.get_ylabel()
        figure.draw_without_rendering()
        assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())
    assert_array_equal(
        plots.condition(result, x="mu").lines[0].get_xydata(), result.trace[["mu", "cond"]]
    )
    for suffix, mark in (("png", b"PNG"), ("svg", b"xml"), ("pdf", b"PDF")):
        qipm.plot({HOSTILE: result, "_under": result}, tmp_path / f"a.{suffix}")
        assert mark in (tmp_path / f"a.{suffix}").read_bytes()[:10]
    assert legend_of(plots.curves({HOSTILE: result, "_under": result})) == [HOSTILE, "_under"]
    with pytest.raises(qipm.InputError, match="trace='full'"):
        plots.condition(qipm.solve(small("lo")))


def test_sweep_fits_the_exponent_and_owns_up_to_failures():
    n = np.repeat([10, 100, 1000], 4)
    runs = pd.DataFrame({"n": n, "iterations": n**0.5 * np.tile([1, 2, 9, 99], 3), "solver": "a"})
    ax = plots.sweep(runs.assign(solved=[True, True, True, False] * 3), "n")
    name = legend_of(ax)[0].replace("\xa0", " ")
    assert name.startswith("a, exponent 0.50 [") and name.endswith("(3 of 12 unsolved, left out)")
    assert_allclose(ax.lines[0].get_ydata(), 2 * np.sqrt([10, 100, 1000]))


def test_profile_and_summary_charge_failures():
    runs = pd.DataFrame(
        {"instance": [1, 1, 2, 2], "seed": 0, "solver": ["a", "b"] * 2, "seconds": [1, 3, 0.1, 2.0]}
    )
    runs = runs.assign(solved=[True, True, False, True], iterations=3, wrong=False, status="")
    a, b = (line.get_xydata() for line in plots.profile(runs).lines)
    assert a[-1, 1] == 0.5 and b[1:3].tolist() == [[1, 0.5], [3, 1]]
    summary = tables.summary(runs.assign(right=runs["solved"]), time_limit=10)
    assert_allclose(summary["seconds"], [np.sqrt(1.1 * 10.1) - 0.1, np.sqrt(3.1 * 2.1) - 0.1])
    assert list(summary["success rate"]) == [0.5, 1]


def test_users_text_stays_text(tmp_path):
    instances = {"kind": "lo", "m": 2, "n": [4, 5], "label": HOSTILE}
    result = qipm.run_study(
        {"name": HOSTILE, "instances": instances, "solvers": {"label": HOSTILE}}, tmp_path
    )
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page and "Not drawn" not in page
    assert (
        "http" not in page.replace("base64", "").split("<img")[0]
        and page.count('src="data:image/png') >= 4
    )
    assert pd.read_csv(tmp_path / "runs.csv")["solver"][0] == "'" + HOSTILE
    assert pd.read_parquet(tmp_path / "runs.parquet")["solver"][0] == HOSTILE
    assert r"\$\textbackslash{}bad\{x\_1\}\$ \& 100\%" in to_latex(result.summary)


def test_a_benchmark_gives_both_means_the_worst_ratio_and_the_memory(tmp_path):
    from qipm.experiments.benchmarks import speed

    (files := tmp_path / "files").mkdir()
    lines = ["file,status,objective"]
    for name, m in (("small.mps", 3), ("large.mps", 300)):
        qipm.write(instance := qipm.generate("lo", m, 2 * m, seed=0), files / name)
        lines.append(f"{name},optimal,{instance.objective!r}")
    (files / "optima.csv").write_text("\n".join(lines))
    result = speed.folder_study(files, tmp_path / "out", ["highs"], 60, 1, cholmod=False)
    runs, row = result.runs, speed.comparison(result).iloc[1]
    times = runs.pivot(index="instance", columns="solver", values="seconds")
    ratios = times["qipm"] / times["highs"]
    assert row["unshifted"] == pytest.approx(ratios.prod() ** 0.5)
    assert (row["worst"], row["on"]) == (ratios.max(), ratios.idxmax())
    if sys.platform == "linux":
        memory = runs[runs["solver"] == "highs"].set_index("instance")["peak_megabytes"]
        assert row["peak MB"] == memory["large.mps"] > memory["small.mps"]


def test_runs_that_differ_in_an_option_of_the_method_are_named_by_it():
    runs = [qipm.solve(small("lo"), method_options={"power": power}) for power in (2, 3)]
    assert [text.get_text() for text in plots.curves(runs, "mu").get_legend().get_texts()] == [
        "power=2",
        "power=3",
    ]
