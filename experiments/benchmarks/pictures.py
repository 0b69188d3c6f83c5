"""How fast the explorer answers, and a map of starts is made."""

from collections.abc import Iterator
from itertools import count

from qipm.experiments.benchmarks.measuring import Figure, at_most, best_of
from qipm.interfaces import from_linprog


def pictures() -> Iterator[Figure]:
    import matplotlib.figure
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from qipm.experiments.explorer import METHODS, explore
    from qipm.experiments.plots import start_map

    lp = from_linprog([3, 5], [[1, 0], [0, 2], [3, 2]], [4, 12, 18], maximize=True)
    for methods in (METHODS[:2], METHODS):
        explorer, clicks = explore(lp, methods=methods, show=False), count(1)
        FigureCanvasAgg(explorer.figure)  # whose draw_idle draws at once
        seconds = best_of(5, lambda: explorer.choose([0.3 * next(clicks), 1]))  # noqa: B023
        yield at_most(f"a click with {len(methods)} methods, solved and drawn", seconds, 0.5, " s")
    seconds = best_of(1, lambda: start_map(lp, ax=matplotlib.figure.Figure().subplots()))
    yield at_most("a map of 40 × 40 starts", seconds, 10, " s")
