"""Drawing the problem: its feasible set, objective, central path, optimum and neighbourhood."""

import textwrap
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial import ConvexHull

from qipm.errors import InputError
from qipm.experiments.plots import style
from qipm.experiments.plots.geometry.region import FINE, FLAT, Region, region_of
from qipm.experiments.plots.geometry.view import View
from qipm.utils import arguments
from qipm.utils.linalg import Array, norm

FILL, EDGE, FAINT, PATH, NEAR = "#e9eef4", "#33414f", "#c3cad2", "#8a94a0", "#f6dfa4"
SOLID = (0.66, 0.78, 0.93)
MOST_LINES = 24  # of constraints, that are drawn beyond the set
GRID = 260  # points along a side, for the neighbourhood
ARROW = 0.13  # of the window
TRUE_SHAPE = 3  # the ratio of the window's sides up to which both axes have one scale
CREASE = 1e-4  # between the normals of two triangles that are not of one face
LEVELS = 9  # of a quadratic objective, across the window
NOTE_LETTERS = 32


def _whole_faces(triangles: list[tuple[Array, Array]], places: Array) -> list[tuple[Array, Array]]:
    """Each with its normal, and the numbers of its corners in their order around it."""
    faces: list[tuple[Array, Array]] = []
    for normal, _ in triangles:
        if all(norm(normal - other) > CREASE for other, _ in faces):
            own = np.unique([each for other, each in triangles if norm(normal - other) <= CREASE])
            around = (places[own] - places[own].mean(axis=0)) @ np.linalg.svd(normal[None])[2][1:].T
            faces.append((normal, own[np.argsort(np.arctan2(*around.T))]))
    return faces


