import numpy as np

import qipm


def with_dependent_rows(m, n, extra, seed):
    """An LO with `extra` more rows, which are combinations of the others."""
    known = qipm.generate("lo", m, n, independent=True, seed=seed)
    problem, (x, y, s) = known.problem, vars(known.optimal).values()
    rows = np.vstack([np.eye(m), np.random.default_rng(seed).standard_normal((extra, m)) / m**0.5])
    longer = qipm.Problem(rows @ problem.A, rows @ problem.b, problem.c, problem.blocks)
    return qipm.Instance(longer, optimal=qipm.Point(x, np.r_[y, np.zeros(extra)], s))
