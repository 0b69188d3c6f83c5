"""The quantum backends: size the circuit, run it, read it out, and count the cost."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from qipm.errors import BackendLimit, InputError
from qipm.solvers.backends.base import LinearSolution, Solve
from qipm.solvers.quantum import engines
from qipm.solvers.quantum.algorithm import (
    Algorithm,
    Spectrum,
    amplified,
    call_accuracy,
    shots_needed,
)
from qipm.solvers.quantum.hhl import PhaseInversion
from qipm.solvers.quantum.qsvt import SingularValueInversion
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, norm

LIMITS = {"aer": (24, 50_001), "emulator": (64, 10**12)}  # qubits and degree
MAX_SHOTS = 10**18
EXACT_COUNT = 2**50  # a larger number of shots is kept as a float, whose sums cannot overflow
MAX_CLOCK = 62  # the ticks must fit in 64 bits
MAX_SIZE = 4096  # of a matrix, which is decomposed densely
MAX_STORED = 30_000_000  # complex numbers in a circuit's gates, which Aer copies several times
MAX_GATES = 2_000_000  # estimated, after transpiling
BETTER = "a better conditioned system (system='oss', or preconditioner='basis' for LO)"


class QuantumBackend:
    """Options common to both algorithms.

    engine: "aer" runs the circuit; "emulator" computes the same state from the spectrum.
    shots: for each of the two read-out circuits; by default from κ and the accuracy. "exact" reads
        the amplitudes, which no hardware can.
    precision: the finest accuracy that one call aims for; by default min(0.03, κ/10⁴).
    noise: a depolarising rate or an Aer NoiseModel.
    sampler, transpiler: a SamplerV2 to run the measured circuits, and a pass manager for it.
    gate_counts: also report depth and two-qubit gates after transpiling.
    """

    name: ClassVar[str]
    algorithm: ClassVar[Callable[..., Algorithm]]
    quantum = True

    def __init__(
        self,
        *,
        engine: str = "aer",
        shots: int | str | None = None,
        clock: int | None = None,
        degree: int | None = None,
        precision: float | None = None,
        noise: Any = None,
        sampler: Any = None,
        transpiler: Any = None,
        gate_counts: bool = False,
        max_qubits: int | None = None,
        max_degree: int | None = None,
        max_shots: int = MAX_SHOTS,
        seed: Any = None,
    ) -> None:
        self.engine = arguments.choice("engine", engine, LIMITS)
        shots = 0 if shots == "exact" else shots
        self.shots = None if shots is None else arguments.integer("shots", shots)
        self.fixed = self._fixed(clock, degree)
        self.precision = (
            None if precision is None else arguments.number("precision", precision, 0, 1)
        )
        self.gate_counts = arguments.flag("gate_counts", gate_counts)
        qubits, highest = LIMITS[engine]
        self.max_qubits = arguments.integer(
            "max_qubits", qubits if max_qubits is None else max_qubits, 1
        )
        self.max_degree = arguments.integer(
            "max_degree", highest if max_degree is None else max_degree, 1
        )
        self.max_shots = min(MAX_SHOTS, arguments.integer("max_shots", max_shots, 1))
        self.sampler, self.transpiler, self._rng = sampler, transpiler, arguments.generator(seed)
        self.noise = noise
        if noise is not None and not hasattr(noise, "noise_instructions"):
            self.noise = engines.depolarising(arguments.number("noise", noise, 0, 1, closed=True))
        self.measured = noise is not None or sampler is not None
        if self.measured and (engine != "aer" or self.shots == 0):
            raise InputError("noise and sampler need engine='aer' and a finite number of shots")
        if sampler is not None and (noise is not None or not hasattr(sampler, "run")):
            raise InputError("sampler must be a SamplerV2, and brings its own noise")

    def _fixed(self, clock: int | None, degree: int | None) -> int | None:
        own, other = (clock, degree) if self.name == "hhl" else (degree, clock)
        if other is not None:
            raise InputError("clock is an option of hhl, and degree of qsvt")
        if degree is not None and arguments.integer("degree", degree, 1) % 2 == 0:
            raise InputError(f"degree must be odd, not {degree}")
        if clock is not None and arguments.integer("clock", clock, 2) > MAX_CLOCK:
            raise InputError(f"clock must be at most {MAX_CLOCK}, not {clock}")
        return None if own is None else int(own)

    def design(self, spectrum: Spectrum, tol: float) -> tuple[Algorithm, int]:
        """The circuit and the shots for this accuracy, if they are within the limits."""
        accuracy = call_accuracy(spectrum.kappa, tol, self.precision)
        size, kappa = len(spectrum.values), spectrum.kappa
        algorithm = type(self).algorithm(size, spectrum.symmetric, kappa, accuracy, self.fixed)
        shots = self.shots
        if shots is None:
            shots = int(shots_needed(norm(spectrum.values) ** 2, algorithm.scale, accuracy))
        degree, width = algorithm.parameters.get("degree", 0), 2 ** (algorithm.system + 1)
        simulated = self.engine == "aer"
        gates = width**2 * (degree or 2 * algorithm.parameters["clock"]) * 4**self.measured
        needs = [
            (
                "qubits",
                algorithm.qubits + (shots > 0),
                self.max_qubits // (1 + (self.noise is not None)),
                "max_qubits",
            ),
            ("as the degree", degree, self.max_degree, "max_degree"),
            ("shots", shots, self.max_shots, "max_shots"),
            (
                "numbers in memory",
                max(width * degree, width**2, algorithm.queries) if simulated else 0,
                MAX_STORED,
                "",
            ),
            (
                "gates to transpile",
                gates if self.measured or self.gate_counts else 0,
                MAX_GATES,
                "",
            ),
        ]
        for what, needed, limit, option in needs:
            if needed > limit:
                cures = [BETTER]
                if simulated and what != "shots":
                    cures.append("engine='emulator'")
                cures += [f"a higher {option}" if option else "a smaller problem"]
                raise BackendLimit(
                    f"{self.name} needs {needed:.6g} {what} for a system of size {size} with "
                    f"condition number {kappa:.3g}, and the limit is {limit:.6g}; "
                    f"try {', or '.join(cures)}"
                )
        return algorithm, shots

    def amplitudes(self, algorithm: Algorithm, spectrum: Spectrum, rhs: Array) -> Array:
        """The post-selected state, not normalised: its squared length is the chance of success."""
        if self.engine == "emulator":
            return (
                spectrum.V @ (algorithm.response(spectrum.values) * (rhs @ spectrum.U)) / norm(rhs)
            )
        state = engines.statevector(algorithm.circuit(spectrum, rhs, generic=False))
        return state[algorithm.successes(len(rhs))].real

    def _counter(
        self, algorithm: Algorithm, spectrum: Spectrum, rhs: Array, shots: int
    ) -> Callable[[Array | None], Array]:
        """Counts of successes by index: one row or, with a reference, one for each sign."""
        if self.measured:

            def run(reference: Array | None) -> Array:
                circuit = algorithm.circuit(spectrum, rhs, generic=True, reference=reference)
                if self.sampler is None:
                    counts = engines.noisy_counts(circuit, shots, self.noise, self._rng)
                else:
                    counts = engines.sampled_counts(circuit, shots, self.sampler, self.transpiler)
                return counts.reshape(-1, 2**algorithm.qubits)[:, algorithm.successes(len(rhs))]

            return run
        state = self.amplitudes(algorithm, spectrum, rhs)

        def draw(reference: Array | None) -> Array:
            p = outcome_probabilities(state, reference)
            cells = np.r_[p.ravel() / max(1, p.sum()), 0]  # the last cell takes the failures
            return self._rng.multinomial(shots, cells)[:-1].reshape(p.shape)

        return draw

    def _read_out(
        self, algorithm: Algorithm, spectrum: Spectrum, rhs: Array, shots: int
    ) -> tuple[Array, int]:
        """Magnitudes by measuring, then signs by interfering with them; and the circuits used."""
        if not shots:
            return self.amplitudes(algorithm, spectrum, rhs), 1
        count = self._counter(algorithm, spectrum, rhs, shots)
        magnitudes = np.sqrt(count(None)[0] / shots)
        if not magnitudes.any():
            return magnitudes, 1
        together, apart = count(magnitudes)
        return np.where(together >= apart, magnitudes, -magnitudes), 2

    def prepare(self, matrix: Matrix) -> Solve:
        if len(matrix) > MAX_SIZE:
            raise BackendLimit(
                f"{self.name} takes systems of size up to {MAX_SIZE}, not {len(matrix)}; "
                "costs=True estimates its cost along a classical run"
            )
        spectrum = Spectrum.of(matrix)

        def solve(rhs: Array, tol: float) -> LinearSolution:
            algorithm, shots = self.design(spectrum, tol)
            state, runs = self._read_out(algorithm, spectrum, rhs, shots)
            queries, total = algorithm.queries * max(1, runs * shots), runs * shots
            cost = {
                "engine": self.engine if self.sampler is None else "sampler",
                "qubits": algorithm.qubits + (shots > 0),
                **algorithm.parameters,
                "kappa": spectrum.kappa,
                "circuit_runs": runs,
                "shots": total if total < EXACT_COUNT else float(total),
                "success_probability": norm(state) ** 2,
                "queries": queries,
                "amplified_queries": amplified(queries, norm(state) ** 2) if shots else queries,
            }
            if self.gate_counts:
                circuit = engines.transpiled(algorithm.circuit(spectrum, rhs, generic=True))
                cost.update(depth=circuit.depth(), two_qubit_gates=circuit.num_nonlocal_gates())
            image = matrix @ state  # the scale is the one that leaves the least residual
            return LinearSolution(state * (image @ rhs / (image @ image or 1)), cost)

        return solve


def outcome_probabilities(state: Array, reference: Array | None) -> Array:
    """What the noiseless measured circuits give, from the post-selected amplitudes."""
    if reference is None:
        return state[None] ** 2
    unit = reference / norm(reference)
    return np.array([state + unit, state - unit]) ** 2 / 4


class HHL(QuantumBackend):
    name, algorithm = "hhl", PhaseInversion


class QSVT(QuantumBackend):
    name, algorithm = "qsvt", SingularValueInversion
