"""The step of Dalzell and others (2023), for the study `portfolio`.

Its constants are from memory and from secondary sources, not from the paper itself.
"""

import math

import numpy as np

import qipm

NEIGHBOURHOOD = 0.1
SHOTS = 57.5  # times L·ln(60L)/ξ², for a read-out error of ξ on L unknowns
FINEST = 2.0**-30


def _sigma(problem: qipm.Problem) -> float:
    cones = sum(size if kind == "nonneg" else 1 for kind, size in problem.blocks)
    return 1 - 1 / (20 * math.sqrt(2 * cones))


def done(at: qipm.Iterate, gap: float = 1e-7) -> bool:
    """They stop at this μ of the embedding, which each step lowers by σ."""
    return _sigma(at.problem) ** at.iteration <= gap


class Step:
    """A short step along a direction that is read out with an error ξ. That is halved from ½ until
    the step stays in the neighbourhood.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)

    def __call__(self, newton: qipm.Newton) -> qipm.Step:
        point, sigma = newton.point, _sigma(newton.problem)
        d = newton.direction(sigma)
        exact = np.r_[d.x, d.y, d.s]
        size, xi = len(exact), 1.0
        while xi > FINEST:
            xi /= 2
            shots = SHOTS * size * math.log(60 * size) / xi**2
            seen = exact / np.linalg.norm(exact) + self._rng.normal(0, 0.5 / math.sqrt(shots), size)
            d = qipm.Point(*np.split(seen, [len(d.x), len(d.x) + len(d.y)]))
            length = (sigma - 1) * (point.x @ point.s) / (d.x @ point.s + d.s @ point.x)
            inside = 0 < length < min(newton.max_steps(d))
            if inside and newton.centrality(point.moved(d, length)) <= NEIGHBOURHOOD:
                break
        record = {"read_out": xi**-2, "copies": 2 * shots, "unknowns": size}
        return qipm.Step(d, length, sigma=sigma, record=record)

    def iteration_limit(self, rank: int) -> int:
        return math.ceil(1000 * math.sqrt(rank))
