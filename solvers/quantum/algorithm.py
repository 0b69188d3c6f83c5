"""What the quantum solvers share: each applies a known function f to singular values."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qipm.errors import BackendLimit
from qipm.utils.linalg import EPS, TINY, Array, norm

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

COARSEST = 0.03  # the default accuracy of a call on an ill-conditioned system,
KAPPA_PER_ACCURACY = 1e4  # and κ over this on the others, whose shots are cheap
USELESS = 0.3  # refinement gains nothing from a coarser call
ASYMMETRY = 1e-14  # relative; up to this, it is rounding
ROUNDING = 1e-9  # keeps a whole number from being rounded up to the next


def call_accuracy(kappa: float, tol: float, precision: float | None = None) -> float:
    """What one call aims for. Refinement reaches finer accuracies more cheaply than shots do."""
    return min(USELESS, max(tol, precision or min(COARSEST, kappa / KAPPA_PER_ACCURACY)))


def shots_needed(mass: float, scale: float, accuracy: float) -> float:
    """Each amplitude is off by about 1/(2√shots); `mass` is ‖M‖²_F / ‖M‖²."""
    return np.ceil(mass / (scale * accuracy) ** 2)


def amplified(queries: float, probability: float) -> float:
    """The queries for as many successes, with amplitude amplification at its best length."""
    angle = math.asin(math.sqrt(min(1.0, max(probability, TINY))))
    runs = 2 * max(0, round(math.pi / (4 * angle) - 0.5)) + 1
    return queries * min(1.0, runs * math.sin(angle) ** 2 / math.sin(runs * angle) ** 2)


def per_state(queries: float, probability: float) -> float:
    """The same, for one success."""
    return amplified(queries, probability) / max(probability, TINY)


def register_size(size: int) -> int:
    return max(1, (size - 1).bit_length())


class Spectrum(NamedTuple):
    """M / ‖M‖ = U·diag(values)·Vᵀ. If M is symmetric, U = V and the values keep their signs."""

    U: Array
    values: Array
    V: Array
    symmetric: bool
    kappa: float

    @classmethod
    def of(cls, matrix: Array) -> "Spectrum":
        symmetric = bool(np.abs(matrix - matrix.T).max() <= ASYMMETRY * np.abs(matrix).max())
        if symmetric:
            values, U = np.linalg.eigh(matrix)
            V = U
        else:
            U, values, Vt = np.linalg.svd(matrix)
            V = Vt.T
        high, low = np.abs(values).max(), np.abs(values).min()
        if not low > EPS * high:
            raise BackendLimit(
                "the matrix is singular to working precision, so no circuit can invert it; "
                "try system='oss' or, for LO, preconditioner='basis'"
            )
        return cls(U, values / high, V, symmetric, float(high / low))


def padded(M: Array, size: int) -> Array:
    """A matrix with an identity block added, or a vector with ones."""
    if M.ndim == 1:
        return np.r_[M, np.ones(size - len(M))]
    whole = np.eye(size, dtype=M.dtype)
    whole[: len(M), : len(M)] = M
    return whole


def preparation(v: Array, size: int, offset: int = 0) -> Array:
    """A Householder reflection, signed so that it takes |0⟩ to v/‖v‖, placed from `offset` on."""
    u = np.zeros(size)
    u[offset : offset + len(v)] = v / norm(v)
    sign = math.copysign(1, u[0])
    u[0] += sign
    return sign * (np.outer(u, u) / abs(u[0]) - np.eye(size))


def select(first: Array, second: Array) -> Array:
    """`first` or `second`, as one more qubit, the highest, is 0 or 1."""
    return np.block([[first, np.zeros_like(first)], [np.zeros_like(second), second]])


class Algorithm(ABC):
    """A solver circuit for one condition number and accuracy.

    The system's qubits come first. On success the others read `flag`, and the system holds the
    answer from index `offset` on.
    """

    system: int  # qubits
    qubits: int
    flag: int
    offset: int
    scale: float
    queries: float  # uses of the matrix in one run of the circuit
    parameters: dict[str, Any]
    layers: int  # of generic gates on the system and one more qubit

    @abstractmethod
    def response(self, values: Array) -> Array:
        """f: the amplitude of success for each signed singular value."""

    @abstractmethod
    def circuit(
        self, spectrum: Spectrum, rhs: Array, *, generic: bool, reference: Array | None = None
    ) -> "QuantumCircuit":
        """The circuit, with no measurements.

        Unless `generic`, it works in the basis that makes the matrix diagonal: the same state, far
        faster to simulate, but with fewer gates than hardware would need. With a `reference`, one
        more qubit interferes the answer with that vector, which needs the generic form.
        """

    def last_basis(self, spectrum: Spectrum) -> Array:
        """The singular vectors in which the state ends."""
        return spectrum.V

    def successes(self, size: int) -> slice:
        """The basis states that hold the answer."""
        start = (self.flag << self.system) + self.offset
        return slice(start, start + size)
