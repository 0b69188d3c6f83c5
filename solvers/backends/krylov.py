"""Krylov methods. They touch the matrix through products alone, and report how many."""

from collections.abc import Callable
from typing import Any

from qipm import arguments
from qipm.linalg import Array, Matrix, norm
from qipm.solvers.backends.base import LinearSolution


class _Converged(Exception):
    """Carries an iterate out of a scipy routine."""


class _Krylov:
    takes = "operator"

    def __init__(self, *, max_iter: int | None = None) -> None:
        """`max_iter` limits one call; the default is 20 times the size, plus 100."""
        self.max_iter = None if max_iter is None else arguments.integer("max_iter", max_iter, 1)

    def prepare(self, matrix: Matrix) -> Callable[[Array, float], LinearSolution]:
        from scipy.sparse import linalg

        limit = self.max_iter or 20 * matrix.shape[0] + 100

        def solve(rhs: Array, tol: float) -> LinearSolution:
            x, iterations, products = self._run(linalg, matrix, rhs, tol, limit)
            return LinearSolution(x, {"inner_iterations": iterations, "products": products})

        return solve

    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> tuple[Any, ...]:
        raise NotImplementedError


class CG(_Krylov):
    """Conjugate gradients."""

    name, needs = "cg", "definite"

    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> tuple[Any, ...]:
        steps: list[Array] = []
        x, _ = linalg.cg(M, b, rtol=tol, maxiter=limit, callback=steps.append)
        return x, len(steps), len(steps)


class MINRES(_Krylov):
    """The minimum-residual method. Every tenth step spends a product on the true residual."""

    name, needs = "minres", "symmetric"

    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> tuple[Any, ...]:
        steps, allowed = 0, tol * norm(b)

        def check(x: Array) -> None:  # scipy's own test is relative to ‖M‖‖x‖, which is too weak
            nonlocal steps
            steps += 1
            if steps % 10 == 0 and norm(b - M @ x) <= allowed:
                raise _Converged(x)

        try:
            x, _ = linalg.minres(M, b, rtol=0.0, maxiter=limit, callback=check)
        except _Converged as stop:
            x = stop.args[0]
        return x, steps, steps + steps // 10


class LSQR(_Krylov):
    """Least squares by Golub–Kahan bidiagonalisation, for any matrix."""

    name = "lsqr"

    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> tuple[Any, ...]:
        x, _, steps, *_ = linalg.lsqr(M, b, atol=0, btol=tol, conlim=0, iter_lim=limit)
        return x, steps, 2 * steps + 1
