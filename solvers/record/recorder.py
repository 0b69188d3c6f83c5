"""Measuring a run as it goes. Whatever is more than noting a number happens off the clock."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from qipm.instance import Instance
from qipm.problem import Errors, Point
from qipm.reductions.posing import Posed
from qipm.solvers.backends.base import Cost, add_cost
from qipm.solvers.ipm.newton import Step
from qipm.solvers.ipm.state import Embedded, SelfDual, State
from qipm.solvers.kkt.condition import Condition, condition
from qipm.solvers.kkt.solver import KKTSolver, Report
from qipm.solvers.record.identification import Ladder
from qipm.solvers.record.iterate import Iterate
from qipm.solvers.record.log import Ticker, print_iterate
from qipm.solvers.record.metrics import columns_of, metrics_from
from qipm.solvers.record.moves import Move
from qipm.solvers.record.trace import RESERVED, Trace
from qipm.solvers.record.well_posed import Witnesses
from qipm.solvers.setup.options import Options
from qipm.solvers.setup.settings import Settings
from qipm.utils.clock import Clock
from qipm.utils.display import in_notebook
from qipm.utils.plugins import PartFailed, function_from

OWN_COSTS = ("solves", "inner_iterations", "regularization", "backend_error")


@cache
def cost_column(name: Any, taken: frozenset[str] = RESERVED) -> str:
    """A backend's cost never replaces a column of ours."""
    return f"backend_{name}" if name in taken and name not in OWN_COSTS else str(name)


def _condition(state: State, kkt: KKTSolver) -> Condition:
    try:
        return condition(kkt.system_at(state))
    except np.linalg.LinAlgError:
        return Condition(math.inf, cond_beyond_precision=True)


def _alike(at: Iterate, truth: Instance | None = None, previous: Iterate | None = None) -> Iterate:
    """With a point of its own, so that a function that sorts x in place cannot steer the run."""
    other = Iterate(*at._replace(point=Point(*(v.copy() for v in vars(at.point).values()))))
    vars(other).update(vars(at), truth=truth, previous=previous)
    return other


