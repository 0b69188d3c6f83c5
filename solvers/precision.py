"""What a run in extended precision can do, and how many digits a tolerance needs."""

import math
from typing import Any

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Problem
from qipm.solvers.options import DIGITS, Options
from qipm.solvers.tuning import TUNING
from qipm.utils import arguments
from qipm.utils.memory import require_memory

DOUBLE = 16  # digits
SUPPORTED: dict[str, tuple[Any, ...]] = {
    "backend": ("cholesky", "ldl", "lu", "cg", "noisy"),
    "system": ("normal", "augmented", "oss", "full"),
    "preconditioner": ("none", "diagonal"),
    **dict.fromkeys(("presolve", "mixed_precision", "costs"), (False,)),
}


def checked_digits(digits: Any) -> int | None:
    return None if digits is None else arguments.integer("digits", digits, *DIGITS)


def digits_for(tol: float) -> int:
    """Enough for any partition."""
    return math.ceil(-TUNING.digits_per_decade * math.log10(tol)) + TUNING.spare_digits


def require_tractable(problem: Problem, options: Options) -> None:
    """By a count of multiplications, not by the clock."""
    cone, m, n, digits = problem.cone, problem.m, problem.n, options.digits or DOUBLE
    if not problem.rank:
        raise InputError("digits needs a problem with a cone; this one has only free variables")
    size = {"augmented": m + n, "oss": n, "full": m + 2 * n}.get(options.system or "", m)
    orders = cone.orders.astype(float)
    work = size**3 / 3 + (size + m) * (m * n / 10 + (orders**3).sum()) + 200 * (orders**3).sum()
    iterations = 10 - math.log10(options.tol)
    seconds = work * iterations * TUNING.operation_seconds * max(1, digits / 200) ** 1.5
    if seconds > TUNING.longest_run:
        raise InputError(
            f"digits={digits} would take about {seconds / 86_400:,.0f} days on this {m:,} × {n:,} "
            "problem, whose data it treats as dense; use a smaller one, or leave digits out"
        )
    require_memory((m * n + size**2) * (50 + digits / 5), f"digits={digits} on this problem")


def require_supported(instance: Instance, options: Options) -> None:
    assert options.digits is not None
    for name, allowed in SUPPORTED.items():
        if (value := getattr(options, name)) is not None and not any(value == v for v in allowed):
            raise InputError(
                f"{name}={value!r:.40} works in double precision only; with digits, use "
                + " or ".join(map(repr, allowed))
            )
    if options.form not in (None, "dual" if instance.form.dualised else "primal"):
        raise InputError("with digits, the problem is solved in the form that it has; drop form")
    if -math.log10(options.tol) > options.digits - 2:
        raise InputError(
            f"tol={options.tol:g} needs about digits={digits_for(options.tol)}, "
            f"and digits={options.digits} cannot even hold it"
        )
    require_tractable(instance.problem, options)


def remarks(instance: Instance, options: Options, *, gave_up: bool) -> list[str]:
    """What a result should add about precision."""
    found, needed = [], digits_for(options.tol)
    if gave_up and (options.digits or DOUBLE) < needed and (options.digits or options.tol < 1e-12):
        found.append(f"tol={options.tol:g} may need about digits={needed}")
    if options.digits is not None and instance.optimal is not None:
        accuracy = instance.accuracy
        if accuracy is None or accuracy > options.tol:
            bound = "double precision" if accuracy is None else f"{accuracy:.0e}"
            found.append(
                f"the known optimum is accurate only to {bound}, so smaller distances mean "
                "nothing (exact=True makes it exact)"
            )
    return found
