"""The numbers that every run shares, plain or tuned, each with its reason.

A step rule's stand in its own file, and the tuned solver's in `tuned/`. Those that only choose
between kernels with the same result stand beside those kernels.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from qipm.utils import extended
from qipm.utils.linalg import EPS


@dataclass(frozen=True)
class Constants:
    """The values suit double precision. `constants_for` gives those of any other."""

    epsilon: Any = EPS  # of the arithmetic
    bits: int = 53

    # Choices that are made for the user.
    feasible: float = 1e-8  # the residual up to which a point counts as feasible
    exact_refinements: int = 20  # a shifted factorisation needs several; more never helped
    inexact_refinements: int = 40  # a quantum read-out gains only a digit or two a call
    measured_rows: int = 3000  # up to which measuring may factor a system that the run did not

    # Starts.
    identity_size: float = 1e3  # too large a start costs a few iterations, too small a one stalls
    blend: float = 0.99  # of an earlier result in a warm start, as Skajaa, Andersen and Ye chose it
    restart_size: float = 10  # a round starts this far beyond the point that the last one reached
    start_overshoot: float = 1.5  # Mehrotra's multiple of the most negative eigenvalue
    start_margin: float = 1e-6  # lifts a least-squares point that lies on the boundary
    start_zero: float = 1e-10  # a least-squares point below this has no scale to go by

    # Steps of any rule.
    damping: float = 0.9  # the share of the way to the boundary that a centring step may go
    backtrack: float = 0.7  # shortens a step that rounding left outside the cone
    backtracks: int = 12  # by then it is a hundredth of itself, and the direction is at fault

    # Regularisation, relative to the diagonal.
    least_shift: float = 1e-15  # a few roundings: enough for dependent rows
    largest_shift: float = 1.0  # beyond it, the factor says nothing of the matrix
    shift_growth: float = 30  # few failed factorisations, yet little overshoot
    shift_decay: float = 10  # at each new iterate, since the next matrix may need less
    free_weight: float = 1e3  # larger is more exact but worse conditioned; refinement pays for it
    row_weight: float = 1e6  # the same for the multiplier of a row beside a border

    # The accuracy of a direction.
    rounding: float = 1e-15  # a relative residual that no refinement can lower
    negligible: float = 1e-2  # the share of x·s that such a residual may add to the gap
    finest_request: float = 1e-14  # no backend is asked for less
    tolerance_share: float = 1e-3  # of `tol`, which a solve may always add to the residuals
    residual_share: float = 1e-4  # of the primal residual, which an exact solve may leave
    allowance_share: float = 1e-2  # of the error that counts as μ, likewise,
    exact_residual: float = 1e-12  # but no more than this
    basis_share: float = 1e-6  # of that error, for the well-conditioned systems in a basis
    subspace_share: float = 1e-10  # and for `oss`
    exact_gain: float = 0.5  # a round of refinement that leaves more of the error is idle
    inexact_gain: float = 0.98  # the same for backends that are expected to be slow
    idle_rounds: int = 6  # in a row end the refinement
    rounding_excess: float = 3  # a residual this far above the one foreseen is all rounding

    # The incomplete Cholesky factor, of a matrix with unit diagonal.
    incomplete_drop: float = 1e-4  # ten times more takes five times the steps
    incomplete_fill: float = 10  # the most entries, over those of the matrix
    incomplete_shift: float = 1e-5  # keeps the pivots positive after dropping

    # Termination.
    promising_ray: float = 1e-4  # an iterate with so small an image, for its size, is tried as one
    hopeless_ray: float = 1e-4  # a larger error will not turn into a proof within a short step
    least_ray_error: float = 1e-20  # below it, a falling error of a ray is no progress
    inaccurate: float = 1e-4  # a stalled run whose errors are all below this is `inaccurate`
    doubtful_row: float = 1e-6  # a row that misses its bound by this share rests on its terms' size
    misses: int = 3  # iterations in a row on which a backend may miss the accuracy asked for
    nearly_there: float = 30  # within this multiple of the tolerance, patience is halved
    clear_progress: float = 0.5  # a fall of the largest error that needs no closer look
    ray_progress: float = 0.9  # a slower approach to a ray would take all of `max_iter`
    settled_product: float = 0.3  # of `tol`; a smaller x·s is no longer progress

    # Reaching the central path.
    path_steps: int = 500  # enough for μ to cross the range of double precision
    path_accuracy: float = 1e-12  # in the products
    path_acceptable: float = 1e-4  # where rounding stops the steps sooner
    path_residual_weight: float = 100  # feasibility matters more than centrality
    path_terms: float = 1e-6  # of the terms of a residual, which count beside b or c in its size
    path_idle: int = 2  # steps that do not halve the error, once it is acceptable
    path_centred: float = 0.3  # the least product, over its goal, from which μ may move fast
    path_stride: float = 5  # the factor by which it then moves
    path_creep: float = 1.2  # and by which it falls otherwise
    path_jitter: float = 1e-9  # breaks ties between equal products

    # Extended precision.
    digits_per_decade: int = 2  # of μ, with T not empty
    spare_digits: int = 10  # for the condition of the data
    operation_seconds: float = 1.5e-7  # of one multiplication at 100 digits
    longest_run: float = 86_400  # seconds; a size that would take longer is refused

    # Reading the partition off the end of a run.
    outlook_steps: int = 20  # of centring
    outlook_centred: float = 1e-5  # the error of a product that is then left
    outlook_mu: float = 1e-10  # of max x·max s; at a smaller μ, a degenerate step is rounding
    outlook_lift: float = 1e7  # the most by which μ is raised towards that


CONSTANTS = Constants()
FLOORS = (  # the constants that are multiples of ε
    *("least_shift", "rounding", "finest_request", "exact_residual", "least_ray_error"),
    *("path_accuracy", "outlook_mu"),
)


@cache
def constants_for(digits: int | None) -> Constants:
    if digits is None:
        return CONSTANTS
    with extended.working_digits(digits):
        finer = extended.epsilon() / EPS
        changed = {name: getattr(CONSTANTS, name) * finer for name in FLOORS}
        changed["promising_ray"] = extended.epsilon() ** 0.25
        steps = CONSTANTS.path_steps * max(1, digits // 16)
        return replace(
            CONSTANTS, epsilon=extended.epsilon(), bits=extended.bits(), path_steps=steps, **changed
        )
