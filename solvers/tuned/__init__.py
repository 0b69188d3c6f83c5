"""The tuned solver: our choice of settings, our Mehrotra, further attempts and single precision.

Its constants were tuned on the public benchmarks. Only `api` imports this package, and a plain run
works without it.
"""

from qipm.solvers.tuned.continuation import continued
from qipm.solvers.tuned.plan import TunedPlan
from qipm.solvers.tuned.single_precision import MixedPrecisionPlan
from qipm.solvers.tuned.strategy import Strategy

__all__ = ["MixedPrecisionPlan", "Strategy", "TunedPlan", "continued"]
