"""The path in the user's variables, the map of starts, the explorer and the notebooks."""

import json
import re
import signal
import subprocess
import sys
import urllib.request

import matplotlib.pyplot as plt
import nbclient
import nbformat
import numpy as np
import psutil
import pytest
from helpers import EXAMPLES
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.spatial import ConvexHull

import qipm
from qipm import plots
from qipm.experiments.plots.geometry.region import region_of
from qipm.experiments.plots.geometry.view import View

ROWS = [[1, 0], [0, 2], [3, 2]], [4, 12, 18]
LP = qipm.from_linprog([3, 5], *ROWS, maximize=True)
DISC = qipm.from_lmi([1, 2], np.eye(2), [np.diag([1, -1]), [[0, 1], [1, 0]]])
OFF_DIAGONAL = [np.eye(3)[:, [i, j]] @ np.eye(3)[[j, i]] for i, j in [(0, 1), (0, 2), (1, 2)]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(ax):
    return " | ".join(text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts())


@pytest.mark.parametrize(
    ("instance", "volume"),
    [
        (LP, 21),
        (qipm.read(EXAMPLES / "textbook.lp"), 21),
        (DISC, np.pi),
        (qipm.from_lmi([1, 1, 1], np.eye(3), OFF_DIAGONAL), np.pi**2 / 2),
        (qipm.from_linprog([1, 2, 3], A_eq=[[1, 1, 1]], b_eq=[1]), 0.5),
        (qipm.family("klee-minty", n=3), 0.5625),
    ],
)
def test_the_region_has_the_known_volume(instance, volume):
    view = View(instance)
    region = region_of(view, np.zeros((0, view.size)))
    assert region.bounded and ConvexHull(region.corners).volume == pytest.approx(volume, rel=0.01)


def test_an_unbounded_region_shows_its_corners_at_their_own_scale():
    diet = qipm.from_linprog([2, 3], [[-1, -1], [-1, -3], [-3, -1]], [-4, -6, -6])
    ax = plots.path([qipm.solve(diet), qipm.solve(diet, start="identity")])
    assert 6 < ax.get_xlim()[1] < 15 and 6 < ax.get_ylim()[1] < 15 and "unbounded" in legend_of(ax)


def test_the_picture_has_each_part_and_says_what_it_is():
    runs = [qipm.solve(LP, start=[1, 1], method=name) for name in ("mehrotra", "mty")]
    ax = plots.path(runs, neighbourhood=0.25)
    for word in ("feasible set", "central path", "optimum", "objective", "predictor", "corrector"):
        assert word in legend_of(ax)
    assert any(np.array_equal(line.get_xydata(), runs[0].path) for line in ax.lines)
    assert {"0", "2"} <= {text.get_text().strip() for text in ax.texts}
    assert "optimal set" in legend_of(plots.path(qipm.from_linprog([3, 2], *ROWS, maximize=True)))
    assert "from [3, 1]" in legend_of(plots.path([runs[0], qipm.solve(LP, start=[3, 1])]))
    large = qipm.solve(qipm.generate("lo", 5, 12, seed=0))
    assert "projection of 12 variables" in legend_of(plots.path(large))
    assert plots.path(large, variables=["x1", 3, "x7"]).name == "3d"
    with pytest.raises(qipm.InputError, match="different problems"):
        plots.path([large, runs[0]])


@pytest.mark.parametrize(
    ("data", "word"),
    [
        (([1, 1], [[1, 1]], [-1]), "no feasible point"),
        (([-1, -1], [[1, -1]], [1]), "no optimum"),
        (([1, 2], None, None, [[1, 1]], [1]), "feasible set"),
        (([1], [[1]], [2]), "feasible set"),
    ],
)
def test_odd_problems_get_a_true_picture(data, word):
    assert word in legend_of(plots.path(qipm.solve(qipm.from_linprog(*data))))


@pytest.mark.parametrize("instance", [LP, DISC])
def test_the_neighbourhood_holds_the_iterates_that_are_that_central(instance):
    view, run = View(instance), qipm.solve(instance, start=[0.3, 0.6], method="mty", tol=1e-4)
    least = view.centrality(run.path)
    assert (least <= run.trace["centrality"] + 1e-6).all() and least.max() > 0.3
    assert view.centrality(view.central_path[30:60]).max() < 1e-3
    assert np.isnan(view.centrality(np.array([[-2.0, 0]]))).all()


def test_a_start_map_has_each_starts_own_count():
    ax = plots.start_map(LP, grid=6, method="long-step")
    counts = ax.collections[0].get_array()
    assert counts[1, 4] == qipm.solve(LP, start=[3, 1.5], method="long-step").iterations
    assert counts.mask[5, 5] and counts.max() > counts.min()
    assert "unsolved" in legend_of(plots.start_map(LP, "first_mu", grid=3, max_iter=1))
    with pytest.raises(qipm.InputError, match="two variables"):
        plots.start_map(qipm.generate("lo", 4, 9, seed=0))


def click(explorer, ax, place):
    canvas = explorer.figure.canvas
    for name in ("button_press_event", "button_release_event"):
        canvas.callbacks.process(name, MouseEvent(name, canvas, *ax.transData.transform(place), 1))


def test_the_explorer_follows_clicks_and_controls():
    explorer = qipm.explore(LP, show=False)
    FigureCanvasAgg(explorer.figure).draw()
    picture, said = explorer.figure.axes[0], explorer.figure.texts[0].get_text
    click(explorer, picture, [1, 2])
    assert list(explorer.results) == ["mehrotra", "long-step"]
    assert np.allclose(explorer.results["long-step"].path[0], [1, 2])
    explorer.backends.set_active(3)
    assert explorer.results["long-step"].cost["engine"] == "emulator"
    explorer.step(1), explorer.step(1)
    assert "iteration 2" in said() and "step taken" in said()
    explorer.backends.set_active(0)
    click(explorer, picture, [3.9, 5])
    assert not explorer.results and "A_ub[2]" in said()
    explorer.outside.set_active(0)
    assert explorer.results["mehrotra"].settings["variant"] == "infeasible"
    explorer.typed.set_val("2, 2")
    assert np.allclose(explorer.results["mehrotra"].path[0], 2)


def test_the_explorer_is_served_on_the_loopback_address_alone():
    command = [
        sys.executable,
        "-u",
        "-m",
        "qipm",
        "explore",
        EXAMPLES / "textbook.lp",
        "--no-browser",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())[0]
            listening = [each.laddr.ip for each in psutil.Process(server.pid).net_connections()]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert listening == ["127.0.0.1"] and b"mpl" in direct.open(address).read()
        finally:
            server.send_signal(signal.SIGTERM)


def executed(notebook, tmp_path, monkeypatch):
    """The kinds of output of each cell of code."""
    monkeypatch.delenv("MPLBACKEND")
    kernel = tmp_path / "kernels" / "python3"
    kernel.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(
        json.dumps({"argv": argv, "display_name": "", "language": ""})
    )
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    nbclient.NotebookClient(notebook, kernel_name="python3").execute()
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize(("name", "pictures"), [("textbook", 4), ("elliptope", 2)])
def test_the_notebooks_run_and_show_each_figure_once(name, pictures, tmp_path, monkeypatch):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", 4)
    outputs = executed(notebook, tmp_path, monkeypatch)
    kinds = [[{*each.get("data", ())} for each in cell] for cell in outputs]
    still = [
        sum("image/png" in v and "application/vnd.jupyter.widget-view+json" not in v for v in cell)
        for cell in kinds
    ]
    assert still[0] == max(still) == 1 and sum(still) == pictures
    assert len(notebook.cells[1].source.splitlines()) <= 5
    assert name != "textbook" or "application/vnd.jupyter.widget-view+json" in kinds[-1][0]


def test_a_notebook_shows_the_progress_of_a_long_solve_and_of_a_study(tmp_path, monkeypatch):
    code = """
import qipm
from IPython.core.display_functions import DisplayHandle
from qipm.solvers.record import log
log.QUIET, seen = 0, []
DisplayHandle.update = lambda self, text, **_: seen.append(text["text/plain"])
qipm.solve(qipm.generate("lo", 3, 6, seed=0))
print(seen)
qipm.run_study({"instances": {"kind": "lo", "m": 2, "n": 4}}, workers=1);
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    (outputs,) = executed(notebook, tmp_path, monkeypatch)
    text = "".join(each.text for each in outputs if each.get("name") == "stdout")
    assert "iteration 0: gap" in text and "'']" in text and "1 of 1 done" in text


def test_a_map_is_the_same_when_the_cores_share_it(monkeypatch):
    from qipm.experiments import many_starts

    lp = qipm.from_linprog([3, 5], [[1, 0], [0, 2], [3, 2]], [4, 12, 18], maximize=True)
    starts = [[0.5 * k, 1 / k] for k in range(1, 7)]
    alone = many_starts.values_from(lp, starts, "first_mu", {"method": "mty"})
    monkeypatch.setattr(many_starts, "STARTS_PER_WORKER", 2)
    assert many_starts.values_from(lp, starts, "first_mu", {"method": "mty"}) == pytest.approx(
        alone
    )
    assert len(set(alone)) == 6


@pytest.mark.parametrize(("row", "bound"), [([1e-5, 1], 1), ([1, 1], 1e-7), ([1, 1e6], 1e3)])
def test_the_window_fits_a_region_of_any_scale(row, bound):
    ax = qipm.plots.path(qipm.from_linprog([row[0], 2 * row[1]], [row], [bound], maximize=True))
    sides = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    assert np.allclose(sides * row / bound, 1.2, rtol=0.2)
