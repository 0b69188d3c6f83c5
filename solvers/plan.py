"""From the options of `solve` to the parts and settings of its attempts. Nothing is solved here."""

import dataclasses
from typing import Any, NamedTuple, TypeVar

import scipy.sparse as sp

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.reductions.posing import Recipe
from qipm.reductions.standard_form import Form
from qipm.solvers.backends.base import Backend, Traits
from qipm.solvers.backends.registry import make_backend
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.rules import Rule, make_rule
from qipm.solvers.options import CHOICES, RATES, Options
from qipm.solvers.precision import DOUBLE, require_supported
from qipm.solvers.record.metrics import metrics_from
from qipm.solvers.settings import (
    Beginning,
    Settings,
    beginnings,
    linear_algebra,
    mixed_precision,
    own_beginnings,
)
from qipm.solvers.tuning import TUNING
from qipm.truth.extended import Widened
from qipm.utils.clock import Clock
from qipm.utils.plugins import function_from

T = TypeVar("T")


class Setup(NamedTuple):
    """What one attempt runs with."""

    settings: Settings
    rule: Rule
    backend: Backend


def _or(given: T | None, default: T) -> T:
    return default if given is None else given


def _form(dualised: bool) -> str:
    return "dual" if dualised else "primal"


class Plan:
    """The user's parts are loaded at once. Only the problem and the interior point are read."""

    def __init__(self, instance: Instance, options: Options, clock: Clock) -> None:
        self.widened = None
        if options.digits is not None:
            require_supported(instance, options)
            self.widened = Widened(instance)
            options = options._replace(presolve=False)
        known = self.widened or instance
        blended = isinstance(options.start, Point) and options.start_options
        if blended or hasattr(options.start, "point"):
            start, blend = starts.warm(known.problem, options.start, options.start_options)
            options = options._replace(start=start, start_options=blend)
        if isinstance(options.start, Point):
            start = starts.checked(known.problem, options.start)
            options = options._replace(start=start)
        self.options, self._clock = options, clock
        self._interior_known = instance.interior is not None
        self._backends: dict[str, Backend] = {}
        self._traits = None
        if options.backend is not None:
            backend = make_backend(options.backend, options.backend_options, options.seed, clock)
            self._traits = Traits.of(backend)
            self._backends[self._traits.name] = backend
        quantum = self._traits is not None and self._traits.quantum
        method = _or(options.method, "long-step" if quantum else "mehrotra")
        self._method, self._rule = make_rule(method, options.method_options)
        self._our_mehrotra = method == "mehrotra"
        self.callback = options.callback
        if self.callback is not None:
            self.callback = function_from("callback", self.callback)
        self.preconditioner = None
        if options.preconditioner not in (None, *CHOICES["preconditioner"]):
            self.preconditioner = function_from("preconditioner", options.preconditioner)
        self.metrics = metrics_from(options.metrics)
        reposed = bool(options.presolve) or options.form not in (
            None,
            _form(instance.form.dualised),
        )
        interior = None if reposed and options.start is None else instance.interior
        self.beginnings = beginnings(known.problem, interior, self._method, options)
        self.fresh_beginnings = own_beginnings(instance.problem, self._method, options)
        self.start = options.start if isinstance(options.start, Point) else None
        if self.beginnings[0].start == "interior":
            self.start = known.interior
        if reposed and (self.start is not None or self.beginnings[0].start == "central"):
            raise InputError(
                "presolve=True and another form change the problem, and this start belongs to the "
                "problem as it is; leave them out, or use start='mehrotra' or 'identity'"
            )
        self._own_start = self.start is None and options.start is None and not options.start_options
        self.recipe = self._recipe(instance.form)

    def _recipe(self, home: Form) -> Recipe:
        """The problem is changed for the user only where no start is known or chosen."""
        options, own = self.options, self._own_start
        dualised = None if own else home.dualised
        if options.form is not None:
            dualised = options.form == "dual"
        quantum = self._traits is not None and self._traits.quantum
        needs_basis = quantum or options.system == "mnes" or options.preconditioner == "basis"
        balance = own and _or(options.equilibrate, True)
        return Recipe(_or(options.presolve, own), dualised, balance, not needs_basis)

    def plain_recipe(self, home: Form) -> Recipe:
        """With no change but those that the user has asked for."""
        dualised = home.dualised if self.options.form is None else self.recipe.dualised
        return Recipe(bool(self.options.presolve), dualised, balance=False)

    def may_orthonormalise(self, problem: Problem) -> bool:
        """It is an exact factorisation and a change of scale, so the run must allow both."""
        options = self.options
        if self._own_start:
            allowed = len(self.beginnings) > 1 and (self._traits is None or self._traits.exact)
        else:  # an experiment from a start is left as it is, unless nothing at all was chosen
            chosen: tuple[Any, ...] = (
                options.method,
                options.method_options,
                options.variant,
                options.start,
            )
            chosen += (options.system, options.direction, options.backend, options.preconditioner)
            allowed = all(each is None for each in chosen) and not (
                options.start_options or options.refine
            )
        small = not sp.issparse(problem.A) or problem.m**2 * problem.n <= TUNING.orthonormal_work
        return allowed and small and problem.m > 0 and _or(options.equilibrate, True)

    def _backend(self, name: str) -> Backend:
        """The attempts share a backend, and with it the analysis of a sparse pattern."""
        if name not in self._backends:
            options = self.options
            backend = make_backend(name, options.backend_options, options.seed, self._clock)
            self._backends[name] = backend
        return self._backends[name]

    def _rule_for(self, problem: Problem, beginning: Beginning, traits: Traits) -> Rule:
        """Mehrotra's options that the user has left open, for a sparse problem and a factorisation.

        Gondzio's correctors pay where that costs much more than a solve, and bold steps from a
        start that is large and central.
        """
        if not (self._our_mehrotra and sp.issparse(problem.A) and traits.exact):
            return self._rule
        ours: dict[str, Any] = {}
        if problem.cone.polyhedral:
            if problem.m >= TUNING.corrector_rows:
                ours["correctors"] = TUNING.correctors
        elif self._own_start and beginning[:2] == ("infeasible", "identity"):
            ours["bold"] = True
        if not ours:
            return self._rule
        return make_rule("mehrotra", {**ours, **(self.options.method_options or {})})[1]

    def setup(self, problem: Problem, beginning: Beginning, *, dualised: bool = False) -> Setup:
        options = self.options
        algebra = linear_algebra(problem, self._traits, options, self._interior_known)
        backend = self._backend(algebra.backend)
        traits = Traits.of(backend)
        rule = self._rule_for(problem, beginning, traits)
        if options.regularize and not traits.exact:
            raise InputError(
                f"regularize=True is for factorisations, and {traits.name!r} is not one"
            )
        rounds = TUNING.exact_refinements if traits.exact else TUNING.inexact_refinements
        if not (options.require_accuracy or traits.exact):
            rounds = 0
        limit = getattr(rule, "iteration_limit", lambda rank: TUNING.own_rule_iterations)
        most = int(limit(problem.rank) * max(1, (options.digits or DOUBLE) / DOUBLE))
        if options.refine == "restart" or not options.require_accuracy:
            most *= TUNING.slow_runs
        settings = Settings(
            method=self._method,
            method_options=dict(vars(rule)) if dataclasses.is_dataclass(rule) else {},
            **beginning._asdict(),
            **algebra._asdict(),
            backend_options=dict(options.backend_options or {}),
            inexact=_or(options.inexact, not traits.exact),
            eta=options.eta,
            require_accuracy=options.require_accuracy,
            linear_refinement=_or(options.linear_refinement, rounds),
            regularize=_or(options.regularize, bool(traits.exact)),
            equilibrate=_or(
                options.equilibrate, self._own_start or beginning != self.beginnings[0]
            ),
            presolve=self.recipe.presolve,
            form=_form(dualised),
            mixed_precision=mixed_precision(problem, algebra, options),
            refine=options.refine,
            refine_tol=options.refine_tol,
            tol=options.tol,
            digits=options.digits,
            max_iter=_or(options.max_iter, most),
            time_limit=options.time_limit,
            seed=options.seed,
            trace=options.trace,
            costs=options.costs,
            cost_options={**RATES, **(options.cost_options or {})} if options.costs else {},
            keep_iterates=options.keep_iterates,
        )
        return Setup(settings, rule, backend)
