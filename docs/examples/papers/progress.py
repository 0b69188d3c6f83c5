import numpy as np

import qipm


def cg(matrix, rhs, at, share=0.1):
    """CG that stops once its residual is a small share of the method's own error."""
    goal = share * min(1, max(at.gap, at.primal_residual)) * np.linalg.norm(rhs)
    x, r, p, steps = 0 * rhs, rhs, rhs, 0
    while np.linalg.norm(r) > goal and steps < 20 * len(rhs):
        image = matrix @ p
        length = r @ r / (p @ image)
        x, before, r = x + length * p, r, r - length * image
        p, steps = r + r @ r / (before @ before) * p, steps + 1
    return qipm.LinearSolution(x, {"inner_iterations": steps})
