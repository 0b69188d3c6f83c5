"""The applications of the quantum interior-point papers, on synthetic data.

Each has a strictly feasible point, and no known optimum.
"""

import numpy as np
import scipy.sparse as sp

from qipm.cones import Blocks, svec
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.utils import arguments
from qipm.utils.linalg import Array, Matrix, norm
from qipm.utils.memory import require_memory

FACTORS = 3  # that all returns share
DRIFT, VOLATILITY = 1e-3, 2e-2  # of a daily return


def _with_start(A: Matrix, c: Array, blocks: Blocks, x: Array, y: Array, b: Array) -> Instance:
    return Instance(Problem(A, b, c, blocks), Point(x, y, c - A.T @ y), status="optimal")


def portfolio(
    assets: int,
    periods: int | None = None,
    risk_aversion: float = 1.0,
    turnover: float = 0.05,
    seed: int = 0,
) -> Instance:
    """min −u·w + q‖Mw‖ with Σw = 1, w ≥ 0 and |w − w̄| ≤ turnover, as Dalzell and others pose it.

    u is the mean of the returns over the `periods` (twice the assets by default), MᵀM their
    covariance, and w̄ the even portfolio. x is w, two slacks for each asset, and (t, Mw).
    """
    n, q = arguments.integer("assets", assets, 2), arguments.number("risk_aversion", risk_aversion)
    m = 2 * n if periods is None else arguments.integer("periods", periods, 2)
    zeta, rng = arguments.number("turnover", turnover), arguments.generator(seed)
    require_memory(3.0 * (2 * n + m) * (3 * n + m), "this portfolio")
    shared = rng.standard_normal((m, FACTORS)) @ rng.standard_normal((FACTORS, n)) / FACTORS
    returns = DRIFT * rng.uniform(0, 2, n) + VOLATILITY * (shared + rng.standard_normal((m, n)))
    u, eye, w = returns.mean(axis=0), sp.eye_array(n), np.full(n, 1 / n)
    M = (returns - u) / np.sqrt(m - 1)
    risk = sp.hstack([sp.csr_array((m, 1)), -sp.eye_array(m)])
    rows = [[np.ones((1, n)), None, None, None], [eye, eye, None, None], [eye, None, -eye, None]]
    A = sp.block_array([*rows, [M, None, None, risk]]).toarray()
    b, c = np.r_[1, w + zeta, w - zeta, np.zeros(m)], np.r_[-u, np.zeros(2 * n), q, np.zeros(m)]
    x = np.r_[w, np.full(2 * n, zeta), 2 * norm(M @ w), M @ w]
    mu = x[3 * n] * q  # the multipliers below give the other products this size too
    y = np.r_[-u.max() - n * mu, np.full(n, -mu / zeta), np.full(n, mu / zeta), np.zeros(m)]
    return _with_start(A, c, [("nonneg", 3 * n), ("soc", m + 1)], x, y, b)


def svm(
    samples: int = 40,
    features: int | None = None,
    penalty: float = 1.0,
    noise: float = 0.1,
    seed: int = 0,
) -> Instance:
    """min ‖w‖ + penalty·Σξ with label_i·(w·(data_i, 1)) ≥ 1 − ξ_i and ξ ≥ 0: a soft margin.

    There are half as many `features` as samples by default. A random plane gives the labels, and a
    share `noise` of them is flipped. x is ξ, the rows' slacks, and (t, w).
    """
    m, rng = arguments.integer("samples", samples, 2), arguments.generator(seed)
    n = m // 2 if features is None else arguments.integer("features", features, 1)
    price = arguments.number("penalty", penalty)
    require_memory(3.0 * m * (2 * m + n), "this many samples")
    data = np.c_[rng.standard_normal((m, n)) / np.sqrt(n), np.ones(m)]
    labels = np.where(data[:, :n] @ rng.standard_normal(n) > 0, 1.0, -1.0)
    labels[rng.random(m) < arguments.number("noise", noise, 0, 1, closed=True)] *= -1
    signed = labels[:, None] * data
    A = np.c_[np.eye(m), -np.eye(m), np.zeros(m), signed]
    c = np.r_[np.full(m, price), np.zeros(m), 1, np.zeros(n + 1)]
    x = np.r_[np.full(m, 2.0), np.ones(m), 1, np.zeros(n + 1)]
    y = np.full(m, min(price, 1 / (norm(signed.sum(axis=0)) or 1)) / 2)
    return _with_start(A, c, [("nonneg", 2 * m), ("soc", n + 2)], x, y, np.ones(m))


def max_cut(nodes: int = 10, density: float = 0.5, seed: int = 0) -> Instance:
    """min −L•X/4 with diag X = 1, for the Laplacian L of a random graph: minus a cut's bound."""
    n, rng = arguments.integer("nodes", nodes, 2), arguments.generator(seed)
    require_memory(20.0 * n**2, "this many nodes")
    edges = np.triu(rng.random((n, n)) < arguments.number("density", density, 0, 1, closed=True), 1)
    degrees, x = (edges + edges.T).sum(axis=1), svec(np.eye(n))
    c = -svec(np.diag(degrees) - 1.0 * (edges + edges.T)) / 4
    A = sp.csr_array((np.ones(n), (np.arange(n), np.flatnonzero(x))), shape=(n, len(x)))
    return _with_start(A, c, [("psd", n)], x, -(degrees / 2 + 1.0), np.ones(n))
