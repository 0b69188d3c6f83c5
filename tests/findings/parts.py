"""Step rules and metrics of the control experiments, which worker processes import."""

import numpy as np

import qipm
from qipm.solvers.ipm.rules.mty import MizunoToddYe
from qipm.truth.partition import B


class TwoCorrectors:
    """MTY with a second full centring step after each corrector."""

    def __init__(self):
        self._again = False

    def __call__(self, newton):
        again, self._again = self._again, newton.last_sigma == 0
        if again:
            return qipm.Step(newton.direction(sigma=1), 1.0, sigma=1.0)
        return MizunoToddYe()(newton)


def chance(at):
    """The expected share of the partition that a random guess with the right size of B gets."""
    share = np.mean(at.truth.partition.labels == B)
    return share**2 + (1 - share) ** 2
