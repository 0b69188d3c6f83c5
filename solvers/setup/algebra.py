"""The linear algebra of a run: filling in what was left open, and refusing what makes no sense.

No default here depends on the step rule, or on the problem's size or storage.
"""

from typing import NamedTuple

from qipm.errors import InputError, LinearOnly
from qipm.problem import Problem
from qipm.solvers.backends.base import Traits
from qipm.solvers.setup.options import CHOICES, Options
from qipm.utils.plugins import name_of

FACTORISATIONS = {"definite": "cholesky", "symmetric": "ldl", "any": "lu"}


class LinearAlgebra(NamedTuple):
    direction: str
    system: str
    preconditioner: str
    backend: str


def _preconditioner(
    problem: Problem, traits: Traits | None, options: Options, interior_known: bool
) -> str:
    if (given := options.preconditioner) is not None:
        name = given if isinstance(given, str) else name_of(given)
        return f"own {name}" if callable(given) and name in CHOICES["preconditioner"] else name
    if traits is None:
        return "none"
    # A model from outside is usually degenerate, and then only a basis keeps κ within reach.
    has_basis = problem.is_lo and not len(problem.cone.free)
    self_dual = options.variant == "ye-todd-mizuno"
    if traits.quantum and has_basis and not (options.system or interior_known or self_dual):
        return "basis"
    return "diagonal" if traits.quantum or traits.takes == "operator" else "none"


def _system(problem: Problem, traits: Traits | None, options: Options, preconditioner: str) -> str:
    if options.system is not None:
        return options.system
    if options.primal_regularization and not problem.cone.polyhedral:
        return "augmented"
    if traits is not None and traits.quantum:
        return "mnes" if preconditioner == "basis" else "oss"
    definite = preconditioner == "incomplete-cholesky" or (traits and traits.needs == "definite")
    if problem.Q is not None and not definite:
        return "augmented"
    return "normal"


def _direction(problem: Problem, traits: Traits | None, options: Options, system: str) -> str:
    if options.direction is not None or problem.cone.polyhedral:
        return options.direction or "nt"
    return "aho" if system == "oss" and traits is not None and not traits.exact else "nt"


def _kind_of_matrix(system: str, direction: str, problem: Problem) -> str:
    if system in ("oss", "full") or (direction == "aho" and not problem.cone.polyhedral):
        return "any"
    return "symmetric" if system in ("augmented", "bordered") else "definite"


def _require_linear(problem: Problem, options: Options, system: str, preconditioner: str) -> None:
    """What a problem with a Q cannot have."""
    if preconditioner == "basis":
        raise LinearOnly.of("preconditioner='basis'", "use 'diagonal'")
    if system == "mnes" or (system == "bordered" and not problem.cone.polyhedral):
        raise LinearOnly.of(
            f"{system=}" + " on these cones" * (system != "mnes"),
            "use 'augmented', 'normal', 'oss' or 'full'",
        )
    regularized = options.primal_regularization or options.dual_regularization
    if regularized and system in ("normal", "bordered"):
        raise LinearOnly.of(f"regularization of {system=}", "use 'augmented' or 'full'")
    if options.mixed_precision:
        raise LinearOnly.of("mixed_precision=True")


def _require_basis(problem: Problem, system: str) -> None:
    what = "system='mnes'" if system == "mnes" else "preconditioner='basis'"
    if not problem.cone.polyhedral or len(problem.cone.free):
        has = "free variables" if problem.cone.polyhedral else f"{problem.cone.curved_names} cones"
        raise InputError(
            f"{what} needs a basis of columns, so it is for LO without free variables, and this "
            f"problem has {has}; "
            "use system='oss' or 'normal' with preconditioner='diagonal'"
        )
    if system in ("augmented", "bordered", "full"):
        raise InputError(f"{what} does not apply to system={system!r}; use 'normal' or 'mnes'")


def _require_proximal(problem: Problem, options: Options, system: str, preconditioner: str) -> None:
    if options.variant == "ye-todd-mizuno":
        raise InputError("regularization would break the equations of variant='ye-todd-mizuno'")
    if system in ("oss", "mnes") or preconditioner == "basis":
        what = "preconditioner='basis'" if system == "normal" else f"{system=}"
        raise InputError(
            f"primal and dual regularization do not apply to {what}; use system='normal', "
            "'augmented' or 'full', with another preconditioner than 'basis'"
        )
    eliminates = system in ("normal", "bordered")
    if options.primal_regularization and eliminates and not problem.cone.polyhedral:
        raise InputError(
            f"on {problem.cone.curved_names} cones, primal_regularization needs "
            f"system='augmented' or 'full', not {system!r}"
        )


def _require_fit(traits: Traits, kind: str, system: str, preconditioner: str) -> None:
    if traits.needs in ("any", kind) or kind == "definite":
        return
    needed = "positive definite" if traits.needs == "definite" else traits.needs
    given, iterative = ("a nonsymmetric", "lsqr") if kind == "any" else ("an indefinite", "minres")
    if preconditioner == "rows" and system not in ("oss", "full"):
        cause, cure = "preconditioner='rows'", "preconditioner='diagonal'"
    elif kind == "any" and system not in ("oss", "full"):
        cause, cure = "direction='aho'", "direction='nt'"
    else:
        cause, cure = f"{system=}", "system='normal'"
    raise InputError(
        f"backend={traits.name!r} needs a {needed} matrix, and {cause} gives {given} one; "
        f"use backend={FACTORISATIONS[kind] if traits.exact else iterative!r} or {cure}"
    )


def linear_algebra(
    problem: Problem, traits: Traits | None, options: Options, interior_known: bool
) -> LinearAlgebra:
    """`traits` are those of the user's backend, or None if the choice is ours."""
    preconditioner = _preconditioner(problem, traits, options, interior_known)
    system = _system(problem, traits, options, preconditioner)
    direction = _direction(problem, traits, options, system)
    if problem.Q is not None:
        _require_linear(problem, options, system, preconditioner)
    if system == "mnes" or preconditioner == "basis":
        _require_basis(problem, system)
    if options.primal_regularization or options.dual_regularization:
        _require_proximal(problem, options, system, preconditioner)
    if (options.variant, system, preconditioner) == ("ye-todd-mizuno", "oss", "basis"):
        raise InputError("the oss system of variant='ye-todd-mizuno' has no basis preconditioner")
    kind = "any" if preconditioner == "rows" else _kind_of_matrix(system, direction, problem)
    if preconditioner == "incomplete-cholesky" and (kind, system) != ("definite", "normal"):
        raise InputError("preconditioner='incomplete-cholesky' is for system='normal', without aho")
    if system == "bordered" and _kind_of_matrix(system, direction, problem) == "any":
        raise InputError(
            "system='bordered' must be symmetric; use direction='nt' or system='normal'"
        )
    if traits is None:
        return LinearAlgebra(direction, system, preconditioner, FACTORISATIONS[kind])
    _require_fit(traits, kind, system, preconditioner)
    return LinearAlgebra(direction, system, preconditioner, traits.name)
