"""A user's own complete solver, as a peer."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from typing import Any

from qipm.errors import InputError
from qipm.experiments.score import USUAL_TOLERANCE, checked_answer
from qipm.experiments.solvers.base import Origin, Reply, Solver
from qipm.instance import Instance
from qipm.problem import Problem
from qipm.utils import arguments
from qipm.utils.clock import Clock
from qipm.utils.plugins import called, function_from, name_of, require_signature

OURS = ("peer", "options", "label", "tol", "time_limit")  # the other keys are its options too


class Own(Solver):
    """solve(problem, **options) gives a Point or an Answer. It may take `tol` and `seed`."""

    @property
    def _part(self) -> str:
        given = self.table["peer"]
        return f"the solver {given if isinstance(given, str) else name_of(given)!r}"

    @property
    def tolerance(self) -> float:
        given = self.table.get("tol", self.table.get("options", {}).get("tol", USUAL_TOLERANCE))
        return arguments.number("tol", given, 0, 1)

    def _call(self, seed: int) -> tuple[Callable[..., Any], dict[str, Any]]:
        function = function_from("solver", self.table["peer"])
        if not isinstance(options := self.table.get("options", {}), Mapping):
            raise InputError("options must be a table of the solver's own settings")
        offered = {"seed": seed} | ({"tol": self.tolerance} if "tol" in self.table else {})
        taken = {k: v for k, v in offered.items() if k in arguments.parameters(function)}
        return function, taken | {k: v for k, v in self.table.items() if k not in OURS} | {
            **options
        }

    def check(self, samples: Iterable[Instance | None]) -> None:
        function, options = self._call(0)
        require_signature(self._part, function, None, **options)

    def warm_up(self) -> None:
        """Importing it is all that can be done without calling it."""
        self._call(0)

    def run(self, instance: Instance, seed: int, clock: Clock, origin: Origin = None) -> Reply:
        with clock.paused():
            function, options = self._call(seed)
            given = instance.problem  # which other solvers get next, so this one has a copy
            problem = Problem.of(*deepcopy((given.A, given.b, given.objective, given.blocks)))
            options = deepcopy(options)
            with clock.running(self._part):
                found = called(self._part, function, problem, **options)
            answer = checked_answer(self._part, found, given)
            return Reply(answer._replace(seconds=clock.seconds))
