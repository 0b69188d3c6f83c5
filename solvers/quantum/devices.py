"""Compiling a circuit so that a noise model's errors reach every gate."""

import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

from qipm.errors import BackendLimit, InputError, QipmWarning
from qipm.solvers.quantum.noise import BASIS, NOT_GATES, Noise

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

ROTATIONS = {"sx", "rx", "ry", "r", "u", "u2", "u3", "h"}  # with rz, any of these is universal
# Those that Qiskit can compile any circuit to, the usual ones first.
ENTANGLERS = (
    "cx",
    "cz",
    "ecr",
    "rzz",
    "rxx",
    "ryy",
    "rzx",
    "iswap",
    "cy",
    "cp",
    "crx",
    "cry",
    "crz",
)
USES = 30  # of each link in a typical circuit, for each read-out of a qubit
WEAK_LINK = 3  # times the worst error that is needed to connect a region; a worse link is not used
Pair = tuple[int, ...]


def transpiled(circuit: "QuantumCircuit", **device: Any) -> "QuantumCircuit":
    """In one- and two-qubit gates; by default for a device on which every pair is coupled."""
    from qiskit import transpile

    device = device or {"basis_gates": BASIS}
    return transpile(circuit, **device, optimization_level=1, seed_transpiler=0)


class Compiled(NamedTuple):
    circuit: "QuantumCircuit"
    places: list[int]  # where each of the original qubits ends up


def compiled(circuit: "QuantumCircuit") -> Compiled:
    own = range(circuit.num_qubits)
    return Compiled(circuit, circuit.layout.final_index_layout() if circuit.layout else [*own])


def _applied(circuit: "QuantumCircuit") -> set[tuple[str, tuple[int, ...]]]:
    """Each gate's name and qubits."""
    gates = (each for each in circuit.data if each.name not in NOT_GATES)
    return {(g.name, tuple(circuit.find_bit(qubit).index for qubit in g.qubits)) for g in gates}


def qubits_used(circuit: "QuantumCircuit") -> list[int]:
    return sorted({qubit for _, qubits in _applied(circuit) for qubit in qubits})


