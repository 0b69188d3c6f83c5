import numpy as np

import qipm


def finish(at, gap=1e-2):
    """Mehrotra and Ye: project onto the faces that x > s suggests, and stop if that is optimal."""
    A, b, c, (x, y, s) = at.problem.A, at.problem.b, at.problem.c, vars(at.point).values()
    if at.gap > gap:
        return None
    B = x > s
    x = np.where(B, x, 0.0)
    x[B] += np.linalg.lstsq(A[:, B], b - A @ x)[0]
    y = y + np.linalg.lstsq(A[:, B].T, (c - A.T @ y)[B])[0]
    point = qipm.Point(x, y, np.where(B, 0.0, c - A.T @ y))
    optimal = min(x.min(), point.s.min()) >= 0 and max(at.problem.errors(point)) < 1e-10
    return point if optimal else None
