"""The choices of a run: checking them, filling in the rest, and refusing what makes no sense."""

from typing import Any, NamedTuple

import scipy.sparse as sp

from qipm import arguments
from qipm.errors import InputError
from qipm.problem import Point, Problem
from qipm.solvers.backends.base import Traits
from qipm.solvers.systems import SYSTEMS, wants_border

VARIANTS = ("feasible", "infeasible", "homogeneous")
DIRECTIONS = ("nt", "hkm", "aho")
PRECONDITIONERS = ("none", "diagonal", "basis")
STARTS = {"interior": (), "identity": ("omega",), "mehrotra": (), "central": ("mu", "centrality")}
FEASIBLE = 1e-8  # the residual up to which a start counts as feasible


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
    linear_refinement: int
    regularize: bool
    equilibrate: bool
    mixed_precision: bool
    refine: bool
    refine_tol: float
    tol: float
    max_iter: int
    time_limit: float | None
    seed: Any
    trace: str
    costs: bool
    keep_iterates: bool


def _optional(name: str, value: Any, options: Any) -> Any:
    return None if value is None else arguments.choice(name, value, options)


def _kind_of_matrix(system: str, direction: str, problem: Problem) -> str:
    if system == "oss" or (direction == "aho" and not problem.cone.polyhedral):
        return "any"
    return "symmetric" if system in ("augmented", "bordered") else "definite"


def linear_algebra(
    problem: Problem, traits: Traits | None, given: dict[str, Any]
) -> dict[str, str]:
    """The direction, system, preconditioner and backend. `traits` is None for the default."""
    cone, quantum = problem.cone, bool(traits and traits.quantum)
    direction = _optional("direction", given["direction"], DIRECTIONS)
    system = _optional("system", given["system"], SYSTEMS)
    preconditioner = _optional("preconditioner", given["preconditioner"], PRECONDITIONERS)
    # A model from outside is usually degenerate, and then only a basis keeps κ within reach.
    if quantum and not (system or preconditioner or given["interior_known"] or len(cone.free)):
        preconditioner = "basis" if cone.polyhedral else None
    if system is None and quantum:
        system = "mnes" if preconditioner == "basis" else "oss"
    elif system is None:
        plain = direction in (None, "nt") and preconditioner != "basis"
        free_to_choose = plain and (traits is None or traits.name == "ldl")
        system = "bordered" if free_to_choose and wants_border(problem.A, cone) else "normal"
    if direction is None and not cone.polyhedral:
        if system == "oss" and not (traits is None or traits.exact):
            direction = "aho"
        elif cone.kind == "sdo" and sp.issparse(problem.A):
            direction = "hkm"
    direction = direction or "nt"
    if preconditioner is None:
        iterative = quantum or (traits is not None and traits.takes == "operator")
        preconditioner = "diagonal" if iterative else "none"

    if system == "mnes" or preconditioner == "basis":
        what = "system='mnes'" if system == "mnes" else "preconditioner='basis'"
        if not cone.polyhedral or len(cone.free):
            raise InputError(
                f"{what} needs a basis of columns, so it is for LO without free variables; "
                "use system='oss' or 'normal' with preconditioner='diagonal'"
            )
        if system in ("augmented", "bordered"):
            raise InputError(f"{what} does not apply to system={system!r}; use 'normal' or 'mnes'")
    kind = _kind_of_matrix(system, direction, problem)
    if system == "bordered" and kind == "any":
        raise InputError(
            "system='bordered' must be symmetric; use direction='nt' or system='normal'"
        )
    direct = {"definite": "cholesky", "symmetric": "ldl", "any": "lu"}[kind]
    if traits is not None and traits.needs not in ("any", kind) and kind != "definite":
        needed = "positive definite" if traits.needs == "definite" else traits.needs
        iterative_name = "lsqr" if kind == "any" else "minres"
        cause = "direction='aho'" if kind == "any" and system != "oss" else f"{system=}"
        cure = "direction='nt'" if "aho" in cause else "system='normal'"
        raise InputError(
            f"backend={traits.name!r} needs a {needed} matrix, "
            f"and {cause} gives {'a nonsymmetric' if kind == 'any' else 'an indefinite'} one; "
            f"use backend={direct if traits.exact else iterative_name!r} or {cure}"
        )
    chosen = {"direction": direction, "system": system, "preconditioner": preconditioner}
    return {**chosen, "backend": direct if traits is None else traits.name}


