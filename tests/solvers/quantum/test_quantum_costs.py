"""Projected costs, their assumptions, and the coherent read-out."""

import numpy as np
import pytest
from helpers import conditioned, small

import qipm
from qipm.experiments.output.figures import figures
from qipm.experiments.spec.study import Study
from qipm.solvers.quantum import tomography

OSS = {"method": "long-step", "system": "oss", "direction": "aho", "preconditioner": "diagonal"}
EMULATOR = {"engine": "emulator"}


def projected(instance=None, **assumed):
    return qipm.solve(instance or small("lo"), **OSS, costs=True, cost_options=assumed).cost


@pytest.mark.parametrize("kind", ["lo", "soco", "sdo"])
@pytest.mark.parametrize("backend", ["hhl", "qsvt", "reflection"])
@pytest.mark.parametrize("precision", [0.3, 0.1, 0.01])
def test_projected_queries_are_those_of_the_emulator(kind, backend, precision):
    options = {**EMULATOR, "precision": precision}
    real = qipm.solve(small(kind), backend=backend, backend_options=options, costs=True).cost
    for estimate in (real, projected(small(kind), precision=precision)):
        assert 1 / 3 < estimate[f"{backend}_queries"] / real["queries"] < 3


@pytest.mark.parametrize("options", [{"shots": 10**9}, {"degree": 201}, {"tomography": "coherent"}])
def test_a_runs_own_backend_sets_the_assumptions(options):
    options = {"backend_options": EMULATOR | options, "eta": 0.01}
    cost = qipm.solve(small("lo"), backend="qsvt", **options, costs=True).cost
    assert 1 / 3 < cost["qsvt_queries"] / cost["queries"] < 3


def test_the_cheapest_accuracy_is_the_default():
    least = projected()["reflection_amplified_queries"]
    others = [projected(precision=p)["reflection_amplified_queries"] for p in (0.3, 0.1, "backend")]
    assert least <= min(others) and 10 * least < others[-1]


def test_each_assumption_has_its_effect():
    usual, instance = projected(precision=1e-3), qipm.generate("lo", 30, 60, seed=0)
    spectral, sparse = (projected(precision=1e-3, normalisation=v) for v in ("spectral", "sparse"))
    assert spectral["qsvt_seconds"] < usual["qsvt_seconds"] < sparse["qsvt_seconds"]
    assert usual["qsvt_seconds"] < 14**0.5 * spectral["qsvt_seconds"]
    fine = {"eta": 1e-3, **OSS}
    sampling, coherent = (
        qipm.solve(instance, cost_options={"precision": 1e-3, "tomography": v}, **fine).cost
        for v in ("sampling", "coherent")
    )
    assert 5 * coherent["qsvt_seconds"] < sampling["qsvt_seconds"]
    formed, free = (
        projected(instance, t_layer_seconds=1e-99, forming=v) for v in ("classical", "free")
    )
    assert free["floor_seconds"] <= free["qsvt_seconds"] < 0.5 * formed["floor_seconds"]
    assert free["cholesky_seconds"] == formed["cholesky_seconds"]
    with pytest.raises(qipm.InputError, match="did you mean 'spectral'"):
        projected(normalisation="spectrl")


def test_sparse_access_normalises_by_the_fullest_row():
    size = 40  # with A = L and x = s, the normal matrix is tridiag(−1, 2, −1)
    M = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    A, e = np.linalg.cholesky(M), np.ones(size)
    options = {"start": qipm.Point(e, 0 * e, e), "max_iter": 1, "method": "long-step"}
    problem = qipm.Problem(A, A @ e, e, [("nonneg", size)])
    sparse, frobenius = (
        qipm.solve(problem, cost_options={"normalisation": v}, **options).cost["qsvt_t_depth"]
        for v in ("sparse", "frobenius")
    )
    assert sparse / frobenius == pytest.approx(6 / np.sqrt(6 * size - 2))


def test_jennings_bound_is_given_for_hermitian_matrices_alone():
    assert np.isnan(projected()["jennings_queries_per_state"])
    assert qipm.solve(small("lo"), costs=True).cost["jennings_queries_per_state"] > 835


