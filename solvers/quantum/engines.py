"""Running circuits: on Aer, with or without noise, or on a user's sampler."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from qipm.errors import BackendLimit
from qipm.solvers.quantum.devices import Compiled, Device, transpiled
from qipm.utils.linalg import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

SURE_DIGITS = 11  # of a simulated probability; the rest differs from one process to another
MAX_SAMPLED = 10_000_000  # shots that are really taken one by one


@cache
def _simulator() -> Any:
    from qiskit_aer import AerSimulator

    return AerSimulator(method="statevector", fusion_enable=False)


def _run(simulator: Any, circuit: "QuantumCircuit", **options: Any) -> Any:
    result = simulator.run(circuit, **options).result()
    if not result.success:
        raise BackendLimit(f"Aer could not run the circuit: {result.status}")
    return result


def statevector(circuit: "QuantumCircuit") -> Array:
    from qiskit_aer.library import SaveStatevector

    circuit.append(SaveStatevector(circuit.num_qubits), circuit.qubits)
    return np.asarray(_run(_simulator(), circuit, shots=1).get_statevector())


def _measured(compiled: Compiled, shots: int) -> "QuantumCircuit":
    from qiskit import ClassicalRegister

    if shots > MAX_SAMPLED:
        raise BackendLimit(
            f"the read-out needs {shots:.3g} shots, and at most {MAX_SAMPLED:.3g} are sampled; "
            "fix fewer with the option shots, and let refinement do the rest"
        )
    circuit = compiled.circuit.copy()
    circuit.add_register(bits := ClassicalRegister(len(compiled.places), "meas"))
    circuit.measure(compiled.places, bits)
    return circuit


def _histogram(counts: dict[int, int], qubits: int) -> Array:
    return np.bincount(list(counts), list(counts.values()), 2**qubits)


def noisy_counts(
    circuit: "QuantumCircuit", shots: int, device: Device, rng: np.random.Generator
) -> Array:
    """Counts by outcome, from the density matrix. Only read-out errors need real sampling."""
    from qiskit_aer import AerSimulator

    simulator = AerSimulator(method="density_matrix", noise_model=device.model)
    compiled = device.compile(circuit)
    if device.reads_out_wrongly:
        seed = int(rng.integers(2**31))
        result = _run(simulator, _measured(compiled, shots), shots=shots, seed_simulator=seed)
        return _histogram(result.get_counts().int_outcomes(), circuit.num_qubits)
    compiled.circuit.save_probabilities(compiled.places)
    found = np.maximum(_run(simulator, compiled.circuit, shots=1).data()["probabilities"], 0)
    found = found.round(SURE_DIGITS)
    return rng.multinomial(shots, found / found.sum())


def sampled_counts(circuit: "QuantumCircuit", shots: int, sampler: Any, transpiler: Any) -> Array:
    """Counts by outcome, from any SamplerV2. `transpiler` is a pass manager for its device."""
    measured = _measured(Compiled(circuit, [*range(circuit.num_qubits)]), shots)
    measured = transpiled(measured) if transpiler is None else transpiler.run(measured)
    outcomes = sampler.run([measured], shots=shots).result()[0].data.meas
    return _histogram(outcomes.get_int_counts(), circuit.num_qubits)
