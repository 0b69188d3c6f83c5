"""Ye, Todd and Mizuno's embedding, and the preconditioner that goes with it."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import SMALL, assert_solved, small

import qipm

YTM = {"variant": "ye-todd-mizuno"}


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("system", ["normal", "oss", "full"])
@pytest.mark.parametrize("method", ["mehrotra", "long-step", "mty", "short-step"])
def test_every_rule_solves_every_cone(kind, system, method):
    instance = small(kind)
    assert_solved(qipm.solve(instance.problem, **YTM, system=system, method=method), instance)


@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize(
    ("system", "backend"), [("normal", None), ("full", None), ("oss", "noisy")]
)
def test_iterates_meet_the_published_equations(kind, system, backend):
    problem, points = small(kind).problem, []
    A, b, c, e = problem.A, problem.b, problem.c, problem.cone.identity()

    def rule(newton):
        points.append(newton.point)
        d = newton.direction(0.5)
        return qipm.Step(d, min(1, 0.8 * min(newton.max_steps(d))))

    options = {"system": system, "backend": backend, "require_accuracy": False, "max_iter": 8}
    result = qipm.solve(problem, **YTM, method=rule, start="identity", **options)
    b_bar, c_bar, z_bar = b - A @ e, c - e, c @ e + 1
    for point in points:
        (x, tau), (y, theta), (s, kappa) = ((v[:-1], v[-1]) for v in vars(point).values())
        assert np.allclose(A.T @ y - c * tau + c_bar * theta + s, 0)
        assert np.allclose(-A @ x + b * tau - b_bar * theta, 0)
        assert np.isclose(c @ x - b @ y - z_bar * theta + kappa, 0)
        assert np.isclose(-c_bar @ x + b_bar @ y + z_bar * tau, e @ e + 1)
    assert result.trace["theta"].iloc[7] == theta < 0.1


@pytest.mark.parametrize("system", ["normal", "oss", "full"])
@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
@pytest.mark.parametrize("kind", ["lo", "sdo"])
def test_it_finds_rays(kind, status, system):
    instance = qipm.generate(kind, **SMALL[kind], status=status, seed=0)
    assert qipm.solve(instance, **YTM, system=system, mode="plain").status == status


@pytest.mark.parametrize("system", ["augmented", "oss", "full"])
@pytest.mark.parametrize(
    "options", [{"start": "identity"}, {"start": "mehrotra"}, {"digits": 30}, {"mode": "tuned"}]
)
def test_free_variables_dependent_rows_and_other_starts(system, options):
    A = np.array([[1.0, 1, 1, 0], [-1, 1, 0, 1], [0, 2, 1, 1]])
    problem = qipm.Problem(sp.csr_array(A), [4, 2, 6], [-1, -2, 0, 0], [("free", 1), ("nonneg", 3)])
    result = qipm.solve(problem, **YTM, system=system, **options)
    assert result.status == "optimal" and result.objective == pytest.approx(-7)
    assert result.settings["variant"] == "ye-todd-mizuno"


@pytest.mark.parametrize(("assets", "known"), [(10, 4.4e3), (30, 1.0e4)])
def test_its_condition_number_levels_off_where_the_homogeneous_one_grows(assets, known):
    def late(variant):
        trace = qipm.solve(
            qipm.family("portfolio", assets=assets),
            variant=variant,
            method="mty",
            system="full",
            direction="aho",
            preconditioner="rows",
            metrics=["cond_frobenius"],
            tol=1e-9,
        ).trace
        return trace["cond_frobenius"][trace["mu"].between(1e-9, 1e-4)]

    flat, growing = late("ye-todd-mizuno"), late("homogeneous")
    assert known / 2 < flat.min() and flat.max() < 2 * min(known, flat.min())
    assert growing.max() > 100 * growing.min()


@pytest.mark.parametrize("system", ["normal", "augmented", "oss", "full"])
@pytest.mark.parametrize("density", [None, 0.3])
def test_rows_have_length_one(system, density):
    instance = qipm.generate("lo", 8, 20, density=density, seed=0)
    matrix, _ = qipm.newton_system(instance, system=system, preconditioner="rows")
    assert np.allclose((matrix**2).sum(axis=1), 1)
    assert_solved(
        qipm.solve(instance, system=system, preconditioner="rows", trace="full"), instance
    )
    with pytest.raises(qipm.InputError, match="nonsymmetric"):
        qipm.solve(instance, system=system, preconditioner="rows", backend="minres")


def test_a_quantum_backend_runs_on_it():
    instance = small("lo")
    result = qipm.solve(
        instance.problem, **YTM, backend="qsvt", backend_options={"engine": "emulator"}
    )
    assert result.settings["system"] == "oss"
    assert_solved(result, instance)
    assert qipm.newton_system(instance, **YTM, system="full")[0].shape == (6 + 2 * 14 + 3,) * 2
