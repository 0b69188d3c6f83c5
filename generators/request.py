"""The arguments of `generate`, checked. Controls that cannot hold together are refused here."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import Cone, block_dimension, check_blocks, cone_of, svec
from qipm.errors import InputError
from qipm.generators.draws import DISTRIBUTIONS, PSD_METHODS, SPECTRA
from qipm.truth.face import DEGENERACIES
from qipm.truth.pathologies import PATHOLOGIES
from qipm.utils import arguments
from qipm.utils.linalg import Array
from qipm.utils.memory import require_memory


class Recipe(NamedTuple):
    """What sets one construction apart from the others."""

    kind: str
    known: str
    maximal: bool = False  # witnesses prove T
    block_diagonal: bool = False


ALGORITHMS = {
    1: Recipe("lo", "interior"),
    2: Recipe("lo", "optimal"),
    3: Recipe("lo", "both"),
    4: Recipe("sdo", "interior"),
    5: Recipe("sdo", "optimal", block_diagonal=True),
    6: Recipe("sdo", "both", block_diagonal=True),
    7: Recipe("sdo", "optimal"),
    8: Recipe("sdo", "optimal", maximal=True),
    9: Recipe("sdo", "optimal", maximal=True),
    10: Recipe("sdo", "both"),
    11: Recipe("sdo", "both", maximal=True),
    12: Recipe("soco", "interior"),
    13: Recipe("soco", "optimal"),
    14: Recipe("soco", "optimal", maximal=True),
    15: Recipe("soco", "both"),
    16: Recipe("soco", "both", maximal=True),
}
CHOICES = {
    "kind": ("lo", "soco", "sdo", "mixed", "qo"),
    "known": ("interior", "optimal", "both"),
    "status": ("optimal", "primal_infeasible", "dual_infeasible", *PATHOLOGIES),
    "distribution": DISTRIBUTIONS,
    "degeneracy": DEGENERACIES,
    "psd_method": PSD_METHODS,
    "border": ("general", "simple", "simplest"),
}
MATRIX = ("cond", "spectrum", "density", "distribution")
NORMS = ("norm_a", "norm_b", "norm_c", "norm_x", "norm_s")
OPTIMUM = (
    "singularity_degree",
    "partition",
    "degeneracy",
    "spread",
    "norm_x",
    "norm_s",
    "x_star",
    "s_star",
    "y_star",
)
START = ("mu", "centrality", "x0", "s0", "y0")
ADDED = ("redundant_rows", "inactive_bound", "interior_width", "margin")
HARDER = ("row_scale", "column_scale", *ADDED)
QUADRATIC = ("rank_q", "cond_q", "norm_q", "spectrum_q")
SUPPLIED = ("A", "x_star", "s_star", "y_star", "x0", "s0", "y0")


@dataclass(frozen=True)
class Request:
    """`given` holds only the arguments that were not None."""

    m: int
    cone: Cone
    recipe: Recipe
    given: dict[str, Any]
    redrawn: bool = False  # the first draw's optimum was not unique
    matrix_first: bool = False  # it goes to `independent`, perhaps without its defaults

    def with_given(self, **changes: Any) -> "Request":
        return replace(self, given={**self.given, **changes})

    def without(self, *names: str) -> "Request":
        return replace(self, given={k: v for k, v in self.given.items() if k not in names})

    @property
    def scales_first(self) -> bool:
        """Whether `column_scale` comes before the optimum."""
        return self.has("column_scale") and self.has("spread")

    @property
    def may_go_matrix_first(self) -> bool:
        pinned = self.has("algorithm", "x0", "s0", "y0") or self.given.get("shared_frame")
        return not pinned and self.given.get("status", "optimal") == "optimal"

    @property
    def bordered(self) -> bool:
        return "algorithm" in self.given and self.recipe.known == "both"

    def start_products(self, cone: Cone, rng: np.random.Generator, mu: float = 1.0) -> Array:
        """Of x and s at the start: with the requested centrality, and this μ unless one is set."""
        return self.given.get("mu", mu) * cone.random_products(self.given.get("centrality", 0), rng)

    def has(self, *names: str) -> bool:
        return any(name in self.given for name in names)

    def refuse(self, names: tuple[str, ...], other: str, reason: str) -> None:
        for name in filter(self.has, names):
            raise InputError(f"{name} cannot be combined with {other}: {reason}")

    def exclusive(self, these: tuple[str, ...], those: tuple[str, ...], reason: str) -> None:
        for other in filter(self.has, those):
            self.refuse(these, other, reason)


def _blocks(given: dict[str, Any]) -> list[tuple[str, int]]:
    kind, n = given["kind"], given.get("n")
    if "blocks" in given:
        if "cones" in given or n is not None:
            raise InputError("give only one of n, cones and blocks")
        blocks = check_blocks(given["blocks"])
        if not blocks or any(each == "free" for each, _ in blocks):
            raise InputError("blocks must list nonneg, soc and psd blocks; free ones are not made")
        return blocks
    if kind == "mixed":
        raise InputError('kind="mixed" needs blocks, like [("nonneg", 3), ("soc", 4), ("psd", 3)]')
    block = {"lo": "nonneg", "qo": "nonneg", "soco": "soc", "sdo": "psd"}[kind]
    if "cones" in given:
        if block == "nonneg":
            raise InputError(f"cones is for soco and sdo; give n for {kind}")
        sizes = arguments.vector("cones", given["cones"]).tolist()
        sizes = [arguments.integer("a cone's size", size, 1) for size in sizes]
        if not sizes or n not in (None, sum(sizes)):
            raise InputError(f"cones must be a list of sizes that add up to n, or replace it: {n=}")
        return [(block, size) for size in sizes]
    if n is None:
        raise InputError("give the size: n, or cones, or blocks")
    require_memory(30.0 * n, f"an instance with {n=:,}")
    count = max(1, n // 4) if kind == "soco" else 1
    return [(block, n // count + (k < n % count)) for k in range(count)]


def _check_values(given: dict[str, Any]) -> None:
    for name in given.keys() & CHOICES:
        given[name] = arguments.spelled(name, given[name], CHOICES[name])
    for name in given.keys() & {
        "m",
        "n",
        "algorithm",
        "singularity_degree",
        "redundant_rows",
        "rank_q",
    }:
        given[name] = arguments.integer(name, given[name], 1)
    for name in given.keys() & {"mu", "inactive_bound", "interior_width", "norm_q", *NORMS}:
        given[name] = arguments.number(name, given[name], 1e-50, 1e50, closed=True)
    for name, high in (("cond", 1e14), ("spread", 1e12), ("cond_q", 1e12)):
        if name in given:
            given[name] = arguments.number(name, given[name], 1, high, closed=True)
    for name in given.keys() & {"row_scale", "column_scale"}:
        given[name] = arguments.number(name, given[name], 1, 1e50, closed=True)
    if "margin" in given:
        given["margin"] = arguments.number("margin", given["margin"], 1e-12, 1, closed=True)
    if "density" in given:
        given["density"] = arguments.number("density", given["density"], 0, 1, closed=True)
    if "centrality" in given:
        given["centrality"] = arguments.number("centrality", given["centrality"], closed=True)
    for name in given.keys() & {"shared_frame", "exact", "independent"}:
        given[name] = arguments.flag(name, given[name])
    if "singularity_degree" in given:
        if not given.setdefault("exact", True):
            raise InputError("singularity_degree needs exact data, as rounding destroys it")
        if given["kind"] != "sdo":
            raise InputError("singularity_degree is for kind='sdo'")
    for name in ("exact", "independent"):
        if not given.get(name, True):
            del given[name]
    for name in ("spectrum", "spectrum_q"):
        if isinstance(given.get(name), str):
            given[name] = arguments.spelled(name, given[name], SPECTRA)


def _recipe(given: dict[str, Any]) -> Recipe:
    kind, known, number = given["kind"], given.get("known"), given.get("algorithm")
    if kind == "qo" or given.keys() & QUADRATIC:
        return Recipe("qo", known or "both")
    if number is None:
        return Recipe(kind, known or "both", maximal=True)
    if number not in ALGORITHMS:
        raise InputError(f"algorithm must be from 1 to 16, not {number}")
    recipe = ALGORITHMS[number]
    if recipe.kind != kind or known not in (None, recipe.known):
        fitting = [k for k, each in ALGORITHMS.items() if each[:2] == (kind, known or each.known)]
        raise InputError(
            f"algorithm {number} makes {recipe.kind} with known={recipe.known!r}; for this request "
            f"use one of {fitting}, or leave algorithm out"
        )
    return recipe


def _check_supplied(request: Request) -> None:
    """Bring the user's own data to stored form. For one PSD block, matrices will do."""
    given, cone, m = request.given, request.cone, request.m
    for name in filter(request.has, SUPPLIED):
        value = arguments.array(name, given[name])
        square = (int(cone.sizes[0]),) * 2
        if cone.is_one_matrix and value.shape == (*[m][: name == "A"], *square):
            if not np.allclose(value, value.mT, rtol=1e-12, atol=0):
                raise InputError(f"{name} must be symmetric")
            value = svec(value)
        if name == "A" and value.shape != (m, cone.dim):
            raise InputError(f"A must be {m} × {cone.dim}, but has shape {value.shape}")
        size = m + (name == "y0" and request.bordered) if name[0] == "y" else cone.dim
        given[name] = (value if name == "A" else arguments.vector(name, value, size)).copy()


