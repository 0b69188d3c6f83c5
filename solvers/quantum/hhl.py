"""The algorithm of Harrow, Hassidim and Lloyd, with signed eigenvalues and a sine window."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from qipm.solvers.quantum.algorithm import (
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

WINDOW = 4096  # clock readings that the emulator sums; those further off weigh under 1e-11
CUTOFF_TICKS = 2  # below the least eigenvalue's reading, where the window has nearly ended
LEAST_CLOCK = 4  # qubits; fewer leave no room for signed eigenvalues
# Eigenvalue 1 stays clear of the clock's end by the window's width, or by this share of the ticks.
WINDOW_TICKS, END_SHARE = 2.5, 1 / 16


def _fourier(circuit: "QuantumCircuit", qubits: list[Any], sign: int) -> None:
    """The Fourier transform without its swaps, so it reverses the qubits; sign −1 undoes it."""
    gates = [(j, k) for j in reversed(range(len(qubits))) for k in reversed(range(j + 1))]
    for j, k in gates[::sign]:
        if j == k:
            circuit.h(qubits[j])
        else:
            circuit.cp(sign * math.pi / 2 ** (j - k), qubits[k], qubits[j])


class PhaseInversion(Algorithm):
    """Estimate each eigenvalue on a clock of T ticks, rotate a flag by its inverse, and uncompute.

    The error is about (κ/T)². A nonsymmetric M is dilated to [[0, M], [Mᵀ, 0]].
    """

    def __init__(
        self, size: int, symmetric: bool, kappa: float, accuracy: float, fixed: int | None = None
    ) -> None:
        needed = math.ceil(math.log2((kappa + 1) * math.sqrt(2 / accuracy)))
        self.clock = fixed or max(LEAST_CLOCK, needed)
        self.ticks = ticks = 2**self.clock
        margin = min(ticks / 4, max(WINDOW_TICKS, END_SHARE * ticks))
        self.reach = ticks / 2 - margin  # where eigenvalue 1 lands
        self.cutoff = max(1.0, self.reach / kappa / 2, self.reach / kappa - CUTOFF_TICKS)
        self.scale = self.cutoff / self.reach
        self.system = register_size(size if symmetric else 2 * size)
        self.qubits, self.flag = self.system + self.clock + 1, ticks
        self.offset, self.queries = 0 if symmetric else size, 2.0 * (ticks - 1)
        self.parameters, self.layers = {"clock": self.clock}, 2 * self.clock

    def _rotation(self, readings: Array) -> Array:
        """The flag's amplitude for each reading of the clock."""
        signed = (readings + self.ticks / 2) % self.ticks - self.ticks / 2
        amplitude = np.sign(signed) * self.cutoff / np.maximum(np.abs(signed), self.cutoff)
        return np.where(signed == -self.ticks / 2, 0, amplitude)

    def response(self, values: Array) -> Array:
        ticks, half = float(self.ticks), min(self.ticks, WINDOW) // 2
        position = self.reach * values[:, None]
        readings = np.rint(position) + np.arange(-half, half)
        shifted = position - np.c_[readings - 0.5, readings[:, -1:] + 0.5]
        dirichlet = np.sinc(shifted) / np.sinc(shifted / ticks)
        return np.sum((dirichlet[:, 1:] + dirichlet[:, :-1]) ** 2 / 2 * self._rotation(readings), 1)

    def _hermitian(self, spectrum: Spectrum) -> tuple[Array, Array]:
        U, values, V = spectrum[:3]
        if not spectrum.symmetric:
            U, values = np.block([[U, U], [V, -V]]) / math.sqrt(2), np.r_[values, -values]
        return padded(values, 2**self.system), padded(U, 2**self.system)

    def _estimation(self, circuit: "QuantumCircuit", values: Array, basis: Array | None) -> None:
        """Phase estimation. The window √(2/T)·sin(π(τ + ½)/T) is two Fourier modes."""
        from qiskit.circuit.library import DiagonalGate, UnitaryGate

        system, clock = (list(register) for register in circuit.qregs[:2])
        circuit.h(clock[0])
        circuit.p(math.pi * (1 - 1 / self.ticks), clock[0])
        circuit.cx(clock[0], clock[1:])
        _fourier(circuit, clock, 1)
        for j, qubit in enumerate(reversed(clock)):
            circuit.p(math.pi * 2**j / self.ticks, qubit)
            phases = np.exp(2j * math.pi * (values * (self.reach * 2**j / self.ticks) % 1))
            if basis is None:
                gate = DiagonalGate(padded(phases[::-1], 2 * len(phases))[::-1].tolist())
            else:
                power = select(np.eye(len(phases)), (basis * phases) @ basis.T)
                gate = UnitaryGate(power, label=f"U^{2**j}", check_input=False)
            circuit.append(gate, [*system, qubit])
        _fourier(circuit, clock, -1)

    def circuit(
        self, spectrum: Spectrum, rhs: Array, *, generic: bool, reference: Array | None = None
    ) -> "QuantumCircuit":
        from qiskit import QuantumCircuit, QuantumRegister
        from qiskit.circuit.library import DiagonalGate, UCRYGate

        sizes = {
            "system": self.system,
            "clock": self.clock,
            "flag": 1,
            "sign": reference is not None,
        }
        circuit = QuantumCircuit(*(QuantumRegister(int(k), name) for name, k in sizes.items() if k))
        system, clock, flag, *sign = circuit.qregs
        values, basis = self._hermitian(spectrum)
        load = preparation(rhs, len(values))
        angles = 2 * np.arcsin(self._rotation(np.arange(self.ticks)))
        if reference is not None:
            circuit.h(sign[0])
            load = select(load, preparation(reference, len(values), self.offset))
            angles = np.r_[angles, np.full(self.ticks, math.pi)]
        extra = list(sign[0]) if sign else []
        estimation = circuit.copy_empty_like()
        self._estimation(estimation, values, basis if generic else None)

        circuit.unitary(load if generic else basis.T @ load, [*system, *extra], label="load")
        circuit.compose(estimation, inplace=True)
        if generic:
            circuit.append(UCRYGate(angles.tolist()), [*flag, *clock, *extra])
        else:  # Ry(θ) = S·H·Rz(θ)·H·S†
            circuit.h(flag)
            phases = np.exp(0.5j * np.r_[-angles, angles])
            circuit.append(DiagonalGate(phases.tolist()), [*clock, *flag])
            circuit.h(flag)
            circuit.s(flag)
        circuit.compose(estimation.inverse(), inplace=True)
        if not generic:
            circuit.unitary(basis, system)
        if sign:
            circuit.h(sign[0])
        return circuit
