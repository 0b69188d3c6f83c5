"""One suite of algebraic identities, run on every cone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qipm
from qipm.cones import NotInterior, cone_of

CONES = [
    [("nonneg", 5)],
    [("soc", 2), ("soc", 5), ("soc", 5)],
    [("psd", 4), ("psd", 4)],
    [("psd", 1), ("soc", 3), ("nonneg", 2), ("psd", 3), ("soc", 1), ("soc", 3)],
    [("psd", 125)],
]
everywhere = pytest.mark.parametrize("blocks", CONES, ids=str)


def draw(blocks):
    cone, rng = cone_of(blocks), np.random.default_rng(0)
    x, s = (cone.compose(rng.uniform(0.2, 3, cone.rank), cone.random_frame(rng)) for _ in "xs")
    return cone, x, s, *rng.standard_normal((2, cone.dim))


@everywhere
def test_jordan_algebra(blocks):
    cone, x, s, u, v = draw(blocks)
    e, times = cone.identity(), cone.product
    assert_allclose(times(e, u), u, atol=1e-12)
    assert_allclose(times(u, v) @ e, u @ v)
    assert_allclose(e @ e, cone.rank)
    assert_allclose(times(x, cone.divide(x, u)), u, atol=1e-10)
    assert_allclose(
        cone.quadratic(u, v), 2 * times(u, times(u, v)) - times(times(u, u), v), atol=1e-9
    )
    assert_allclose(cone.compose(*cone.decompose(u)), u, atol=1e-11)
    root = cone.apply(np.sqrt, x)
    assert_allclose(cone.products(x, s), cone.eigenvalues(cone.quadratic(root, s)))
    assert cone.centrality(x, 3 * cone.apply(np.reciprocal, x)) < 1e-10


@everywhere
@pytest.mark.parametrize("direction", ["nt", "hkm", "aho"])
def test_scaling(blocks, direction):
    cone, x, s, u, v = draw(blocks)
    scaling = cone.scaling(x, s, direction)
    assert_allclose(scaling.H(s), x, atol=1e-9)
    assert_allclose(scaling.E(scaling.H(u)), scaling.F(u), atol=1e-8)
    assert_allclose(scaling.H_inverse(scaling.H(u)), u, atol=1e-8)
    assert_allclose(scaling.E(scaling.second_order(u, v)), scaling.pair(u, v), atol=1e-8)
    assert_allclose(cone.product(s, scaling.s_inverse), cone.identity(), atol=1e-10)
    for point, d, step in zip((x, s), (u, v), scaling.max_steps(u, v)):
        assert cone.eigenvalues(point + 0.99 * step * d).min() > 0
        assert cone.eigenvalues(point + 1.02 * step * d).min() < 0
    with pytest.raises(NotInterior):
        cone.scaling(-x, s, direction)


def test_directions_are_the_textbook_ones():
    cone, x, s, u, _ = draw([("psd", 4)])
    X, S, U = map(qipm.smat, (x, s, u))
    H = {name: qipm.smat(cone.scaling(x, s, name).H(u)) for name in ("nt", "hkm", "aho")}
    values, Q = np.linalg.eigh(X)
    half = Q * np.sqrt(values) @ Q.T
    values, Q = np.linalg.eigh(half @ S @ half)
    W = half @ (Q / np.sqrt(values) @ Q.T) @ half
    assert_allclose(H["nt"], W @ U @ W)
    assert_allclose(2 * H["hkm"], X @ U @ np.linalg.inv(S) + np.linalg.inv(S) @ U @ X)
    assert_allclose(H["aho"] @ S + S @ H["aho"], X @ U + U @ X)


def test_storage_is_the_lower_triangle_by_columns():
    M, r = np.array([[1, 2, 3], [2, 4, 5], [3, 5, 6]]), np.sqrt(2)
    assert_allclose(qipm.svec(M), [1, 2 * r, 3 * r, 4, 5 * r, 6])
    assert_allclose(qipm.smat(qipm.svec(M)), M)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"b": [1, 2]}, "b must be a vector of length 1"),
        ({"c": [1, np.nan]}, "c holds NaN"),
        ({"A": [[np.inf, 1]]}, "A holds NaN or infinity"),
        ({"A": [[1j, 1]]}, "real numbers"),
        ({"blocks": [("nonneg", 3)]}, "3 variables but A has 2"),
        ({"blocks": [("noneg", 2)]}, "did you mean 'nonneg'"),
    ],
)
def test_problem_refuses_bad_data(change, cause):
    data = {"A": [[1, 1]], "b": [1], "c": [1, 2], "blocks": [("nonneg", 2)]}
    with pytest.raises(qipm.InputError, match=cause):
        qipm.Problem(**data | change)


@pytest.mark.parametrize("order", [5, 40, 100])
def test_the_step_to_the_boundary_of_a_block_is_that_of_its_eigenvalues(order):
    cone, rng = cone_of([("psd", order)]), np.random.default_rng(0)
    x, s = (cone.compose(np.geomspace(1e-6, 1, order), cone.random_frame(rng)) for _ in "xs")
    d = rng.standard_normal(cone.dim)
    for v, step in zip((x, s), cone.scaling(x, s, "hkm").max_steps(d, d)):
        assert cone.eigenvalues(v + 0.9999 * step * d).min() > 0
        assert cone.eigenvalues(v + 1.01 * step * d).min() < 0
