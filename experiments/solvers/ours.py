"""qipm as a solver of a study."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.experiments import kept
from qipm.experiments.columns import CHOSEN, LABELS, MEASURES, POSED
from qipm.experiments.score import Answer
from qipm.experiments.solvers.base import Origin, Reply, Solver
from qipm.experiments.spec.grid import flatten, without_label
from qipm.generators import generate
from qipm.instance import Instance
from qipm.problem import Point
from qipm.solvers.api import plan_for, solve, solve_on_clock
from qipm.solvers.record.metrics import metrics_from
from qipm.solvers.record.recorder import cost_column
from qipm.solvers.record.result import Result
from qipm.solvers.record.trace import RESERVED
from qipm.solvers.setup.options import DEFAULTS, Options
from qipm.utils import arguments
from qipm.utils.clock import Clock
from qipm.utils.extended import working_digits
from qipm.utils.plugins import function_from

TAKEN = RESERVED | {*LABELS, *MEASURES, *CHOSEN, *POSED}


class Ours(Solver):
    @property
    def tolerance(self) -> float:
        return float(self.table.get("tol", DEFAULTS["tol"]))

    @property
    def _warm(self) -> bool:
        return isinstance(start := self.table.get("start"), str) and start == "warm"

    @property
    def _cold(self) -> dict[str, Any]:
        """The settings of the solve that a warm start comes from."""
        dropped: tuple[str, ...] = (
            "label",
            "start",
            "start_options",
            "trace",
            "costs",
            "keep_iterates",
        )
        dropped += ("metrics", "metric_options", "callback", "callback_options")
        return {key: value for key, value in self.table.items() if key not in dropped}

    def check(self, samples: Iterable[Instance | None]) -> None:
        arguments.keywords("key", [*DEFAULTS, "label", "peer"], self.table)
        options = Options.checked(self._cold if self._warm else without_label(self.table))
        given = Options.checked(
            {k: v for k, v in without_label(self.table).items() if k != "start"}
        )
        metrics_from(given.metrics, given.metric_options)
        if given.callback is not None:
            function_from("callback", given.callback, given.callback_options)
        for instance in dict.fromkeys(samples):
            if instance is None and isinstance(options.start, str | None):
                instance = generate("lo", 1, 2, seed=0)  # finds what is wrong on every problem
            if instance is not None:
                with working_digits(options.digits):
                    plan = plan_for(instance, options, Clock())
                    plan.setup(plan.problem, plan.beginning, instance.form.name)

    def warm_up(self) -> None:
        import qdldl  # noqa: F401
        import scipy.sparse.csgraph
        import scipy.sparse.linalg  # noqa: F401

        backend = self.table.get("backend")
        quantum = backend in ("hhl", "qsvt", "reflection")
        solve(generate("lo", 1, 2, seed=0), backend=backend if quantum else None, max_iter=1)
        solve(generate("lo", 70, 140, density=0.03, seed=0).problem, max_iter=1)

    def run(self, instance: Instance, seed: int, clock: Clock, origin: Origin = None) -> Reply:
        limit = clock.limit if clock.limit < math.inf else None
        given = {"seed": seed, **without_label(self.table), "time_limit": limit}
        if self._warm:
            if origin is None:
                raise InputError("start = 'warm' needs an [[instances]] table with perturb")
            with clock.paused("the solve that a warm start comes from"):
                given["start"] = solve(origin(), **{**self._cold, "time_limit": limit})
        options = Options.checked(given)
        if options.first_mode == "plain":  # so that no other solver can finish in its name
            options = replace(options, mode="plain")
        result = solve_on_clock(instance, options, clock)
        with clock.paused():
            return self._reply(result)

    def _reply(self, result: Result) -> Reply:
        reading = Clock()
        # A store's traces are numbers. Text, such as the engine, is in the run's row.
        texts = {cost_column(name) for name, value in result.cost.items() if isinstance(value, str)}
        trace = {k: v for k, v in result.record.columns().items() if k not in texts}
        cells: dict[str, Any] = {key: result.settings[key] for key in (*CHOSEN, *POSED)}
        changes = ", ".join(f"{count} {name}" for name, count in result.reductions.items())
        cells.update(attempts=result.attempts, reductions=changes or "none")
        cells.update(well_posed=result.well_posed, stopped=result.stopped)
        cells |= {cost_column(name, TAKEN): value for name, value in result.cost.items()}
        cells |= flatten({"cost_options": result.settings["cost_options"]})
        for name in filter(trace.__contains__, result.record.own_columns):
            cells[f"final_{name}"] = trace[name][-1]
            cells[f"max_{name}"] = np.fmax.reduce(trace[name])
        cells.update(final_cond=trace["cond"][-1], max_cond=np.fmax.reduce(trace["cond"]))
        if "cond_beyond_precision" in trace:
            cells["cond_beyond_precision"] = 1 in trace["cond_beyond_precision"]
        cells.update(
            partition_correct=trace["partition_correct"][-1], trace_seconds=reading.seconds
        )
        status, point = result.status, result.certificate or result.point
        in_doubles = isinstance(point, Point) and result.settings["digits"] is None
        if not in_doubles:  # such an answer is in the terms of the standard form
            status = result.instance.form.status(status)
        found = result.answer if in_doubles else point
        answer = Answer(status, found, result.message, result.iterations, result.seconds)
        return Reply(answer, cells, trace, files=kept.iterates_of(result))
