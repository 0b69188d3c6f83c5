"""Instances with a convex quadratic objective.

Any Q keeps a complementary (x*, y*, s*) optimal, once c = Aᵀy* + s* − Qx*. Qx is the same at every
optimum, so T is proved by d with Ad = 0, as without a Q, and by w = Aᵀy + Qz.
"""

import numpy as np

from qipm.generators import independent
from qipm.generators.quadratic import direct, exact, infeasible, matrix_first
from qipm.generators.request import Request
from qipm.instance import Instance


def build(request: Request, rng: np.random.Generator) -> Instance:
    if request.given.get("status", "optimal") != "optimal":
        return infeasible.build(request, rng)
    if not request.matrix_first:
        return direct.build(request, rng)
    attempt = exact.attempt if request.has("exact") else matrix_first.attempt
    return independent.drawn_until_interior(attempt, request, rng)
