"""Krylov methods. They touch the matrix through products alone, and report how many."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from qipm.solvers.backends.base import LinearSolution
from qipm.solvers.backends.waiting import Interrupt, never
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, norm

STEPS_PER_ROW, EXTRA_STEPS = 20, 100  # rounding delays convergence far beyond the n steps of theory
CHECK_EVERY = 10  # steps of MINRES, for each product that is spent on the true residual


class _Converged(Exception):
    """Carries an iterate out of a scipy routine."""


class _Found(NamedTuple):
    x: Array
    steps: int
    products: int


class _Krylov(ABC):
    takes = "operator"

    def __init__(
        self, *, max_iter: int | None = None, tol: float | None = None, interrupt: Interrupt = never
    ) -> None:
        """`max_iter` limits one call; the default is 20 times the size, plus 100. With `tol`, each
        call stops at that relative residual, whatever the method asks for.
        """
        self.tol = None if tol is None else arguments.number("tol", tol, 0, 1)
        self.max_iter = None if max_iter is None else arguments.integer("max_iter", max_iter, 1)
        self._interrupt = interrupt

    def prepare(self, matrix: Matrix) -> Callable[[Array, float], LinearSolution]:
        from scipy.sparse import linalg

        limit = self.max_iter or STEPS_PER_ROW * matrix.shape[0] + EXTRA_STEPS
        inner = linalg.aslinearoperator(matrix)
        product = inner.matvec if inner is matrix else matrix.dot

        def times(v: Array) -> Array:
            self._interrupt()
            return product(v)

        operator = linalg.LinearOperator(matrix.shape, times, inner.rmatvec, dtype=matrix.dtype)
        operator.preconditioner = getattr(matrix, "preconditioner", None)

        def solve(rhs: Array, tol: float) -> LinearSolution:
            x, steps, products = self._run(linalg, operator, rhs, self.tol or tol, limit)
            return LinearSolution(x, {"inner_iterations": steps, "products": products})

        return solve

    @abstractmethod
    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> _Found: ...


class CG(_Krylov):
    """Conjugate gradients."""

    name, needs, preconditions = "cg", "definite", True

    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> _Found:
        size = norm(b) or 1.0
        x, r = 0 * b, b / size
        p, weight, steps = x, 1.0, 0
        while steps < limit and norm(r) >= tol:
            z = r if M.preconditioner is None else M.preconditioner(r)
            previous, weight = weight, r.dot(z)
            p = z + weight / previous * p
            image = M.matvec(p)
            length = weight / p.dot(image)
            x, r, steps = x + length * p, r - length * image, steps + 1
        return _Found(size * x, steps, steps)


class MINRES(_Krylov):
    """The minimum-residual method."""

    name, needs, preconditions = "minres", "symmetric", True

    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> _Found:
        steps, allowed = 0, tol * norm(b)

        def check(x: Array) -> None:  # scipy's own test is relative to ‖M‖‖x‖, which is too weak
            nonlocal steps
            steps += 1
            if steps % CHECK_EVERY == 0 and norm(b - M @ x) <= allowed:
                raise _Converged(x)

        try:
            inverse = M.preconditioner and linalg.LinearOperator(M.shape, M.preconditioner)
            x, _ = linalg.minres(M, b, M=inverse, rtol=0.0, maxiter=limit, callback=check)
        except _Converged as stop:
            x = stop.args[0]
        return _Found(x, steps, steps + steps // CHECK_EVERY)


class LSQR(_Krylov):
    """Least squares by Golub–Kahan bidiagonalisation, for any matrix."""

    name = "lsqr"

    def _run(self, linalg: Any, M: Matrix, b: Array, tol: float, limit: int) -> _Found:
        x, _, steps, *_ = linalg.lsqr(M, b, atol=0, btol=tol, conlim=0, iter_lim=limit)
        return _Found(x, steps, 2 * steps + 1)
