"""`solve`: from the arguments to a start, through the loop, to a result."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm import arguments
from qipm.errors import InputError
from qipm.instance import Instance, as_instance
from qipm.linalg import Array, Matrix
from qipm.problem import Point, Problem
from qipm.solvers import starts
from qipm.solvers.frame import Frame
from qipm.solvers.linear import Linear
from qipm.solvers.newton import Newton
from qipm.solvers.plan import plan
from qipm.solvers.result import Result
from qipm.solvers.run import Run
from qipm.solvers.threads import suitable_threads
from qipm.solvers.trace import Iterate


def solve(
    instance: Instance | Problem,
    *,
    method: Any = None,
    method_options: Mapping[str, Any] | None = None,
    variant: str | None = None,
    start: str | Point | None = None,
    start_options: Mapping[str, float] | None = None,
    direction: str | None = None,
    system: str | None = None,
    backend: Any = None,
    backend_options: Mapping[str, Any] | None = None,
    preconditioner: str | None = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    inexact: bool | None = None,
    eta: float = 0.1,
    linear_refinement: int | None = None,
    refine: bool = False,
    refine_tol: float = 1e-2,
    regularize: bool | None = None,
    equilibrate: bool | None = None,
    mixed_precision: bool | None = None,
    trace: str = "basic",
    costs: bool = False,
    keep_iterates: bool = False,
    seed: int | np.random.Generator | None = 0,
    callback: Callable[[Iterate], Any] | None = None,
) -> Result:
    """Run an interior-point method. What is left as None gets the choice that suits the rest.

    method: "mehrotra", "long-step", "short-step", "mty", or a function from a Newton to a Step.
    method_options: the method's constants, such as {"sigma": 0.1}.
    variant: "feasible", "infeasible" or "homogeneous".
    start: "interior", "identity", "mehrotra", "central" or a Point.
    start_options: omega for "identity"; mu and centrality for "central".
    direction: "nt", "hkm" or "aho".
    system: "normal", "augmented", "oss", "mnes" or "bordered".
    backend: "cholesky", "ldl", "lu", "cg", "minres", "lsqr", "hhl", "qsvt", "noisy", "placebo",
        a Backend, a function f(matrix, rhs), or the import path of either.
    backend_options: the backend's own options, such as {"engine": "emulator"}.
    preconditioner: "none", "diagonal" or "basis".
    tol: the bound on the relative gap and residuals.
    max_iter: the most iterations.
    time_limit: the most seconds, checked once an iteration.
    inexact: ask each solve for an error of eta·μ only. The default for all but factorisations.
    eta: the error allowed to an inexact solve, in units of μ.
    linear_refinement: the most extra solves on the residual of one Newton system.
    refine: solve a series of residual problems, each to low precision.
    refine_tol: the precision of each round of refine.
    regularize: let a factorisation shift the diagonal of a singular matrix.
    equilibrate: rescale rows, columns, b and c. The default unless a start is known or chosen.
    mixed_precision: factor in single precision, and refine, for as long as that works. The
        default for large dense problems.
    trace: "basic", or "full" to add condition numbers.
    costs: estimate what CG, Cholesky, HHL and QSVT would spend on each system.
    keep_iterates: keep every iterate in the result.
    seed: for whatever is random: shots, noise and starts off the central path.
    callback: called with each Iterate; returning True stops the run.
    """
    options, began = dict(locals()), time.perf_counter()
    instance = as_instance(options.pop("instance"))
    if not (options.pop("callback") is None or callable(callback)):
        raise InputError(f"callback must be a function, not {type(callback).__name__}")
    if instance.problem.rank == 0:
        return _solve_without_cone(instance, {**options, "callback": callback})
    chosen = plan(instance, **options)
    with np.errstate(all="ignore"), suitable_threads(instance.problem):
        return Run(instance, chosen, callback, max_iter is None, began).result()


def _solve_without_cone(instance: Instance, options: dict[str, Any]) -> Result:
    """With free variables alone there is no μ. An idle nonnegative variable supplies one."""
    problem = instance.problem
    A = sp.hstack([sp.csr_array(problem.A), sp.csr_array((problem.m, 1))])
    padded = Problem(A, problem.b, np.r_[problem.c, 1], [*problem.blocks, ("nonneg", 1)])
    result = solve(padded, **options)
    point, proof = (
        p and Point(p.x[:-1], p.y, p.s[:-1]) for p in (result.point, result.certificate)
    )
    assert point is not None
    form = instance.model.form if instance.model else None
    return replace(
        result,
        status=form.status(result.status) if form else result.status,
        objective=instance.objective_at(point) if proof is None else math.nan,
        point=point,
        certificate=proof,
        instance=instance,
        _history=None,
    )


def newton_system(
    instance: Instance | Problem, point: Point | None = None, *, sigma: float = 0.2, **options: Any
) -> tuple[Matrix, Array]:
    """The matrix and right-hand side that a backend would get at `point`, for a step to σμ.

    The point defaults to the known interior one, and `options` are those of `solve`.
    """
    instance = as_instance(instance)
    options = {"mixed_precision": False, **options} | ({} if point is None else {"start": point})
    chosen = plan(instance, **options)
    frame = Frame(instance.problem)
    linear = Linear(frame, chosen.attempts[0], chosen.backend)
    newton = Newton._begin(chosen.start or starts.identity(frame), frame, linear)
    centring = newton._centring(arguments.number("sigma", sigma, 0, 1, closed=True))
    solver = newton._solver
    return solver.matrix, solver.preconditioned(solver.equations.rhs(newton._target(1, centring)))
