"""The plan of a plain run: its parts, its start, the changes to its problem, and its settings."""

import math
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

from qipm.errors import InputError, LinearOnly
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.reductions.posing import Changes
from qipm.solvers.backends.base import Backend, Traits
from qipm.solvers.backends.registry import make_backend
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.newton import Rule
from qipm.solvers.ipm.own_start import start_at
from qipm.solvers.ipm.rules import ShortStep
from qipm.solvers.ipm.termination import Patience
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.precision import DOUBLE
from qipm.solvers.setup.algebra import LinearAlgebra, linear_algebra
from qipm.solvers.setup.beginning import Beginning, beginning_of
from qipm.solvers.setup.extended import require_supported
from qipm.solvers.setup.method import make_rule
from qipm.solvers.setup.options import CHOICES, RATES, Options, chosen
from qipm.solvers.setup.settings import Settings
from qipm.truth.extended import Widened
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array
from qipm.utils.plugins import function_from, name_of

MAX_ITER = 10_000  # so high that no count of a run that converges should measure it
PATIENCE = 50  # iterations
START_FALL = 60  # of ln μ, from a large start to 1, which short steps must have time for
SLOW_RUNS = 4  # times a rule's own limit, with restarts or with errors left in


@dataclass(frozen=True)
class Setup:
    """What one attempt runs with."""

    settings: Settings
    rule: Rule
    backend: Backend
    patience: Patience
    solver: type[KKTSolver] = KKTSolver
    border: Array | None = None  # see `KKTSettings`


def _with_clean_start(instance: Instance, problem: Problem, options: Options) -> Options:
    """A result, a point with a blend, or the user's variables become the point they stand for."""
    start, start_options = options.start, options.start_options
    if not (start is None or isinstance(start, str | Point) or hasattr(start, "point")):
        if start_options:
            raise InputError("a start in the problem's variables takes no start_options")
        start = start_at(instance, start, options.variant)
    if hasattr(start, "point") or (isinstance(start, Point) and start_options):
        start, start_options = starts.warm(problem, start, start_options)
    if not isinstance(start, Point):
        return options
    return replace(options, start=starts.checked(problem, start), start_options=start_options)


def _assumptions(backend: Any, options: Options) -> dict[str, Any]:
    """For projected costs. Those that the user leaves open are the run's own quantum backend's."""
    own = {}
    if hasattr(backend, "tomography"):
        own = {"precision": backend.precision or "backend", "tomography": backend.tomography}
    return {**RATES, **own, **(options.cost_options or {})}


