"""The objective c·x + x·Qx/2: its value, its gradient, and its change with the variables."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from qipm.errors import InputError, QipmWarning
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, dense, largest_entry, scaled_matrix

ASYMMETRY = 1e-10  # relative; up to this, it is rounding
# Of Q scaled to a unit diagonal. A file's decimals leave a singular Q indefinite by less.
INDEFINITE = 1e-9
ROUNDED = 1e-12  # and floats by less than this
DENSE_ORDER = 300  # up to which a sparse Q is examined as a dense one


class Objective(NamedTuple):
    """Q is None if it is linear. Each change of a problem passes its objective on through here."""

    c: Array
    Q: Matrix | None = None

    def value(self, x: Array) -> Any:
        return self.c.dot(x) if self.Q is None else self.c.dot(x) + x.dot(self._times(x)) / 2

    def gradient(self, x: Array) -> Array:
        return self.c if self.Q is None else self.c + self._times(x)

    def curved_part(self, x: Array) -> Any:
        """x·Qx/2."""
        return 0 if self.Q is None else x.dot(self._times(x)) / 2

    def rise(self, origin: Array, x: Array) -> Any:
        """From one point to another, or to each row of x, without cancellation."""
        step = x - origin
        linear = step @ self.gradient(origin)
        return linear if self.Q is None else linear + (step * self._times(step.T).T).sum(-1) / 2

    def gradient_terms(self, x: Array) -> Array:
        """The sizes of what adds up to each entry of the gradient."""
        return np.abs(self.c) + (0 if self.Q is None else abs(self.Q) @ np.abs(x))

    def _times(self, x: Array) -> Array:
        return (dense(self.Q) if x.dtype == object else self.Q) @ x

    @property
    def curved(self) -> Array:
        """Which variables Q touches."""
        return np.zeros(len(self.c), dtype=bool) if self.Q is None else self.Q.diagonal() != 0

    def scaled(self, units: Array) -> "Objective":
        """Of x̄, where x = units·x̄."""
        Q = None if self.Q is None else scaled_matrix(self.Q, units, units)
        return Objective(self.c * units, Q)

    def in_units(self, primal: Any, dual: Any) -> "Objective":
        """With x over the number `primal`, and the gradient over `dual`."""
        return Objective(self.c / dual, None if self.Q is None else self.Q * (primal / dual))

    def plus(self, linear: Array) -> "Objective":
        return Objective(self.c + linear, self.Q)

    def with_gradient(self, x: Array, gradient: Array) -> "Objective":
        """The same Q, and the c that gives this gradient at x."""
        return Objective(gradient if self.Q is None else gradient - self._times(x), self.Q)

    def on(self, kept: Any) -> "Objective":
        """With the other variables at zero."""
        Q = None if self.Q is None else self.Q[kept][:, kept]
        return Objective(self.c[kept], Q if Q is not None and Q.diagonal().any() else None)

    def extended(self, costs: Any) -> "Objective":
        """With more variables, which enter linearly."""
        c = np.r_[self.c, costs]
        if self.Q is None:
            return Objective(c)
        Q = sp.block_diag([self.Q, sp.csr_array((len(c) - len(self.c),) * 2)], format="csr")
        return Objective(c, sp.csr_array(Q) if sp.issparse(self.Q) else Q.toarray())

    def stored_like(self, A: Matrix) -> "Objective":
        if self.Q is None:
            return self
        return Objective(self.c, sp.csr_array(self.Q) if sp.issparse(A) else dense(self.Q))


def checked_quadratic(given: Any, n: int) -> Matrix | None:
    """A user's Q, which must be symmetric. None if it is zero."""
    if given is None:
        return None
    if (Q := arguments.array("Q", given)).shape != (n, n):
        raise InputError(f"Q must be {n} × {n}, but has shape {Q.shape}")
    if (apart := abs(Q - Q.T).max()) > ASYMMETRY * largest_entry(Q):
        raise InputError(
            "Q must be symmetric. If you gave one triangle, pass Q + Q.T − diag(Q); "
            "if x·Qx is what you mean, pass (Q + Q.T)/2"
        )
    Q = (Q + Q.T) / 2 if apart else Q
    return Q if abs(Q).max() else None


def _definite(M: Matrix) -> bool:
    if not sp.issparse(M):
        return not la.lapack.dpotrf(M)[1]
    import qdldl

    try:
        return bool((qdldl.Solver(sp.csc_array(M)).factors()[1] > 0).all())
    except (RuntimeError, ValueError):
        return False


def _least_eigenvalue(M: Matrix) -> float:
    """Of an indefinite M. A large one is bracketed by factorisations, to a few percent."""
    if not sp.issparse(M):
        return float(la.eigvalsh(M, subset_by_index=(0, 0))[0])
    high = float(abs(M).sum(axis=1).max())
    low, identity = high * np.finfo(float).eps, sp.eye_array(M.shape[0])
    while high > 1.02 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if _definite(M + middle * identity) else (middle, high)
    return -high


def require_convex(Q: Matrix | None, sense: int = 1) -> None:
    """sense·Q must be semidefinite. It is tested in each variable's own scale, so that a large
    entry hides nothing.
    """
    if Q is None:
        return
    used = np.flatnonzero(abs(Q).sum(axis=1))
    M = sense * Q[used][:, used]
    M = dense(M) if len(used) <= DENSE_ORDER else M
    if (diagonal := M.diagonal()).min() > 0:
        even = scaled_matrix(M, diagonal**-0.5, diagonal**-0.5)
        if _definite(even + ROUNDED * sp.eye_array(len(used))):
            return
        if _definite(even + INDEFINITE * sp.eye_array(len(used))):
            message = (
                f"Q is indefinite by less than {INDEFINITE:g} of its diagonal, which is taken for "
                "rounding; if it is meant, an answer may be a local optimum or a saddle point"
            )
            return warnings.warn(message, QipmWarning, stacklevel=4)
    elif (diagonal >= 0).all() and _least_eigenvalue(M) > -ROUNDED * largest_entry(M):
        raise InputError(
            f"the objective is not {'convex' if sense > 0 else 'concave'}: variable "
            f"{used[diagonal.argmin()]} has a product in Q and no square"
        )
    worst, shape = sense * _least_eigenvalue(M), "convex" if sense > 0 else "concave"
    raise InputError(
        f"the objective is not {shape}: Q has the eigenvalue {worst:.2g}, beside a largest entry "
        f"of {largest_entry(M):.2g}. qipm solves convex problems only; if that is rounding, move "
        "Q's diagonal by as much"
    )
