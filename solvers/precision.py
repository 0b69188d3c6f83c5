"""What a run in extended precision can do, and how many digits a tolerance needs."""

import math
from typing import Any

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.solvers.constants import CONSTANTS
from qipm.utils import arguments
from qipm.utils.extended import widened
from qipm.utils.memory import require_memory

DOUBLE = 16  # digits
DIGITS = 10, 100_000  # the least and the most


def checked_digits(digits: Any) -> int | None:
    return None if digits is None else arguments.integer("digits", digits, *DIGITS)


def checked_point(problem: Problem, name: str, point: Point) -> Point:
    """A user's point in the problem's arithmetic. In extended precision it keeps its digits."""
    clean = problem.checked(name, point)
    if problem.b.dtype == object:
        return Point(*(widened(part).ravel() for part in vars(point).values()))
    return clean


def digits_for(tol: float) -> int:
    """Enough for any partition."""
    return math.ceil(-CONSTANTS.digits_per_decade * math.log10(tol)) + CONSTANTS.spare_digits


def _system_size(problem: Problem, system: str | None) -> int:
    m, n = problem.m, problem.n
    return {"augmented": m + n, "oss": n, "full": m + 2 * n}.get(system or "", m)


def expected_seconds(problem: Problem, digits: int, tol: float, system: str | None = None) -> float:
    """Of a run in extended precision, by a count of multiplications."""
    m, n, size = problem.m, problem.n, _system_size(problem, system)
    cubes = float((problem.cone.orders.astype(float) ** 3).sum())
    work = size**3 / 3 + (size + m) * (m * n / 10 + cubes) + 200 * cubes
    iterations = 10 - math.log10(tol)
    return work * iterations * CONSTANTS.operation_seconds * max(1, digits / 200) ** 1.5


def require_tractable(
    problem: Problem, digits: int, tol: float = 1e-8, system: str | None = None
) -> None:
    if not problem.rank:
        raise InputError("digits needs a problem with a cone; this one has only free variables")
    m, n, size = problem.m, problem.n, _system_size(problem, system)
    seconds = expected_seconds(problem, digits, tol, system)
    if seconds > CONSTANTS.longest_run:
        raise InputError(
            f"digits={digits} would take about {seconds / 86_400:,.0f} days on this {m:,} × {n:,} "
            "problem, whose data it treats as dense; use a smaller one, or leave digits out"
        )
    require_memory((m * n + size**2) * (50 + digits / 5), f"digits={digits} on this problem")


def remarks(instance: Instance, digits: int | None, tol: float, *, gave_up: bool) -> list[str]:
    """What a result should add about precision."""
    found, needed = [], digits_for(tol)
    if gave_up and (digits or DOUBLE) < needed and (digits or tol < 1e-12):
        found.append(f"tol={tol:g} may need about digits={needed}")
    if digits is not None and instance.optimal is not None:
        accuracy = instance.accuracy
        if accuracy is None or accuracy > tol:
            bound = "double precision" if accuracy is None else f"{accuracy:.0e}"
            found.append(
                f"the known optimum is accurate only to {bound}, so smaller distances mean "
                "nothing (exact=True makes it exact)"
            )
    return found
