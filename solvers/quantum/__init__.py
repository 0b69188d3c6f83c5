"""Quantum linear solvers. Qiskit is loaded only when a circuit is built."""

from qipm.solvers.quantum.circuits import quantum_circuit, write_circuit

__all__ = ["quantum_circuit", "write_circuit"]
