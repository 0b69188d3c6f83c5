"""`solve`: from the arguments to a start, through the loop, to a result."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.instance import Instance, as_instance
from qipm.problem import Errors, Point, Problem, Status
from qipm.reductions.sieve import signs_of
from qipm.reductions.sign_proof import SignProof
from qipm.solvers.constants import CONSTANTS, constants_for
from qipm.solvers.ipm import starts
from qipm.solvers.ipm.newton import view
from qipm.solvers.ipm.state import State, kind_of_state
from qipm.solvers.precision import remarks
from qipm.solvers.record.iterate import Iterate
from qipm.solvers.record.recorder import Recorder
from qipm.solvers.record.result import Course, Result
from qipm.solvers.record.well_posed import (
    NO_INTERIOR,
    NOT_SHOWN,
    VALUE_HOLDS,
    VALUE_IN_DOUBT,
    is_interior,
)
from qipm.solvers.run.attempts import Attempt, Attempts
from qipm.solvers.run.offered import judged
from qipm.solvers.setup.options import EMBEDDINGS, Options
from qipm.solvers.setup.plan import Plan
from qipm.solvers.threads import suitable_threads
from qipm.solvers.workspace import Workspace
from qipm.truth.judge import Judge
from qipm.utils import arguments
from qipm.utils.clock import Clock
from qipm.utils.extended import working_digits
from qipm.utils.linalg import Array, Matrix
from qipm.utils.memory import NotEnoughMemory

HAS_TUNED = find_spec("qipm.solvers.tuned") is not None  # without it, every run is plain
if HAS_TUNED:
    from qipm.solvers import tuned


def solve(
    instance: Instance | Problem,
    *,
    mode: str | None = None,
    method: Any = None,
    method_options: Mapping[str, Any] | None = None,
    variant: str | None = None,
    start: str | Point | Result | Sequence[float] | Mapping[str, float] | Array | None = None,
    start_options: Mapping[str, float] | None = None,
    direction: str | None = None,
    system: str | None = None,
    backend: Any = None,
    backend_options: Mapping[str, Any] | None = None,
    preconditioner: Any = None,
    preconditioner_options: Mapping[str, Any] | None = None,
    tol: float = 1e-8,
    digits: int | None = None,
    max_iter: int | None = None,
    patience: int | None = None,
    time_limit: float | None = None,
    inexact: bool | None = None,
    eta: float = 0.1,
    require_accuracy: bool = True,
    linear_refinement: int | None = None,
    refine: bool | str = False,
    refine_tol: float = 1e-2,
    regularize: bool | None = None,
    primal_regularization: float | str | None = None,
    dual_regularization: float | str | None = None,
    equilibrate: bool | None = None,
    presolve: bool | None = None,
    form: str | None = None,
    mixed_precision: bool | None = None,
    trace: str = "basic",
    metrics: Any = None,
    metric_options: Mapping[str, Any] | None = None,
    costs: bool = False,
    cost_options: Mapping[str, Any] | None = None,
    keep_iterates: bool = False,
    verbose: bool = False,
    seed: int | np.random.Generator | None = 0,
    callback: Callable[[Iterate], Any] | str | None = None,
    callback_options: Mapping[str, Any] | None = None,
) -> Result:
    """Solve an instance or a problem by an interior-point method, and return a `Result`.

    With no options, this is the tuned solver. Name a method, a Newton system or a linear solver
    (`backend`) to experiment with it:

    >>> import qipm
    >>> instance = qipm.read("docs/examples/textbook.lp")
    >>> result = qipm.solve(instance)
    >>> print(result.status, round(result.objective, 4), result.x.round(4))
    optimal 36.0 [2. 6.]
    >>> result = qipm.solve(instance, method="long-step", backend="cg", tol=1e-6)
    >>> print(result.status, result.settings["mode"], result.settings["system"])
    optimal plain normal

    A run that fails to converge does not raise: see its `status` and `message`.

    mode: "plain" runs the published method once, with the same defaults for every method, backend
        and size. "tuned" runs qipm's own solver, with whatever is fastest. Unless set, a run is
        plain if it names a method, variant, start, direction, system, backend or preconditioner,
        or their options; if it then gives up, and no start was known or chosen, it goes on in tuned
        mode and says so.
    method: "mehrotra", "long-step", "short-step", "mty", or a function from a Newton to a Step.
    method_options: the method's constants, such as {"sigma": 0.1}, or a function's keywords.
    variant: "feasible", "infeasible", "homogeneous" or "ye-todd-mizuno".
    start: "interior", "identity", "mehrotra", "central", a Point, or a Result to start warm from;
        or the values of the problem's own variables, in order or by name.
    start_options: omega for "identity"; mu and centrality for "central"; blend for a warm start.
    direction: "nt", "hkm" or "aho".
    system: "normal", "augmented", "oss", "mnes", "bordered" or "full".
    backend: "cholesky", "ldl", "lu", "cg", "minres", "lsqr", "hhl", "qsvt", "reflection", "noisy",
        "placebo", a Backend, a function f(matrix, rhs), or the import path of either.
    backend_options: the backend's own options, such as {"engine": "emulator"}.
    preconditioner: "none", "diagonal", "rows", "basis", "incomplete-cholesky", or a function from
        an Iterate to v ↦ P⁻¹v.
    preconditioner_options: keywords for that function.
    tol: the bound on the relative gap and residuals.
    digits: run the whole method in so many decimal digits. Allow two for each decade of tol.
    max_iter: the iteration limit.
    patience: the iterations without progress after which an attempt has stalled.
    time_limit: in seconds. Time spent on the trace, metrics and callbacks does not count.
    inexact: ask each solve for an error of eta·μ only. The default for all but factorisations.
    eta: the error allowed to an inexact solve, in units of μ.
    require_accuracy: if False, take the backend's direction unrefined, however inexact it is.
    linear_refinement: the limit on steps of iterative refinement for one Newton system.
    refine: "restart" solves a series of residual problems to low precision, each from a fresh
        start. True goes on from the last iterate, which only numbers the rounds in the trace.
    refine_tol: the precision of each round of refine.
    regularize: let a factorisation shift the diagonal of a singular matrix.
    primal_regularization, dual_regularization: the sizes of proximal terms in the Newton
        equations. Each is a number, or a formula in mu such as "0.01*mu".
    equilibrate: rescale rows, columns, b and c. The default unless a start is known or chosen.
    presolve: shrink the model first. The default unless a start is known or chosen.
    form: "primal" or "dual": which one to put in standard form. A tuned run takes the cheaper.
    mixed_precision: factor in single precision, and refine, for as long as that works. The
        default of a tuned run on large dense data.
    trace: "basic", or "full" to add condition numbers.
    metrics: more columns for the trace: built-in names, functions of an Iterate or "module:name",
        as a list or a dict by column. One that returns a dict or a vector gives several.
    metric_options: keywords for those functions; each gets the ones that it takes.
    costs: estimate what CG, Cholesky and the quantum solvers would spend on each system.
    cost_options: what those estimates assume: precision, tomography, normalisation, forming,
        t_layer_seconds, flops, encoding_error and least.
    keep_iterates: keep every iterate in the result.
    verbose: print a line for each iterate, and then the result.
    seed: for whatever is random: shots, noise and starts off the central path.
    callback: called with each Iterate; returning True stops the run, and a Point finishes it
        with that answer.
    callback_options: keywords for the callback.
    """
    given = dict(locals())
    subject, options = as_instance(given.pop("instance")), Options.checked(given)
    return solve_on_clock(subject, options, Clock(options.time_limit))


def solve_on_clock(instance: Instance, options: Options, clock: Clock) -> Result:
    """`solve`, for a caller that watches the clock."""
    with working_digits(options.digits):
        result = _solve(instance, options, clock)
    if options.verbose:
        print(f"\n{result}")
    return result


def plan_for(instance: Instance, options: Options, clock: Clock) -> Plan:
    """The plan with which a run begins. Making it finds most of what is wrong with the options."""
    blind = instance.without_optimum()
    if HAS_TUNED and options.first_mode == "tuned":
        return tuned.TunedPlan(blind, options, clock)
    if HAS_TUNED and options.mixed_precision:
        return tuned.MixedPrecisionPlan(blind, options, clock)
    if options.mode == "tuned" or options.mixed_precision:
        raise InputError("this copy of qipm has no solvers/tuned: no tuned mode or mixed_precision")
    return Plan(blind, options, clock)


def _conclusion(plan: Plan, options: Options, recorder: Recorder) -> Attempt:
    if HAS_TUNED and isinstance(plan, tuned.TunedPlan):
        return tuned.Strategy(plan, recorder).conclusion()
    attempts, judge = Attempts(plan, recorder), Judge(plan.instance.form.model)
    attempt = attempts.refuted(judge) or attempts.first(judge)[0]
    if HAS_TUNED and options.mode is None:
        return tuned.continued(attempt, plan, options, recorder)
    return attempt


def _reduction_by_signs(last: Attempt) -> SignProof | None:
    """In the terms of the instance's problem, which presolve may have changed before it."""
    signs = signs_of(last.posed.home.problem) if last.posed.sieved else None
    return signs.reduction if signs is not None and signs.rounds else None


