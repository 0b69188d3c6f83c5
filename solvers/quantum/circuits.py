"""Handing circuits to the user."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qipm.errors import BackendLimit, FormatError, InputError
from qipm.formats.files import write_file
from qipm.solvers.backends.standalone import checked_system
from qipm.solvers.quantum.algorithm import Spectrum
from qipm.solvers.quantum.backend import QUANTUM, QuantumBackend
from qipm.solvers.quantum.devices import transpiled
from qipm.solvers.quantum.limits import MAX_GATES
from qipm.utils import arguments
from qipm.utils.linalg import dense
from qipm.utils.plugins import imported, is_path

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def quantum_circuit(
    matrix: Any, rhs: Any, *, backend: Any = "hhl", tol: float = 1e-2, **options: Any
) -> "QuantumCircuit":
    """The Qiskit circuit that solves matrix·x = rhs to about `tol`, with no measurements.

    Its gates are generic unitaries, not yet transpiled. Its `metadata["answer"]` is the range of
    basis states whose amplitudes are proportional to x. `backend` is "hhl", "qsvt", "reflection" or
    one from `circuit_backend`, and `options` are its own, such as `clock` or `degree`.

    >>> import qipm
    >>> from qiskit.quantum_info import Statevector
    >>> circuit = qipm.quantum_circuit([[2, 1], [1, 2]], [4, 5], backend="qsvt", tol=1e-3)
    >>> start, stop = circuit.metadata["answer"]
    >>> x = Statevector(circuit).data[start:stop].real
    >>> print(circuit.num_qubits, (x / x[0]).round(1))
    2 [1. 2.]
    """
    M, b = checked_system(matrix, rhs)
    if not b.any():
        raise InputError("rhs is zero, which is no quantum state")
    kind = imported("backend", backend) if is_path(backend) else backend
    if not (isinstance(kind, type) and issubclass(kind, QuantumBackend)):
        kind = QUANTUM[arguments.spelled("quantum backend", backend, QUANTUM)]
    spectrum, tol = Spectrum.of(dense(M)), arguments.number("tol", tol, 0, 1)
    solver = arguments.construct("backend", kind, options, shots=0, precision=tol)
    algorithm, spectrum, vector, *_ = solver.job(spectrum, b, tol)
    circuit = algorithm.circuit(spectrum, vector, generic=True)
    answer = algorithm.successes(len(b))
    circuit.name = kind.name
    circuit.metadata = {"answer": [answer.start, answer.stop], **algorithm.parameters}
    return circuit


def _as_qasm(circuit: "QuantumCircuit") -> str:
    from qiskit import qasm3

    # A generic gate on k qubits takes about 4^k standard ones, and a multiplexed rotation 2^k.
    gates = sum((4 if each.name == "unitary" else 2) ** len(each.qubits) for each in circuit.data)
    if gates > MAX_GATES:
        raise BackendLimit(
            f"as OpenQASM this circuit has about {gates:.1e} gates, and the limit is "
            f"{MAX_GATES:.0e}; save it as .qpy"
        )
    plain = transpiled(circuit)
    phase, plain.global_phase = float(plain.global_phase), 0
    head, _, body = qasm3.dumps(plain).partition("\n")
    lines = [head]
    if "answer" in (circuit.metadata or {}):
        start, stop = circuit.metadata["answer"]
        lines.append(f"// answer: [{start}, {stop}]")
        lines.append(
            "// It is the amplitudes of the basis states from the first to before the last."
        )
        lines.append("// The first qubit that is declared is the lowest bit.")
    return "\n".join([*lines, body.rstrip(), f"gphase({phase!r});\n"])


def write_circuit(circuit: "QuantumCircuit", path: str | os.PathLike[str]) -> None:
    """Save a Qiskit circuit, in the format that the extension of `path` names.

    A .qpy file is exact. A .qasm file is OpenQASM 3, transpiled to standard gates. It keeps the
    global phase, and a comment in it says which amplitudes hold the answer.

    >>> import qipm
    >>> from pathlib import Path
    >>> circuit = qipm.quantum_circuit([[2, 1], [1, 2]], [4, 5], backend="qsvt")
    >>> qipm.write_circuit(circuit, "solver.qasm")
    >>> Path("solver.qasm").read_text().splitlines()[:2]
    ['OPENQASM 3.0;', '// answer: [0, 2]']
    """
    from qiskit import qpy

    suffix = Path(path).suffix.lower()
    if suffix == ".qpy":
        qpy.dump(circuit, stream := io.BytesIO())
        write_file(Path(path), stream.getvalue())
    elif suffix in (".qasm", ".qasm3"):
        write_file(Path(path), _as_qasm(circuit))
    else:
        raise FormatError(f"{path}: unknown extension; use .qpy or .qasm")
