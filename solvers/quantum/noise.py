"""What a noise model says of its device: which gates have errors, where, and how large."""

from functools import cached_property
from typing import Any

import numpy as np

BASIS = ["rz", "sx", "x", "cx"]
PULSE_SHARE = 10  # a one-qubit pulse is about this many times better than a CX
NOT_GATES = {"measure", "reset", "delay", "barrier", "id"}
Places = set[tuple[int, ...]] | None  # None is everywhere


def depolarising(rate: float) -> Any:
    """This error rate on every CX gate, and a tenth of it on every one-qubit pulse."""
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel(BASIS)
    if rate:
        model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), ["cx"])
        model.add_all_qubit_quantum_error(depolarizing_error(rate / PULSE_SHARE, 1), ["sx", "x"])
    return model


def _infidelity(error: Any) -> float:
    channel = error.to_quantumchannel().data
    return max(0.0, 1 - float(np.trace(channel).real) / len(channel))


class Noise:
    """Aer has no public way to get a model's errors back as channels, so this reads its tables."""

    def __init__(self, model: Any) -> None:
        self._tables = vars(model)
        local, common = (
            self._tables["_local_quantum_errors"],
            self._tables["_default_quantum_errors"],
        )
        self.places: dict[str, Places] = {name: set(each) for name, each in local.items()}
        self.places |= dict.fromkeys(common)
        self.gates = sorted(self.places.keys() - NOT_GATES)

    def acts_on(self, name: str, qubits: tuple[int, ...]) -> bool:
        known = self.places.get(name, set())
        return known is None or qubits in known

    def reads_wrongly(self, qubit: int) -> bool:
        own = (qubit,) in self._tables["_local_readout_errors"]
        common = self._tables["_default_readout_error"] is not None
        return own or common or self.acts_on("measure", (qubit,))

    @cached_property
    def rates(self) -> dict[tuple[str, tuple[int, ...]], float]:
        """Of the errors that are on certain qubits, by gate and place."""
        found = {
            (name, place): _infidelity(error)
            for name, errors in self._tables["_local_quantum_errors"].items()
            for place, error in errors.items()
            if name in (*self.gates, "measure")
        }
        for place, error in self._tables["_local_readout_errors"].items():
            wrong = 1 - float(np.diagonal(error.probabilities).mean())
            found["measure", place] = found.get(("measure", place), 0) + wrong
        return found
