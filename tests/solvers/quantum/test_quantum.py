import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import assert_solved, conditioned, small
from numpy.testing import assert_allclose
from qiskit import qpy
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2

import qipm
from qipm.experiments.analysis.crossover import Fit, break_even
from qipm.solvers.quantum import devices, fault_tolerance, polynomial
from qipm.solvers.quantum.algorithm import Spectrum, amplified
from qipm.solvers.quantum.backend import HHL, QSVT, Reflection
from qipm.solvers.quantum.noise import depolarising
from qipm.solvers.quantum.tomography import outcome_probabilities

each_backend = pytest.mark.parametrize("backend", ["hhl", "qsvt", "reflection"])
KINDS = {"definite": {}, "indefinite": {"definite": False}, "nonsymmetric": {"symmetric": False}}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("backend", [HHL, QSVT, Reflection])
def test_emulator_fast_circuit_generic_circuit_and_interference_agree(backend, kind):
    M, b = conditioned(3, 3, **KINDS[kind])
    spectrum = Spectrum.of(M)
    algorithm, spectrum, b, *_ = backend().job(spectrum, b, 0.05)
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


@each_backend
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


@each_backend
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


@each_backend
def test_degenerate_and_infeasible_start_with_the_basis_preconditioner(backend):
    instance = small("lo", degeneracy="primal")
    assert_solved(qipm.solve(instance.problem, backend=backend, preconditioner="basis"), instance)


def test_one_shot_cannot_solve():
    assert (
        qipm.solve(small("lo"), backend="qsvt", backend_options={"shots": 1}).status
        == "backend_limit"
    )


@pytest.mark.parametrize(
    ("backend", "size"),
    [("hhl", {"clock": 4}), ("qsvt", {"degree": 11}), ("reflection", {"degree": 12})],
)
def test_noise_and_samplers(backend, size):
    M, b = conditioned(2, 2, definite=False)

    def residual(**options):
        return qipm.solve_linear(
            M, b, backend=backend, linear_refinement=0, **size, **options
        ).residual

    assert residual(noise=0.0, shots=10**8) < 0.02 < residual(noise=0.05, shots=10**8)
    model = depolarising(0)
    model.add_all_qubit_readout_error(ReadoutError([[0.7, 0.3], [0.3, 0.7]]))
    assert residual(noise=model, shots=20_000) > 0.06
    for sampler in (StatevectorSampler(seed=0), SamplerV2(seed=0)):
        assert residual(sampler=sampler, shots=20_000) < 0.06


def test_noise_inside_a_run_where_a_dead_device_fails():
    instance = qipm.generate("lo", 2, 4, cond=2, seed=0)

    def run(backend, **options):
        same = {"method": "long-step", "system": "oss", "preconditioner": "diagonal", "tol": 1e-2}
        return qipm.solve(
            instance, backend=backend, backend_options=options, linear_refinement=4, **same
        )

    assert_solved(run("qsvt", noise=1e-5, shots=10**6), instance, 1e-2)
    assert run("qsvt", noise=1.0, shots=10**6).status == run("placebo").status == "backend_limit"


def one_call(**options):
    M, b = conditioned(2, 2, definite=False)
    return qipm.solve_linear(
        M, b, **{"backend": "qsvt", "degree": 11, "linear_refinement": 0} | options
    )


def on_gate(name, rate):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), [name])
    return model


def test_equal_noise_on_any_gate_does_equal_harm():
    harm = [
        one_call(noise=on_gate(name, 0.02), shots=10**9).residual for name in ("cx", "cz", "ecr")
    ]
    assert min(harm) > max(0.5 * max(harm), 5 * one_call(noise=0, shots=10**9).residual)


def test_circuits_are_routed_for_a_device():
    line = GenericBackendV2(5, coupling_map=[[4, 3], [3, 2], [2, 1], [1, 0]], seed=0)
    device = devices.Device(model := NoiseModel.from_backend(line))
    M, b = conditioned(4, 2)
    circuit = qipm.quantum_circuit(M, b, backend="qsvt", degree=3)
    routed, places = device.compile(circuit)
    pairs = {tuple(routed.find_bit(q).index for q in each.qubits) for each in routed.data}
    assert {pair for pair in pairs if len(pair) > 1} <= set(line.coupling_map)
    assert_allclose(
        Statevector(routed).probabilities(places), Statevector(circuit).probabilities(), atol=1e-9
    )
    assert one_call(noise=model, shots=20_000).residual > 5 * one_call(shots=20_000).residual
    with pytest.raises(qipm.BackendLimit, match="device has 5"):
        qipm.solve_linear(M, b, backend="hhl", clock=4, noise=model, shots=100)
    everywhere = generate_preset_pass_manager(1, basis_gates=["rz", "sx", "cz"])
    with pytest.raises(qipm.BackendLimit, match="has no error"):
        one_call(noise=model, transpiler=everywhere, shots=100)
    with pytest.raises(qipm.InputError, match="BackendSamplerV2"):
        one_call(sampler=line)


def test_a_transpiler_alone_is_used():
    line = generate_preset_pass_manager(
        1, basis_gates=["rz", "sx", "cx"], coupling_map=[[0, 1], [1, 2]], seed_transpiler=0
    )
    own, plain = (
        one_call(gate_counts=True, shots=10**6, **each) for each in ({"transpiler": line}, {})
    )
    assert own.residual < 0.03 and own.cost["two_qubit_gates"] > plain.cost["two_qubit_gates"]


def test_one_seed_gives_one_result_in_every_process():
    code = (
        "import qipm; from qiskit_aer.noise import *; model = NoiseModel(); "
        "model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), ['ecr']); "
        "print(qipm.solve_linear([[2, 1], [1, 3]], [1, 2], backend='qsvt', degree=9, noise=model, "
        "shots=10**6, linear_refinement=0).x)"
    )
    runs = [os.environ | {"PYTHONHASHSEED": seed} for seed in "12"]
    assert (
        len({subprocess.check_output([sys.executable, "-c", code], env=each) for each in runs}) == 1
    )