def _check_harder(request: Request) -> None:
    status, exclusive = request.given.get("status", "optimal"), request.exclusive
    if request.has("margin") and status not in ("primal_infeasible", "dual_infeasible"):
        raise InputError("margin needs status='primal_infeasible' or 'dual_infeasible'")
    if status != "optimal":
        request.refuse(("inactive_bound", "interior_width"), f"{status=}", "it needs a solution")
    if status in PATHOLOGIES:
        request.refuse(HARDER, f"{status=}", "its data are small integers")
    exclusive(HARDER, SUPPLIED, "it changes the finished instance")
    exclusive(("cond", "spectrum"), HARDER, "that changes the singular values")
    lengths = ("inactive_bound", "interior_width")
    exclusive(("norm_x", "spread"), lengths, "that adds slack variables to the optimum")
    if request.has("norm_a", "distribution") and request.has("norm_b"):
        request.refuse(lengths, "norm_b and a set scale of A", "it would rescale the bounds")
    exclusive(("shared_frame",), ("column_scale",), "that changes the frames")
    others = ("exact", "algorithm", "density", "distribution", *NORMS, "spread", "mu", "centrality")
    exclusive(
        (*others, "degeneracy", "shared_frame"), ("margin",), "that changes the finished instance"
    )


def _needs_matrix_first(request: Request) -> bool:
    """Whether the other constructions would not even try."""
    given, curved = request.given, not request.cone.polyhedral
    hard_and_exact = request.has("exact") and (
        request.has(*MATRIX, "spread")
        or given.get("centrality")
        or not given.get("shared_frame", True)
    )
    degenerate = curved and request.has("degeneracy")
    return bool(request.has("independent") or hard_and_exact or degenerate or request.scales_first)


