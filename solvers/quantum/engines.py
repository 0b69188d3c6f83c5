"""Running circuits: on Aer, with or without noise, or on a user's sampler."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qipm.errors import BackendLimit, InputError
from qipm.solvers.quantum.devices import Compiled, Device, compiled, qubits_used, transpiled
from qipm.solvers.quantum.noise import depolarising
from qipm.utils import arguments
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


def _measured(found: Compiled, shots: int) -> "QuantumCircuit":
    from qiskit import ClassicalRegister

    if shots > MAX_SAMPLED:
        raise BackendLimit(
            f"the read-out needs {shots:.3g} shots, and at most {MAX_SAMPLED:.3g} are sampled; "
            "fix fewer with the option shots, and let refinement do the rest"
        )
    circuit = found.circuit.copy()
    circuit.add_register(bits := ClassicalRegister(len(found.places), "meas"))
    circuit.measure(found.places, bits)
    return circuit


def _histogram(counts: dict[int, int], qubits: int) -> Array:
    return np.bincount(list(counts), list(counts.values()), 2**qubits)


class Runner(ABC):
    """Compiles circuits and measures them. `qubits` are the device's that the last one used."""

    engine: ClassVar[str]
    takes_each_shot = True
    qubits: Sequence[int] = ()

    def __init__(
        self, compiler: Callable[["QuantumCircuit"], Compiled], *, has_layout: bool
    ) -> None:
        self.compile, self._has_layout = compiler, has_layout

    def counts(self, circuit: "QuantumCircuit", shots: int, rng: np.random.Generator) -> Array:
        """The number of shots that gave each basis state."""
        found = self.compile(circuit)
        self.qubits = qubits_used(found.circuit) if self._has_layout else ()
        return self._counts(found, shots, rng)

    @abstractmethod
    def _counts(self, found: Compiled, shots: int, rng: np.random.Generator) -> Array: ...


class Noisy(Runner):
    """By the density matrix. Only read-out errors need real sampling."""

    engine = "aer"

    def __init__(self, device: Device) -> None:
        from qiskit_aer import AerSimulator

        super().__init__(device.compile, has_layout=device.has_layout)
        self._simulator = AerSimulator(method="density_matrix", noise_model=device.model)
        self.takes_each_shot = device.reads_out_wrongly

    def _counts(self, found: Compiled, shots: int, rng: np.random.Generator) -> Array:
        if self.takes_each_shot:
            seed = int(rng.integers(2**31))
            result = _run(
                self._simulator, _measured(found, shots), shots=shots, seed_simulator=seed
            )
            return _histogram(result.get_counts().int_outcomes(), len(found.places))
        found.circuit.save_probabilities(found.places)
        result = _run(self._simulator, found.circuit, shots=1)
        chances = np.maximum(result.data()["probabilities"], 0).round(SURE_DIGITS)
        return rng.multinomial(shots, chances / chances.sum())


def _backend_of(sampler: Any) -> Any:
    """Qiskit's sampler has it as a property, IBM's as a method, and Aer's keeps it to itself."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return backend() if inspect.ismethod(backend) else backend


class Sampled(Runner):
    """On any SamplerV2, with circuits that are compiled for its device or its noise model."""

    engine = "sampler"

    def __init__(self, sampler: Any, transpiler: Any) -> None:
        from qiskit.transpiler import generate_preset_pass_manager

        self._sampler, backend = sampler, _backend_of(sampler)
        model = getattr(getattr(backend, "options", None), "noise_model", None)
        for_each_run = getattr(getattr(sampler, "options", None), "run_options", None)
        model = (for_each_run or {}).get("noise_model", model)
        if model is not None:
            device = Device(model, transpiler)
            super().__init__(device.compile, has_layout=device.has_layout)
            return
        if transpiler is None and getattr(backend, "coupling_map", None) is not None:
            transpiler = generate_preset_pass_manager(1, backend, seed_transpiler=0)
        run = transpiled if transpiler is None else transpiler.run
        super().__init__(lambda circuit: compiled(run(circuit)), has_layout=transpiler is not None)

    def _counts(self, found: Compiled, shots: int, rng: np.random.Generator) -> Array:
        outcomes = self._sampler.run([_measured(found, shots)], shots=shots).result()[0].data.meas
        return _histogram(outcomes.get_int_counts(), len(found.places))


def _checked_noise(noise: Any) -> Any:
    if hasattr(noise, "noise_instructions"):
        return noise
    if hasattr(noise, "run"):
        raise InputError("noise is a device; give NoiseModel.from_backend(device)")
    return depolarising(arguments.number("noise", noise, 0, 1, closed=True))


def runner_for(noise: Any, sampler: Any, transpiler: Any) -> Runner:
    from qiskit.providers import Backend

    if transpiler is not None and (not hasattr(transpiler, "run") or hasattr(transpiler, "target")):
        raise InputError("transpiler must be a Qiskit pass manager")
    if sampler is None:
        return Noisy(Device(_checked_noise(0 if noise is None else noise), transpiler))
    if isinstance(sampler, Backend):
        raise InputError(
            "sampler is a device; give qiskit.primitives.BackendSamplerV2(backend=device)"
        )
    if isinstance(sampler, type) or not hasattr(sampler, "run"):
        raise InputError(f"sampler must be a SamplerV2 object, not {sampler!r:.60}")
    if noise is not None:
        raise InputError("a sampler brings its own noise; leave noise out")
    return Sampled(sampler, transpiler)
