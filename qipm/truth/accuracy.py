"""How well data in floating point fix a stated optimum.

The stated point is exactly optimal for data within its residuals and their rounding. These are
first-order estimates of how far that can move it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from qipm.problem import Point, Problem
from qipm.truth.face import MAX_ENTRIES, Face, balanced
from qipm.truth.partition import B, N, Partition, T
from qipm.utils.linalg import EPS, Array, frobenius, norm

DEFAULT_COND = 10.0
BORDERING = (3, 6, 10, 11, 15, 16)  # the paper's algorithms that add a row
# With any of these arguments of `generate`, `cond` does not tell the condition number.
OTHER_MATRICES = {"A", "distribution", "exact", "family", "row_scale", "column_scale", "spectrum_q"}
SAFETY = 2  # on the first-order estimate
CLEAR_RANK = 1e3  # a part of A has lost rank only if A itself is this far above the noise
MOST_CURVED = 1500  # variables up to which the optimality system of a curved cone is decomposed


class Accuracy(NamedTuple):
    """`distance` is relative, as in the trace. `margin` is the largest share of itself by which a
    positive eigenvalue may be off: below 1, the partition holds.
    """

    distance: float
    margin: float


UNKNOWN = Accuracy(math.inf, math.inf)


def _residuals(problem: Problem, point: Point) -> tuple[Array, Array]:
    """With the rounding of their terms."""
    A, magnitudes = problem.A, abs(problem.A)
    primal = np.abs(problem.b - A @ point.x) + EPS / 2 * (magnitudes @ np.abs(point.x))
    terms = magnitudes.T @ np.abs(point.y) + np.abs(point.s)
    if problem.Q is not None:
        terms += abs(problem.Q) @ np.abs(point.x)
    dual = problem.objective.gradient(point.x) - A.T @ point.y - point.s
    return primal, np.abs(dual) + EPS / 2 * terms


def _summary(point: Point, dx: float, ds: float, margin: float) -> Accuracy:
    size = max(1, math.hypot(norm(point.x), norm(point.s)))
    return Accuracy(SAFETY * math.hypot(dx, ds) / size, SAFETY * float(margin))


def _linear(problem: Problem, point: Point, partition: Partition) -> Accuracy:
    """Entry by entry: δx_B = A_B⁺·r_p, and δs_N = r_N − A_Nᵀ·A_B⁺ᵀ·r_B."""
    (A, lengths, noise), (primal, dual) = balanced(problem), _residuals(problem, point)
    in_B, in_N = partition.e_B > 0.5, partition.e_N > 0.5
    basic = in_B.copy()
    basic[problem.cone.free] = True
    U, values, Vt = np.linalg.svd(A[:, basic], full_matrices=False)
    if not (kept := values > noise).all() and _rank_in_doubt(A, noise):
        return UNKNOWN
    inverse = Vt[kept].T / values[kept] @ U[:, kept].T
    dx = np.abs(inverse) @ (primal / lengths)
    ds = dual[basic] @ np.abs(inverse @ A[:, in_N]) + dual[in_N]
    shares = np.r_[dx[in_B[basic]] / point.x[in_B], ds / point.s[in_N]]
    return _summary(point, norm(dx), norm(ds), np.abs(shares).max(initial=0))


def _rank_in_doubt(A: Array, noise: float) -> bool:
    values = la.svdvals(A)
    return bool((values[values > noise / CLEAR_RANK] < CLEAR_RANK * noise).any())


def _curved(problem: Problem, point: Point, partition: Partition) -> Accuracy:
    """By the least singular value of s∘δx + x∘δs = 0 on the null space and the row space of A."""
    (A, lengths, noise), (primal, dual) = balanced(problem), _residuals(problem, point)
    cone, labels = problem.cone, partition.labels
    _, values, Vt = la.svd(A)
    rank = int(np.sum(values > noise / CLEAR_RANK))
    moved = norm(primal / lengths) / values[rank - 1] if rank else 0.0
    x, s = point.x / (norm(point.x) or 1), point.s / (norm(point.s) or 1)
    e_T = cone.identity() - partition.e_B - partition.e_N
    M = np.vstack([cone.product(x + e_T, Vt[:rank]), cone.product(s + e_T, Vt[rank:])])
    if problem.Q is not None:  # then δx moves s by Q·δx
        ratio = (norm(point.x) or 1) / (norm(point.s) or 1)
        M[rank:] += ratio * cone.product(x + e_T, Vt[rank:] @ problem.Q)
        dual = np.r_[dual, frobenius(problem.Q) * moved]
    gains = la.svdvals(cone.divide(x + s + e_T, M))
    tilt = noise / values[rank - 1] if rank else noise
    if gains[-1] <= tilt and tilt > 1 / CLEAR_RANK:
        return UNKNOWN
    least = np.r_[cone.eigenvalues(x)[labels == B], cone.eigenvalues(s)[cone.reversal][labels == N]]
    flat = int(np.sum(gains <= tilt))  # moves along the optimal set
    if gains[-1 - flat] * least.min(initial=1) <= tilt:  # a small eigenvalue magnifies their noise
        face = Face(problem, partition)
        flat = max(flat, face.primal_dimension + face.dual_dimension)
    share = (moved / (norm(point.x) or 1) + norm(dual) / (norm(point.s) or 1)) / gains[-1 - flat]
    margin = share / least.min(initial=1) if least.min(initial=1) > 0 else math.inf
    return _summary(point, share * norm(point.x), share * norm(point.s), margin)


def by_condition(problem: Problem, point: Point, partition: Partition, cond: float) -> Accuracy:
    """From cond(A) alone, with the factor n that a random basis typically adds."""
    cone, share = problem.cone, EPS * cond * problem.n
    margin = 0.0
    for v, side in ((point.x, B), (point.s, N)):
        values = cone.eigenvalues(v)[cone.reversal if side == N else ...][partition.labels == side]
        if len(values):
            margin = max(
                margin, share * values.max() / values.min() if values.min() > 0 else math.inf
            )
    return _summary(point, share * norm(point.x), share * norm(point.s), margin)


def measured(problem: Problem, point: Point, partition: Partition) -> Accuracy | None:
    """None if the problem is too large."""
    if problem.m * problem.n > MAX_ENTRIES:
        return None
    if problem.is_lo:
        return _linear(problem, point, partition)
    if problem.n > MOST_CURVED or len(problem.cone.free):
        return None
    return _curved(problem, point, partition)


def distance_bound(accuracy: Accuracy, partition: Partition) -> float:
    """Without strict complementarity, an error moves the optimum by as much as its cube root."""
    flat = (partition.labels == T).any() and accuracy.distance < 1
    return accuracy.distance ** (1 / 3) if flat else accuracy.distance


def stated_condition(arguments: Mapping[str, Any]) -> float | None:
    """cond(A), where the arguments of `generate` fix it; times the most that a Q adds."""
    if "rank_q" in arguments:
        linear = stated_condition({k: v for k, v in arguments.items() if k != "rank_q"})
        size = arguments.get("norm_q", 1)
        return linear and linear * arguments.get("cond_q", DEFAULT_COND) * max(size, 1 / size)
    dense_rows = "density" in arguments and arguments.get("kind") not in ("lo", "qo")
    if not arguments or dense_rows or arguments.keys() & OTHER_MATRICES:
        return None
    if arguments.get("algorithm") in BORDERING:
        return None
    if isinstance(values := arguments.get("spectrum"), list | tuple | np.ndarray):
        return float(max(values) / min(values))
    return float(arguments.get("cond", DEFAULT_COND))
