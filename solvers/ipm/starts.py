"""Starting points that need not be feasible."""

from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.problem import Point, Problem
from qipm.solvers.constants import CONSTANTS
from qipm.solvers.ipm.state import State
from qipm.solvers.kkt.solver import KKTSolver
from qipm.solvers.kkt.systems import Target
from qipm.solvers.precision import checked_point
from qipm.solvers.workspace import Workspace
from qipm.utils import arguments
from qipm.utils.linalg import Array, largest_entry


def identity(space: Workspace, omega: float | None = None) -> Point:
    """x = s = ωe and y = 0. Without ω, each is far larger than the data suggest."""
    e, y = space.cone.identity(), np.zeros_like(space.b)
    if omega is not None:
        return Point(omega * e, y, omega * e)
    A, b, c = map(largest_entry, (space.A, space.b, space.c))
    if space.Q is not None:
        c = max(c, largest_entry(space.Q) * b / A)
    return Point(
        space.constants.identity_size * b / A * e, y, space.constants.identity_size * c * e
    )


def mehrotra(unit: State, kkt: KKTSolver, x_size: float = 1, s_size: float = 1) -> Point:
    """The least-squares solutions of Ax = b and Aᵀy + s = c + Qx, pushed into the cone along e.

    `unit` is at x = s = e, where the Newton system is that of least squares. So the heuristic
    uses the run's own backend, and its cost is in the trace. The sizes multiply the
    means of x and s, by a further push.
    """
    space, constants, e = unit.space, unit.space.constants, unit.cone.identity()

    def inside(v: Array) -> Array:
        v = v + max(0, -constants.start_overshoot * unit.cone.eigenvalues(v).min()) * e
        size = np.abs(v).max()
        return v + (constants.start_margin * size if size > constants.start_zero else 1) * e

    primal = kkt.solve(unit, Target(primal=space.b), rough=True)
    slope = space.problem.objective.gradient(primal.x)
    dual = kkt.solve(unit, Target(dual=slope), rough=True)
    slack = dual.s if space.Q is None else (slope - space.transposed(dual.y)) * ~space.cone.is_free
    x, s = inside(primal.x), inside(slack)
    x, s = x + x @ s / (2 * e @ s) * e, s + x @ s / (2 * e @ x) * e
    x, s = (v + (size - 1) * (e @ v) / (e @ e) * e for v, size in ((x, x_size), (s, s_size)))
    return Point(x, dual.y, s)


def checked(problem: Problem, point: Point) -> Point:
    """A user's point, which must be strictly inside the cone."""
    cone, point = problem.cone, checked_point(problem, "start", point)
    for part in "xs":
        if (least := cone.eigenvalues(getattr(point, part)).min(initial=1)) <= 0:
            raise InputError(
                f"start.{part} must be strictly inside the cone, "
                f"but has an eigenvalue {float(least):.3g}"
            )
    if point.s[cone.free].any():
        raise InputError("start.s must be zero on the free variables")
    return point


def warm(problem: Problem, earlier: Any, options: Any) -> tuple[Point, dict[str, float]]:
    """λ(x, y, s) + (1 − λ)(e, 0, e) for λ = blend, from a result or a point; and that option."""
    if getattr(earlier, "certificate", None) is not None:
        raise InputError(f"a warm start needs a point, and that result is {earlier.status}")
    given = arguments.keywords("warm-start option", ["blend"], options)
    blend = arguments.number("blend", given.get("blend", CONSTANTS.blend), 0, 1, closed=True)
    point, e = problem.checked("start", getattr(earlier, "point", earlier)), problem.cone.identity()
    x, s = (blend * v + (1 - blend) * e for v in (point.x, point.s))
    s[problem.cone.free] = 0
    return Point(x, blend * point.y, s), {"blend": blend}
