"""The quantum backends: size the circuit, run it, read it out, and count the cost."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qipm.errors import BackendLimit, InputError
from qipm.solvers.backends.base import LinearSolution, Solve
from qipm.solvers.quantum import devices, engines, reflection, tomography
from qipm.solvers.quantum.algorithm import (
    USELESS,
    Algorithm,
    Spectrum,
    amplified,
    call_accuracy,
    per_state,
    shots_needed,
)
from qipm.solvers.quantum.hhl import PhaseInversion
from qipm.solvers.quantum.limits import ENGINES, MAX_CLOCK, MAX_SHOTS, MAX_SIZE, Limits
from qipm.solvers.quantum.qsvt import SingularValueInversion
from qipm.solvers.quantum.tomography import KINDS as READ_OUTS
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, norm

EXACT_COUNT = 2**50  # a larger number of shots is kept as a float, whose sums cannot overflow
SAMPLED_SHOTS = 100_000  # that a call aims for by default, where each is really taken
COARSER = 1.3  # the steps in which its accuracy then gives way


class Job(NamedTuple):
    """A circuit, what it acts on, and the shots of each read-out. `trials` were spent before it."""

    algorithm: Algorithm
    spectrum: Spectrum
    rhs: Array
    shots: int
    trials: int = 0
    guess: float | None = None


class Reading(NamedTuple):
    """The post-selected state as it was read out, and what that took."""

    state: Array
    circuits: int
    shots: int
    queries: float
    amplified: float  # the queries, with amplitude amplification


class QuantumBackend:
    """Options common to the algorithms.

    engine: "aer" runs the circuit; "emulator" computes the same state from the spectrum.
    shots: for each of the two read-out circuits; by default from κ and the accuracy. "exact" reads
        the amplitudes, which no hardware can.
    precision: the finest accuracy that one call aims for; by default min(0.03, κ/10⁴).
    tomography: "sampling", or on the emulator "coherent", whose uses of the circuit grow as
        1/accuracy and not as its square.
    noise: a depolarising rate or an Aer NoiseModel.
    sampler: a SamplerV2 to run the measured circuits.
    transpiler: a pass manager that compiles them, in place of ours.
    gate_counts: also report the depth and two-qubit gates of the larger compiled circuit.
    norm: for reflection, a guess of the solution's length, in place of the search for it.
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
        tomography: str = "sampling",
        norm: float | None = None,
        noise: Any = None,
        sampler: Any = None,
        transpiler: Any = None,
        gate_counts: bool = False,
        max_qubits: int | None = None,
        max_degree: int | None = None,
        max_shots: int = MAX_SHOTS,
        seed: Any = None,
    ) -> None:
        self.engine = arguments.choice("engine", engine, ENGINES)
        shots = 0 if shots == "exact" else shots
        self.shots = None if shots is None else arguments.integer("shots", shots)
        self.fixed = self._fixed(clock, degree)
        self.precision = (
            None if precision is None else arguments.number("precision", precision, 0, 1)
        )
        self.gate_counts = arguments.flag("gate_counts", gate_counts)
        self._rng = arguments.generator(seed)
        self.guess = None if norm is None else arguments.number("norm", norm, 1, closed=True)
        if norm is not None and self.name != "reflection":
            raise InputError("norm is an option of reflection")
        measured = not (noise is None and sampler is None and transpiler is None)
        if measured and (engine != "aer" or self.shots == 0):
            raise InputError(
                "noise, sampler and transpiler need engine='aer' and a finite number of shots"
            )
        self.tomography = arguments.choice("tomography", tomography, READ_OUTS)
        if self.tomography == "coherent" and (engine != "emulator" or shots is not None):
            raise InputError(
                "tomography='coherent' needs engine='emulator', and sets its own shots"
            )
        self.runner = engines.runner_for(noise, sampler, transpiler) if measured else None
        self._limits = Limits.checked(engine, max_qubits, max_degree, max_shots)._replace(
            density=measured and sampler is None, compiled=measured or self.gate_counts
        )
        self._sampled = self.runner is not None and self.runner.takes_each_shot

    def _fixed(self, clock: int | None, degree: int | None) -> int | None:
        own, other = (clock, degree) if self.name == "hhl" else (degree, clock)
        if other is not None:
            raise InputError("clock is an option of hhl, and degree of qsvt and reflection")
        odd = self.name == "qsvt"
        if degree is not None and arguments.integer("degree", degree, 1) % 2 != odd:
            raise InputError(f"degree must be {'odd' if odd else 'even'}, not {degree}")
        if clock is not None and arguments.integer("clock", clock, 2) > MAX_CLOCK:
            raise InputError(f"clock must be at most {MAX_CLOCK}, not {clock}")
        return None if own is None else int(own)

    def design(
        self, spectrum: Spectrum, tol: float, scale: float | None = None
    ) -> tuple[Algorithm, int]:
        """The circuit and the shots for this accuracy, if they are within the limits.

        `scale` is the amplitude of success for a solution of length 1, if not the algorithm's own.
        """
        accuracy = call_accuracy(spectrum.kappa, tol, self.precision)
        size, kappa, mass = len(spectrum.values), spectrum.kappa, norm(spectrum.values) ** 2
        frugal = self._sampled and self.shots is None and self.precision is None
        while True:
            algorithm = type(self).algorithm(size, spectrum.symmetric, kappa, accuracy, self.fixed)
            shots = int(shots_needed(mass, scale or algorithm.scale, accuracy))
            if not frugal or shots <= SAMPLED_SHOTS or accuracy >= USELESS:
                break
            accuracy = min(USELESS, COARSER * accuracy)
        shots = shots if self.shots is None else self.shots
        taken = shots
        if self.tomography == "coherent":
            taken = min(shots, tomography.shots_of(size, [1]) // 2)  # of one circuit
        self._limits.require(self.name, algorithm, taken, size, kappa)
        return algorithm, shots

    def job(self, spectrum: Spectrum, rhs: Array, tol: float) -> Job:
        algorithm, shots = self.design(spectrum, tol)
        return Job(algorithm, spectrum, rhs, shots)

    def amplitudes(self, algorithm: Algorithm, spectrum: Spectrum, rhs: Array) -> Array:
        """The post-selected state, not normalised: its squared length is the chance of success."""
        if self.engine == "emulator":
            weights = algorithm.response(spectrum.values) * (rhs @ spectrum.U) / norm(rhs)
            answer = algorithm.successes(len(rhs))
            return (algorithm.last_basis(spectrum) @ weights)[: answer.stop - answer.start]
        state = engines.statevector(algorithm.circuit(spectrum, rhs, generic=False))
        return state[algorithm.successes(len(rhs))].real

    def counter(self, job: Job) -> tomography.Counter:
        algorithm, spectrum, rhs, shots = job[:4]
        if self.runner is None:
            return tomography.drawing(self.amplitudes(algorithm, spectrum, rhs), shots, self._rng)
        runner = self.runner

        def run(reference: Array | None) -> Array:
            circuit = algorithm.circuit(spectrum, rhs, generic=True, reference=reference)
            counts = runner.counts(circuit, shots, self._rng)
            return counts.reshape(-1, 2**algorithm.qubits)[:, algorithm.successes(len(rhs))]

        return run

    def _read_out(self, job: Job) -> Reading:
        queries = job.algorithm.queries
        if not job.shots:
            state = self.amplitudes(*job[:3]).real
            return Reading(state, 1, 0, queries, queries)
        if self.tomography == "coherent":
            state = self.amplitudes(*job[:3])
            size, chance = len(state), norm(state) ** 2
            if chance and (lengths := tomography.stages(size, job.shots * chance)):
                estimate = norm(state) * tomography.coherent(
                    state / norm(state), lengths, self._rng
                )
                spent = tomography.uses(size, lengths) * per_state(queries, chance)
                shots = tomography.shots_of(size, lengths)
                return Reading(estimate, 2 * len(lengths), shots, spent, spent)
        state, circuits = tomography.sampled(self.counter(job), job.shots)
        spent = queries * circuits * job.shots
        return Reading(
            state, circuits, circuits * job.shots, spent, amplified(spent, norm(state) ** 2)
        )

    def _gate_counts(self, job: Job, reference: Array | None) -> dict[str, int]:
        """Of the circuit for the signs, if one was run: it holds the other, under a control."""
        circuit = job.algorithm.circuit(job.spectrum, job.rhs, generic=True, reference=reference)
        circuit = (
            self.runner.compile(circuit).circuit if self.runner else devices.transpiled(circuit)
        )
        return {"depth": circuit.depth(), "two_qubit_gates": circuit.num_nonlocal_gates()}

    def _cost(self, job: Job, reading: Reading, kappa: float) -> dict[str, Any]:
        algorithm, shots = job.algorithm, reading.shots + job.trials
        cost: dict[str, Any] = {
            "engine": self.engine if self.runner is None else self.runner.engine,
            "qubits": algorithm.qubits + (job.shots > 0) + (reading.circuits > 2),
            **algorithm.parameters,
            "kappa": kappa,
            "circuit_runs": reading.circuits,
            "shots": shots if shots < EXACT_COUNT else float(shots),
            "success_probability": norm(reading.state) ** 2,
        }
        if algorithm.queries:
            cost["queries"] = reading.queries + job.trials * algorithm.queries
            cost["amplified_queries"] = reading.amplified + job.trials * algorithm.queries
        if job.guess is not None:
            cost.update(norm_guess=job.guess, trial_shots=job.trials)
            cost["preparations"] = 2 * cost["queries"]  # of the right-hand side
        if self.runner is not None and self.runner.qubits:
            cost["device_qubits"] = ", ".join(map(str, self.runner.qubits))
        if self.gate_counts:
            reference = np.abs(reading.state) if reading.circuits > 1 else None
            cost.update(self._gate_counts(job, reference))
        return cost

    def prepare(self, matrix: Matrix) -> Solve:
        if len(matrix) > MAX_SIZE:
            raise BackendLimit(
                f"{self.name} takes systems of size up to {MAX_SIZE}, not {len(matrix)}; "
                "costs=True estimates its cost along a classical run"
            )
        spectrum = Spectrum.of(matrix)

        def solve(rhs: Array, tol: float) -> LinearSolution:
            job = self.job(spectrum, rhs, tol)
            reading = self._read_out(job)
            state, cost = reading.state, self._cost(job, reading, spectrum.kappa)
            image = matrix @ state  # the scale is the one that leaves the least residual
            return LinearSolution(state * (image @ rhs / (image @ image or 1)), cost)

        return solve


class HHL(QuantumBackend):
    name, algorithm = "hhl", PhaseInversion


class QSVT(QuantumBackend):
    name, algorithm = "qsvt", SingularValueInversion


class Reflection(QuantumBackend):
    name, algorithm = "reflection", reflection.KernelReflection

    def _chance(self, job: Job) -> float:
        if not job.shots:
            return norm(self.amplitudes(*job[:3])) ** 2
        return max(1, self.counter(job)(None).sum()) / job.shots

    def job(self, spectrum: Spectrum, rhs: Array, tol: float) -> Job:
        """Each guess of the solution's length is tried, and the likeliest to succeed is kept."""
        algorithm, shots = self.design(spectrum, tol, 1.0)
        guesses = [self.guess] if self.guess else reflection.guesses(spectrum.kappa)
        each, best = reflection.TRIAL_SHOTS if shots else 0, 0.0
        for guess in guesses:
            trial = Job(algorithm, *reflection.kernel_problem(spectrum, rhs, guess), each)
            if (chance := self._chance(trial)) >= best:
                best, kept, kept_guess = chance, trial, guess
        algorithm, shots = self.design(spectrum, tol, math.sqrt(best) / kept_guess)
        return Job(algorithm, kept.spectrum, kept.rhs, shots, each * len(guesses), kept_guess)


QUANTUM = {each.name: each for each in (HHL, QSVT, Reflection)}