def _check_matrix_first(request: Request) -> None:
    given, status = request.given, request.given.get("status", "optimal")
    cause = next(filter(request.has, ("independent", "degeneracy", "column_scale", "exact")))
    cause = {"independent": "independent=True", "exact": "these controls of exact=True"}.get(
        cause, cause
    )
    request.refuse(("algorithm",), cause, "that has a construction of its own")
    request.refuse(("x0", "s0", "y0"), cause, "the start is found on the central path")
    if given.get("shared_frame"):
        request.refuse(("shared_frame",), cause, "the central path has frames of its own")
    if status != "optimal" and not request.has("margin"):
        cure = "; with margin, it comes from an independent instance" * (
            cause == "independent=True"
        )
        names = ("independent", *MATRIX)
        request.refuse(
            names,
            f"{status=}" + " and exact=True" * request.has("exact"),
            f"its proof is planted in A{cure}",
        )


def _check_combinations(request: Request) -> None:
    given, known, polyhedral = request.given, request.recipe.known, request.cone.polyhedral
    refuse, exclusive = request.refuse, request.exclusive
    if "exact" in given:
        others = (*SUPPLIED, "algorithm", "border", "psd_method")
        refuse(others, "exact=True", "that has a construction of its own")
    if (status := given.get("status", "optimal")) != "optimal":
        names = (*OPTIMUM, *START, "known", "algorithm", "shared_frame", "psd_method", "A")
        refuse(names, f"{status=}", "there is no optimum or interior point to shape")
        if status in PATHOLOGIES:
            refuse((*MATRIX, *NORMS), f"{status=}", "its data are small integers")
    if known == "interior":
        refuse(OPTIMUM, "known='interior'", "no optimum is known; use known='both'")
    if known == "optimal":
        refuse(START, "known='optimal'", "no interior point is known; use known='both'")
    if known != "both" or polyhedral:
        refuse(("shared_frame",), "this request", "it is for SOCO and SDO with known='both'")
    if not request.cone.largest_order:
        refuse(("psd_method",), "this cone", "it has no PSD block")
    if request.bordered:
        other = f"algorithm {given['algorithm']}"
        reason = "its border changes A; leave algorithm out for exact control"
        refuse((*MATRIX, "degeneracy"), other, reason)
        fixed = ("mu", "centrality", "shared_frame", "spread")
        exclusive(fixed, ("x0", "s0"), "they fix the start and the new variable")
        if given.get("border", "general") != "general":
            refuse((*START, *fixed), f"border={given['border']!r}", "it fixes the start")
    else:
        refuse(("border",), "this construction", "it is for algorithms 3, 6, 10, 11, 15 and 16")
        if known == "both":
            reason = "it follows from the rest; algorithms 3, 6, 10, 11, 15 and 16 take any"
            refuse(("y0",), "the direct construction", reason)
    exclusive((*MATRIX, "degeneracy", "norm_a"), ("A",), "A is used as it is")
    exclusive(("cond", "spectrum"), ("distribution",), "independent entries set their own spectrum")
    exclusive(("norm_a",), ("distribution",), "the distribution sets the scale")
    exclusive(
        ("partition", "spread", "degeneracy", "psd_method"), ("x_star", "s_star"), "it is fixed"
    )
    exclusive(("spread",), ("psd_method",), "both set the eigenvalues")
    exclusive(("norm_b", "norm_x"), ("x_star", "x0"), "it would rescale the supplied point")
    exclusive(("norm_c", "norm_s"), ("s_star", "s0", "y_star", "y0"), "it would rescale that point")
    exclusive(("norm_a",), ("y_star", "y0"), "it would rescale the supplied y")
    if "norm_b" in given and "norm_x" in given:
        reason = "together they fix the scale of A"
        refuse(("norm_a", "A", "distribution", "y_star", "y0"), "both norm_b and norm_x", reason)
    if "x0" in given and "s0" in given:
        refuse(("mu", "centrality", "shared_frame"), "both x0 and s0", "they fix the start")


