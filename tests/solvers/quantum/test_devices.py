"""A researcher's own circuit, and noise that is never dropped in silence."""

import numpy as np
import pytest
from helpers import ROOT, assert_solved, conditioned
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import InstructionProperties, generate_preset_pass_manager
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2

import qipm


@qipm.circuit_backend
def dilation(matrix, rhs, tol, phase=0.0):
    """One ancilla, and a unitary whose corner is a multiple of the inverse."""
    U, values, Vt = np.linalg.svd(matrix)
    f = values.min() / values
    g = np.sqrt(1 - f**2)
    circuit = QuantumCircuit(len(rhs).bit_length(), global_phase=phase, metadata={"queries": 3})
    circuit.initialize(rhs, circuit.qubits[:-1])
    circuit.barrier()
    top, side = (Vt.T * v @ U.T for v in (f, g))
    circuit.unitary(np.block([[top, side], [side, -top]]), circuit.qubits)
    return circuit


@pytest.mark.parametrize("size", [1, 3, 4])
@pytest.mark.parametrize("phase", [0.0, np.pi / 2])
@pytest.mark.parametrize("options", [{}, {"shots": "exact"}, {"noise": 0}])
def test_an_own_circuit_is_read_out_with_its_signs(size, phase, options):
    M, b = conditioned(size, 3, symmetric=False)
    found = qipm.solve_linear(
        M, b, backend=dilation, phase=phase, linear_refinement=0, tol=1e-2, **options
    )
    assert found.residual < 1e-2 and found.cost["queries"] == 3 * max(1, found.cost["shots"])


def test_it_solves_an_lo_and_fails_on_a_dead_device():
    instance = qipm.generate("lo", 2, 4, cond=2, seed=0)
    assert_solved(qipm.solve(instance, backend=dilation), instance)
    options = {"backend": dilation, "tol": 1e-2, "linear_refinement": 2}
    good, dead = (
        qipm.solve(instance, backend_options={"noise": rate, "shots": 10**6}, **options)
        for rate in (1e-6, 1.0)
    )
    assert (good.status, dead.status) == ("optimal", "backend_limit")


def test_it_inherits_samplers_limits_gate_counts_and_export(tmp_path):
    M, b = conditioned(2, 2)
    cost = qipm.solve_linear(
        M, b, backend=dilation, tol=0.1, sampler=StatevectorSampler(seed=0), gate_counts=True
    ).cost
    assert cost["engine"] == "sampler" and cost["qubits"] == 3 and cost["two_qubit_gates"] > 3
    with pytest.raises(qipm.BackendLimit, match="max_qubits"):
        qipm.solve_linear(M, b, backend=dilation, max_qubits=2)
    with pytest.raises(qipm.InputError, match="unknown backend option 'engine'"):
        qipm.solve_linear(M, b, backend=dilation, engine="emulator")
    circuit = qipm.quantum_circuit(M, b, backend=dilation, phase=1.0)
    state = Statevector(circuit).data[slice(*circuit.metadata["answer"])]
    assert np.allclose(M @ state / (M @ state @ b), b / (b @ b)) and np.allclose(state.imag, 0)
    qipm.write_circuit(circuit, tmp_path / "own.qasm")
    assert qipm.check_backend(dilation).ok


def test_a_faulty_circuit_is_named():
    measured, failing = QuantumCircuit(1), QuantumCircuit(2)
    measured.measure_all()
    failing.x(1)
    for given, message in (
        (measured, "unitary"),
        (failing, "never succeeded"),
        (3, "QuantumCircuit"),
    ):
        with pytest.raises(qipm.BackendLimit, match=message):
            qipm.solve_linear(
                np.eye(2), [1, 2], backend=qipm.circuit_backend(lambda *_, c=given: c)
            )


def one_call(**options):
    options = {"backend": "qsvt", "degree": 11, "linear_refinement": 0, "shots": 20_000} | options
    return qipm.solve_linear(*conditioned(2, 2, definite=False), **options)


@pytest.fixture(scope="module")
def uneven():
    """A line of seven qubits, whose first three links are nearly dead."""
    line = [[k + a, k + 1 - a] for k in range(6) for a in (0, 1)]
    device = GenericBackendV2(7, coupling_map=line, seed=0)
    for pair in line:
        good = InstructionProperties(duration=1e-8, error=0.4 if min(pair) < 3 else 1e-4)
        device.target.update_instruction_properties("cx", tuple(pair), good)
    return device


def test_the_best_qubits_of_a_device_are_chosen_and_reported(uneven):
    found = one_call(noise=(model := NoiseModel.from_backend(uneven)))
    qiskits = one_call(
        noise=model, transpiler=generate_preset_pass_manager(1, uneven, seed_transpiler=0)
    )
    assert found.residual < 1.5 * qiskits.residual and found.cost["device_qubits"] in (
        "3, 4, 5",
        "4, 5, 6",
    )


@pytest.mark.parametrize("make", [SamplerV2.from_backend, lambda d: BackendSamplerV2(backend=d)])
def test_a_sampler_gets_circuits_for_its_device(make):
    device = GenericBackendV2(3, ["rz", "sx", "ecr"], coupling_map=[[0, 1], [1, 2]], seed=0)
    found = one_call(sampler=make(device))
    assert found.residual > 0.05 and found.cost["device_qubits"] == "0, 1, 2"


def model_on(names, qubits, rate=0.05):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, qubits), names)
    return model


@pytest.mark.parametrize(("names", "qubits"), [(["h"], 1), (["cz"], 2), (["ch", "swap", "ecr"], 2)])
def test_errors_on_any_usable_gate_have_their_effect(names, qubits):
    model, quiet = model_on(names, qubits), one_call().residual
    sampler = SamplerV2(seed=0, options={"backend_options": {"noise_model": model}})
    assert min(one_call(noise=model).residual, one_call(sampler=sampler).residual) > 5 * quiet


@pytest.mark.parametrize(
    ("name", "qubits"), [("ch", 2), ("swap", 2), ("ccx", 3), ("id", 1), ("y", 1)]
)
def test_errors_that_could_have_no_effect_are_refused(name, qubits):
    with pytest.raises(qipm.QipmError, match=f"errors on .*{name}"):
        one_call(noise=model_on([name], qubits))


def test_errors_on_qubits_that_are_not_used_are_refused():
    model = NoiseModel()
    model.add_quantum_error(depolarizing_error(0.1, 1), "sx", [9])
    with pytest.raises(qipm.BackendLimit, match="no effect"):
        one_call(noise=model)


def test_the_manuals_variational_solver_fails_on_a_dead_device():
    text = (ROOT / "docs" / "quantum.md").read_text("utf-8")
    code = text[text.index("## Your own circuit") :].split("```python\n")[1].split("\nsmall =")[0]
    names = {"qipm": qipm}
    exec(code, names)
    small = qipm.generate("lo", 2, 4, cond=2, seed=0)
    options = {"backend": names["variational"], "tol": 1e-2, "linear_refinement": 2}
    good, dead = (
        qipm.solve(small, backend_options={"noise": rate, "shots": 10**6}, **options)
        for rate in (1e-6, 1.0)
    )
    assert (good.status, dead.status) == ("optimal", "backend_limit")


def test_errors_on_a_second_kind_of_gate_are_not_dropped_in_silence():
    model = NoiseModel()
    for name, rate in (("cx", 1e-9), ("cz", 0.6)):
        model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), name)
    with pytest.warns(qipm.QipmWarning, match="'cz'.* no effect"):
        qipm.solve_linear(*conditioned(2, 2), backend=dilation, noise=model, tol=0.1)