class Device:
    """The device that a noise model describes: qubits are coupled where their pair has an error."""

    def __init__(self, model: Any, transpiler: Any = None) -> None:
        from qiskit.circuit.library import get_standard_gate_name_mapping

        self.model, self._noise, self._transpiler = model, Noise(model), transpiler
        self._gates, self._regions = get_standard_gate_name_mapping(), dict[int, Any]()
        widths = {
            name: getattr(self._gates.get(name), "num_qubits", 0) for name in self._noise.gates
        }
        self._single = [name for name in widths if widths[name] == 1]
        self._double = [name for name in ENTANGLERS if name in widths]
        self._two_qubit_gates = [name for name in widths if widths[name] >= 2]
        self._noisy_widths = set(widths.values())
        unused = [name for name in widths if name not in (*self._single, *self._double)]
        if unused and not transpiler and not (self._double and {widths[v] for v in unused} == {2}):
            raise InputError(
                f"the noise model has errors on {unused}, which circuits cannot be compiled to; "
                "put them on one-qubit gates and on cx, cz or ecr, or give a "
                "transpiler"
            )

    @property
    def reads_out_wrongly(self) -> bool:
        """If so, shots must be taken one by one."""
        return "measure" in self.model.noise_instructions

    @property
    def has_layout(self) -> bool:
        """Whether it matters which of its qubits are used."""
        return self._transpiler is not None or bool(self.model.noise_qubits)

    def _one_qubit_basis(self) -> list[str]:
        """Gates that have errors go before all others, so none slips past the noise."""
        return sorted(
            {"rz", *self._single} | (set() if ROTATIONS & {*self._single} else {"sx", "x"})
        )

    def _grown(
        self, first: int, count: int, links: dict[Pair, float]
    ) -> tuple[float, list[int], float]:
        """A region that takes the best neighbour each time: its badness, qubits and worst link."""
        rates = self._noise.rates

        def badness(qubit: int) -> float:
            pulse = max((rates.get((name, (qubit,)), 0) for name in self._single), default=0)
            return USES * pulse + rates.get(("measure", (qubit,)), 0)

        region, total, weakest = [first], badness(first), 0.0
        while len(region) < count:
            near = [
                (USES * error + badness(qubit), qubit, error)
                for pair, error in links.items()
                for qubit in pair
                if qubit not in region and {*pair} & {*region}
            ]
            if not near:
                break
            more, qubit, error = min(near)
            region, total, weakest = [*region, qubit], total + more, max(weakest, error)
        return total, region, weakest

    def _region(self, count: int) -> tuple[list[int], float]:
        """So many connected qubits with the least errors, and the weakest link that they need."""
        if count not in self._regions:
            rates = self._noise.rates
            known = sorted((v, pair) for (name, pair), v in rates.items() if name in self._double)
            links = {pair: error for error, pair in reversed(known)}
            grown = [
                self._grown(q, count, links) for q in sorted({q for pair in links for q in pair})
            ]
            if (largest := max(len(region) for _, region, _ in grown)) < count:
                raise BackendLimit(
                    f"the circuit needs {count} qubits, and the noise model's device has {largest} "
                    "that are coupled; use a larger device, a smaller system, or errors on all "
                    "qubits"
                )
            self._regions[count] = min(each for each in grown if len(each[1]) == count)[1:]
        return self._regions[count]

    def _routed(self, circuit: "QuantumCircuit") -> Compiled:
        from qiskit import QuantumCircuit
        from qiskit.transpiler import Target

        region, weakest = self._region(circuit.num_qubits)
        target = Target(num_qubits=len(region))
        for name in self._one_qubit_basis():
            target.add_instruction(self._gates[name], {(k,): None for k in range(len(region))})
        for name in self._double:
            inside = [
                tuple(map(region.index, pair))
                for pair in sorted(self._noise.places[name] or ())
                if {*pair} <= {*region} and self._noise.rates[name, pair] <= WEAK_LINK * weakest
            ]
            if inside:
                target.add_instruction(self._gates[name], dict.fromkeys(inside), name=name)
        found = compiled(transpiled(circuit, target=target))
        whole = QuantumCircuit(1 + max(*region, *self.model.noise_qubits))
        return Compiled(whole.compose(found.circuit, region), [region[k] for k in found.places])

    def _require_noise(self, found: Compiled) -> None:
        """No two-qubit gate may slip past errors that are meant for such gates, and errors on one
        qubit must meet some gate.
        """
        noise, applied = self._noise, sorted(_applied(found.circuit))
        for name, place in applied if 2 in self._noisy_widths else ():
            if len(place) > 1 and not noise.acts_on(name, place):
                raise BackendLimit(
                    f"the transpiler put {name} on qubits {place}, where the noise model "
                    "has no error; make it for the same device, or leave it out"
                )
        met = {len(place) for name, place in applied if noise.acts_on(name, place)}
        missed = self._single if self._single and 1 not in met else []
        if not (met or 2 in self._noisy_widths or any(map(noise.reads_wrongly, found.places))):
            missed = self.model.noise_instructions
        used = {name for name, _ in applied}
        if idle := [v for v in self._two_qubit_gates if v not in used and 2 in met]:
            warnings.warn(
                f"the noise model's errors on {idle} have no effect, as circuits are compiled to "
                f"{sorted(used & {*self._two_qubit_gates})}; give a transpiler to choose the gates",
                QipmWarning,
                stacklevel=2,
            )
        if missed:
            raise BackendLimit(
                f"the noise model's errors on {missed} would have no effect, as the compiled "
                f"circuit has none on its qubits {qubits_used(found.circuit)}; put the errors on "
                "gates such as sx and cx, on all qubits"
            )

    def _by_us(self, circuit: "QuantumCircuit") -> Compiled:
        from qiskit.transpiler import TranspilerError

        everywhere = [name for name in self._double if self._noise.places[name] is None]
        try:
            if self._double and not everywhere:
                return self._routed(circuit)
            basis = [*self._one_qubit_basis(), (everywhere or ["cx"])[0]]
            return compiled(transpiled(circuit, basis_gates=basis))
        except TranspilerError as error:
            raise BackendLimit(
                f"Qiskit cannot compile to the noise model's gates {self._noise.gates}; "
                "put the errors on sx and cx, or give a transpiler"
            ) from error

    def compile(self, circuit: "QuantumCircuit") -> Compiled:
        own = self._transpiler
        found = self._by_us(circuit) if own is None else compiled(own.run(circuit))
        self._require_noise(found)
        return found