def _well_posed(instance: Instance, last: Attempt, factorable: bool) -> bool:
    if instance.problem.cone.polyhedral:
        return True
    if last.posed.on_a_face or last.ending.certificate is not None or not factorable:
        return False
    if last.status == Status.TIME_LIMIT:  # and no more time is taken
        return False
    if is_interior(instance.problem, instance.interior):
        return True
    return last.witnesses.show_interior(search=last.status == Status.OPTIMAL)


def _solve(instance: Instance, options: Options, clock: Clock) -> Result:
    with clock.paused("loading the solver's plug-ins"):
        plan = plan_for(instance, options, clock)
        recorder = Recorder(instance, options, clock)
    with np.errstate(all="ignore"), suitable_threads(instance.problem), closing(recorder):
        try:
            last = _conclusion(plan, options, recorder)
        except NotEnoughMemory as refusal:
            if not HAS_TUNED or options.mode or plan.mode == "tuned":
                raise
            # A tuned run may have room, as it can choose another system or form.
            result = _solve(instance, replace(options, mode="tuned"), clock)
            remark = f"the plain run was refused ({refusal}), so this one is in tuned mode"
            return replace(result, message=f"{result.message}; {remark}")
        answer, home = last.answer, instance.form
        point = last.posed.unrounded(last.best.point)
        errors = last.best.errors
        if recorder.offered is not None:
            with clock.paused():
                ending, point, answer, errors = judged(
                    plan.instance, plan.problem, recorder.offered, options.tol
                )
            last = replace(last, ending=ending)
        certificate = last.certificate
        value = plan.widened.value(point) if plan.widened else home.model.value(answer.x)
        factorable = last.settings.regularize or last.posed.problem.m <= CONSTANTS.measured_rows
        with clock.paused():
            well_posed = _well_posed(instance, last, factorable)
            added = remarks(instance, options.digits, options.tol, gave_up=last.ending.gave_up)
            if last.posed.on_a_face and (last.status == Status.OPTIMAL or last.best.primal_only):
                linear = last.posed.problem.cone.polyhedral
                holds = linear or (factorable and last.witnesses.show_interior(search=True))
                added = [NO_INTERIOR, VALUE_HOLDS if holds else VALUE_IN_DOUBT, *added]
            elif last.status == Status.OPTIMAL and not well_posed:
                added = [NOT_SHOWN, *added]
    return Result(
        status=last.status,
        message="; ".join([last.ending.message, *added]),
        objective=value if certificate is None else math.nan,
        point=point,
        errors=Errors(*map(float, errors)),
        certificate=certificate,
        well_posed=well_posed,
        stopped=last.ending.stopped,
        proof=last.ending.proof or _reduction_by_signs(last),
        iterations=recorder.iteration,
        seconds=clock.seconds,
        settings=dict(vars(last.settings)),
        cost=recorder.cost,
        instance=instance,
        attempts=recorder.trace.attempts,
        reductions=last.reductions,
        answer=answer,
        record=recorder.trace,
        _course=Course(last.posed, last.earlier, last.best.point, factorable),
    )


