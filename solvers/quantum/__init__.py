"""Quantum linear solvers. Qiskit is loaded only when a circuit is built."""

from qipm.solvers.quantum.circuits import quantum_circuit, write_circuit
from qipm.solvers.quantum.own_circuit import circuit_backend

__all__ = ["circuit_backend", "quantum_circuit", "write_circuit"]
