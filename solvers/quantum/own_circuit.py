"""A researcher's own circuit as a backend."""

import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qipm.errors import BackendLimit, InputError
from qipm.solvers.quantum import engines
from qipm.solvers.quantum.algorithm import (
    USELESS,
    Algorithm,
    Spectrum,
    call_accuracy,
    padded,
    preparation,
    register_size,
    select,
    shots_needed,
)
from qipm.solvers.quantum.backend import SAMPLED_SHOTS, Job, QuantumBackend
from qipm.solvers.quantum.devices import transpiled
from qipm.solvers.quantum.reflection import TRIAL_SHOTS
from qipm.utils import arguments
from qipm.utils.linalg import Array, norm
from qipm.utils.plugins import keywords_of, name_of

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Each of these has a short controlled form.
PLAIN_GATES = ["rx", "ry", "rz", "p", "h", "x", "z", "u", "cx", "cz"]
NOT_ITS_OPTIONS = ("engine", "clock", "degree", "norm", "tomography", "max_degree")
MOST_TRIALS = 100_000  # shots within which a circuit must succeed
ENOUGH_SUCCESSES = 10  # to know their rate


def _unitary(given: Any, system: int) -> "QuantumCircuit":
    """The same circuit in plain gates, if it is one that can be run under a control."""
    from qiskit import QuantumCircuit
    from qiskit.transpiler.passes import RemoveBarriers, RemoveResetInZeroState

    if not isinstance(given, QuantumCircuit):
        raise BackendLimit(f"a circuit backend must give a QuantumCircuit, not {given!r:.60}")
    if given.parameters:
        raise BackendLimit(
            "the circuit has free parameters; give them values with assign_parameters"
        )
    if given.num_qubits < system:
        raise BackendLimit(
            f"the system needs {system} qubits, and the circuit has {given.num_qubits}"
        )
    plain = RemoveResetInZeroState()(RemoveBarriers()(transpiled(given, basis_gates=PLAIN_GATES)))
    if other := sorted(set(plain.count_ops()) - {*PLAIN_GATES}):
        raise BackendLimit(f"the circuit must be unitary, and has {other[0]}; qipm measures it")
    bare = QuantumCircuit(plain.num_qubits, global_phase=plain.global_phase)
    for each in plain.data:
        bare.append(each.operation, [plain.find_bit(qubit).index for qubit in each.qubits])
    return bare


class Given(Algorithm):
    """A user's circuit, for one matrix and one right-hand side."""

    flag = offset = layers = 0

    def __init__(self, circuit: Any, size: int) -> None:
        self.system = register_size(size)
        self._circuit, self.parameters = _unitary(circuit, self.system), {}
        self.qubits = self._circuit.num_qubits
        self.queries = arguments.number("queries", circuit.metadata.get("queries", 0), closed=True)

    def remove_phase(self, size: int) -> None:
        """A global phase would show in the interference for the signs. It belongs to the circuit,
        as its gates do, so it is taken from a simulation.
        """
        self.state = engines.statevector(self._circuit.copy())[:size]
        turn = np.angle(self.state @ self.state) / 2
        self._circuit.global_phase -= turn
        self.state = self.state * np.exp(-1j * turn)

    def response(self, values: Array) -> Array:
        raise BackendLimit("a circuit of your own cannot be emulated")

    def circuit(
        self, spectrum: Spectrum, rhs: Array, *, generic: bool, reference: Array | None = None
    ) -> "QuantumCircuit":
        from qiskit import QuantumCircuit
        from qiskit.circuit.library import UnitaryGate

        if reference is None:
            return self._circuit.copy()
        circuit, sign, size = QuantumCircuit(self.qubits + 1), self.qubits, 2**self.system
        circuit.h(sign)
        circuit.compose(self._circuit.control(annotated=False), [sign, *range(sign)], inplace=True)
        load = UnitaryGate(select(preparation(reference, size), np.eye(size)))
        circuit.append(load, [*range(self.system), sign])
        circuit.h(sign)
        return circuit


