"""Click a start, and see each method's path. It is one matplotlib figure with its widgets."""

import sys
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from matplotlib.widgets import Button, CheckButtons, RadioButtons, TextBox

from qipm.errors import InputError, QipmError, import_extra
from qipm.experiments.plots import style
from qipm.experiments.plots.geometry.scene import Scene
from qipm.experiments.plots.geometry.tracks import NEIGHBOURHOOD, draw_runs
from qipm.experiments.plots.geometry.view import View
from qipm.experiments.plots.recorded import Recorded, recorded
from qipm.instance import Instance, as_instance
from qipm.problem import Problem
from qipm.solvers import Result, solve
from qipm.solvers.setup.options import Options
from qipm.utils import arguments
from qipm.utils.display import in_notebook, numbers

METHODS = ("mehrotra", "long-step", "mty", "short-step")
QUANTUM = ("hhl", "qsvt", "reflection")  # they run on the emulator, which answers at once
BACKENDS = ("cholesky", "cg", *QUANTUM)
LOOPBACK = "127.0.0.1"
TIME_LIMIT = 5.0  # seconds for a run
LETTERS = 80  # in a line of the text
# Left, bottom, width and height, as shares of the figure.
PLACES = {
    "picture": (0.06, 0.33, 0.46, 0.64),
    "mu": (0.61, 0.70, 0.22, 0.26),
    "cond": (0.61, 0.37, 0.22, 0.26),
    "methods": (0.86, 0.75, 0.13, 0.18),
    "backends": (0.86, 0.48, 0.13, 0.21),
    "outside": (0.86, 0.40, 0.13, 0.06),
    "start": (0.89, 0.34, 0.10, 0.045),
    "back": (0.45, 0.235, 0.05, 0.045),
    "on": (0.505, 0.235, 0.05, 0.045),
    "all": (0.56, 0.235, 0.05, 0.045),
}


