"""Dalzell's kernel reflection: the solution is what is left of a reflection about one vector.

For ‖A‖ = ‖b‖ = 1 and a guess t of ‖A⁻¹b‖, let c = (b, 1)/√2. The kernel of
G = (I − ccᵀ)·diag(A, 1/t) is spanned by (x, t), and reflecting the last unit vector about it leaves
a multiple of x in the other entries. No solution is looked at: t is found by trying.
"""

import math
from functools import lru_cache

import numpy as np

from qipm.solvers.quantum import polynomial
from qipm.solvers.quantum.algorithm import Spectrum, register_size
from qipm.solvers.quantum.qsvt import SingularValueInversion
from qipm.utils.linalg import Array, norm

TRIAL_SHOTS = 400  # for each guess of the norm


def guesses(kappa: float) -> list[float]:
    """1, 2, 4 and so on, up to κ."""
    return [min(2.0**k, kappa) for k in range(1 + math.ceil(math.log2(kappa)))]


def success(guess: float, length: float) -> float:
    """The chance, for a solution of this length and a perfect reflection."""
    return (polynomial.PEAK * 2 * guess * length / (guess**2 + length**2)) ** 2


def kernel_problem(spectrum: Spectrum, rhs: Array, guess: float) -> tuple[Spectrum, Array]:
    """The spectrum of Gᵀ, so that the circuit encodes G first, and the vector to reflect."""
    size = len(rhs)
    G, c = np.zeros((size + 1, size + 1)), np.r_[rhs / norm(rhs), 1] / math.sqrt(2)
    G[:size, :size], G[size, size] = spectrum.U * spectrum.values @ spectrum.V.T, 1 / guess
    U, values, Vt = np.linalg.svd(G - np.outer(c, c @ G))
    return Spectrum(Vt.T, values, U, False, spectrum.kappa), np.r_[np.zeros(size), 1]


def _reflecting(values: Array, kappa: float, degree: int) -> Array:
    """An even polynomial that is 1 at 0 and near −1 on [1/κ, 1], scaled to stay below 1."""
    kept = 1 - values * polynomial.inverse(values, kappa, degree - 1)
    decay = math.exp(-degree * math.atanh(1 / kappa))
    ripple = 2 * decay / (1 + decay**2)
    return polynomial.PEAK * (2 * kept - 1 + ripple) / (1 + ripple)


@lru_cache(maxsize=64)
def _phases(kappa: float, degree: int) -> Array:
    return polynomial.phases_of(lambda values: _reflecting(values, kappa, degree), degree)


class KernelReflection(SingularValueInversion):
    """The same circuit with one more encoding, on a `kernel_problem`."""

    def __init__(
        self, size: int, symmetric: bool, kappa: float, accuracy: float, fixed: int | None = None
    ) -> None:
        super().__init__(size, symmetric, kappa, accuracy, fixed and fixed - 1)
        self.degree += 1
        self.size, self.system = size, register_size(size + 1)
        self.qubits = self.system + 1
        self.queries, self.parameters = float(self.degree), {"degree": self.degree}

    def response(self, values: Array) -> Array:
        return _reflecting(values, self.kappa, self.degree)

    def phases(self) -> Array:
        return _phases(self.kappa, self.degree)

    def last_basis(self, spectrum: Spectrum) -> Array:
        return spectrum.U

    def successes(self, size: int) -> slice:
        return super().successes(self.size)