def newton_system(
    instance: Instance | Problem, point: Point | None = None, *, sigma: float = 0.2, **options: Any
) -> tuple[Matrix, Array]:
    """The matrix and right-hand side of the Newton system at `point`, for a step to σμ.

    They are what a linear solver (a backend) would get, after preconditioning. The point is in
    standard form. It defaults to the known interior point, or else to a multiple of the identity.
    `options` are those of `solve`, such as `system` and `preconditioner`. Giving a point does not
    change the `mode`; only the options do. The starts "central" and "mehrotra" are not computed
    here, so pass a point instead, such as one from `central_point`.

    >>> import qipm
    >>> instance = qipm.generate("lo", m=3, n=6, seed=0)
    >>> for system in ("normal", "augmented", "full"):
    ...     matrix, rhs = qipm.newton_system(instance, system=system)
    ...     print(system, matrix.shape, rhs.shape)
    normal (3, 3) (3,)
    augmented (9, 9) (9,)
    full (15, 15) (15,)
    """
    instance, clock = as_instance(instance), Clock()
    options = {"mixed_precision": False, **options}
    checked = Options.checked(options | ({} if point is None else {"start": point}))
    if HAS_TUNED and point is not None:
        checked = replace(checked, mode=replace(checked, start=options.get("start")).first_mode)
    sigma = arguments.number("sigma", sigma, 0, 1, closed=True)
    with working_digits(checked.digits):
        plan = plan_for(instance, checked, clock)
        space = Workspace(plan.problem, constants=constants_for(checked.digits))
        setup = plan.setup(plan.problem, plan.beginning, instance.form.name)
        settings = setup.settings
        kkt = Attempts(plan, Recorder(instance, checked, clock)).kkt(space, setup)
        kind = kind_of_state(settings.variant) if kkt.embeds else State
        omega = settings.start_options.get("omega", 1 if settings.variant in EMBEDDINGS else None)
        state = kind.at(plan.start or starts.identity(space, omega), space, settings.direction)
        newton = view(state, kkt, settings.variant)
        system = kkt.system_at(state)
        rhs = system.equations.rhs(newton.target(1, newton.centring(sigma)))
        return system.matrix, system.left(rhs)