@pytest.mark.parametrize("size", [4, 64])
def test_coherent_read_out_meets_its_accuracy_in_uses_that_grow_as_its_inverse(size):
    rng, accuracies, uses = np.random.default_rng(0), [1e-3, 1e-4, 1e-5, 1e-6, 1e-7], []
    for delta in accuracies:
        lengths = tomography.stages(size, size / (2 * delta) ** 2)
        states = [v / np.linalg.norm(v) for v in rng.standard_normal((60, size)) ** 3]
        errors = [np.linalg.norm(tomography.coherent(v, lengths, rng) - v) for v in states]
        assert np.mean(np.less_equal(errors, delta)) >= 0.95 and np.median(errors) > delta / 20
        uses.append(tomography.uses(size, lengths))
    assert np.polyfit(np.log(accuracies), np.log(uses), 1)[0] == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("backend", ["hhl", "qsvt", "reflection"])
def test_the_emulator_reads_out_coherently(backend):
    def call(kind, seed=0):
        options = {"tol": 1e-4, "precision": 1e-4, "linear_refinement": 0, "tomography": kind}
        return qipm.solve_linear(
            *conditioned(8, 5), backend=backend, **EMULATOR, **options, seed=seed
        )

    assert sum(call("coherent", seed).residual <= 1e-4 for seed in range(20)) >= 19
    assert 30 * call("coherent").cost["queries"] < call("sampling").cost["amplified_queries"]
    with pytest.raises(qipm.InputError, match="emulator"):
        qipm.solve_linear(*conditioned(2, 2), backend=backend, tomography="coherent")


def test_at_the_gate_time_that_crossover_states_the_two_sides_tie(tmp_path):
    spec = Study.open("crossover").spec
    instances = {
        "label": "LO",
        "kind": "lo",
        "m": [4, 8, 16],
        "n": [8, 16, 32],
        "together": ["m", "n"],
    }
    solver = {**spec["solvers"][1], "groups": ["LO"]}
    study = {"instances": [instances, {**instances, "label": "idle"}], "solvers": solver}
    result = qipm.run_study(study | {"plots": spec["plots"]}, tmp_path, workers=1, report=False)
    (drawn,) = figures(result)
    cautious, favourable = drawn.table.to_dict("records")
    assert (
        set(result.runs["group"]) == {"LO"}
        and cautious["times slower"] > favourable["times slower"]
    )
    assumed = {"tomography": "coherent", "normalisation": "spectral", "forming": "free"}
    assumed["t_layer_seconds"] = favourable["T layer for a tie (s)"]
    cost = qipm.solve(
        qipm.generate("lo", 16, 32, seed=0), **OSS, tol=1e-6, cost_options=assumed
    ).cost
    best = min(cost["cholesky_seconds"], cost["cg_seconds"])
    assert cost["reflection_seconds"] == pytest.approx(best, rel=0.2)
    assert any("floor" in text.get_text() for text in drawn.figure.legends[0].get_texts())


def test_the_portfolio_study_takes_the_published_steps(tmp_path):
    study = Study.open("portfolio")
    text = study.text.replace("[10, 30, 60, 100]", "[3]").replace(
        "tol = 1e-12", "callback_options.gap = 0.1\n#"
    )
    (tmp_path / "p.toml").write_text(text, "utf-8")
    (tmp_path / "dalzell.py").write_bytes((study.folder / "dalzell.py").read_bytes())
    result = qipm.run_study(tmp_path / "p.toml", tmp_path / "out", workers=1, report=False)
    steps = result.runs.iloc[0]
    assert steps["iterations"] == np.ceil(np.log(0.1) / np.log(1 - 1 / (20 * 20**0.5)))
    assert steps["max_unknowns"] == 14 * 3 + 6 and steps["t_depth"] > 1e15
    trace = result.traces[result.traces["run"] == steps["run"]]
    assert (
        trace["theta"].iloc[-1] == pytest.approx(0.1, rel=0.1) and trace["centrality"].max() < 0.2
    )
    assert all(each.figure for each in figures(result))


@pytest.mark.parametrize("successes", [10.0**k for k in (3, 20, 33, 37, 41, 80)])
def test_the_stages_of_a_read_out_end_at_any_accuracy(successes):
    lengths = tomography.stages(512, successes) or [1]
    assert len(lengths) < 100
    assert all(length % 2 for length in lengths)


def test_the_coherent_read_out_keeps_to_max_shots():
    options = {"engine": "emulator", "tomography": "coherent", "max_shots": 10}
    with pytest.raises(qipm.BackendLimit, match="max_shots"):
        qipm.solve_linear(np.diag([1.0, 2.0]), [1, 1], backend="qsvt", tol=1e-3, **options)