def beginnings(
    problem: Problem, interior: Point | None, method: str, given: dict[str, Any]
) -> list[dict[str, Any]]:
    """The variant and start of each attempt.

    With nothing known or chosen, the infeasible variant goes first, as it is faster, and the
    homogeneous one follows if that ends without a conclusion.
    """
    variant, start = _optional("variant", given["variant"], VARIANTS), given["start"]
    options = given["start_options"]
    if variant == "homogeneous" and given["refine"]:
        raise InputError("refine=True needs variant='feasible' or 'infeasible', not 'homogeneous'")
    if start is None and options:
        keys = arguments.keywords("start option", ("omega", "mu", "centrality"), options)
        start = "identity" if "omega" in keys else "central"
    if start is None and interior is not None and variant in (None, "feasible"):
        start = "interior"
    if start is None and variant != "feasible":
        # Sparse SDO often lacks an interior, and then does better from a large identity.
        heuristic = method == "mehrotra" and not (
            "psd" in problem.cone.kinds and sp.issparse(problem.A)
        )
        attempts = [
            {"variant": "infeasible", "start": "mehrotra" if heuristic else "identity"},
            {"variant": "homogeneous", "start": "identity"},
        ]
        wanted = [variant] if variant else ["infeasible"] if given["refine"] else VARIANTS
        return [{**each, "start_options": {}} for each in attempts if each["variant"] in wanted]

    if isinstance(start, Point):
        feasible, start = max(problem.errors(start)[1:]) <= FEASIBLE, "point"
    elif start is not None:
        if not isinstance(start, str):
            raise InputError(f"start must be a name or a Point, not {type(start).__name__}")
        feasible = arguments.choice("start", start, STARTS) in ("interior", "central")
    if start == "interior" and interior is None:
        raise InputError(
            "no interior point is known; use start='central', 'identity' or 'mehrotra'"
        )
    if variant == "feasible" and (start is None or not feasible):
        raise InputError(
            "variant='feasible' needs a feasible start, and this run has none; "
            "use variant='infeasible', or start='central' to compute one"
        )
    options = arguments.keywords(f"{start}-start option", STARTS.get(start, ()), options)
    options = {k: arguments.number(k, v, closed=k == "centrality") for k, v in options.items()}
    variant = variant or ("feasible" if feasible else "infeasible")
    return [{"variant": variant, "start": start, "start_options": options}]


def switches(
    problem: Problem, traits: Traits, attempt: dict[str, Any], given: dict[str, Any]
) -> dict[str, Any]:
    """Tolerances, limits and safeguards."""
    own_start = given["start"] is None and not given["start_options"]
    plain = [attempt[key] for key in ("backend", "system", "preconditioner")] == [
        "cholesky",
        "normal",
        "none",
    ]
    plain &= not (sp.issparse(problem.A) or given["costs"])
    large = problem.m**2 * problem.n >= 5e7 and given["linear_refinement"] is None
    defaults = {
        "mixed_precision": plain and large,
        "inexact": not traits.exact,
        "regularize": traits.exact,
        "equilibrate": own_start and attempt["start"] != "interior",
        "refine": False,
        "costs": False,
        "keep_iterates": False,
    }
    found: dict[str, Any] = {
        name: bool(default) if given[name] is None else arguments.flag(name, given[name])
        for name, default in defaults.items()
    }
    if found["regularize"] and not traits.exact:
        raise InputError(f"regularize=True is for factorisations, and {traits.name!r} is not one")
    if found["mixed_precision"] and not plain:
        raise InputError(
            "mixed_precision=True is for dense data; use it with backend='cholesky', "
            "system='normal', no preconditioner and no costs"
        )
    for name in ("tol", "eta", "refine_tol"):
        found[name] = arguments.number(name, given[name], 0, 1)
    rounds, limit = given["linear_refinement"], given["time_limit"]
    rounds = (20 if traits.exact else 40) if rounds is None else rounds
    found["linear_refinement"] = arguments.integer("linear_refinement", rounds)
    found["time_limit"] = (
        None if limit is None else arguments.number("time_limit", limit, closed=True)
    )
    found["trace"] = arguments.choice("trace", given["trace"], ("basic", "full"))
    return found