def _rank_of_q(request: Request) -> int:
    given, n = request.given, request.cone.dim
    if request.has("spectrum_q") and not isinstance(given["spectrum_q"], str):
        request.refuse(("cond_q", "norm_q"), "a list as spectrum_q", "the list fixes it")
        values = arguments.vector("spectrum_q", given["spectrum_q"], given.get("rank_q"))
        if not (len(values) and values.min() >= 1e-12 * values.max() > 0):
            raise InputError("spectrum_q must list Q's positive eigenvalues, within a factor 1e12")
        given["rank_q"], given["spectrum_q"] = len(values), values.tolist()
    unbounded = given.get("status") == "dual_infeasible"
    most = n - request.m - 1 if unbounded else n
    if (rank := given.get("rank_q", max(1, min(n // 2, most)))) > most:
        cause = ", as the ray needs more than m variables that Q leaves alone" * unbounded
        raise InputError(f"the rank of Q can be at most {most} here{cause}")
    if rank == 1 and given.get("cond_q", 1) != 1:
        raise InputError("a Q of rank 1 has cond_q = 1; raise rank_q")
    return int(rank)


def _quadratic(request: Request) -> Request:
    """Checked, and with its `rank_q`, which marks it from here on."""
    given, refuse, status = request.given, request.refuse, request.given.get("status", "optimal")
    others = ("algorithm", "border", "singularity_degree", "shared_frame", "x0", "s0", "y0")
    refuse(others, "a quadratic objective", "its constructions have no such control")
    if status in PATHOLOGIES:
        raise InputError(f"{status=} cannot be combined with a quadratic objective")
    if not request.cone.polyhedral:
        refuse(("exact", "degeneracy"), "a Q on these cones", "it is for nonnegative variables")
    if status == "dual_infeasible":
        refuse(("margin",), "an unbounded QO", "its ray must also have Qx = 0")
        if not request.cone.polyhedral:
            raise InputError(
                "an unbounded instance with a Q is made for nonnegative variables only"
            )
    sized = ("norm_q",) if isinstance(given.get("spectrum_q", ""), str) else ("spectrum_q",)
    request.exclusive(sized, NORMS[1:], "that rescales Q")
    request.exclusive(("norm_c",), ("norm_s",), "with a Q, one factor cannot meet both")
    request.exclusive(QUADRATIC[1:], ("column_scale",), "that changes the eigenvalues of Q")
    request.exclusive(("spread",), ("column_scale",), "with a Q, that rescales the optimum")
    request.exclusive(("partition",), ("degeneracy",), "with a Q, its counts decide that")
    given["rank_q"] = _rank_of_q(request)
    _check_harder(request)
    _check_combinations(request)
    _check_supplied(request)
    if request.has("independent"):
        _check_matrix_first(request)
    if not request.has("density"):
        require_memory(4.0 * request.cone.dim**2, "a dense Q", "use a smaller size, or a density")
    late = request.has("independent", "exact", "density", "distribution", "A")
    return replace(request, matrix_first=late and (status == "optimal" or request.has("margin")))


def checked(**options: Any) -> Request:
    given = {name: value for name, value in options.items() if value is not None}
    for name in ("kind", "m"):
        given.setdefault(name, None)
    _check_values(given)
    recipe, blocks, m = _recipe(given), _blocks(given), given["m"]
    if recipe.known == "optimal" and given.get("centrality") == 0:
        del given["centrality"]
    dim = sum(block_dimension(*block) for block in blocks)
    if m >= dim:
        raise InputError(f"m={m} is too large for {dim} variables; m can be at most {dim - 1}")
    advice = "use a smaller size, or a lower density"
    entries = (
        m
        * float(dim)
        * (40 if "exact" in given else 1)
        * (4 * given["density"] if "density" in given else 1)
    )
    require_memory(
        3 * entries * ("A" not in given) + 30.0 * dim, f"a {m:,} × {dim:,} instance", advice
    )
    request = Request(m, cone_of(blocks), recipe, given)
    if given["kind"] not in ("mixed", "qo", request.cone.kind):
        raise InputError(f"these blocks are {request.cone.kind}, not {given['kind']}")
    if recipe.kind == "qo":
        return _quadratic(request)
    _check_harder(request)
    _check_combinations(request)
    _check_supplied(request)
    if _needs_matrix_first(request):
        _check_matrix_first(request)
        return replace(request, matrix_first=True)
    return request
