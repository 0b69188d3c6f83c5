import numpy as np
import pytest
from helpers import assert_solved, conditioned, small
from numpy.testing import assert_allclose
from qiskit import qpy
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer.noise import ReadoutError
from qiskit_aer.primitives import SamplerV2

import qipm
from qipm.solvers.quantum import engines, polynomial
from qipm.solvers.quantum.algorithm import Spectrum, amplified
from qipm.solvers.quantum.backend import HHL, QSVT, outcome_probabilities

both = pytest.mark.parametrize("backend", ["hhl", "qsvt"])
KINDS = {"definite": {}, "indefinite": {"definite": False}, "nonsymmetric": {"symmetric": False}}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("backend", [HHL, QSVT])
def test_emulator_fast_circuit_generic_circuit_and_interference_agree(backend, kind):
    M, b = conditioned(3, 3, **KINDS[kind])
    spectrum = Spectrum.of(M)
    algorithm, _ = backend().design(spectrum, 0.05)
    emulated = backend(engine="emulator").amplitudes(algorithm, spectrum, b)
    assert_allclose(backend().amplitudes(algorithm, spectrum, b), emulated, atol=1e-9)
    generic = Statevector(algorithm.circuit(spectrum, b, generic=True))
    assert_allclose(generic.data[algorithm.successes(3)], emulated, atol=1e-9)
    reference = np.abs(emulated) + 0.1
    measured = Statevector(algorithm.circuit(spectrum, b, generic=True, reference=reference))
    found = measured.probabilities().reshape(2, -1)[:, algorithm.successes(3)]
    assert_allclose(found, outcome_probabilities(emulated, reference), atol=1e-9)


@pytest.mark.parametrize(("backend", "size"), [("hhl", {"clock": 13}), ("qsvt", {"degree": 1501})])
def test_engines_agree_on_long_circuits_and_say_which_ran(backend, size):
    M, b = conditioned(5, 200, definite=False)
    options = {"backend": backend, "shots": "exact", "linear_refinement": 0, **size}
    aer, emulator = (
        qipm.solve_linear(M, b, engine=each, **options) for each in ("aer", "emulator")
    )
    assert_allclose(aer.x, emulator.x, atol=1e-9)
    assert aer.cost["success_probability"] == pytest.approx(
        emulator.cost["success_probability"], abs=1e-9
    )
    assert (aer.cost["engine"], emulator.cost["engine"]) == (
        "aer",
        "emulator",
    ) and aer.residual < 1e-2


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def test_errors_fall_at_the_rates_in_theory():
    M, b = conditioned(16, 8)
    options = {"backend": "hhl", "linear_refinement": 0}
    clocks = np.arange(7, 12)
    errors = [
        qipm.solve_linear(M, b, **options, shots="exact", clock=int(c)).residual for c in clocks
    ]
    assert slope(2.0**clocks, errors) == pytest.approx(-2, abs=0.2)
    shots, options = 10 ** np.arange(5, 9), {**options, "engine": "emulator", "clock": 12}
    errors = [
        np.mean(
            [qipm.solve_linear(M, b, **options, shots=int(s), seed=k).residual for k in range(10)]
        )
        for s in shots
    ]
    assert slope(shots, errors) == pytest.approx(-0.5, abs=0.06)


@pytest.mark.parametrize(("kappa", "accuracy"), [(1.2, 0.1), (10, 1e-3), (1000, 1e-2)])
def test_the_polynomial_meets_its_bound(kappa, accuracy):
    degree, x = polynomial.degree_for(kappa, accuracy), np.linspace(1 / kappa, 1, 5000)
    assert np.abs(1 - x * polynomial.inverse(x, kappa, degree)).max() <= accuracy
    assert degree <= kappa * np.log(2 / accuracy) + 1


@both
def test_resources_follow_the_condition_number_and_the_accuracy(backend):
    def cost(kappa, tol):
        found = qipm.solve_linear(
            *conditioned(6, kappa), backend=backend, tol=tol, engine="emulator"
        )
        assert found.residual <= tol
        return np.array(
            [found.cost["clock" if backend == "hhl" else "degree"], found.cost["shots"]]
        )

    assert (cost(4, 1e-1) < cost(4, 1e-3)).all() and (cost(4, 1e-1) < cost(40, 1e-1)).all()


