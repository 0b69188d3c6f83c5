"""Running circuits: on Aer, with or without noise, or on a user's sampler."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from qipm.errors import BackendLimit
from qipm.utils.linalg import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

BASIS = ["rz", "sx", "x", "cx"]
MAX_SAMPLED = 10_000_000  # shots that are really taken one by one
PULSE_SHARE = 10  # a one-qubit pulse is about this many times better than a CX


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


def transpiled(circuit: "QuantumCircuit", basis: list[str] = BASIS) -> "QuantumCircuit":
    """In one- and two-qubit gates, for a device on which every pair is coupled."""
    from qiskit import transpile

    return transpile(circuit, basis_gates=basis, optimization_level=1, seed_transpiler=0)


def depolarising(rate: float) -> Any:
    """This error rate on every CX gate, and a tenth of it on every one-qubit pulse."""
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel(BASIS)
    if rate:
        model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), ["cx"])
        model.add_all_qubit_quantum_error(depolarizing_error(rate / PULSE_SHARE, 1), ["sx", "x"])
    return model


def _measured(circuit: "QuantumCircuit", shots: int) -> "QuantumCircuit":
    if shots > MAX_SAMPLED:
        raise BackendLimit(
            f"the read-out needs {shots:.3g} shots, and at most {MAX_SAMPLED:.3g} are sampled; "
            "fix fewer with the option shots, and let refinement do the rest"
        )
    return circuit.measure_all(inplace=False)


def _histogram(counts: dict[int, int], qubits: int) -> Array:
    return np.bincount(list(counts), list(counts.values()), 2**qubits)


def noisy_counts(
    circuit: "QuantumCircuit", shots: int, model: Any, rng: np.random.Generator
) -> Array:
    """Counts by outcome, from the density matrix. Only read-out errors need real sampling."""
    from qiskit_aer import AerSimulator

    simulator = AerSimulator(method="density_matrix", noise_model=model)
    gates = [name for name in model.basis_gates if name not in ("measure", "reset", "delay")]
    circuit = transpiled(circuit, gates)
    if "measure" in model.noise_instructions:
        seed = int(rng.integers(2**31))
        result = _run(simulator, _measured(circuit, shots), shots=shots, seed_simulator=seed)
        return _histogram(result.get_counts().int_outcomes(), circuit.num_qubits)
    circuit.save_probabilities()
    probabilities = np.maximum(_run(simulator, circuit, shots=1).data()["probabilities"], 0)
    return rng.multinomial(shots, probabilities / probabilities.sum())


def sampled_counts(circuit: "QuantumCircuit", shots: int, sampler: Any, transpiler: Any) -> Array:
    """Counts by outcome, from any SamplerV2. `transpiler` is a pass manager for its device."""
    measured = _measured(circuit, shots)
    measured = transpiled(measured) if transpiler is None else transpiler.run(measured)
    outcomes = sampler.run([measured], shots=shots).result()[0].data.meas
    return _histogram(outcomes.get_int_counts(), circuit.num_qubits)
