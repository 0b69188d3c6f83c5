"""Running a backend outside an interior-point method: one solve, or the conformance check."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import BackendLimit, InputError
from qipm.reductions.rescaling import power_of_two
from qipm.solvers.backends.base import (
    Backend,
    LinearSolution,
    Solve,
    Traits,
    call,
    prepare,
    takes_iterate,
)
from qipm.solvers.backends.registry import make_backend
from qipm.solvers.constants import CONSTANTS
from qipm.truth.verification import Check, Verification
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, dense, largest_entry, norm

ASYMMETRY = 1e-10  # relative; up to this, it is rounding
EXTREME = 1e50
CHECK_CALLS = 10  # enough for a coarse solver, and too few for one that does nothing
CHECK_COND = 8  # of the test matrices: small enough for a simulated circuit
CHECK_SCALE = 1e12  # finds absolute tolerances


def checked_system(matrix: Any, rhs: Any) -> tuple[Matrix, Array]:
    M = arguments.array("matrix", matrix)
    if M.ndim != 2 or M.shape[0] != M.shape[1] or not M.shape[0]:
        raise InputError(f"matrix must be square, not shape {M.shape}")
    return M, arguments.vector("rhs", rhs, M.shape[0])


def _moderate(data: Matrix) -> tuple[Matrix, float]:
    """Data whose squares a float cannot hold are divided by a power of two, which is returned."""
    if 1 / EXTREME < (size := largest_entry(data)) < EXTREME:
        return data, 1.0
    return data / power_of_two(size), float(power_of_two(size))


def _prepare(backend: Backend, M: Matrix) -> Solve:
    traits = Traits.of(backend)
    if traits.needs != "any" and abs(M - M.T).max() > ASYMMETRY * abs(M).max():
        raise InputError(f"backend {traits.name!r} needs a symmetric matrix; use 'lu' or 'lsqr'")
    if traits.takes == "dense":
        M = dense(M)
    elif traits.takes == "upper" and sp.issparse(M):
        M = sp.csc_array(sp.triu(sp.coo_array(M)))
    return prepare(traits.name, backend, M, **({"at": None} if takes_iterate(backend) else {}))


def _refined(
    name: str, solve: Solve, M: Matrix, b: Array, tol: float, rounds: int
) -> LinearSolution:
    """Each round solves for the residual, and scales the answer to make the next one least."""
    x, r, cost = np.zeros(len(b)), b, {"solves": 0}
    while norm(r) > tol * norm(b) and cost["solves"] <= rounds:
        z = call(name, solve, r.copy(), tol * norm(b) / norm(r), cost)
        image = M @ z
        x = x + z * (image @ r / (image @ image) if rounds and image.any() else 1)
        r = b - M @ x
        cost["solves"] += 1
    return LinearSolution(x, cost, norm(r) / (norm(b) or 1))


def solve_linear(
    matrix: Any,
    rhs: Any,
    *,
    backend: Any = "lu",
    tol: float = 1e-8,
    linear_refinement: int | None = None,
    seed: Any = 0,
    **options: Any,
) -> LinearSolution:
    """Solve matrix·x = rhs with one linear solver (a backend), outside any interior-point method.

    The `LinearSolution` has `x`, the backend's `cost`, and the measured `residual`, which is
    ‖matrix·x − rhs‖ / ‖rhs‖. Missing `tol` is no error, so check that residual.

    >>> import qipm
    >>> found = qipm.solve_linear([[4, 1], [1, 3]], [6, 7], backend="cg")
    >>> print(found.x.round(6), found.residual < 1e-8, found.cost["inner_iterations"])
    [1. 2.] True 2

    backend: anything that `solve` takes as one. `options` go to it.
    tol: the relative residual to aim for.
    linear_refinement: the limit on steps of iterative refinement: by default 40 for a quantum
        backend, whose read-out is coarse, and none for the others.
    seed: for a backend that is random.
    """
    M, b = checked_system(matrix, rhs)
    solver = make_backend(backend, options, seed)
    traits, tol = Traits.of(solver), arguments.number("tol", tol, 0, 1)
    if linear_refinement is None:
        linear_refinement = CONSTANTS.inexact_refinements if traits.quantum else 0
    rounds = arguments.integer("linear_refinement", linear_refinement)
    (M, M_unit), (b, b_unit) = _moderate(M), _moderate(b)
    found = _refined(traits.name, _prepare(solver, M), M, b, tol, rounds)
    return LinearSolution(found.x * (b_unit / M_unit), found.cost, found.residual)


def _cases(traits: Traits, size: int, rng: np.random.Generator) -> Iterator[tuple[str, Matrix]]:
    Q, R = np.linalg.qr(rng.standard_normal((2, size, size)))[0]
    values = np.geomspace(1, CHECK_COND, size)
    definite = (Q * values) @ Q.T
    yield "positive definite", definite
    yield "of size 1", np.array([[3.0]])
    yield "of tiny norm", definite / CHECK_SCALE
    yield "of huge norm", definite * CHECK_SCALE
    if traits.takes != "dense":
        yield "sparse", sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=Q.shape).tocsr()
    if traits.needs != "definite":
        yield "indefinite", (Q * values * (-1) ** np.arange(size)) @ Q.T
    if traits.needs == "any":
        yield "nonsymmetric", (Q * values) @ R.T


def check_backend(
    backend: Any, *, tol: float = 1e-6, size: int = 6, **options: Any
) -> Verification:
    """Test a linear solver (a backend) on each kind of matrix that it claims to take.

    It passes if it leaves the matrix as it was and, for two right-hand sides, reaches the relative
    residual `tol` within ten calls of iterative refinement. `backend` is anything that `solve`
    takes as one, `options` go to it, and `size` is the order of the matrices. The report prints as
    a table, and has `ok`, `checks` and `failures`.

    >>> import numpy as np
    >>> import qipm
    >>> qipm.check_backend(lambda matrix, rhs: np.linalg.solve(matrix, rhs)).ok
    True
    >>> report = qipm.check_backend(lambda matrix, rhs: np.linalg.solve(matrix.T, rhs))
    >>> [check.claim for check in report.failures]
    ['solves a matrix: nonsymmetric']
    """
    rng, checks = np.random.default_rng(0), []
    solver = make_backend(backend, options, 0)
    traits, tol = Traits.of(solver), arguments.number("tol", tol, 0, 1)
    for name, M in _cases(traits, arguments.integer("size", size, 2), rng):
        try:
            solve = _prepare(solver, given := M.copy())
            sides = rng.standard_normal((2, M.shape[0]))
            found = [_refined(traits.name, solve, M, b, tol, CHECK_CALLS - 1) for b in sides]
            worst = max(each.residual for each in found)
            checks.append(Check(f"solves a matrix: {name}", worst, f"≤ {tol:g}", worst <= tol))
        except BackendLimit as error:
            checks.append(Check(f"solves a matrix: {name}", str(error), "no error", False))
        if abs(given - M).max():
            checks.append(Check(f"keeps the matrix: {name}", "changed", "unchanged", False))
    return Verification(checks)
