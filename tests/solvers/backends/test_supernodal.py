"""The compiled sparse factorisation, against dense solves and QDLDL's fill."""

import subprocess
import sys

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp

import qipm
from qipm.solvers.backends import sparse, supernodal


def grid(side):
    line = sp.diags_array(np.ones(side - 1), offsets=1, shape=(side, side))
    return sp.kronsum(line, line)


def pattern(name, rng):
    if name == "grid":
        return grid(24)
    if name == "dense":  # every variable is crowded, and there are several slabs
        return sp.csr_array(np.ones((300, 300)))
    if name == "diagonal":
        return sp.csr_array((50, 50))
    if name == "twins":
        return sp.kron(sp.random_array((90, 90), density=0.03, rng=rng), np.ones((5, 5)))
    if name == "pieces":
        return sp.block_diag([grid(5), np.ones((40, 40)), np.zeros((3, 3)), grid(9)])
    links = sp.lil_array(sp.random_array((600, 600), density=0.008, rng=rng))
    if name == "arrow":
        links[[3, 200]] = 1
    return links


def matrix(links, rng, sign=1):
    """Diagonally dominant, so that any order is stable."""
    links = sp.csr_array(sp.triu(links, 1), dtype=float)
    links.data = rng.uniform(-1, 1, links.nnz)
    M = links + links.T
    signs = np.where(np.arange(M.shape[0]) % 3, 1, sign)
    return sp.csc_array(M + sp.diags_array(signs * (1 + abs(M).sum(axis=0))))


def factor_of(M):
    upper = sp.csc_array(sp.triu(M))
    return upper, supernodal.Factor(supernodal.analyse(upper, M.shape[0]))


@pytest.mark.parametrize("sign", [1, -1], ids=["definite", "indefinite"])
@pytest.mark.parametrize(
    "name", ["random", "grid", "dense", "diagonal", "twins", "pieces", "arrow"]
)
def test_solutions_agree_with_dense_ones_after_each_update(name, sign):
    rng = np.random.default_rng(0)
    links = pattern(name, rng)
    _, factor = factor_of(matrix(links, rng))
    for _ in range(2):
        M = matrix(links, rng, sign)
        rhs = rng.standard_normal(M.shape[0])
        factor.update(sp.csc_array(sp.triu(M)).data)
        assert np.abs(factor.solve(rhs) - np.linalg.solve(M.toarray(), rhs)).max() < 1e-13


def test_small_graphs_of_every_density():
    rng = np.random.default_rng(1)
    for _ in range(300):
        n = int(rng.integers(1, 70))
        M = matrix(sp.random_array((n, n), density=rng.random() ** 3, rng=rng), rng, -1)
        upper, factor = factor_of(M)
        factor.update(upper.data)
        assert np.abs(M @ factor.solve(np.ones(n)) - 1).max() < 1e-13


@pytest.mark.parametrize("name", ["random", "grid", "twins", "arrow"])
def test_the_order_costs_about_what_amd_does_and_far_less_than_none(name):
    from qipm.solvers.backends.supernodal.structure import graph_of, supernodes

    rng = np.random.default_rng(0)
    upper = sp.csc_array(sp.triu(matrix(pattern(name, rng), rng)))
    graph, n = graph_of(upper), upper.shape[0]
    amd = qdldl.Solver(upper, upper=True).factors()[2].astype(np.int64)
    work = supernodal.analyse(upper, n).work
    assert work < 1.25 * supernodes(graph, amd).work
    assert work < 0.5 * supernodes(graph, rng.permutation(n)).work


def test_the_search_ends_at_a_dense_part_that_is_too_large():
    upper = sp.csc_array(sp.triu(matrix(grid(24), np.random.default_rng(0))))
    assert supernodal.analyse(upper, 23) is None  # the treewidth of this grid is 24
    assert supernodal.analyse(upper, 60) is not None


@pytest.mark.parametrize("last", [1.0, np.nan])
def test_a_zero_or_undefined_pivot_is_an_error(last):
    upper, factor = factor_of(sp.csc_array([[1.0, 1.0], [1.0, last]]))
    with pytest.raises(np.linalg.LinAlgError):
        factor.update(upper.data)


def test_input_that_the_kernels_cannot_take_is_refused():
    M = matrix(grid(4), np.random.default_rng(0))
    with pytest.raises(ValueError, match="upper triangle"):
        supernodal.analyse(M, 16)
    with pytest.raises(ValueError, match="size 3"):
        factor_of(M)[1].solve(np.ones(3))


def test_a_factor_that_would_not_fit_is_refused(monkeypatch):
    instance = qipm.generate("lo", 1500, 3000, density=10 / 3000, seed=0)
    monkeypatch.setattr(sparse, "fits_in_memory", lambda numbers: False)
    refused = qipm.solve(instance)
    assert refused.status == "backend_limit" and "GB; use backend='cg'" in refused.message


def test_numba_is_loaded_only_for_a_large_matrix_and_off_the_clock():
    code = """
import sys, qipm
from contextlib import contextmanager
from qipm.utils.clock import Clock

paused, seen = Clock.paused, []

@contextmanager
def watched(self, part=None):
    with paused(self, part):
        before = "numba" in sys.modules
        yield
        seen.append(("numba" in sys.modules) != before)

Clock.paused = watched
for m in (200, 1500):
    qipm.solve(qipm.generate("lo", m, 2 * m, density=5 / m, seed=0), max_iter=1)
    print("numba" in sys.modules, any(seen))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["False", "False", "True", "True"]


def test_the_order_is_the_same_however_often_the_elements_are_compacted(monkeypatch):
    from qipm.solvers.backends.supernodal import ordering

    rng = np.random.default_rng(0)
    upper = sp.csc_array(sp.triu(matrix(pattern("random", rng), rng)))
    eliminate, orders, used = ordering._eliminate, [], []
    for times in (1, 50):

        def with_pool(nodes, links, pool, *rest, times=times):
            pool = np.full(times * len(pool), 2**31, pool.dtype)
            done = eliminate(nodes, links, pool, *rest)
            used.append(np.count_nonzero(pool != 2**31))
            return done

        monkeypatch.setattr(ordering, "_eliminate", with_pool)
        orders.append(supernodal.analyse(upper, 600).order)
    assert used[0] < used[1] and np.array_equal(*orders)


def test_a_costly_factor_gets_nested_dissection():
    pytest.importorskip("pymetis")
    rng, line = np.random.default_rng(0), sp.eye_array(30, k=1)
    M = matrix(sp.kronsum(grid(30), line), rng)
    upper = sp.csc_array(sp.triu(M))
    usual, dissected = (supernodal.analyse(upper, 10**4, dissect=flag) for flag in (False, True))
    assert dissected.work < usual.work / 1.5
    factor, rhs = supernodal.Factor(dissected), rng.standard_normal(M.shape[0])
    factor.update(upper.data)
    assert np.abs(M @ factor.solve(rhs) - rhs).max() < 1e-10