class Recorder:
    """The loop's `Watcher`. It feeds the `trace`, counts the iterations and the `cost`, and calls
    the user's functions.
    """

    _settings: Settings  # of the current attempt
    _posed: Posed
    ladder: Ladder
    witnesses: Witnesses

    def __init__(self, instance: Instance, options: Options, clock: Clock) -> None:
        self._clock, self._metrics = clock, metrics_from(options.metrics, options.metric_options)
        self._truth, self._callback = instance, None
        if options.callback is not None:
            self._callback = function_from("callback", options.callback, options.callback_options)
        detailed = options.trace == "full" or options.keep_iterates
        self.trace = Trace(
            instance, detailed=detailed, keep=options.keep_iterates, digits=options.digits
        )
        self._verbose = options.verbose
        self._ticker = Ticker() if in_notebook() and not options.verbose else None
        self.iteration = 0
        self.cost: Cost = {"solves": 0}
        self._arrival: dict[str, Any] = {}  # what the next row will say of the step to it
        self._noted: dict[str, float] = {}  # and what the user's parts have recorded of that
        self._previous: Iterate | None = None
        self.offered: Point | None = None  # the callback's own answer

    def begin_attempt(self, settings: Settings, posed: Posed) -> None:
        self._settings, self._posed, self.ladder = settings, posed, Ladder()
        self.witnesses, self._previous = Witnesses(), None
        self.trace.begin_attempt(posed)

    def arrived(self, state: State, kkt: KKTSolver, finished_rounds: int | None) -> bool:
        """Add a row, and say whether the callback asks to stop."""
        clock, point = self._clock, state.restored
        row, self._arrival = self._arrival, {}
        mu = state.complementarity / state.space.cone.rank
        objective = self._posed.objective(state.value, state.dual_value)
        row.update(iteration=self.iteration, mu=mu, objective=objective, seconds=clock.seconds)
        row["gap"], row["primal_residual"], row["dual_residual"] = state.errors
        if finished_rounds is not None:
            row["round"] = finished_rounds
        if isinstance(state, Embedded):
            row["tau"], row["embedding_gap"] = state.tau, state.kappa
        if isinstance(state, SelfDual):
            row["theta"] = state.theta
        if self._settings.trace == "full":
            with clock.paused():
                row.update(_condition(state, kkt)._asdict())
        if self._settings.digits is not None:
            row = {key: v if isinstance(v, int | str) else float(v) for key, v in row.items()}
        stop_asked = False
        if self._ticker is not None:
            self._ticker.show(row)
        if self._metrics or self._callback is not None or self._verbose:
            stop_asked = self._show(row, state, kkt)
        self._keep(row, point)
        self.witnesses.see(state)
        return stop_asked

    def settled(self, point: Point, errors: Errors) -> None:
        """The one row of an attempt that needs no iterate."""
        row = {"iteration": self.iteration, "mu": 0.0, "seconds": self._clock.seconds}
        if math.isfinite(errors.gap):
            row.update(errors._asdict(), objective=self._posed.objective(0.0, 0.0))
        self._keep(row, point)

    def _show(self, row: dict[str, Any], state: State, kkt: KKTSolver) -> bool:
        """Hand the iterate to the metrics, and then to the callback."""
        with self._clock.paused():
            posed = self._posed
            problem = posed.home.problem if self._settings.digits is None else posed.problem
            point = posed.unrounded(state.restored)
            at = Iterate.of(row, point, problem, cache(lambda: kkt.system_at(state).matrix))
            at.form = posed.home
            if self._verbose:
                print_iterate(at)
        previous, self._previous = self._previous, at
        for metric in self._metrics:
            with self._clock.paused(f"the metric {metric.column!r}"):
                measured = _alike(at, self._truth, previous and _alike(previous, self._truth))
                self._add(row, metric(measured))
        if self._callback is None:
            return False
        with self._clock.paused("the callback"):
            answer = self._callback(_alike(at, None, previous and _alike(previous)))
        if hasattr(answer, "status"):  # an Answer, whose claim counts for nothing here
            answer = getattr(answer, "point", None)
        if isinstance(answer, Point):
            self.offered = answer
            return True
        # Only a truth value stops the run: a count, as `write` returns, does not.
        if isinstance(answer, np.ndarray) and answer.size == 1:
            answer = answer.item()
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _add(self, row: dict[str, Any], columns: dict[str, float]) -> None:
        """Add columns that come from the user's code."""
        row.update(columns)
        self.trace.own_columns.update(dict.fromkeys(columns))

    def note(self, part: str, prefix: str, record: Any) -> None:
        """What a part records of the coming step. It never replaces another column."""
        if record is None:
            return
        if not isinstance(record, Mapping):
            raise PartFailed(f"the record of {part} must be a dict by column, not {record!r:.60}")
        taken = {*RESERVED, *self.cost, *(metric.column for metric in self._metrics)}
        for name, value in record.items():
            self._noted |= columns_of(
                part, f"{prefix}_{name}" if name in taken else str(name), value
            )

    def _keep(self, row: dict[str, Any], point: Point) -> None:
        self.ladder.add(row["mu"], point)
        self.trace.add(row, point)
        if self._settings.keep_iterates:
            with self._clock.paused():
                self.trace.iterates.append(self._posed.unrounded(point))
        if self.trace.full:
            with self._clock.paused():
                self.trace.flush()

    def spent(self, state: State, kkt: KKTSolver, report: Report) -> None:
        """Count the solves made at an iterate."""
        cost = report.cost
        if report.requests:
            with self._clock.paused():
                from qipm.solvers.record.costs import compare  # it loads the quantum code

                system, first = kkt.system_at(state), "cg_seconds" not in self.cost
                add_cost(
                    cost, compare(system, report.requests, self._settings, kkt.backend, first=first)
                )
        add_cost(self.cost, cost)
        self._arrival = {cost_column(name): value for name, value in cost.items()}
        self._arrival.update(solve_error=report.error, solve_tolerance=report.tolerance)

    def close(self) -> None:
        if self._ticker is not None:
            self._ticker.close()

    def stepped(
        self, state: State, step: Step, lengths: tuple[float, float], predictor: Point | None
    ) -> None:
        self._arrival.update(step=lengths[0], dual_step=lengths[1], sigma=step.sigma)
        if self.trace.keeps_course:
            place = state.cone, state.space.rescaling, self._posed
            self.trace.moves[self.iteration + 1] = Move(
                state.point, step, lengths, predictor, *place
            )
        self.note("the step rule", "rule", step.record)
        if self._noted:
            self._add(self._arrival, self._noted)
            self._noted = {}
        self.iteration += 1
