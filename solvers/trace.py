"""Recording a run. Row k describes iterate k and the step that led to it."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qipm.instance import Instance
from qipm.problem import Point
from qipm.solvers import identify
from qipm.solvers.backends.base import add_cost
from qipm.solvers.condition import extremes
from qipm.solvers.newton import Newton, Step
from qipm.solvers.settings import Settings
from qipm.solvers.termination import Measured
from qipm.solvers.truth import Comparison

COLUMNS = [
    "iteration",
    "mu",
    "gap",
    "primal_residual",
    "dual_residual",
    "objective",
    "step",
    "dual_step",
    "sigma",
    "centrality",
    "cond",
    "solve_error",
    "solve_tolerance",
    "backend_error",
    "solves",
    "inner_iterations",
    "regularization",
    "objective_error",
    "distance_to_optimum",
    "partition_correct",
    "seconds",
]
BATCH = 2_000_000  # numbers held back, so that iterates are compared with the truth in bulk
LARGE_ORDER = 100  # of a PSD block; above it the basic trace of a problem with no truth is bare


class Iterate(NamedTuple):
    """What a callback is given. It may return True to stop the run."""

    iteration: int
    mu: float
    gap: float
    primal_residual: float
    dual_residual: float
    objective: float
    step: float
    point: Point


class Recorder:
    """Collects the rows of every attempt of a run."""

    def __init__(
        self,
        instance: Instance,
        settings: Settings,
        callback: Callable[[Iterate], Any] | None,
        began: float,
    ) -> None:
        self.instance, self.settings, self.callback = instance, settings, callback
        self.full, cone = settings.trace == "full", instance.problem.cone
        self.began, self.iteration = began, 0
        self.rows: list[dict[str, Any]] = []
        self.labels: dict[str, Any] = {"round": 0} if settings.refine else {}
        self.arrival: dict[str, Any] = {}
        self.cost: dict[str, Any] = {}
        self.iterates: list[Point] = []
        self.pending: list[Point] = []
        self.comparison = Comparison(instance, self.full or settings.keep_iterates)
        large = cone.kind != "lo" and (cone.sizes[cone.kinds == "psd"] > LARGE_ORDER).any()
        self.compare = self.full or instance.optimal is not None or not large
        self.ladder: list[tuple[float, Point]] = []  # iterates that `identify` may yet compare with

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def begin_attempt(self) -> None:
        """Rows are labelled by attempt once there is a second."""
        if self.rows:
            for row in self.rows:
                row.setdefault("attempt", 1)
            self.labels["attempt"], self.ladder = self.rows[-1]["attempt"] + 1, []

    def record(self, newton: Newton, measured: Measured) -> bool:
        """Add a row, and say whether the callback asks to stop."""
        point, problem, model = measured.point, self.instance.problem, self.instance.model
        mu = measured.complementarity / problem.rank
        value = measured.value if model is None else model.form.objective(point)
        row = self.arrival
        row.update(
            self.labels, iteration=self.iteration, mu=mu, objective=value, seconds=self.seconds
        )
        row["gap"], row["primal_residual"], row["dual_residual"] = measured.errors
        if newton.variant == "homogeneous":
            row["tau"], row["embedding_gap"] = newton._tau, float(newton.point.s[-1])
        if self.full:
            row["cond"], row["cond_estimated"] = self._off_the_clock(self._condition, newton)
        self.rows.append(row)
        self.arrival = {}
        self._keep(mu, point)
        if self.callback is None:
            return False
        state = Iterate(
            self.iteration, mu, *measured.errors, value, row.get("step", math.nan), point
        )
        return self._off_the_clock(self.callback, state) is True

    def _keep(self, mu: float, point: Point) -> None:
        if not self.ladder:
            self.first = mu
        self.ladder.append((mu, point))
        if len(self.ladder) % (4 if len(point.x) > 10_000 else 64) == 0:
            del self.ladder[: identify.earlier(self.ladder, self.first)]
        if self.settings.keep_iterates:
            self.iterates.append(point)
        if self.compare:
            self.pending.append(point)
            if len(self.pending) * max(len(point.x), 5000) > BATCH:
                self.flush()

    def _off_the_clock(self, function: Callable[[Any], Any], argument: Any) -> Any:
        start = time.perf_counter()
        answer = function(argument)
        self.began += time.perf_counter() - start
        return answer

    @staticmethod
    def _condition(newton: Newton) -> tuple[float, bool]:
        # A linearisation of its own, so that measuring neither helps nor changes the run.
        try:
            solver = newton._linear.at(newton._own_scaling(), newton._frame, double=True)
            high, low, estimated = extremes(solver.matrix, solver.equations.symmetric)
            return high / low if low else math.inf, estimated
        except np.linalg.LinAlgError:
            return math.inf, False

    def spent(self, newton: Newton) -> None:
        """Count the solves made at an iterate."""
        solver = newton._solver
        if self.settings.costs:
            from qipm.solvers.quantum.estimates import compare

            add_cost(solver.cost, self._off_the_clock(compare, solver))
        add_cost(self.cost, solver.cost)
        self.arrival = {**solver.cost, **solver.accuracy}

    def stepped(self, newton: Newton, step: Step) -> None:
        self.spent(newton)
        self.arrival.update(step=step.length, dual_step=step.dual_length, sigma=step.sigma)
        self.iteration += 1

    def flush(self) -> None:
        if self.pending:
            with np.errstate(all="ignore"):
                self.comparison.add(self.pending)
            self.pending = []

    def columns(self) -> dict[str, list[Any]]:
        """The trace, column by column. What does not apply to a row is NaN."""
        self.flush()
        names = dict.fromkeys([*COLUMNS, *(key for row in self.rows for key in row)])
        columns = {name: [row.get(name, math.nan) for row in self.rows] for name in names}
        return columns | self.comparison.columns
