"""The tuned constants of the methods, each with its reason.

Constants that only choose between kernels with the same result stand beside those kernels.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from qipm.utils import extended
from qipm.utils.linalg import EPS


@dataclass(frozen=True)
class Tuning:
    """The values suit double precision, and were tuned on the public benchmarks."""

    epsilon: Any = EPS  # of the arithmetic
    bits: int = 53

    # Choices that are made for the user.
    feasible: float = 1e-8  # the residual up to which a point counts as feasible
    exact_refinements: int = 20  # a shifted factorisation needs several; more never helped
    inexact_refinements: int = 40  # a quantum read-out gains only a digit or two a call
    corrector_rows: int = 1000  # from here on, a sparse factorisation costs many solves
    correctors: int = 1  # a second saves no more than it costs
    single_precision_work: float = 5e7  # m²n from which single precision repays its refinement
    measured_rows: int = 3000  # up to which measuring may factor a system that the run did not
    slow_runs: int = 4  # times the usual iterations, with restarts or with errors left in
    own_rule_iterations: int = 1000  # for a rule that states no limit

    # Starts.
    identity_size: float = 1e3  # too large a start costs a few iterations, too small a one stalls
    blend: float = 0.99  # of an earlier result in a warm start, as Skajaa, Andersen and Ye chose it
    restart_size: float = 10  # a round starts this far beyond the point that the last one reached
    start_overshoot: float = 1.5  # Mehrotra's multiple of the most negative eigenvalue
    start_margin: float = 1e-6  # lifts a least-squares point that lies on the boundary
    start_zero: float = 1e-10  # a least-squares point below this has no scale to go by

    # Steps of any rule.
    damping: float = 0.9  # the share of the way to the boundary that a centring step may go
    boundary_margin: float = 1e-6  # keeps a searched step off the boundary
    search_range: tuple[float, float] = (-20.0, 14.0)  # log-odds of a step: 2e-9 to 1 − 1e-6
    search_resolution: float = 0.01  # in log-odds, so 1% of the step and of its shortfall
    nearly_full: float = 1e-5  # a step that falls short of 1 by less is searched on, down to ε
    least_decrease: float = 0.01  # Armijo's constant for μ in the long-step rule
    backtrack: float = 0.7  # shortens a step that rounding left outside the cone
    backtracks: int = 12  # by then it is a hundredth of itself, and the direction is at fault

    # Mehrotra's rule.
    centring_power: float = 3  # Mehrotra's own
    least_prediction: float = 1e-6  # keeps σ positive when the predictor reaches the optimum
    widest_margin: float = 0.1  # from the boundary, after a predictor of length 0
    margin_slope: float = 0.09  # which leaves 0.01 after a full predictor
    orthant_closeness: float = 10  # LO recovers from going this many times nearer the boundary
    orthant_reach: float = 1.00001  # its margin shrinks with the predictor's shortfall from this
    bold_gap: float = 1e-4  # above it, there is time to recover the centrality that bold steps cost
    bold_margin: float = 1e-3  # what those leave after a full predictor
    dual_ahead: float = 1e-4  # of the gap; a smaller dual residual makes LO's residuals wait for μ
    jam: float = 0.05  # a corrected step this short means that the iterate has lost its centring
    rescue_sigma: float = 0.5  # enough centring to leave a jam
    rescue_gain: float = 2  # a rescue gives up progress, so it must be much longer
    corrected_enough: float = 0.9  # a longer step leaves a corrector nothing to gain
    corrector_stretch: float = 1.5  # Gondzio's trial step is this multiple of the present one,
    corrector_reach: float = 0.3  # plus this
    corrector_gain: float = 1.01  # a corrector is kept if the two steps together grow by this,
    corrector_loss: float = 0.9  # and the shorter keeps this share
    corrector_box: float = 10  # products within this factor of σμ are left alone

    # Regularisation, relative to the diagonal.
    least_shift: float = 1e-15  # a few roundings: enough for dependent rows
    single_shift: float = 3e-7  # the same in single precision
    largest_shift: float = 1.0  # beyond it, the factor says nothing of the matrix
    shift_growth: float = 30  # few failed factorisations, yet little overshoot
    shift_decay: float = 10  # at each new iterate, since the next matrix may need less
    free_weight: float = 1e3  # larger is more exact but worse conditioned; refinement pays for it

    # The accuracy of a direction.
    rounding: float = 1e-15  # a relative residual that no refinement can lower
    finest_request: float = 1e-14  # no backend is asked for less
    tolerance_share: float = 1e-3  # of `tol`, which a solve may always add to the residuals
    residual_share: float = 1e-4  # of the primal residual, which an exact solve may leave
    allowance_share: float = 1e-2  # of the error that counts as μ, likewise,
    exact_residual: float = 1e-12  # but no more than this
    basis_share: float = 1e-6  # of that error, for the well-conditioned systems in a basis
    subspace_share: float = 1e-10  # and for `oss`
    single_residual: float = 1e-11  # in single precision each further digit costs a round
    single_share: float = 1e-3  # of the error that counts as μ, if feasibility can wait
    single_rounds: int = 2  # of refinement that single precision always repays,
    rows_per_round: int = 150  # plus one for this many rows
    single_gain: float = 0.02  # if its rounds leave more, on curved cones the next matrix fails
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
    misses: int = 3  # iterations in a row on which a backend may miss the accuracy asked for
    patience: int = 10  # iterations without progress that end a run
    patience_divisor: int = 20  # slow rules get their iteration limit over this, if that is more
    nearly_there: float = 30  # within this multiple of the tolerance, patience is halved
    clear_progress: float = 0.5  # a fall of the largest error that needs no closer look
    brisk_progress: float = 0.9  # what counts near the end, or while another attempt waits
    slow_progress: float = 0.999  # otherwise: a slow start is a result worth having
    settled_product: float = 0.3  # of `tol`; a smaller x·s is no longer progress

    # Further attempts.
    far_rounds: int = 6  # of letting far bounds back in, before all come back at once
    doubtful_row: float = 1e-6  # a row that misses its bound by this share rests on its terms' size
    balancing_rounds: int = 4  # each finds several more digits of a cone's imbalance
    orthonormal_work: float = 2e8  # m²n up to which a sparse problem may be made dense for a QR
    ill_conditioned: float = 1e3  # rows with a smaller condition number were not the trouble
    nearly_finished: float = 1e-3  # an attempt whose errors got below this is continued
    plain_rows: float = 4  # the problem as it came is tried unless it has this many times the rows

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


TUNING = Tuning()
FLOORS = (  # the constants that are multiples of ε
    *("least_shift", "rounding", "finest_request", "exact_residual", "least_ray_error"),
    *("path_accuracy", "outlook_mu"),
)


@cache
def tuning_for(digits: int | None) -> Tuning:
    if digits is None:
        return TUNING
    with extended.working_digits(digits):
        finer = extended.epsilon() / EPS
        changed = {name: getattr(TUNING, name) * finer for name in FLOORS}
        changed["promising_ray"] = extended.epsilon() ** 0.25
        steps = TUNING.path_steps * max(1, digits // 16)
        return replace(
            TUNING, epsilon=extended.epsilon(), bits=extended.bits(), path_steps=steps, **changed
        )
