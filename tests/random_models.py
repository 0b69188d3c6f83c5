"""Random models with known answers, and changes that keep those answers."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import qipm
from qipm.model import Model
from qipm.utils.linalg import dense

STATUSES = ["optimal", "primal_infeasible", "dual_infeasible"]


def base(kind, status, rng):
    """A model in standard form, and its optimal value."""
    n = {"lo": rng.integers(8, 30), "soco": rng.integers(8, 24), "sdo": rng.integers(3, 7)}[kind]
    m = rng.integers(2, (n * (n + 1) // 2 if kind == "sdo" else n) - 1)
    options = {"density": 0.4} if kind == "lo" and 4 < m < n / 2 else {}
    instance = qipm.generate(kind, m, n, status=status, **options, seed=rng)
    model = Model.from_problem(instance.problem)
    return replace(model, A=dense(model.A)), instance.objective


def dualised(model):
    """max b·y with c − Aᵀy in the cone."""
    m, n = model.A.shape
    cones = [(kind, size, start + m) for kind, size, start in model.cones]
    lower = np.r_[np.full(m, -np.inf), -model.c]
    return Model(-model.A.T, model.lower[n:], lower, np.full(m + n, np.inf), cones, sense=-1)


def with_rows(model, A, lower, upper):
    lower, upper = np.r_[model.lower, lower], np.r_[model.upper, upper]
    return replace(model, A=np.vstack([model.A, A]), lower=lower, upper=upper)


def duplicated(model, rng):
    n = len(model.c)
    scalar = np.flatnonzero(model.cone_of[n:] < 0)
    rows = rng.choice(scalar, min(3, len(scalar)))
    factors = rng.choice([1, -1, 2, 0.3, -7.7], len(rows))
    ends = np.sort([model.lower[n + rows] * factors, model.upper[n + rows] * factors], axis=0)
    return with_rows(model, model.A[rows] * factors[:, None], *ends)


def with_fixed(model, rng):
    (m, n), k = model.A.shape, 3
    values, c = rng.standard_normal((2, k))
    A = rng.standard_normal((m, k)) * (rng.random((m, k)) < 0.5)
    lower, upper = (np.r_[v[:n], values, v[n:] + A @ values] for v in (model.lower, model.upper))
    cones = [(kind, size, start + k * (start >= n)) for kind, size, start in model.cones]
    constant = model.constant - c @ values
    return Model(np.c_[model.A, A], np.r_[model.c, c], lower, upper, cones, model.sense, constant)


def widely_bounded(model, rng):
    """Huge bounds and ranges in place of infinite ones, and two rows with huge right sides."""
    sizes = 10 ** rng.uniform(6, 30, (2, len(model.lower)) if rng.random() < 0.5 else (2, 1))
    scalar = model.cone_of < 0
    lower = np.where(scalar & np.isinf(model.lower), -sizes[0], model.lower)
    upper = np.where(scalar & np.isinf(model.upper), sizes[1], model.upper)
    rows = rng.standard_normal((2, len(model.c)))
    return with_rows(replace(model, lower=lower, upper=upper), rows, [-np.inf] * 2, sizes[:, 0])


def rescaled(model, rng):
    n, digits = len(model.c), rng.uniform(1, 6)
    units = (10 ** rng.uniform(-digits, digits, len(model.lower)))[model.groups]
    A = model.A * units[n:, None] / units[:n]
    changes = {"c": model.c / units[:n], "lower": model.lower * units, "upper": model.upper * units}
    return replace(model, A=A, **changes)


def disguised(kind, status, seed):
    """An instance, its status and its value, and the names of the changes that it went through."""
    rng = np.random.default_rng([seed, STATUSES.index(status), len(kind)])
    (model, value), names = base(kind, status, rng), []
    if rng.random() < 0.5:
        model, status, names = dualised(model), qipm.Status(status).dual, ["dualised"]
    for change in (duplicated, with_fixed, widely_bounded, rescaled):
        if rng.random() < 0.6 and (change, status) != (widely_bounded, "dual_infeasible"):
            model = change(model, rng)
            names.append(change.__name__)
    return qipm.Instance.from_model(replace(model, A=sp.csr_array(model.A))), status, value, names


def structured(seed):
    """A small LO in integers, full of what presolve looks for, as the arguments of `linprog`."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 10), rng.integers(2, 10)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(0.15, 0.6))
    A[rng.integers(m)] = A[rng.integers(m)] * rng.choice([-2, 1, 3])
    x, equations = rng.integers(-2, 3, n), rng.random(m) < 0.3
    b = A @ x + np.where(equations, 0, rng.integers(0, 3, m)) - (rng.random(m) < 0.08)
    lower = np.where(rng.random(n) < 0.25, -np.inf, x - rng.integers(0, 3, n))
    upper = np.where(rng.random(n) < 0.4, np.inf, x + rng.integers(0, 3, n))
    data = {
        "A_ub": A[~equations],
        "b_ub": b[~equations],
        "A_eq": A[equations],
        "b_eq": b[equations],
    }
    return {"c": rng.integers(-2, 3, n), **data, "bounds": np.c_[lower, upper]}
