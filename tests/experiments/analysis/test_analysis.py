"""Intervals, ratios, derived columns and what the plots make of them."""

import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import small

import qipm
from qipm.experiments import plots, to_csv, to_latex
from qipm.experiments.analysis import comparing, statistics
from qipm.experiments.output import tables
from qipm.experiments.output.figures import figures
from qipm.experiments.spec.study import Study

LO = {"kind": "lo", "m": 4, "n": [8, 12]}
QUIET = {"workers": 1, "report": False, "progress": False}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(ax):
    return [text.get_text().replace("\xa0", " ") for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("count", [3, 6, 15, 60])
def test_a_medians_interval_has_the_confidence_that_it_states(count):
    draws = np.random.default_rng(0).exponential(size=(2000, count))
    found = [statistics.median(each) for each in draws]
    covered = np.mean([each.low <= np.log(2) <= each.high for each in found])
    assert found[0].confidence == (0.75 if count == 3 else 0.95)
    assert found[0].confidence - 0.025 < covered < found[0].confidence + 0.04


@pytest.mark.parametrize(("noise", "by_seed"), [(0.3, 0), (0.02, 0.3)])
def test_an_exponents_interval_covers_it(noise, by_seed):
    rng, x = np.random.default_rng(0), np.tile([10.0, 20, 40, 80, 160], 5)
    seeds, covered = np.repeat(np.arange(5), 5), []
    for _ in range(400):
        y = x ** (0.5 + by_seed * rng.standard_normal(5)[seeds]) * rng.lognormal(0, noise, 25)
        found = statistics.exponent(x, y, seeds)
        covered.append(found.low <= 0.5 <= found.high)
    assert 0.92 < np.mean(covered) < 0.995


def test_a_band_narrows_with_more_seeds():
    def width(seeds):
        values = np.random.default_rng(0).normal(10, 1, 2 * seeds)
        runs = pd.DataFrame({"n": np.repeat([1, 2], seeds), "v": values, "solver": "a"})
        return np.ptp(plots.sweep(runs, "n", "v").collections[0].get_paths()[0].vertices[:, 1])

    assert width(400) < width(8) / 3


def files_table(sizes):
    names = [f"{k}.mps" for k in range(len(sizes))]
    runs = pd.DataFrame({"file": names, "instance": names, "variables": sizes, "seed": 0})
    return runs.assign(solver="a", solved=True, iterations=np.arange(1, len(sizes) + 1) ** 3)


def test_no_trend_is_fitted_across_files_but_one_is_within_them():
    runs = files_table([50, 51, 55, 60, 62])
    ax = plots.sweep(runs, "variables")
    assert legend_of(ax) == ["a"] and ax.lines[0].get_linestyle() == "None"
    costs = {
        f"{k}_seconds": runs["iterations"] for k in ("cholesky", "cg", "hhl", "qsvt", "reflection")
    }
    words = " ".join(legend_of(plots.crossover(runs.assign(**costs, cg_unconverged=0))))
    assert "exponent" not in words and "break-even" not in words and "unrelated" in words
    swept = pd.concat([runs.assign(tol=t, iterations=runs["iterations"] * t) for t in (1, 2, 4)])
    assert "exponent 1.00" in legend_of(plots.sweep(swept.reset_index(), "tol"))[0]


def test_more_seeds_of_the_same_files_add_no_confidence():
    runs = pd.concat([files_table([9, 9, 9]).assign(seed=k) for k in range(10)], ignore_index=True)
    assert len(comparing.samples(runs, "iterations")) == 3


def test_the_summary_compares_like_with_like_or_says_that_it_does_not():
    def summary(solved_by_b):
        runs = pd.DataFrame({"instance": [*range(4)] * 2, "solver": ["a"] * 4 + ["b"] * 4})
        runs = runs.assign(seed=0, iterations=[5, 5, 5, 80] * 2, seconds=1, wrong=False, status="")
        solved = [True] * 4 + solved_by_b
        return tables.summary(runs.assign(solved=solved, right=solved))

    fair, unfair = summary([True] * 3 + [False]), summary([True] + [False] * 3)
    assert list(fair["iterations"]) == pytest.approx([5, 5])
    assert list(fair["iterations over"]) == ["the same 3"] * 2
    assert list(unfair["iterations over"]) == ["its own 4", "its own 1"]
    assert "cannot be compared" in tables.note(unfair) and "iterations over" not in summary(
        [True] * 4
    )


def stop_at_three(at):
    return at.iteration == 3


def give_up(at):
    return at.point


def test_stopped_runs_count_and_a_false_answer_does_not(tmp_path):
    solvers = [{"label": "whole"}, {"label": "short", "callback": stop_at_three}]
    solvers += [{"label": "false", "callback": give_up}]
    result = qipm.run_study({"instances": LO, "solvers": solvers}, tmp_path, **QUIET)
    summary = result.summary.set_index("solver")
    assert summary["iterations"]["short"] == pytest.approx(3) and summary["stopped"]["short"] == 2
    assert np.isnan(summary["iterations"]["false"]) and summary["solved"]["short"] == 0
    ax = plots.sweep(result, "n")
    assert (
        list(ax.lines[1].get_ydata()) == [3, 3] and "finished" in plots.profile(result).get_ylabel()
    )
    assert legend_of(ax)[1:] == [
        "short (2 of 2 stopped by the callback)",
        "false (2 of 2 unsolved, left out)",
    ]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    derived = {
        "work": "iterations * variables**1.5",
        "peak": "greatest(shrunk, sigma=0.2)",
        "saving": "iterations / other(iterations, start_options.omega=1)",
        "moved": "total(step) - first(step) + least(step) + (last(gap) < 1)",
        "quick": "iterations < 15",
        "trace": {"shrunk": "mu / start_options.omega**2"},
    }
    solvers = {"method": ["long-step", "mehrotra"], "start_options": {"omega": [1, 100, 1e4]}}
    study = {"seeds": 2, "instances": LO, "solvers": solvers, "derived": derived}
    study |= {"columns": ["min_step", "first_gap"], "summary_by": "start_options.omega"}
    return qipm.run_study(study, tmp_path_factory.mktemp("grid"), **QUIET)


def test_derived_columns(grid):
    runs, traces = grid.runs.set_index("run"), grid.traces.groupby("run", sort=False)
    assert np.allclose(runs["work"], runs["iterations"] * runs["variables"] ** 1.5)
    assert np.allclose(runs["min_step"], traces["step"].min())
    assert np.allclose(runs["first_gap"], traces["gap"].first())
    step = traces["step"]
    assert np.allclose(runs["moved"], step.sum() - step.first() + step.min() + 1)
    assert np.allclose(traces["shrunk"].first(), 1) and not grid.faults
    assert (runs["peak"].notna() == runs["method"].eq("long-step")).all() and runs["peak"].max() < 1
    assert runs["quick"].equals(runs["iterations"] < 15) and 0 < runs["quick"].mean() < 1
    saved = pd.read_parquet(grid.folder / "traces.parquet")
    assert "shrunk" in saved and "work" in pd.read_csv(grid.folder / "runs.csv")


def test_each_run_is_set_against_the_baseline_that_is_most_like_it(grid):
    runs = grid.runs
    base = runs[runs["start_options.omega"] == 1].set_index(["instance", "seed", "method"])
    own = base["iterations"][pd.MultiIndex.from_frame(runs[["instance", "seed", "method"]])]
    assert np.allclose(runs["saving"], runs["iterations"] / own.to_numpy())
    ax = plots.sweep(grid, "start_options.omega", relative_to={"start_options": {"omega": 1}})
    expected = runs.query("method == 'mehrotra'").groupby("start_options.omega")["saving"].median()
    assert list(ax.lines[1].get_ydata()) == pytest.approx(list(expected)[1:])
    with pytest.raises(qipm.InputError, match="no run has"):
        plots.sweep(grid, "n", relative_to={"method": "mty"})
    with pytest.raises(qipm.InputError, match="equally like"):
        plots.sweep(grid, "n", relative_to={"start_options.omega": [1, 100]})


def test_a_sweep_over_a_solvers_option_is_a_line(grid):
    ax = plots.sweep(grid, "start_options.omega", ["iterations", "solves"], fit=False)
    assert legend_of(ax)[:2] == ["long-step: iterations", "long-step: calls of the backend"]
    assert [len(line.get_xdata()) for line in ax.lines] == [3] * 4
    assert any("omega" in each.name for each in figures(grid))


def test_a_summary_by_an_axis(grid):
    table = pd.read_csv(grid.folder / "summary-by.csv")
    medians = grid.runs.groupby(["start_options.omega", "method"])["iterations"]
    assert list(table["solver"]) == ["long-step", "mehrotra"] * 3
    assert list(table["iterations"]) == list(medians.median())
    assert (table["iterations"] <= table["iterations high"]).all()
    assert set(table["iterations confidence"]) == {0.5}  # two seeds are two draws, at any sizes
    assert "50" in (grid.folder / "summary-by.tex").read_text()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("iteratons * 2", "did you mean 'iterations'"),
        ("last(gaps)", "did you mean 'gap'"),
        ("__import__('os')", "numbers, names"),
        ("open(1)", "unknown function"),
        ("n^2", r"written \*\*"),
        ("n.__class__", "unknown run column"),
        ("last(last(gap))", "no further call"),
        ("other(seconds)", "needs settings"),
        (3, "in quotes"),
    ],
)
def test_a_faulty_formula_is_refused_before_any_run(formula, message):
    with pytest.raises(qipm.InputError, match=message):
        Study.open({"instances": LO, "derived": {"mine": formula}}).runs()