class Explorer:
    """`results` has the runs from the present `start`, by method. A notebook shows it."""

    def __init__(
        self,
        instance: Instance,
        figure: Figure,
        view: View,
        methods: Sequence[str],
        options: dict[str, Any],
    ) -> None:
        self.instance, self.figure, self._view, self._options = instance, figure, view, options
        self.start: Any = options.pop("start", None)
        self.results: dict[str, Result] = {}
        self.iteration: int | None = None  # the last one that is shown; None for all
        self._runs: dict[Any, tuple[Result, Recorded]] = {}
        self._drawn: list[Any] = []
        self._draw_problem()
        self._add_controls(methods, options.pop("backend", BACKENDS[0]))
        self._update()

    def _axes(self, name: str, **more: Any) -> Any:
        return self.figure.add_axes(PLACES[name], **more)

    def _draw_problem(self) -> None:
        view = self._view
        ax = self._axes("picture", **({"projection": "3d"} if view.size == 3 else {}))
        self._scene = scene = Scene(view, np.zeros((0, view.size)), None, ax)
        scene.feasible_set()
        if view.exact and view.size == 2:
            scene.neighbourhood(NEIGHBOURHOOD)
        scene.central_path()
        scene.objective()
        self._curves = {name: style.axes(self._axes(name)) for name in ("mu", "cond")}
        for name, axes in self._curves.items():
            axes.set(yscale="log", ylabel=style.name_of(name))
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            axes.yaxis.set(major_locator=LogLocator(numticks=5), minor_locator=NullLocator())
        self._curves["cond"].set_xlabel("iteration")
        place: dict[str, Any] = {
            "fontsize": 8.5,
            "va": "top",
            "family": "monospace",
            "parse_math": False,
        }
        self._text = self.figure.text(0.45, 0.22, "", **place)

    def _add_controls(self, methods: Sequence[str], backend: str) -> None:
        backends = list(dict.fromkeys([*BACKENDS, backend]))
        panel = {
            name: self._axes(name, frameon=False) for name in ("methods", "backends", "outside")
        }
        ticked = [name in methods for name in METHODS]
        colours: Any = {"color": [style.look(k)["color"] for k in range(len(METHODS))]}
        self.methods = CheckButtons(
            panel["methods"], METHODS, ticked, label_props=colours, useblit=False
        )
        self.backends = RadioButtons(
            panel["backends"], backends, backends.index(backend), useblit=False
        )
        self.outside = CheckButtons(panel["outside"], ["infeasible starts"], [False], useblit=False)
        self.typed = TextBox(self._axes("start"), "start ", hovercolor="0.95")
        panel["methods"].set_title("method", loc="left", fontsize="medium", pad=0)
        panel["backends"].set_title("backend", loc="left", fontsize="medium", pad=0)
        for each in (self.methods, self.backends, self.outside):
            each.on_clicked(lambda _: self._update())
        self.typed.on_submit(self._typed)
        self._buttons = []
        for name, label, change in (("back", "◀", -1), ("on", "▶", 1), ("all", "all", None)):
            self._buttons.append(
                Button(self._axes(name), label, color="0.9", hovercolor="0.9", useblit=False)
            )
            self._buttons[-1].on_clicked(partial(self._pressed, change))
        self.figure.canvas.mpl_connect("button_press_event", self._clicked)

    def _pressed(self, change: int | None, _: Any) -> None:
        self.step(change)

    def _clicked(self, event: Any) -> None:
        zooming = getattr(self.figure.canvas.toolbar, "mode", "")
        if event.inaxes is self._scene.ax and self._view.clickable and not zooming:
            self.choose(self._view.start(np.array([event.xdata, event.ydata])))

    def _typed(self, text: str) -> None:
        try:
            values = [float(word) for word in text.strip("[]() ").replace(",", " ").split()]
        except ValueError:
            return self._say(f"A start is numbers with commas between, and not {text}")
        self.choose(values or None)

    def choose(self, start: Any) -> None:
        """Run from this start, as a click does."""
        self.start, self.iteration, self._runs = start, None, {}
        self._update()

    def step(self, change: int | None) -> None:
        """Show so many iterations more; or with None, all of them."""
        change = None if change is None else arguments.integer("change", change, -sys.maxsize)
        most = max((each.iterations for each in self.results.values()), default=0)
        if change is None:
            self.iteration = None
        elif self.iteration is None:
            self.iteration = min(change, most) if change > 0 else most
        else:
            self.iteration = min(max(self.iteration + change, 0), most)
        self._update()

    def _run(self, method: str) -> tuple[Result, Recorded]:
        backend, anywhere = self.backends.value_selected, self.outside.get_status()[0]
        if (key := (method, backend, anywhere)) not in self._runs:
            options = {"trace": "full", "time_limit": TIME_LIMIT, "mode": "plain", **self._options}
            options |= {"variant": "infeasible"} if anywhere else {}
            if backend in QUANTUM:
                options["backend_options"] = {
                    "engine": "emulator",
                    **options.get("backend_options", {}),
                }
            result = solve(
                self.instance,
                method=method,
                backend=backend,
                start=self.start,
                keep_iterates=True,
                **options,
            )
            self._runs[key] = result, recorded(result)
        return self._runs[key]

    def _say(self, text: str) -> None:
        lines = (
            textwrap.fill(line, LETTERS, subsequent_indent="    ") for line in text.splitlines()
        )
        self._text.set_text("\n".join(lines))
        self.figure.canvas.draw_idle()

    def _summary(self) -> str:
        if not self.results:
            return "Tick a method."
        if self.iteration:
            name, result = max(
                self.results.items(), key=lambda pair: pair[1].iterations >= (self.iteration or 0)
            )
            rows = dict(result.explain(self.iteration).tabulate()[1])
            shown = ("direction", "step to the boundary", "step taken", "why")
            lines = [f"{key}: {rows[key]}" for key in (*shown, "products before", "products after")]
            return "\n".join([f"{name}, iteration {self.iteration}", *lines])
        how = "Click" if self._view.clickable else "Type"
        head = f"{how} a start." if self.start is None else f"From {numbers(self.start)}:"
        endings = (
            f"{name}: {each.status} after {each.iterations} iterations"
            + ("" if each.status.conclusive else f"; {each.message}")
            for name, each in self.results.items()
        )
        used = next(iter(self.results.values())).settings
        system = f"Newton system: {used['system']}, preconditioner: {used['preconditioner']}"
        return "\n".join([head, *endings, system])

    def _update(self) -> None:
        scene, ticked = self._scene, self.methods.get_checked_labels()
        for artist in self._drawn:
            artist.remove()
        self._drawn, self.results, runs, fault = [], {}, [], ""
        try:
            for name in ticked if self.start is not None or not self._view.clickable else ():
                self.results[name], run = self._run(name)
                runs.append((METHODS.index(name), run))
        except QipmError as error:
            fault = str(error).replace(
                "variant='infeasible' starts", "tick 'infeasible starts' to start"
            )
        before = set(scene.ax.get_children())
        entries = scene.entries | draw_runs(scene, runs, self.iteration)
        self._drawn = [each for each in scene.ax.get_children() if each not in before]
        for column, ax in self._curves.items():
            for number, run in runs:
                values, colour = run.trace[column], style.look(number)["color"]
                self._drawn += ax.plot(
                    values, color=colour, alpha=1 if self.iteration is None else 0.25
                )
                if self.iteration is not None:
                    self._drawn += ax.plot(values[: self.iteration + 1], ".-", color=colour)
            if runs:
                ax.relim()
                ax.update_datalim([(0, 1), (0, 10)])  # so that the axis has two labels
                ax.autoscale_view()
        self.figure.legends.clear()
        style.legend(
            self.figure, entries, 8.5, loc="upper left", bbox_to_anchor=(0.01, 0.26), ncols=2
        )
        self._say(fault or (self._summary() if self.results or not ticked else "Click a start."))

    def _repr_mimebundle_(self, **options: Any) -> Any:
        shown = getattr(self.figure.canvas, "_repr_mimebundle_", None)
        return shown(**options) if shown else None