class Plan:
    """The user's parts are loaded at once. The `instance` has no optimum to read.

    The tuned solver's plan is a subclass. Nothing in this one knows of it.
    """

    mode = "plain"

    def __init__(self, instance: Instance, options: Options, clock: Clock) -> None:
        self.instance, self.clock, self.widened = instance, clock, None
        if options.form == "dual" and instance.problem.Q is not None:
            raise LinearOnly.of("form='dual'", "leave form out")
        if options.digits is not None:
            require_supported(instance, options, options.digits)
            self.widened, options = Widened(instance), replace(options, presolve=False)
        known = self.widened or instance
        self.problem = known.problem
        self.options = options = _with_clean_start(instance, self.problem, options)

        self._backends: dict[str, Backend] = {}
        self.traits = None  # of the user's backend
        if options.backend is not None:
            backend = make_backend(options.backend, options.backend_options, options.seed, clock)
            self.traits = Traits.of(backend)
            self._backends[self.traits.name] = backend
        self.quantum = self.traits is not None and self.traits.quantum
        self.method = chosen(options.method, "long-step" if self.quantum else "mehrotra")
        self.rule = make_rule(self.method, options.method_options)
        self.preconditioner = None  # the user's own
        if options.preconditioner not in (None, *CHOICES["preconditioner"]):
            self.preconditioner = function_from(
                "preconditioner", options.preconditioner, options.preconditioner_options
            )

        reposed = bool(options.presolve) or options.form not in (None, instance.form.name)
        usable = instance.interior is not None and (options.start is not None or not reposed)
        self.beginning = beginning_of(self.problem, options, usable)
        self.start = options.start if isinstance(options.start, Point) else None
        if self.beginning.start == "interior":
            self.start = known.interior
        if reposed and (self.start is not None or self.beginning.start == "central"):
            raise InputError(
                "presolve=True and another form change the problem, and this start belongs to the "
                "problem as it is; leave them out, or use start='mehrotra' or 'identity'"
            )

    @property
    def prepares(self) -> bool:
        """Whether presolve and scaling are on by default."""
        return self.instance.interior is None and not self.options.start_chosen

    @property
    def changes(self) -> Changes:
        options = self.options
        return Changes(
            presolve=chosen(options.presolve, self.prepares),
            dualised=chosen(options.form, self.instance.form.name) == "dual",
            balance=self.prepares and chosen(options.equilibrate, True),
        )

    def _backend(self, name: str) -> Backend:
        """Attempts share a backend, and with it the analysis of a sparse pattern."""
        if name not in self._backends:
            options = self.options
            backend = make_backend(name, options.backend_options, options.seed, self.clock)
            self._backends[name] = backend
        return self._backends[name]

    def _iteration_limit(self, rule: Any, problem: Problem) -> int:
        options = self.options
        times = SLOW_RUNS if options.refine == "restart" or not options.require_accuracy else 1
        if hasattr(rule, "iteration_limit"):
            longer = max(1, (options.digits or DOUBLE) / DOUBLE)
            return times * int(rule.iteration_limit(problem.rank) * longer)
        if isinstance(rule, ShortStep):  # its count is known in advance, and grows with the rank
            fall = START_FALL - math.log(options.tol)
            return max(MAX_ITER, times * math.ceil(fall * math.sqrt(problem.rank) / rule.theta))
        return MAX_ITER

    def _algebra(self, problem: Problem, options: Options) -> LinearAlgebra:
        return linear_algebra(problem, self.traits, options, self.instance.interior is not None)

    def setup(self, problem: Problem, beginning: Beginning, form: str) -> Setup:
        """For the problem as it was posed, in this form."""
        return self._completed(problem, beginning, form, self.options, self.rule)

    def _completed(
        self, problem: Problem, beginning: Beginning, form: str, options: Options, rule: Rule
    ) -> Setup:
        algebra = self._algebra(problem, options)
        backend = self._backend(algebra.backend)
        exact = bool(Traits.of(backend).exact)
        if options.regularize and not exact:
            raise InputError(
                f"regularize=True is for factorisations, and {algebra.backend!r} is not one"
            )
        rounds = CONSTANTS.exact_refinements
        if not exact:
            rounds = CONSTANTS.inexact_refinements if options.require_accuracy else 0
        settings = Settings(
            mode=self.mode,
            method=self.method if isinstance(self.method, str) else name_of(self.method),
            method_options=dict(vars(rule) if is_dataclass(rule) else options.method_options or {}),
            **beginning._asdict(),
            **algebra._asdict(),
            backend_options=dict(options.backend_options or {}),
            preconditioner_options=dict(options.preconditioner_options or {}),
            inexact=chosen(options.inexact, not exact),
            eta=options.eta,
            require_accuracy=options.require_accuracy,
            linear_refinement=chosen(options.linear_refinement, rounds),
            regularize=chosen(options.regularize, exact),
            primal_regularization=options.primal_regularization or 0.0,
            dual_regularization=options.dual_regularization or 0.0,
            equilibrate=chosen(options.equilibrate, self.prepares),
            presolve=chosen(options.presolve, self.prepares),
            form=form,
            mixed_precision=bool(options.mixed_precision),
            refine=options.refine,
            refine_tol=options.refine_tol,
            tol=options.tol,
            digits=options.digits,
            max_iter=chosen(options.max_iter, self._iteration_limit(rule, problem)),
            patience=chosen(options.patience, PATIENCE),
            time_limit=options.time_limit,
            seed=options.seed,
            trace=options.trace,
            costs=options.costs,
            cost_options=_assumptions(backend, options) if options.costs else {},
            keep_iterates=options.keep_iterates,
        )
        return Setup(settings, rule, backend, Patience(settings.patience))