@each_backend
def test_a_sampler_works_with_default_options(backend):
    M, b = conditioned(2, 2)
    assert (
        qipm.solve_linear(M, b, backend=backend, sampler=SamplerV2(seed=0), tol=1e-3).residual
        <= 1e-3
    )


@pytest.mark.parametrize(
    ("kappa", "degree", "chance", "residual", "at_half"),
    [
        (10, 68, 0.79616, 4.04e-3, 0.51330),
        (100, 646, 0.79866, 2.96e-3, 0.51345),
        (1000, 6136, 0.80338, 2.77e-3, 0.51670),
    ],
)
def test_reflection_has_the_known_values(kappa, degree, chance, residual, at_half):
    A, b = np.diag([1, 0.5, 1 / kappa]), np.ones(3) / 3**0.5
    length = np.linalg.norm(np.linalg.solve(A, b))
    options = {"tol": 0.01, "precision": 0.01, "shots": "exact", "linear_refinement": 0}
    best, half = (
        qipm.solve_linear(A, b, backend="reflection", norm=t, **options)
        for t in (length, length / 2)
    )
    assert best.cost["degree"] == degree and best.residual == pytest.approx(residual, abs=1e-5)
    chances = [each.cost["success_probability"] for each in (best, half)]
    assert chances == pytest.approx([chance, at_half], abs=1e-5)


def test_reflection_needs_far_fewer_queries_than_qsvt():
    instance, options = qipm.generate("lo", 8, 16, seed=0), {"engine": "emulator"}
    old, new = (
        qipm.solve(instance, backend=each, backend_options=options)
        for each in ("qsvt", "reflection")
    )
    assert new.status == "optimal" and 20 * new.cost["queries"] <= old.cost["queries"]
    assert new.cost["trial_shots"] >= 400 * new.cost["solves"]


def test_fault_tolerant_costs():
    assert fault_tolerance.encoding(16, 1e-10, "depth") == pytest.approx(
        (1024, 837.26, 102_050), rel=1e-5
    )
    assert list(fault_tolerance.published(100, 0.01).values()) == pytest.approx(
        [564, 6358, 84_280], abs=1
    )
    instance, options = qipm.generate("lo", 8, 16, seed=0), {"system": "oss", "method": "long-step"}
    usual = qipm.solve(instance, costs=True, **options)
    other = qipm.solve(instance, cost_options={"t_layer_seconds": 1e-4, "flops": 1e12}, **options)
    assert usual.cost["qsvt_logical_qubits"] == 1024 and "hhl_t_count" not in usual.cost
    assert usual.cost["qsvt_seconds"] == pytest.approx(usual.cost["qsvt_t_depth"] * 1e-6)
    assert other.cost["reflection_seconds"] == pytest.approx(100 * usual.cost["reflection_seconds"])
    assert other.cost["cholesky_seconds"] == pytest.approx(usual.cost["cholesky_seconds"] / 100)
    assert usual.settings["cost_options"]["flops"] == 1e10
    fast = {"cost_options": {"t_layer_seconds": 1e-99}, "system": "mnes", "preconditioner": "basis"}
    cost = qipm.solve(instance, **fast).cost  # with free gates, the preconditioner is still charged
    assert cost["reflection_seconds"] > 0.8 * cost["cholesky_seconds"]


def test_a_break_even_is_stated_only_if_the_fits_support_it():
    classical = Fit(100, 1, 3, 0.1)
    assert "near size 1e5" in break_even(Fit(100, 1e6, 1, 0.1), classical)
    assert "not measurably" in break_even(Fit(100, 1e6, 2.8, 0.5), classical)
    assert "further behind" in break_even(Fit(100, 1e6, 4, 0.1), classical)


@each_backend
def test_gate_counts_and_export(backend, tmp_path):
    M, b = qipm.newton_system(qipm.generate("lo", 2, 4, cond=2, seed=0))
    cost = qipm.solve_linear(M, b, backend=backend, tol=0.1, gate_counts=True).cost
    assert cost["depth"] > cost["two_qubit_gates"] / 2 > 5
    circuit = qipm.quantum_circuit(M, b, backend=backend, tol=0.05)
    assert "system" in str(circuit.draw("text"))
    qipm.write_circuit(circuit, tmp_path / "a.qpy")
    qipm.write_circuit(circuit, tmp_path / "a.qasm")
    text = (tmp_path / "a.qasm").read_text()
    assert text.startswith("OPENQASM 3") and f"answer: {circuit.metadata['answer']}" in text
    assert f"gphase({devices.transpiled(circuit).global_phase!r})" in text
    one = qipm.solve_linear(M, b, backend=backend, tol=0.1, gate_counts=True, shots="exact").cost
    assert cost["depth"] > one["depth"]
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
    estimate = qipm.solve(small("lo"), cost_options={"precision": "backend"}, **options).cost
    assert estimate["cholesky_operations"] > 14**3 / 3 and estimate["cg_products"] > 14
    for backend in ("hhl", "qsvt", "reflection"):
        real = qipm.solve(small("lo"), backend=backend, backend_options={"engine": "emulator"}).cost
        assert abs(estimate[f"{backend}_qubits"] - real["qubits"]) <= 1
        assert estimate[f"{backend}_queries"] == pytest.approx(real["queries"], rel=0.7)


def test_amplification_saves_a_square_root():
    assert amplified(1, 1e-6) == pytest.approx(np.pi / 2 * 1e-3, rel=1e-2)
    assert amplified(1, 0.9) == 1
