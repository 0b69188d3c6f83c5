import numpy as np


def eigenvalue(at):
    """Those of X, from the greatest down."""
    return np.linalg.eigvalsh(at.problem.unpack(at.point.x.astype(float))[0])[::-1]
