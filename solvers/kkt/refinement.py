"""Iterative refinement of a direction, against the Newton equations themselves."""

from collections.abc import Callable

from qipm.problem import Point
from qipm.solvers.kkt.systems import Equations, Target
from qipm.utils.linalg import Array, norm


def refine(
    equations: Equations,
    solve: Callable[[Array, Target, float], Point],
    target: Target,
    d: Point,
    residual: Array,
    *,
    allowed: float,
    rounds: int,
    exact: bool,
) -> tuple[Point, float]:
    """Add the multiple of a correction that leaves the least residual, again and again.

    An `exact` backend's corrections are also kept conjugate (GCR), which undoes a shift quickly.
    Other backends get no such help: it would be a Krylov solver doing their work.

    Slow rounds are borne with, since on an ill-conditioned system the gain comes after several. But
    it ends once the residual is no longer the one that the correction should have left.
    """
    constants, error, idle = equations.space.constants, norm(residual), 0
    gain = constants.exact_gain if exact else constants.inexact_gain
    earlier: list[tuple[Point, Array]] = []
    for _ in range(rounds):
        if error <= allowed or idle >= constants.idle_rounds:
            break
        e = solve(*equations.correction(residual), max(allowed / error, constants.finest_request))
        image = -equations.residual(e, Target())
        for other, its_image in earlier:
            share = image @ its_image / (its_image @ its_image)
            e, image = e.moved(other, -share), image - share * its_image
        if not image @ image > 0:
            break
        if exact:
            earlier.append((e, image))
        length = image @ residual / (image @ image)
        better, expected = d.moved(e, length), residual - length * image
        # Single precision takes many rounds, all far above rounding, so they save this product.
        left = expected if equations.single else equations.residual(better, target)
        idle = 0 if norm(left) < gain * error else idle + 1
        if norm(left) < error:
            d, residual, error = better, left, norm(left)
        if exact and norm(left) > constants.rounding_excess * norm(expected):
            break
    return d, error
