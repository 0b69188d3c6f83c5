"""The quantum backends: size the circuit, run it, read it out, and count the cost."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qipm.errors import BackendLimit, InputError
from qipm.solvers.backends.base import LinearSolution, Solve
from qipm.solvers.quantum import devices, engines, reflection
from qipm.solvers.quantum.algorithm import (
    USELESS,
    Algorithm,
    Spectrum,
    amplified,
    call_accuracy,
    shots_needed,
)
from qipm.solvers.quantum.hhl import PhaseInversion
from qipm.solvers.quantum.limits import ENGINES, MAX_CLOCK, MAX_SHOTS, MAX_SIZE, Limits
from qipm.solvers.quantum.qsvt import SingularValueInversion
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


def _checked_noise(noise: Any) -> Any:
    if hasattr(noise, "noise_instructions"):
        return noise
    if hasattr(noise, "run"):
        raise InputError("noise is a device; give NoiseModel.from_backend(device)")
    return devices.depolarising(arguments.number("noise", noise, 0, 1, closed=True))


def _check_sampler(sampler: Any) -> None:
    from qiskit.providers import Backend

    if isinstance(sampler, Backend):
        raise InputError(
            "sampler is a device; give qiskit.primitives.BackendSamplerV2(backend=device), and a "
            "pass manager for it as transpiler"
        )
    if isinstance(sampler, type) or not hasattr(sampler, "run"):
        raise InputError(f"sampler must be a SamplerV2 object, not {sampler!r:.60}")


class QuantumBackend:
    """Options common to the algorithms.

    engine: "aer" runs the circuit; "emulator" computes the same state from the spectrum.
    shots: for each of the two read-out circuits; by default from κ and the accuracy. "exact" reads
        the amplitudes, which no hardware can.
    precision: the finest accuracy that one call aims for; by default min(0.03, κ/10⁴).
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
        self.sampler, self.transpiler, self._rng = sampler, transpiler, arguments.generator(seed)
        self.guess = None if norm is None else arguments.number("norm", norm, 1, closed=True)
        if norm is not None and self.name != "reflection":
            raise InputError("norm is an option of reflection")
        self.measured = not (noise is None and sampler is None and transpiler is None)
        if self.measured and (engine != "aer" or self.shots == 0):
            raise InputError(
                "noise, sampler and transpiler need engine='aer' and a finite number of shots"
            )
        if transpiler is not None and (
            not hasattr(transpiler, "run") or hasattr(transpiler, "target")
        ):
            raise InputError("transpiler must be a Qiskit pass manager")
        self.device = None
        if sampler is not None:
            _check_sampler(sampler)
            if noise is not None:
                raise InputError("a sampler brings its own noise; leave noise out")
        elif self.measured:
            self.device = devices.Device(_checked_noise(0 if noise is None else noise), transpiler)
        self._limits = Limits.checked(engine, max_qubits, max_degree, max_shots)._replace(
            density=self.device is not None, compiled=self.measured or self.gate_counts
        )
        self._sampled = sampler is not None or bool(self.device and self.device.reads_out_wrongly)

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
        self._limits.require(self.name, algorithm, shots, size, kappa)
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

    def counter(self, job: Job) -> Callable[[Array | None], Array]:
        """Counts of successes by index: one row or, with a reference, one for each sign."""
        algorithm, spectrum, rhs, shots = job[:4]
        if self.measured:

            def run(reference: Array | None) -> Array:
                circuit = algorithm.circuit(spectrum, rhs, generic=True, reference=reference)
                if self.device is not None:
                    counts = engines.noisy_counts(circuit, shots, self.device, self._rng)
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

    def _read_out(self, job: Job) -> tuple[Array, int]:
        """Magnitudes by measuring, then signs by interfering with them; and the circuits used."""
        if not job.shots:
            return self.amplitudes(*job[:3]), 1
        count = self.counter(job)
        magnitudes = np.sqrt(count(None)[0] / job.shots)
        if not magnitudes.any():
            return magnitudes, 1
        together, apart = count(magnitudes)
        return np.where(together >= apart, magnitudes, -magnitudes), 2

    def _gate_counts(self, job: Job, reference: Array | None) -> dict[str, int]:
        """Of the circuit for the signs, if one was run: it holds the other, under a control."""
        circuit = job.algorithm.circuit(job.spectrum, job.rhs, generic=True, reference=reference)
        if self.device is not None:
            circuit = self.device.compile(circuit).circuit
        else:
            circuit = (self.transpiler.run if self.transpiler else devices.transpiled)(circuit)
        return {"depth": circuit.depth(), "two_qubit_gates": circuit.num_nonlocal_gates()}

    def prepare(self, matrix: Matrix) -> Solve:
        if len(matrix) > MAX_SIZE:
            raise BackendLimit(
                f"{self.name} takes systems of size up to {MAX_SIZE}, not {len(matrix)}; "
                "costs=True estimates its cost along a classical run"
            )
        spectrum = Spectrum.of(matrix)

        def solve(rhs: Array, tol: float) -> LinearSolution:
            job = self.job(spectrum, rhs, tol)
            (state, runs), algorithm, shots = self._read_out(job), job.algorithm, job.shots
            queries, total = algorithm.queries * max(1, runs * shots), runs * shots + job.trials
            fewer = amplified(queries, norm(state) ** 2) if shots else queries
            cost: dict[str, Any] = {
                "engine": self.engine if self.sampler is None else "sampler",
                "qubits": algorithm.qubits + (shots > 0),
                **algorithm.parameters,
                "kappa": spectrum.kappa,
                "circuit_runs": runs,
                "shots": total if total < EXACT_COUNT else float(total),
                "success_probability": norm(state) ** 2,
                "queries": queries + job.trials * algorithm.queries,
                "amplified_queries": fewer + job.trials * algorithm.queries,
            }
            if job.guess is not None:
                cost.update(norm_guess=job.guess, trial_shots=job.trials)
                cost["preparations"] = 2 * cost["queries"]  # of the right-hand side
            if self.gate_counts:
                cost.update(self._gate_counts(job, np.abs(state) if runs > 1 else None))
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