def test_a_column_that_cannot_be_derived_costs_only_itself(tmp_path):
    derived = {"bad": "status + 1", "huge": "9**9**9", "good": "2 * n"}
    result = qipm.run_study({"instances": LO, "derived": derived}, tmp_path, **QUIET)
    assert list(result.runs["good"]) == [16, 24] and result.runs["bad"].isna().all()
    assert result.faults == ["bad could not be derived: the column status holds text"]


@pytest.mark.parametrize(
    "values", [[0, 1, 0, 30], [0, 1, 0, 1e6], [1, 1e-9, 0, 1e-16], [-5, 0, 1e6, 2]]
)
def test_no_value_is_lost_to_a_log_scale(values):
    trace = pd.DataFrame({"iteration": range(4), "v": values})
    for ax in (plots.curves(trace, "v"), plots.sweep(trace.assign(solver="a"), "iteration", "v")):
        low, high = ax.get_ylim()
        assert ax.get_yscale() != "log" and low < min(values) and high > max(values)
        assert (ax.get_yscale() == "linear") == (max(values) == 30)


def test_path_and_partition_are_kinds_of_plot(tmp_path):
    instances = {"kind": "lo", "m": 2, "n": 6}
    kinds = [{"kind": "path"}, {"kind": "partition"}]
    study = {"seeds": 2, "instances": instances, "solvers": {"method": ["mty", "mehrotra"]}}
    result = qipm.run_study(study | {"plots": kinds}, tmp_path, **QUIET)
    path, partition = figures(result)
    own = qipm.solve(qipm.generate(**instances, seed=0), method="mty", keep_iterates=True)
    drawn = [line.get_xydata() for line in path.figure.axes[0].lines]
    assert all(any(np.isclose(xy, p.y).all(axis=1).any() for xy in drawn) for p in own.iterates)
    assert [ax.get_title() for ax in partition.figure.axes] == ["mty", "mehrotra"]
    assert "2 of 4 runs" in path.caption


