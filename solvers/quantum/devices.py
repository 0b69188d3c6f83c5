"""Compiling a circuit so that a noise model's errors reach every gate."""

from typing import TYPE_CHECKING, Any, NamedTuple

from qipm.errors import BackendLimit, InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

BASIS = ["rz", "sx", "x", "cx"]
PULSE_SHARE = 10  # a one-qubit pulse is about this many times better than a CX
ROTATIONS = {"sx", "rx", "ry", "r", "u", "u2", "u3"}  # with rz, any of these is universal
NOT_GATES = {"measure", "reset", "delay", "barrier", "id"}
Places = set[tuple[int, ...]] | None  # None is everywhere


def transpiled(circuit: "QuantumCircuit", **device: Any) -> "QuantumCircuit":
    """In one- and two-qubit gates; by default for a device on which every pair is coupled."""
    from qiskit import transpile

    device = device or {"basis_gates": BASIS}
    return transpile(circuit, **device, optimization_level=1, seed_transpiler=0)


def depolarising(rate: float) -> Any:
    """This error rate on every CX gate, and a tenth of it on every one-qubit pulse."""
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel(BASIS)
    if rate:
        model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), ["cx"])
        model.add_all_qubit_quantum_error(depolarizing_error(rate / PULSE_SHARE, 1), ["sx", "x"])
    return model


class Compiled(NamedTuple):
    circuit: "QuantumCircuit"
    places: list[int]  # where each of the original qubits ends up


def _compiled(circuit: "QuantumCircuit") -> Compiled:
    own = range(circuit.num_qubits)
    return Compiled(circuit, circuit.layout.final_index_layout() if circuit.layout else [*own])


class Device:
    """What a noise model says of its device: which gates have errors, and on which qubits.

    Errors on certain pairs of qubits are read as the pairs that are coupled.
    """

    def __init__(self, model: Any, transpiler: Any = None) -> None:
        from qiskit.circuit.library import get_standard_gate_name_mapping

        self.model, self._transpiler, self._gates = (
            model,
            transpiler,
            get_standard_gate_name_mapping(),
        )
        self._noisy: dict[str, Places] = {}
        for error in model.to_dict()["errors"]:
            for name in set(error["operations"]) - NOT_GATES:
                known, places = self._noisy.get(name, set()), error.get("gate_qubits")
                everywhere = known is None or places is None
                self._noisy[name] = None if everywhere else {*(known or ()), *map(tuple, places)}
        widths = {name: getattr(self._gates.get(name), "num_qubits", 0) for name in self._noisy}
        self._single = sorted(name for name in widths if widths[name] == 1)
        self._double = sorted(name for name in widths if widths[name] == 2)
        if (unused := sorted(widths.keys() - {*self._single, *self._double})) and not transpiler:
            raise InputError(
                f"the noise model has errors on {unused}, and circuits are compiled to standard "
                "gates on one and two qubits; put the errors on those, or give a transpiler"
            )

    @property
    def reads_out_wrongly(self) -> bool:
        """If so, shots must be taken one by one."""
        return "measure" in self.model.noise_instructions

    def _basis(self) -> list[str]:
        """Gates that have errors go before all others, so none slips past the noise."""
        single = {"rz", *self._single} | (set() if ROTATIONS & {*self._single} else {"sx", "x"})
        return [*sorted(single), *(self._double or ["cx"])]

    def _region(self, pairs: list[tuple[int, ...]], count: int) -> list[int]:
        """So many connected qubits, each with the most links to those before it."""
        largest = 0
        for first in sorted({qubit for pair in pairs for qubit in pair}):
            region = [first]
            while len(region) < count:
                near = [
                    q for pair in pairs for q in pair if q not in region and {*pair} & {*region}
                ]
                if not near:
                    break
                region.append(max(sorted(near), key=near.count))
            if (largest := max(largest, len(region))) == count:
                return region
        raise BackendLimit(
            f"the circuit needs {count} qubits, and the noise model's device has {largest} that "
            "are coupled; use a larger device, a smaller system, or errors on all qubits"
        )

    def _routed(self, circuit: "QuantumCircuit") -> Compiled:
        from qiskit import QuantumCircuit
        from qiskit.transpiler import Target

        links = {name: sorted(self._noisy[name] or ()) for name in self._double}
        region = self._region(
            [pair for each in links.values() for pair in each], circuit.num_qubits
        )
        target = Target(num_qubits=len(region))
        for name in self._basis():
            places = links.get(name, [(qubit,) for qubit in region])
            inside = [tuple(map(region.index, each)) for each in places if {*each} <= {*region}]
            if inside:
                target.add_instruction(self._gates[name], dict.fromkeys(inside), name=name)
        found = _compiled(transpiled(circuit, target=target))
        whole = QuantumCircuit(1 + max(*region, *self.model.noise_qubits))
        return Compiled(whole.compose(found.circuit, region), [region[k] for k in found.places])

    def _require_noise(self, circuit: "QuantumCircuit") -> None:
        for each in circuit.data if self._double else ():
            if len(each.qubits) > 1 and each.name not in NOT_GATES:
                place = tuple(circuit.find_bit(qubit).index for qubit in each.qubits)
                known = self._noisy.get(each.name, set())
                if known is not None and place not in known:
                    raise BackendLimit(
                        f"the transpiler put {each.name} on qubits {place}, where the noise model "
                        "has no error; make it for the same device, or leave it out"
                    )

    def compile(self, circuit: "QuantumCircuit") -> Compiled:
        if self._transpiler is not None:
            found = _compiled(self._transpiler.run(circuit))
            self._require_noise(found.circuit)
            return found
        everywhere = [name for name in self._double if self._noisy[name] is None]
        if self._double and not everywhere:
            return self._routed(circuit)
        basis = [
            name for name in self._basis() if name not in self._double or name in everywhere[:1]
        ]
        return _compiled(transpiled(circuit, basis_gates=basis))
