"""Eight experiments from the literature, each from its study file in the manual's examples."""

import ast
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from helpers import EXAMPLES

import qipm
from qipm.experiments.output.figures import figures
from qipm.experiments.output.report import write_report

PAPERS = EXAMPLES / "papers"


@pytest.fixture
def paper(tmp_path, monkeypatch):
    """Runs one of them with fewer seeds, and gives the result and its figures."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path / "examples" / "papers")

    def run(name, seeds, **instances):
        spec = tomllib.loads((PAPERS / f"{name}.toml").read_text("utf-8"))
        spec["instances"][0] |= instances
        result = qipm.run_study({**spec, "seeds": seeds}, "out", workers=1, report=False)
        drawn = list(figures(result))
        assert all(each.figure for each in drawn), [each.caption for each in drawn]
        return result, drawn

    yield run
    for path in PAPERS.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.parametrize("path", sorted(PAPERS.glob("*.py")), ids=lambda path: path.name)
def test_a_papers_idea_takes_at_most_15_lines(path):
    functions = [n for n in ast.parse(path.read_bytes()).body if isinstance(n, ast.FunctionDef)]
    assert 0 < sum(each.end_lineno - each.lineno + 1 for each in functions) <= 15


def test_eigenvalues_vanish_at_the_rates_of_the_singularity_degree(paper):
    _, (rates, partition) = paper("eigenvalues", 1, singularity_degree=[2, 3])
    found = [float(each.split()[-1].rstrip(".")) for each in rates.found]
    assert found == pytest.approx([0, 0, 0, 0.5, 1, 0, 0, 0.25, 0.5, 1], abs=0.03)
    assert [len(ax.lines) for ax in partition.figure.axes] == [10, 10]


def test_both_indicators_start_near_chance_and_end_right(paper):
    _, (drawn,) = paper("tapia", 3, m=10, n=25)
    tapia, ratio = (line.get_ydata() for line in drawn.figure.axes[0].lines)
    assert tapia[-1] == ratio[-1] == 1 and max(tapia[0], ratio[0]) < 0.8
    assert not np.array_equal(tapia, ratio) and drawn.figure.axes[0].get_yscale() == "linear"


def test_finite_termination_ends_sooner_and_is_reported_so(paper):
    result, (_, saved) = paper("finite", 3, m=[5, 10, 15], n=[10, 20, 30])
    runs = result.runs
    counts = runs.pivot_table("iterations", ["n", "seed"], "solver")
    assert runs["solved"].all() and (counts["finite termination"] <= counts["plain"]).all()
    assert runs["stopped"].sum() >= 7 and runs["objective_error"][runs["stopped"]].max() < 1e-10
    plain, finite = result.summary["iterations"]
    ratios = (counts["finite termination"] / counts["plain"]).groupby("n").median()
    assert finite < plain and list(saved.markers["value"]) == pytest.approx(list(ratios))


def test_warm_over_cold(paper):
    result, (drawn,) = paper("warm", 2, perturb=[1e-4, 1e-1])
    ratios = drawn.markers.pivot_table("value", "x", "line")
    assert (ratios.iloc[0] < 0.8).all() and ratios.iloc[0].mean() < ratios.iloc[1].mean()
    assert drawn.paper.get_figwidth() == 3.15 and result.runs["solved"].all()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_a_figure_and_tables_fit_a_two_column_article(paper):
    result, _ = paper("warm", 2, perturb=[1e-4, 1e-1])
    write_report(result)
    (result.folder / "a.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
        r"\begin{figure}\includegraphics{figures/warm.pdf}\end{figure}"
        r"\begin{table}\input{figures/warm.tex}\par\input{summary.tex}\end{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=result.folder, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout


def test_cg_stopped_by_progress_does_less_at_first(paper):
    result, _ = paper("progress", 1, m=[20], n=[40])
    early = result.traces.query("0 < iteration < 5").groupby("solver")["inner_iterations"].sum()
    runs = result.runs.set_index("solver")
    assert early["by progress"] < early["fixed, backend_tol=1e-10"]
    assert list(runs["solved"])[1:] == [True, True] and runs["primal_residual"].iloc[0] > 1e-8


def test_a_proximal_term_of_moderate_size_mends_dependent_rows(paper):
    _, (solved, _) = paper("proximal", 3)
    shares = solved.markers.set_index("x")["value"]
    assert shares[0] == shares[1] == 0 and max(shares[1e-8], shares[1e-4]) > 0.5
    (line,) = solved.figure.axes[0].lines
    assert line.get_linestyle() == "-" and line.get_xdata()[0] == 0


def test_the_gap_at_the_end_of_each_round_falls(paper):
    result, (drawn,) = paper("rounds", 1)
    gaps = drawn.figure.axes[0].lines[0].get_ydata()
    assert list(gaps) == list(result.traces.groupby("round")["gap"].last())
    assert (np.diff(gaps) < 0).all() and gaps[-1] < 1e-30
    assert result.runs["first_round_gap"][0] == gaps[0]


def test_projected_seconds_over_those_of_highs(paper):
    result, (drawn,) = paper("projected", 1)
    ours, highs = result.runs.to_dict("records")
    expected = ours["reflection_seconds"] / highs["seconds"]
    assert ours["slowdown"] == pytest.approx(expected) and expected > 1
    assert drawn.markers["value"][0] == pytest.approx(expected)
    assert list(drawn.markers["x"]) == ["workshop.mps"] * 2
