"""A Newton matrix as a backend gets it: preconditioned, and in the cheapest form that it takes.

The basis preconditioner changes the equations themselves, so it is among the systems.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.solvers.kkt.systems import Equations
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, Matrix, dense, symmetric


class Preconditioned:
    """The equations as they are. Subclasses turn Mz = r into (LMR)w = Lr, with z = Rw."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations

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
        return symmetric(self._stored()) if self.equations.symmetric else self._stored()

    def root(self) -> Array | None:
        """A dense B with BBᵀ = LMR, where there is one."""
        root = self.equations.root()
        return None if root is None else self.left(root.T).T

    def offered(self, takes: str) -> Any:
        if takes == "upper" and self.equations.symmetric:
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


def precondition(name: str, equations: Equations) -> Preconditioned:
    return Diagonal(equations) if name == "diagonal" else Preconditioned(equations)