class Scene:
    """`entries` are for the legend. The axes may be new ones, if space needs them."""

    def __init__(self, view: View, marks: Array, limits: Any = None, ax: Any = None) -> None:
        if limits is not None:
            limits = arguments.pairs("limits", limits)
            if len(limits) != view.size or not (limits[:, 0] < limits[:, 1]).all():
                raise InputError(f"limits must be {view.size} pairs of a low and a high value")
        optimum = [] if view.optimum is None else [view.optimum]
        self.view, self.entries = view, dict[str, Any]()
        self.region: Region = region_of(view, np.vstack([marks, *optimum]), limits)
        self.ax = self._axes(ax)

    def _axes(self, ax: Any) -> Any:
        view, (low, high, *_) = self.view, self.region
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=(8, 5.2), layout="compressed")[1]
        if view.size == 3 and ax.name != "3d":
            flat, ax = ax, ax.figure.add_subplot(ax.get_subplotspec(), projection="3d")
            ax.set_title(flat.get_title(), parse_math=False)
            flat.remove()
        for name, words, ends in zip("xyz", view.names, zip(low, high)):
            getattr(ax, f"set_{name}label")(words, parse_math=False)
            getattr(ax, f"set_{name}lim")(*ends)
        side = high - low
        true_shape = side.max() <= TRUE_SHAPE * side.min()
        if view.size == 3:
            ax.computed_zorder = False
            ax.set_box_aspect(side if true_shape else (1, 1, 1), zoom=0.92)
            ax.view_init(20, -52)
            ax.locator_params(nbins=4)
            for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
                axis.set_pane_color((1, 1, 1, 0))
        else:
            ax.spines[["top", "right"]].set_visible(False)
            ax.set_aspect("equal" if true_shape else "auto")
        ax.grid(False)
        return ax

    def say(self, text: str) -> None:
        """A line of the legend with no symbol."""
        self.entries[textwrap.fill(text, NOTE_LETTERS)] = Patch(visible=False)

    def plot(self, places: Array, *form: Any, **look: Any) -> Any:
        """Cut off at the window, as axes in space do not do that themselves."""
        places = np.atleast_2d(places)
        if self.view.size == 3:
            places = np.where(self.region.shows(places)[:, None], places, np.nan)
        return self.ax.plot(*places.T, *form, **look)[0]

    def _on_the_window(self, places: Array) -> bool:
        """Whether they all lie on one of its sides, so that they are no edge of the set."""
        return bool((np.abs(self.region.scaled(places) - 0.5) > 0.5 - FINE).all(axis=0).any())

    def _polygon(self, hull: ConvexHull, *, filled: bool) -> Any:
        outline = self.region.corners[hull.vertices]
        (patch,) = self.ax.fill(*outline.T, color=FILL if filled else "none", linewidth=0, zorder=0)
        closed, drawn = np.vstack([outline, outline[:1]]), []
        for pair in pairwise(closed):
            cut_off = self._on_the_window(np.array(pair))
            drawn += [np.full(2, np.nan)] if cut_off else list(pair)
        self.plot(np.reshape(drawn, (-1, 2)), color=EDGE, linewidth=1.4, zorder=2)
        return patch

    def _solid(self, hull: ConvexHull) -> Any:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        corners, flat = self.region.corners, self.view.instance.problem.cone.polyhedral
        faces = list(zip(hull.equations[:, :3], hull.simplices))
        faces = _whole_faces(faces, self.region.scaled(corners)) if flat else faces
        faces = [(normal, corners[each]) for normal, each in faces]
        faces = [(normal, face) for normal, face in faces if not self._on_the_window(face)]
        light = LightSource(250, 50).shade_normals(np.array([each[0] for each in faces]))[:, None]
        colours = np.c_[(0.5 + 0.5 * light) * SOLID, np.full(len(light), 0.2 if flat else 0.3)]
        look = {"edgecolors": EDGE, "linewidths": 0.9} if flat else {"antialiased": False, "lw": 0}
        solid = Poly3DCollection([each[1] for each in faces], facecolors=colours, **look)
        self.ax.add_collection3d(solid)
        return Patch(color=(*SOLID, 0.5))

    def feasible_set(self, *, filled: bool = True) -> None:
        view, region = self.view, self.region
        name = "dual " * view.of_the_dual + "feasible set" + ", unbounded" * (not region.bounded)
        if view.note:
            self.say(view.note)
        if not view.small:
            return self.say("the feasible set is too large to draw")
        if not len(region.corners):
            self.say("no feasible point here")
        elif (hull := region.hull()) is None:
            order = np.argsort(region.corners[:, np.ptp(region.corners, axis=0).argmax()])
            self.entries[name] = self.plot(region.corners[order], ".-", color=EDGE, linewidth=2.5)
        elif view.size == 3:
            self.entries[name] = self._solid(hull)
        elif patch := self._polygon(hull, filled=filled):
            self.entries |= {name: patch} if filled else {}
        if view.size == 2 and view.exact and view.cone.polyhedral and view.cone.rank <= MOST_LINES:
            origin = view.slack(np.zeros(2))
            for slope, value in zip(view.slopes.T, origin):
                self._line(
                    slope,
                    -value,
                    color=FAINT if len(region.corners) else EDGE,
                    linewidth=0.7,
                    zorder=1,
                )

    def _line(self, normal: Array, level: float, **look: Any) -> Any:
        """normal·place = level, across the window."""
        if not normal.any():
            return None
        low, high, *_ = self.region
        foot = (low + high) / 2 + normal * (level - normal @ (low + high) / 2) / (normal @ normal)
        along = np.array([-normal[1], normal[0]]) * norm(high - low) / norm(normal)
        return self.plot(np.array([foot - along, foot + along]), **look)

    def _grid(self) -> Array:
        return np.stack(np.meshgrid(*np.linspace(self.region.low, self.region.high, GRID).T), -1)

    def _level_curves(self) -> None:
        """Of a quadratic objective, where two coordinates fix its value."""
        view, model = self.view, self.view.model
        if not (view.exact and view.size == 2 and view.optimum is not None):
            return
        grid, best = self._grid(), view.lifted(view.optimum)
        worse = model.sense * model.objective.rise(best, view.lifted(grid.reshape(-1, 2)))
        steps = np.linspace(0, np.ptp(worse) ** 0.5, LEVELS)[1:] ** 2
        if not steps.any():
            return
        look = {"colors": EDGE, "linestyles": ":", "zorder": 1}
        self.ax.contour(
            *grid.T,
            worse.reshape(GRID, GRID).T,
            steps[steps < worse.max()],
            linewidths=0.5,
            alpha=0.6,
            **look,
        )
        self.entries["level curves"] = Line2D([], [], color=EDGE, linestyle=":", linewidth=0.5)
        if worse.min() < -FINE * np.ptp(worse):
            self.ax.contour(*grid.T, worse.reshape(GRID, GRID).T, [0], linewidths=1.2, **look)
            self.entries["optimal value"] = Line2D([], [], color=EDGE, linestyle=":", linewidth=1.2)

    def objective(self) -> None:
        """An arrow in the emptiest corner, and the line of optimal value."""
        view, region, gain = self.view, self.region, self.view.gain
        if view.model.Q is not None:
            return self._level_curves()
        if gain is None or not gain.any():
            return
        side = region.high - region.low
        step = gain * side if self.ax.get_aspect() == "auto" and view.size == 2 else gain
        step = ARROW * step / norm(step) * (side if step is not gain else side.min())
        corners = region.low + side * (0.5 + 0.4 * np.array([*product((1, -1), repeat=view.size)]))
        centre = region.corners.mean(axis=0) if len(region.corners) else region.low
        taken = region.corners if len(region.corners) else centre[None]
        room = [
            np.linalg.norm(region.scaled(taken) - region.scaled(c), axis=1).min() for c in corners
        ]
        middle = corners[np.argmax(np.array(room) - 1.0 * region.holds(corners))]
        if view.size == 2:
            arrow = {"arrowstyle": "-|>", "color": EDGE, "linewidth": 1.4}
            self.ax.annotate("", middle + step / 2, middle - step / 2, arrowprops=arrow)
        else:
            self.ax.quiver(*(middle - step), *2 * step, color=EDGE, arrow_length_ratio=0.3)
        marker: dict[str, Any] = {
            "marker": r"$\rightarrow$",
            "markersize": 13,
            "linestyle": "",
            "color": EDGE,
        }
        self.entries["better objective"] = Line2D([], [], **marker)
        if view.size == 2 and view.optimum is not None:
            look = {"color": EDGE, "linestyle": (0, (1, 3)), "linewidth": 1, "zorder": 1}
            self.entries["optimal value"] = self._line(gain, float(gain @ view.optimum), **look)

    def neighbourhood(self, radius: float) -> None:
        view = self.view
        if not (view.exact and view.size == 2):
            return self.say("a neighbourhood is drawn only for two variables with no others")
        grid = self._grid()
        values = np.nan_to_num(view.centrality(grid.reshape(-1, 2)), nan=2 * radius + 1)
        self.ax.contourf(
            *grid.T, values.reshape(GRID, GRID).T, [0, radius], colors=NEAR, zorder=0.5
        )
        self.entries[f"neighbourhood: centrality ≤ {radius:g}"] = Patch(color=NEAR)

    def central_path(self) -> None:
        view, region = self.view, self.region
        if len(view.central_path) and np.ptp(region.scaled(view.central_path), axis=0).max() > FINE:
            self.entries["central path"] = self.plot(
                view.central_path, color=PATH, linewidth=2.6, zorder=3
            )
        else:
            self.say(
                "the central path is one point"
                if len(view.central_path) and region.hull()
                else "there is no central path"
            )
        if view.optimum is None:
            return self.say("no optimum was found")
        if view.model.Q is None and view.gain is not None and not view.gain.any():
            return self.say("every feasible point is optimal")
        optimum = view.optimum
        if view.gain is not None and view.gain.any() and view.instance.problem.cone.polyhedral:
            scale = np.abs(view.gain) @ (region.high - region.low)
            best = region.corners[(view.optimum - region.corners) @ view.gain < FLAT**0.5 * scale]
            if len(best) > 1 and np.ptp(region.scaled(best), axis=0).max() > FINE**0.5:
                around = np.array([each for pair in combinations(best, 2) for each in pair])
                self.entries["optimal set"] = self.plot(around, "k", linewidth=3.5, zorder=3)
                optimum = view.central_path[0] if len(view.central_path) else optimum
        star = {"markersize": 13, "markeredgecolor": "white", "markeredgewidth": 0.5, "zorder": 6}
        self.entries["an optimum" if "optimal set" in self.entries else "optimum"] = self.plot(
            optimum, "k*", **star
        )

    def finish(self, more: dict[str, Any] | None = None) -> Any:
        place = {"loc": "upper left", "bbox_to_anchor": (1.12 if self.view.size == 3 else 1.01, 1)}
        style.legend(self.ax, self.entries | (more or {}), **place)
        return self.ax
