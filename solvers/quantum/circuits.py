"""Handing circuits to the user."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qipm.errors import FormatError, InputError
from qipm.formats.files import write_file
from qipm.solvers.backends.standalone import checked_system
from qipm.solvers.quantum.algorithm import Spectrum
from qipm.solvers.quantum.backend import HHL, QSVT
from qipm.solvers.quantum.engines import transpiled
from qipm.utils import arguments
from qipm.utils.linalg import dense

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def quantum_circuit(
    matrix: Any, rhs: Any, *, backend: str = "hhl", tol: float = 1e-2, **options: Any
) -> "QuantumCircuit":
    """The circuit that solves one system, with generic gates and no measurements.

    Its `metadata["answer"]` is the range of basis states whose amplitudes are proportional to the
    solution. `options` are the backend's, such as `clock` or `degree`.
    """
    M, b = checked_system(matrix, rhs)
    if not b.any():
        raise InputError("rhs is zero, which is no quantum state")
    kind = {"hhl": HHL, "qsvt": QSVT}[arguments.choice("quantum backend", backend, ("hhl", "qsvt"))]
    spectrum, tol = Spectrum.of(dense(M)), arguments.number("tol", tol, 0, 1)
    algorithm, _ = arguments.construct("backend", kind, options, shots=0, precision=tol).design(
        spectrum, tol
    )
    circuit = algorithm.circuit(spectrum, b, generic=True)
    answer = algorithm.successes(len(b))
    circuit.name = backend
    circuit.metadata = {"answer": [answer.start, answer.stop], **algorithm.parameters}
    return circuit


def write_circuit(circuit: "QuantumCircuit", path: str | os.PathLike[str]) -> None:
    """Save as .qpy, which is exact, or as .qasm (OpenQASM 3): transpiled, with no global phase."""
    from qiskit import qasm3, qpy

    suffix = Path(path).suffix.lower()
    if suffix == ".qpy":
        qpy.dump(circuit, stream := io.BytesIO())
        write_file(Path(path), stream.getvalue())
    elif suffix in (".qasm", ".qasm3"):
        write_file(Path(path), qasm3.dumps(transpiled(circuit)))
    else:
        raise FormatError(f"{path}: unknown extension; use .qpy or .qasm")