@both
@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
def test_circuits_carry_each_class_to_full_precision_and_the_placebo_does_not(kind, backend):
    result = qipm.solve(instance := small(kind), backend=backend)
    assert_solved(result, instance)
    trace = result.trace.iloc[1:]
    assert (trace["shots"] > 0).all() and (trace["engine"] == "aer").all()
    assert trace["backend_error"].min() > 1e-4 and trace["primal_residual"].max() < 1e-12
    assert result.cost["shots"] == trace["shots"].sum()
    same = {
        key: result.settings[key] for key in ("method", "system", "preconditioner", "direction")
    }
    assert qipm.solve(instance, backend="placebo", **same).status == "backend_limit"


@both
def test_degenerate_and_infeasible_start_with_the_basis_preconditioner(backend):
    instance = small("lo", degeneracy="primal")
    assert_solved(qipm.solve(instance.problem, backend=backend, preconditioner="basis"), instance)


def test_one_shot_cannot_solve():
    assert (
        qipm.solve(small("lo"), backend="qsvt", backend_options={"shots": 1}).status
        == "backend_limit"
    )


@pytest.mark.parametrize(("backend", "size"), [("hhl", {"clock": 4}), ("qsvt", {"degree": 11})])
def test_noise_and_samplers(backend, size):
    M, b = conditioned(2, 2, definite=False)

    def residual(**options):
        return qipm.solve_linear(
            M, b, backend=backend, linear_refinement=0, **size, **options
        ).residual

    assert residual(noise=0.0, shots=10**8) < 0.02 < residual(noise=0.05, shots=10**8)
    model = engines.depolarising(0)
    model.add_all_qubit_readout_error(ReadoutError([[0.7, 0.3], [0.3, 0.7]]))
    assert residual(noise=model, shots=20_000) > 0.06
    for sampler in (StatevectorSampler(seed=0), SamplerV2(seed=0)):
        assert residual(sampler=sampler, shots=20_000) < 0.06


def test_noise_inside_a_run():
    instance = qipm.generate("lo", 2, 4, cond=2, seed=0)
    options = {"noise": 1e-3, "degree": 9, "shots": 10**6}
    assert_solved(
        qipm.solve(
            instance, backend="qsvt", preconditioner="basis", backend_options=options, tol=1e-4
        ),
        instance,
        1e-4,
    )


@both
def test_gate_counts_and_export(backend, tmp_path):
    M, b = qipm.newton_system(qipm.generate("lo", 2, 4, cond=2, seed=0))
    cost = qipm.solve_linear(M, b, backend=backend, tol=0.1, gate_counts=True).cost
    assert cost["depth"] > cost["two_qubit_gates"] / 2 > 5
    circuit = qipm.quantum_circuit(M, b, backend=backend, tol=0.05)
    assert "system" in str(circuit.draw("text"))
    qipm.write_circuit(circuit, tmp_path / "a.qpy")
    qipm.write_circuit(circuit, tmp_path / "a.qasm")
    assert (tmp_path / "a.qasm").read_text().startswith("OPENQASM 3")
    with open(tmp_path / "a.qpy", "rb") as stream:
        state = Statevector(qpy.load(stream)[0]).data[slice(*circuit.metadata["answer"])].real
    exact = np.linalg.solve(M, b)
    assert_allclose(state / np.linalg.norm(state), exact / np.linalg.norm(exact), atol=0.05)


@pytest.mark.parametrize(
    ("backend", "limit"),
    [("hhl", {"max_qubits": 13}), ("qsvt", {"max_degree": 40}), ("qsvt", {"max_shots": 10**6})],
)
def test_a_limit_ends_the_run_and_says_what_would_help(backend, limit):
    result = qipm.solve(small("lo"), backend=backend, backend_options=limit)
    assert result.status == "backend_limit" and len(result.trace) >= 1
    assert "needs" in result.message and f"a higher {next(iter(limit))}" in result.message


def test_cost_only_mode_predicts_a_real_run():
    options = {"method": "long-step", "system": "oss", "preconditioner": "diagonal"}
    estimate = qipm.solve(small("lo"), costs=True, **options).cost
    assert estimate["cholesky_operations"] > 14**3 / 3 and estimate["cg_products"] > 14
    for backend in ("hhl", "qsvt"):
        real = qipm.solve(small("lo"), backend=backend, backend_options={"engine": "emulator"}).cost
        assert abs(estimate[f"{backend}_qubits"] - real["qubits"]) <= 1
        assert estimate[f"{backend}_queries"] == pytest.approx(real["queries"], rel=0.7)


def test_amplification_saves_a_square_root():
    assert amplified(1, 1e-6) == pytest.approx(np.pi / 2 * 1e-3, rel=1e-2)
    assert amplified(1, 0.9) == 1
