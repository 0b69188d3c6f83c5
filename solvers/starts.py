"""Starting points that need not be feasible."""

import numpy as np

from qipm.errors import InputError
from qipm.linalg import largest_entry
from qipm.problem import Point, Problem
from qipm.solvers.frame import Frame
from qipm.solvers.newton import Newton
from qipm.solvers.systems import Target


def identity(frame: Frame, omega: float | None = None) -> Point:
    """x = s = ωe and y = 0. Without ω, each gets 1,000 times the size that the data suggest."""
    e, y = frame.cone.identity(), np.zeros(len(frame.b))
    if omega is not None:
        return Point(omega * e, y, omega * e)
    A, b, c = map(largest_entry, (frame.A, frame.b, frame.c))
    return Point(1e3 * b / A * e, y, 1e3 * c * e)


def mehrotra(newton: Newton) -> Point:
    """The least-squares solutions of Ax = b and Aᵀy + s = c, pushed into the cone along e.

    `newton` is at x = s = e, where the Newton system is that of least squares. So the heuristic
    uses the run's own backend, and its cost is in the trace.
    """
    frame, cone = newton._frame, newton._frame.cone
    e = cone.identity()
    x = newton._solver.solve(Target(primal=frame.b), rough=True).x
    dual = newton._solver.solve(Target(dual=frame.c), rough=True)
    x, s = (v + max(0, -1.5 * cone.eigenvalues(v).min()) * e for v in (x, dual.s))
    x, s = (v + (1e-6 * np.abs(v).max() if np.abs(v).max() > 1e-10 else 1) * e for v in (x, s))
    return Point(x + x @ s / (2 * e @ s) * e, dual.y, s + x @ s / (2 * e @ x) * e)


def checked(problem: Problem, point: Point) -> Point:
    """A user's point, which must be strictly inside the cone."""
    point, cone = problem.checked("start", point), problem.cone
    for part in "xs":
        if (least := cone.eigenvalues(getattr(point, part)).min(initial=1)) <= 0:
            raise InputError(
                f"start.{part} must be strictly inside the cone, but has an eigenvalue {least:.3g}"
            )
    if point.s[cone.free].any():
        raise InputError("start.s must be zero on the free variables")
    return point