class CircuitBackend(QuantumBackend):
    make: ClassVar[Callable[..., Any]]

    def __init__(self, **options: Any) -> None:
        ours = arguments.parameters(QuantumBackend)
        super().__init__(
            **{k: v for k, v in options.items() if k in ours and k not in NOT_ITS_OPTIONS}
        )
        self._own = {k: v for k, v in options.items() if k not in ours or k in NOT_ITS_OPTIONS}

    def amplitudes(self, algorithm: Algorithm, spectrum: Spectrum, rhs: Array) -> Array:
        assert isinstance(algorithm, Given)
        return algorithm.state

    def _chance(self, job: Job) -> tuple[float, int]:
        """Of success, and the shots that finding it took."""
        trials = successes = 0
        while successes < ENOUGH_SUCCESSES and trials < MOST_TRIALS:
            more = max(TRIAL_SHOTS, 3 * trials)
            successes += self.counter(job._replace(shots=more))(None).sum()
            trials += more
        if not successes:
            raise BackendLimit(
                f"{self.name} never succeeded in {trials} shots; success is that all qubits after "
                "the system's read 0"
            )
        return successes / trials, trials

    def job(self, spectrum: Spectrum, rhs: Array, tol: float) -> Job:
        size, kappa, whole = len(rhs), spectrum.kappa, 2 ** register_size(len(rhs))
        matrix = padded(spectrum.U * spectrum.values @ spectrum.V.T, whole)
        accuracy = call_accuracy(kappa, tol, self.precision)
        vector = np.r_[rhs / norm(rhs), np.zeros(whole - size)]
        algorithm = Given(type(self).make(matrix, vector, accuracy, **self._own), size)
        self._limits.require(
            self.name, algorithm, self.shots or int(self.shots is None), size, kappa
        )
        algorithm.remove_phase(size)
        job = Job(algorithm, spectrum, rhs, self.shots or 0)
        if self.shots is not None:
            return job
        chance, trials = self._chance(job)  # and the solution may be as long as κ
        mass, scale = norm(spectrum.values) ** 2, math.sqrt(chance) / kappa
        shots = int(shots_needed(mass, scale, accuracy))
        if self._sampled and self.precision is None:
            shots = min(shots, max(SAMPLED_SHOTS, int(shots_needed(mass, scale, USELESS))))
        self._limits.require(self.name, algorithm, shots, size, kappa)
        return job._replace(shots=shots, trials=trials)


def circuit_backend(make: Callable[..., "QuantumCircuit"]) -> type[CircuitBackend]:
    """Turn your own quantum circuit into a linear solver, for `backend=` in `solve`.

    make(matrix, rhs, tol) must return a Qiskit circuit with no measurements. The matrix has norm 1
    and is padded to a power of two, and `rhs` has length 1. The qubits for the solution come first,
    and the circuit succeeds if all others read 0. They should then hold a multiple of the solution,
    with a relative residual of about `tol`. qipm adds the read-out and the iterative refinement.

    The backend takes the options of the built-in quantum ones for shots, noise, samplers and
    limits, and any further arguments of `make`. The circuit's `metadata["queries"]` may give its
    number of uses of the matrix.

    This one only prepares a solution that was found classically:

    >>> import numpy as np
    >>> import qipm
    >>> from qiskit import QuantumCircuit
    >>> @qipm.circuit_backend
    ... def prepared(matrix, rhs, tol):
    ...     x, circuit = np.linalg.solve(matrix, rhs), QuantumCircuit(1)
    ...     circuit.ry(2 * np.arctan2(x[1], x[0]), 0)
    ...     return circuit
    >>> found = qipm.solve_linear([[2, 1], [1, 2]], [4, 5], backend=prepared, shots="exact")
    >>> print(found.x.round(4), found.cost["qubits"])
    [1. 2.] 1
    """
    if not callable(make):
        raise InputError(
            f"circuit_backend needs a function make(matrix, rhs, tol), not {make!r:.60}"
        )
    shared = [name for name in arguments.parameters(QuantumBackend) if name not in NOT_ITS_OPTIONS]
    names = dict.fromkeys([*shared, *keywords_of(make, None, places=3)])
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names
    ]
    members: dict[str, Any] = {
        "name": name_of(make),
        "make": staticmethod(make),
        "__doc__": make.__doc__,
        "__module__": getattr(make, "__module__", None) or __name__,
        "__signature__": inspect.Signature(options),
    }
    return type(name_of(make), (CircuitBackend,), members)
