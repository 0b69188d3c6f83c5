"""A Newton matrix as a backend gets it: preconditioned, and in the cheapest form that it takes.

The basis preconditioner changes the equations themselves, so it is among the systems.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.solvers.kkt.systems import Equations
from qipm.utils.caching import cached_property
from qipm.utils.linalg import EPS, TINY, Array, Matrix, dense, symmetric
from qipm.utils.memory import require_memory

INDEFINITE = 1e-8  # a negative eigenvalue below this share of the largest is not rounding


class Preconditioned:
    """The equations as they are. Subclasses turn Mz = r into (LMR)w = Lr, with z = Rw."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.symmetric = equations, equations.symmetric

    def left(self, rhs: Array) -> Array:
        return rhs

    def right(self, w: Array) -> Array:
        return w

    def _stored(self) -> Matrix:
        """LMR; if it is symmetric, only the upper triangle counts."""
        return self.equations.matrix

    def _operator(self) -> Any:
        return self.equations.operator()

    @cached_property
    def matrix(self) -> Matrix:
        """LMR in full, before any regularisation."""
        return symmetric(self._stored()) if self.symmetric else self._stored()

    def shift(self, diagonal: Array) -> Array:
        """What a shift of M by this diagonal becomes."""
        return self.left(self.right(diagonal))

    def root(self) -> Array | None:
        """A dense B with BBᵀ = LMR, where there is one."""
        root = self.equations.root()
        return None if root is None else self.left(root.T).T

    def offered(self, takes: str) -> Any:
        if takes == "upper" and self.symmetric:
            return self._stored()
        if takes == "operator" and (operator := self._operator()) is not None:
            return operator
        return dense(self.matrix) if takes == "dense" else self.matrix


class Diagonal(Preconditioned):
    """Jacobi's preconditioner if the matrix is symmetric, else one that normalises its columns."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        sizes = equations.diagonal() if equations.symmetric else (equations.matrix**2).sum(axis=0)
        self._formed = sizes is None
        if sizes is None:
            sizes = np.abs(equations.matrix.diagonal())
        self._right = 1 / np.where(sizes > 0, sizes, 1) ** 0.5
        self._left = self._right if equations.symmetric else np.ones(len(sizes))

    def left(self, rhs: Array) -> Array:
        return rhs * self._left

    def right(self, w: Array) -> Array:
        return w * self._right

    def _stored(self) -> Matrix:
        matrix = self.equations.matrix
        if not sp.issparse(matrix):
            return self._left[:, None] * matrix * self._right
        result = sp.csc_array(matrix, copy=True)
        result.data *= self._left[result.indices] * np.repeat(self._right, np.diff(result.indptr))
        return result

    def _operator(self) -> Any:
        if self._formed or (operator := self.equations.operator()) is None:
            return None

        def times(v: Array) -> Array:
            return self.left(operator.matvec(self.right(v.ravel())))

        return type(operator)(operator.shape, times, times, dtype=float)


class Rows(Preconditioned):
    """Each row is scaled to length 1, which leaves no matrix symmetric."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self._plain, self.symmetric = Preconditioned(equations).matrix, False
        sizes = (self._plain**2).sum(axis=1)
        self._left = 1 / np.where(sizes > 0, sizes, 1) ** 0.5

    def left(self, rhs: Array) -> Array:
        return rhs * self._left

    def root(self) -> Array | None:
        return None

    def _stored(self) -> Matrix:
        if sp.issparse(self._plain):
            return sp.csc_array(sp.diags_array(self._left) @ self._plain)
        return self._left[:, None] * self._plain

    def _operator(self) -> Any:
        return None


SCALINGS: dict[str, type[Preconditioned]] = {"diagonal": Diagonal, "rows": Rows}


class Approximate(Preconditioned):
    """From v ↦ P⁻¹v: on both sides by its dense square root if M is symmetric, else on the left."""

    def __init__(self, plain: Preconditioned, inverse: Callable[[Array], Array], name: str) -> None:
        super().__init__(plain.equations)
        self._plain, self._inverse, self._name = plain, inverse, name

    @cached_property
    def _factor(self) -> Array:
        size = self._plain.matrix.shape[0]
        require_memory(4.0 * size**2, "measuring this preconditioner", "use backend='cg' alone")
        whole = np.array([self._inverse(unit) for unit in np.eye(size)]).reshape(size, size).T
        if not self.symmetric:
            return whole
        sizes = np.sqrt(np.abs(whole.diagonal())) + TINY
        values, Q = np.linalg.eigh((whole + whole.T) / 2 / sizes / sizes[:, None])
        if not values.min(initial=0) >= -INDEFINITE * values.max(initial=0) or not whole.any():
            raise InputError(f"the preconditioner {self._name!r} must be positive definite")
        return (Q * np.sqrt(np.maximum(values, EPS * values.max()))).T * sizes

    def left(self, rhs: Array) -> Array:
        return rhs @ self._factor.T

    def right(self, w: Array) -> Array:
        return w @ self._factor if self.symmetric else w

    def shift(self, diagonal: Array) -> Array:
        return np.abs(self.matrix.diagonal())

    def _stored(self) -> Matrix:
        product = self._factor @ dense(self._plain.matrix)
        return product @ self._factor.T if self.symmetric else product

    def _operator(self) -> Any:
        return None


class Handed(Approximate):
    """For a Krylov method that applies P⁻¹ itself. The square root is formed only to measure."""

    def left(self, rhs: Array) -> Array:
        return rhs

    def right(self, w: Array) -> Array:
        return w

    def root(self) -> Array | None:
        root = self.equations.root()
        return None if root is None else self._factor @ root

    def offered(self, takes: str) -> Any:
        from scipy.sparse.linalg import aslinearoperator

        operator = aslinearoperator(self._plain.offered(takes))
        operator.preconditioner = self._inverse
        return operator
