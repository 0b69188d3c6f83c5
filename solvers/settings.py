"""The choices of an attempt: filling in what was left open, and refusing what makes no sense."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import scipy.sparse as sp

from qipm.errors import InputError
from qipm.problem import Point, Problem
from qipm.solvers.backends.base import Traits
from qipm.solvers.kkt.systems import wants_border
from qipm.solvers.options import CHOICES, STARTS, Options
from qipm.solvers.tuning import TUNING
from qipm.utils import arguments
from qipm.utils.plugins import name_of

ZERO_ALLOWED = ("centrality", "blend")
FACTORISATIONS = {"definite": "cholesky", "symmetric": "ldl", "any": "lu"}


class Settings(NamedTuple):
    """Every choice, with nothing left open. `solve` describes them."""

    method: str
    method_options: dict[str, Any]
    variant: str
    start: str
    start_options: dict[str, float]
    direction: str
    system: str
    backend: str
    backend_options: dict[str, Any]
    preconditioner: str
    inexact: bool
    eta: float
    require_accuracy: bool
    linear_refinement: int
    regularize: bool
    equilibrate: bool
    presolve: bool
    form: str
    mixed_precision: bool
    refine: bool | str
    refine_tol: float
    tol: float
    digits: int | None
    max_iter: int
    time_limit: float | None
    seed: Any
    trace: str
    costs: bool
    cost_options: dict[str, Any]
    keep_iterates: bool


class Beginning(NamedTuple):
    """The variant of an attempt, and where it starts."""

    variant: str
    start: str
    start_options: dict[str, float]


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
    has_basis = problem.cone.polyhedral and not len(problem.cone.free)
    if traits.quantum and has_basis and not (options.system or interior_known):
        return "basis"
    return "diagonal" if traits.quantum or traits.takes == "operator" else "none"


def _system(problem: Problem, traits: Traits | None, options: Options, preconditioner: str) -> str:
    if options.system is not None:
        return options.system
    if traits is not None and traits.quantum:
        return "mnes" if preconditioner == "basis" else "oss"
    plain = options.direction in (None, "nt") and preconditioner in ("none", "diagonal")
    indefinite_allowed = traits is None or traits.name == "ldl"
    if plain and indefinite_allowed and wants_border(problem.A, problem.cone):
        return "bordered"
    return "normal"


def _direction(problem: Problem, traits: Traits | None, options: Options, system: str) -> str:
    if options.direction is not None or problem.cone.polyhedral:
        return options.direction or "nt"
    if system == "bordered":
        return "nt"
    if system == "oss" and traits is not None and not traits.exact:
        return "aho"
    return "hkm" if problem.kind == "sdo" and sp.issparse(problem.A) else "nt"


def _kind_of_matrix(system: str, direction: str, problem: Problem) -> str:
    if system in ("oss", "full") or (direction == "aho" and not problem.cone.polyhedral):
        return "any"
    return "symmetric" if system in ("augmented", "bordered") else "definite"


def _require_basis(problem: Problem, system: str) -> None:
    what = "system='mnes'" if system == "mnes" else "preconditioner='basis'"
    if not problem.cone.polyhedral or len(problem.cone.free):
        raise InputError(
            f"{what} needs a basis of columns, so it is for LO without free variables; "
            "use system='oss' or 'normal' with preconditioner='diagonal'"
        )
    if system in ("augmented", "bordered", "full"):
        raise InputError(f"{what} does not apply to system={system!r}; use 'normal' or 'mnes'")


def _require_fit(traits: Traits, kind: str, system: str) -> None:
    if traits.needs in ("any", kind) or kind == "definite":
        return
    needed = "positive definite" if traits.needs == "definite" else traits.needs
    given, iterative = ("a nonsymmetric", "lsqr") if kind == "any" else ("an indefinite", "minres")
    if kind == "any" and system not in ("oss", "full"):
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
    if system == "mnes" or preconditioner == "basis":
        _require_basis(problem, system)
    kind = _kind_of_matrix(system, direction, problem)
    if preconditioner == "incomplete-cholesky" and (kind, system) != ("definite", "normal"):
        raise InputError("preconditioner='incomplete-cholesky' is for system='normal', without aho")
    if system == "bordered" and kind == "any":
        raise InputError(
            "system='bordered' must be symmetric; use direction='nt' or system='normal'"
        )
    if traits is None:
        return LinearAlgebra(direction, system, preconditioner, FACTORISATIONS[kind])
    _require_fit(traits, kind, system)
    return LinearAlgebra(direction, system, preconditioner, traits.name)


def own_beginnings(problem: Problem, method: str, options: Options) -> list[Beginning]:
    """The infeasible variant goes first, as it is faster, and the homogeneous one follows."""
    # Sparse SDO often lacks an interior, and then does better from a large identity.
    sparse_sdo = problem.cone.largest_order > 0 and sp.issparse(problem.A)
    start = "mehrotra" if method == "mehrotra" and not sparse_sdo else "identity"
    infeasible = Beginning("infeasible", start, {})
    homogeneous = Beginning("homogeneous", "identity", {})
    if options.variant == "homogeneous":
        return [homogeneous]
    return [infeasible] if options.variant or options.refine else [infeasible, homogeneous]


def beginnings(
    problem: Problem, interior: Point | None, method: str, options: Options
) -> list[Beginning]:
    """One for each attempt that may be made."""
    variant, start = options.variant, options.start
    if variant == "homogeneous" and options.refine:
        raise InputError("refine needs variant='feasible' or 'infeasible', not 'homogeneous'")
    if start is None and options.start_options:
        known = ("omega", "mu", "centrality")
        if isinstance(options.start_options, Mapping) and "blend" in options.start_options:
            raise InputError("the start option blend needs start=result, or 'warm' in a study")
        keys = arguments.keywords("start option", known, options.start_options)
        start = "identity" if "omega" in keys else "central"
    if start is None and interior is not None and variant in (None, "feasible"):
        start = "interior"
    if start is None and variant != "feasible":
        return own_beginnings(problem, method, options)

    feasible = start in ("interior", "central")
    if isinstance(start, Point) and "blend" in (options.start_options or {}):
        feasible, start = False, "warm"
    elif isinstance(start, Point):
        feasible, start = max(problem.errors(start)[1:]) <= TUNING.feasible, "point"
    if start == "interior" and interior is None:
        raise InputError(
            "no interior point is known; use start='central', 'identity' or 'mehrotra'"
        )
    if start is None or (variant == "feasible" and not feasible):
        raise InputError(
            "variant='feasible' needs a feasible start, and this run has none; "
            "use variant='infeasible', or start='central' to compute one"
        )
    given = arguments.keywords(
        f"{start}-start option",
        (STARTS | {"warm": ("blend",)}).get(start, ()),
        options.start_options,
    )
    values = {key: arguments.number(key, v, closed=key in ZERO_ALLOWED) for key, v in given.items()}
    return [Beginning(variant or ("feasible" if feasible else "infeasible"), start, values)]


def mixed_precision(problem: Problem, algebra: LinearAlgebra, options: Options) -> bool:
    possible = algebra[1:] == ("normal", "none", "cholesky")
    if sp.issparse(problem.A) or options.costs or options.digits:
        possible = False
    if options.mixed_precision is None:
        large = problem.m**2 * problem.n >= TUNING.single_precision_work
        return possible and large and options.linear_refinement is None
    if options.mixed_precision and not possible:
        raise InputError(
            "mixed_precision=True is for dense data; use it with backend='cholesky', "
            "system='normal', no preconditioner and no costs"
        )
    return options.mixed_precision