def test_a_figure_for_a_column(tmp_path):
    results = {name: qipm.solve(small("lo"), method=name) for name in ("mty", "mehrotra")}
    ax = plots.curves(results)
    plots.save(ax, tmp_path / "one.pdf", width=3.4)
    for figure in (ax.figure, qipm.plot(results, tmp_path / "all.pdf", width=3.4)):
        figure.draw_without_rendering()
        box, texts = figure.get_tightbbox(), figure.legends[0].get_texts()
        assert figure.get_figwidth() == 3.4 and box.x0 >= 0 and box.x1 <= 3.4
        assert min(t.get_fontsize() for t in (*texts, *figure.axes[0].get_xticklabels())) >= 7
        assert figure.axes[0].get_position().width > 0.7
    assert all(b"/Type3" not in path.read_bytes() for path in tmp_path.glob("*.pdf"))


def test_tables_keep_their_index_and_set_numbers_as_mathematics(tmp_path):
    table = pd.DataFrame({"gap": [1.5e-9, -2.0]}, pd.Index(["μ_1", "b"], name="solver"))
    text = to_latex(table)
    assert r"$\mu$\_1 & $1.5{\times}10^{-9}$" in text and "b & $-2$" in text and "solver &" in text
    to_csv(table, tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv")["solver"]) == ["μ_1", "b"]
    assert "$0$" not in to_latex(table.reset_index())
    assert "gap, max" in to_latex(table.groupby("solver").agg(["median", "max"]))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_wide_tables_fit_a_column(grid, tmp_path):
    rng = np.random.default_rng(0)
    words = ["WWW MMM ω≤1 " * 4, "/a/long/path/" * 9, "[x] *&%", "short"]
    numbers = -(10.0 ** rng.integers(-200, 200, (4, 9))) * rng.random((4, 9))
    wide = [grid.summary, grid.summary_by("n"), pd.DataFrame(numbers, words, [*words, *"abcde"])]
    body = "".join(rf"\noindent{to_latex(each)}\par" for each in wide)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass[twocolumn]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
        r"\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and not re.findall(r"Overfull \\hbox.*", done.stdout)
