"""Matrix inversion by the quantum singular value transformation."""

import math
from typing import TYPE_CHECKING

import numpy as np

from qipm.solvers.quantum import polynomial
from qipm.solvers.quantum.algorithm import (
    ROUNDING,
    Algorithm,
    Spectrum,
    padded,
    preparation,
    register_size,
    select,
)
from qipm.utils.linalg import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

GRID = 4  # values of κ for each doubling, which wastes at most a fifth of the degree


class SingularValueInversion(Algorithm):
    """Alternate block encodings of Mᵀ and M with rotations of one flag qubit.

    With σ = cos θ, the encoding of M is U·e^{iθ}·Vᵀ if the flag is 0 and U·e^{−iθ}·Vᵀ if it is 1,
    so that its ⟨+|·|+⟩ block is M. Any matrix goes in directly, with no dilation.
    """

    def __init__(
        self, size: int, symmetric: bool, kappa: float, accuracy: float, fixed: int | None = None
    ) -> None:
        # Rounded up to a grid, so that nearby systems share their phase factors.
        self.kappa = 2 ** (max(1, math.ceil(GRID * math.log2(kappa) - ROUNDING)) / GRID)
        self.degree = fixed or polynomial.degree_for(self.kappa, accuracy / 2)
        self.scale = polynomial.normalisation(self.kappa, self.degree)
        self.system = register_size(size)
        self.qubits, self.flag, self.offset = self.system + 1, 0, 0
        self.queries, self.parameters = float(self.degree), {"degree": self.degree}

    @property
    def layers(self) -> int:  # type: ignore[override]
        return self.degree

    def response(self, values: Array) -> Array:
        return self.scale * polynomial.inverse(values, self.kappa, self.degree)

    def phases(self) -> Array:
        return polynomial.phases(self.kappa, self.degree)

    def circuit(
        self, spectrum: Spectrum, rhs: Array, *, generic: bool, reference: Array | None = None
    ) -> "QuantumCircuit":
        from qiskit import QuantumCircuit, QuantumRegister
        from qiskit.circuit.library import DiagonalGate, RYGate, UnitaryGate

        sizes = {"system": self.system, "flag": 1, "sign": reference is not None}
        circuit = QuantumCircuit(*(QuantumRegister(int(k), name) for name, k in sizes.items() if k))
        system, (flag,), *sign = circuit.qregs
        U, values, V = (padded(each, 2**self.system) for each in spectrum[:3])
        turn = np.exp(1j * np.arccos(np.clip(values, -1, 1)))
        load = preparation(rhs, len(values))
        if generic:
            encodings = [select(L * turn @ R.T, L / turn @ R.T) for L, R in ((V, U), (U, V))]
            if reference is not None:
                encodings = [select(each, np.eye(len(each))) for each in encodings]
            labels = ("encode M^T", "encode M")
            gates = [UnitaryGate(M, name, check_input=False) for M, name in zip(encodings, labels)]
        else:
            gates, load = [DiagonalGate(np.r_[turn, 1 / turn].tolist())] * 2, U.T @ load

        circuit.x(flag)
        if reference is None:
            circuit.unitary(load, system, label="load")
        else:
            circuit.h(sign[0])
            circuit.cx(sign[0], flag)
            load = select(load, preparation(reference, len(values)))
            circuit.unitary(load, [*system, *sign[0]], label="load")
        for k, angle in enumerate(self.phases()[::-1].tolist()):
            if k:
                circuit.append(gates[(k - 1) % 2], circuit.qubits, copy=False)
            if sign:
                circuit.append(
                    RYGate(-2 * angle).control(ctrl_state=0, annotated=False), [*sign[0], flag]
                )
            else:
                circuit.ry(-2 * angle, flag)
        if not generic:
            circuit.unitary(padded(self.last_basis(spectrum), len(values)), system)
        if sign:
            circuit.h(sign[0])
        return circuit
