"""Random orthogonal and positive semidefinite matrices, spectra and entries."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from qipm.errors import InputError
from qipm.utils import arguments
from qipm.utils.linalg import Array
from qipm.utils.memory import require_memory

PSD_METHODS = ("gram", "cholesky", "spectral", "ldl")
# Singular values from 1 down to 1/cond, as functions of t = 0 … 1.
SPECTRA: dict[str, Callable[[Array, float], Array]] = {
    "geometric": lambda t, cond: cond**-t,
    "linear": lambda t, cond: (1 - t) + t / cond,
    "one_small": lambda t, cond: np.where(t < 1, 1, 1 / cond),
    "one_large": lambda t, cond: np.where(t > 0, 1 / cond, 1),
    "two_clusters": lambda t, cond: np.where(t < 0.5, 1, 1 / cond),
}
DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, Any], Array]] = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "uniform": lambda rng, size: rng.uniform(-1, 1, size),
    "sign": lambda rng, size: rng.choice([-1.0, 1.0], size),
    "integer": lambda rng, size: rng.choice([-1.0, 1.0], size) * rng.integers(1, 10, size),
}


class Haar:
    """The first `columns` of a Haar-distributed orthogonal matrix, kept as reflections.

    These are the reflections that a QR of a Gaussian matrix would find, drawn without the QR. The
    signs make R's diagonal positive, without which the distribution is not uniform.
    """

    def __init__(self, size: int, columns: int, rng: np.random.Generator) -> None:
        V = np.triu(rng.standard_normal((columns, size)))
        head, length = np.diagonal(V).copy(), np.sqrt(np.einsum("ij,ij->i", V, V))
        self.signs = np.where(head < 0, 1.0, -1.0)
        V /= (head - self.signs * length)[:, None]
        self.reflectors, self.tau = V.T, 1 + np.abs(head) / length

    def matrix(self) -> Array:
        Q = lapack.dorgqr(self.reflectors, self.tau, lwork=128 * len(self.tau))[0]
        Q *= self.signs
        return Q

    def after(self, M: Array) -> Array:
        """MQᵀ, for a square Q. M is overwritten."""
        M *= self.signs
        work = 128 * len(M) + 5000
        return lapack.dormqr("R", "T", self.reflectors, self.tau, M, work, overwrite_c=1)[0]


def random_orthogonal(n: int, *, seed: Any = None) -> Array:
    """A random orthogonal matrix of order n, from the uniform (Haar) distribution.

    seed: a whole number or a numpy Generator.

    >>> import numpy as np
    >>> import qipm
    >>> Q = qipm.random_orthogonal(3, seed=0)
    >>> np.allclose(Q.T @ Q, np.eye(3))
    True
    """
    n = arguments.integer("n", n, 1)
    require_memory(3 * n * n, f"a matrix of order {n:,}")
    return Haar(n, n, arguments.generator(seed)).matrix()


def random_psd(
    n: int, *, method: str = "spectral", rank: int | None = None, seed: Any = None
) -> Array:
    """A random positive semidefinite matrix of order n, with entries of size about 1.

    method: "gram" is GGᵀ; "cholesky" is LLᵀ; "spectral" is QΛQᵀ; "ldl" is LDLᵀ with a unit diagonal
        in L. Entries below L's diagonal are scaled by 1/√n, or the condition would grow like 2ⁿ.
    rank: n by default, which makes the matrix positive definite.
    seed: a whole number or a numpy Generator.

    >>> import numpy as np
    >>> import qipm
    >>> X = qipm.random_psd(4, rank=2, seed=0)
    >>> print(X.shape, np.linalg.matrix_rank(X, tol=1e-9))
    (4, 4) 2
    """
    n, rng = arguments.integer("n", n, 1), arguments.generator(seed)
    rank = n if rank is None else arguments.integer("rank", rank)
    if rank > n:
        raise InputError(f"rank must be at most n={n}, not {rank}")
    require_memory(4 * n * n, f"a matrix of order {n:,}")
    roots, G = np.sqrt(rng.uniform(0.5, 1.5, n)), rng.standard_normal((n, n)) / np.sqrt(n)
    match arguments.choice("method", method, PSD_METHODS):
        case "cholesky":
            G = np.tril(G, -1) + np.diag(roots)
        case "spectral":
            G = random_orthogonal(n, seed=rng) * roots
        case "ldl":
            G = (np.tril(G, -1) + np.eye(n)) * roots
    return G[:, :rank] @ G[:, :rank].T
