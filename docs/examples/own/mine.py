"""A researcher's own parts, for the studies beside this file."""

import numpy as np
from scipy.optimize import linprog

import qipm


def covering(m, n, seed):
    """A family: random LO with a feasible point and positive costs, so that it has an optimum."""
    rng = np.random.default_rng(seed)
    A = rng.random((m, n))
    return qipm.Problem(A, A @ rng.random(n), 1 + rng.random(n), [("nonneg", n)])


def simplex(problem):
    """A complete solver: SciPy's dual simplex method."""
    found = linprog(problem.c, A_eq=problem.A, b_eq=problem.b, method="highs-ds")
    if not found.success:
        return qipm.Answer("stalled", message=found.message)
    point = qipm.Point(found.x, found.eqlin.marginals, found.lower.marginals)
    return qipm.Answer("optimal", point, iterations=found.nit)


def nystrom(at, share=0.5):
    """A preconditioner: flatten the largest eigenvalues, as a random sketch finds them."""
    size = at.matrix.shape[0]
    probes = np.linalg.qr(np.random.default_rng(0).standard_normal((size, int(share * size))))[0]
    sketch = at.matrix @ probes
    inner, Q = np.linalg.eigh(probes.T @ sketch)
    root = sketch @ Q / np.sqrt(np.maximum(inner, 1e-15 * inner[-1]))
    U, values, _ = np.linalg.svd(root, full_matrices=False)
    return lambda v: v + U @ (((values[-1] / values) ** 2 - 1) * (v @ U))
