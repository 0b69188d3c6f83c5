"""The published step rules. Each is a function from a `Newton` to a `Step`, for any cone.

In their files, r is the cone's rank, N₂(δ) the set of points whose centrality is at most δ, and
N₋∞(γ) the set whose products are all at least γμ. Each bound is on the iterations that lower μ by
the factor ε, from a feasible start in the neighbourhood. Schmieta and Alizadeh (2001, 2003) carry
the theory of these neighbourhoods from LO to symmetric cones.
"""

from qipm.solvers.ipm.rules.long_step import LongStep
from qipm.solvers.ipm.rules.mehrotra import Mehrotra
from qipm.solvers.ipm.rules.mty import MizunoToddYe
from qipm.solvers.ipm.rules.short_step import ShortStep

METHODS: dict[str, type] = {
    "short-step": ShortStep,
    "long-step": LongStep,
    "mty": MizunoToddYe,
    "mehrotra": Mehrotra,
}
