"""The kernels of sparse LDLᵀ. Each is made for one pattern, given as an upper triangle in CSC."""

import math
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from numpy.linalg import LinAlgError

from qipm.errors import BackendLimit, QipmWarning
from qipm.solvers.backends.waiting import Awaited, Interrupt
from qipm.utils.linalg import Array, Matrix
from qipm.utils.memory import fits_in_memory, gigabytes

LARGE = 5000  # entries; with fewer, QDLDL is as fast as supernodes and over in a moment
RATE = 1.2e10  # multiplications a second, as measured in a large sparse factorisation
LONGEST = 100  # seconds for one factorisation, so that a run would take about an hour
ZERO_PIVOT = "a pivot is zero: the matrix is not quasidefinite"


class Kernel(Protocol):
    def factor(self, upper: Matrix) -> Callable[[Array], Array]:
        """rhs ↦ x, which holds until the next call. A zero pivot raises LinAlgError."""


class Qdldl:
    def __init__(self, interrupt: Interrupt) -> None:
        self._interrupt = interrupt
        self._solver: Any = None

    def factor(self, upper: Matrix) -> Callable[[Array], Array]:
        solver, self._solver = self._solver, None  # an interrupted call may go on writing to it
        if upper.nnz < LARGE:
            self._solver = self._updated(solver, upper)
        else:
            self._solver = Awaited(lambda: self._updated(solver, upper), self._interrupt).value
        return self._solver.solve

    @staticmethod
    def _updated(solver: Any, upper: Matrix) -> Any:
        import qdldl

        if solver is None:
            try:
                return qdldl.Solver(upper, upper=True)
            except (RuntimeError, ValueError):
                raise LinAlgError(ZERO_PIVOT) from None
        solver.update(upper, upper=True)
        _, pivots, _ = solver.factors()
        if not pivots.all():  # `update` stops there in silence, and keeps the old factor's rest
            raise LinAlgError(ZERO_PIVOT)
        return solver


class Cholmod:
    def __init__(self, upper: Matrix, *, definite: bool) -> None:
        from cvxopt import cholmod, matrix, spmatrix

        places = (matrix(each.astype(np.int64)) for each in upper.tocoo().coords)
        self._matrix = spmatrix(matrix(upper.data), *places, upper.shape)
        # Its supernodes are for definite matrices only. The options are global, so put back.
        before, cholmod.options = cholmod.options, {"supernodal": int(definite)}
        try:
            self._factor = cholmod.symbolic(self._matrix, uplo="U")
        finally:
            cholmod.options = before

    def factor(self, upper: Matrix) -> Callable[[Array], Array]:
        from cvxopt import cholmod, matrix

        self._matrix.V = matrix(upper.data)
        try:
            cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError:
            raise LinAlgError("a pivot is zero or has the wrong sign") from None

        def inverse(rhs: Array) -> Array:
            x = matrix(rhs)
            cholmod.solve(self._factor, x)
            return np.asarray(x)[:, 0]

        return inverse


@cache
def compiled_code() -> ModuleType | None:
    """The supernodal kernel; or None, with a warning, if there is any trouble with Numba."""
    try:
        return import_module("qipm.solvers.backends.supernodal")
    except Exception as error:  # importing, compiling and the cache on disk can each fail
        warnings.warn(
            f"Numba has failed ({type(error).__name__}: {error}), "
            "so this process uses QDLDL, which factors large matrices slowly. If Numba's cache is "
            "damaged or its disk is full, set NUMBA_CACHE_DIR to an empty folder",
            QipmWarning,
            stacklevel=2,
        )
        return None


class Supernodal:
    """Ours, from `compiled_code`. Unless `patient`, a factor that seems too large is refused."""

    def __init__(
        self, code: ModuleType, upper: Matrix, interrupt: Interrupt, *, patient: bool
    ) -> None:
        most = math.inf if patient else RATE * LONGEST
        widest = int(min(upper.shape[0], (6 * most) ** (1 / 3)))
        nodes = Awaited(lambda: code.analyse(upper, widest, dissect=True), interrupt).value
        advice = "use backend='cg', or insist with mode='tuned', backend_options={'patient': True}"
        if nodes is None or nodes.work > most:
            raise BackendLimit(
                f"this matrix's factor would take over {LONGEST:g} s an iteration; {advice}"
            )
        size = float(nodes.offsets[-1])
        if not (patient or fits_in_memory(size)):
            raise BackendLimit(f"this matrix's factor would take {gigabytes(8 * size)}; {advice}")
        self._factor, self._interrupt = code.Factor(nodes), interrupt

    def factor(self, upper: Matrix) -> Callable[[Array], Array]:
        self._factor.update(upper.data, self._interrupt)
        return self._factor.solve