def _serve(figure: Any, port: int, *, browser: bool) -> None:
    """Until Ctrl-C, by matplotlib's own server."""
    from matplotlib._pylab_helpers import Gcf
    from matplotlib.backends.backend_webagg import FigureManagerWebAgg

    settings = {"webagg.address": LOOPBACK, "webagg.port": port, "webagg.open_in_browser": browser}
    Gcf.set_active(figure.canvas.manager)
    try:
        with matplotlib.rc_context(settings):
            FigureManagerWebAgg.pyplot_show()
    finally:
        Gcf.figs.pop(figure.canvas.manager.num, None)


def explore(
    instance: Instance | Problem,
    *,
    methods: Sequence[str] = METHODS[:2],
    variables: Sequence[Any] | None = None,
    show: bool = True,
    port: int = 8988,
    browser: bool = True,
    **options: Any,
) -> Explorer:
    """An interactive picture: click a start, and see each method's path, μ and condition number.

    In a notebook, make it a cell's last value. Elsewhere it opens in a `browser`, and is served on
    the loopback address, at the `port` or a free one near it, until Ctrl-C. Both need the extra
    `explore`. With show=False nothing is shown, and a script can drive the returned explorer.

    methods: those ticked at first, of "mehrotra", "long-step", "mty" and "short-step".
    variables: those on the axes, as for `plots.path`.
    options: those of `solve`, such as `tol`, a first `start` or a `backend`.

    >>> import qipm
    >>> lp = qipm.read("docs/examples/textbook.lp")
    >>> explorer = qipm.explore(lp, methods=["mehrotra"], show=False)
    >>> explorer.choose([1, 1])  # as a click there does
    >>> print(explorer.results["mehrotra"].x.round(3))
    [2. 6.]
    """
    instance, port = as_instance(instance), arguments.integer("port", port, 1, 65535)
    methods = [
        arguments.spelled("method", name, METHODS)
        for name in np.ravel(options.pop("method", methods)).tolist()
    ]
    checked = Options.checked(options)
    options.pop("keep_iterates", None)
    if not isinstance(checked.backend, str | None):
        raise InputError('the explorer takes a backend by its name, or as "module:name"')
    options |= {"backend": checked.backend} if checked.backend else {}
    figure, served = Figure((12, 7.2), dpi=90), show and not in_notebook()
    if served:
        import_extra("tornado", "explore")
        from matplotlib.backends.backend_webagg import FigureCanvasWebAgg

        FigureCanvasWebAgg.new_manager(figure, id(figure)).set_window_title("qipm")
    elif show:
        notebook = import_extra("ipympl.backend_nbagg", "explore")
        notebook.FigureManager(canvas := notebook.Canvas(figure), 0)
        canvas.header_visible = False
    explorer = Explorer(instance, figure, View(instance, variables), methods, options)
    if served:
        _serve(figure, port, browser=browser)
    return explorer
