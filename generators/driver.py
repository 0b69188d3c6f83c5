"""`generate`: check the request, pick the construction, and record the arguments."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qipm.cones import Blocks
from qipm.errors import InputError
from qipm.generators import (
    border as bordering,
    direct,
    exact as exact_data,
    exact_changes,
    exact_independent,
    following,
    hardening,
    independent as independently,
    infeasible,
    pathological,
    quadratic,
)
from qipm.generators.matrices import has_density
from qipm.generators.norms import with_norms
from qipm.generators.request import HARDER, SUPPLIED, Request, checked
from qipm.generators.uniqueness import as_promised
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.truth.accuracy import by_condition, stated_condition
from qipm.truth.exact import Exact
from qipm.truth.partition import T
from qipm.truth.pathologies import PATHOLOGIES
from qipm.utils import arguments

SURELY = 1e-5  # a typical error this far below the least eigenvalue needs no closer look


def generate(
    kind: str,
    m: int,
    n: int | None = None,
    *,
    cones: Sequence[int] | None = None,
    blocks: Blocks | None = None,
    known: str | None = None,
    partition: Mapping[str, Any] | None = None,
    algorithm: int | None = None,
    independent: bool | None = None,
    status: str | None = None,
    cond: float | None = None,
    spectrum: str | Sequence[float] | None = None,
    density: float | None = None,
    distribution: str | None = None,
    norm_a: float | None = None,
    norm_b: float | None = None,
    norm_c: float | None = None,
    norm_x: float | None = None,
    norm_s: float | None = None,
    spread: float | None = None,
    degeneracy: str | None = None,
    mu: float | None = None,
    centrality: float | None = None,
    shared_frame: bool | None = None,
    psd_method: str | None = None,
    rank_q: int | None = None,
    cond_q: float | None = None,
    norm_q: float | None = None,
    spectrum_q: str | Sequence[float] | None = None,
    border: str | None = None,
    exact: bool | None = None,
    singularity_degree: int | None = None,
    row_scale: float | None = None,
    column_scale: float | None = None,
    redundant_rows: int | None = None,
    inactive_bound: float | None = None,
    interior_width: float | None = None,
    margin: float | None = None,
    A: Any = None,
    x_star: Any = None,
    y_star: Any = None,
    s_star: Any = None,
    x0: Any = None,
    y0: Any = None,
    s0: Any = None,
    seed: int | np.random.Generator | None = None,
) -> Instance:
    """Make a random instance whose optimum, optimal partition and interior point are known.

    The problem is min c·x with Ax = b and x in a cone; its dual has Aᵀy + s = c. The returned data
    meet every argument that you give, and arguments that cannot hold together raise `InputError`.

    kind: "lo", "soco", "sdo", "mixed", or "qo" for a convex quadratic objective.
    m: the number of equations.
    n: the number of variables; for SDO, the order of the matrix.
    cones: the sizes of the second-order cones, or the orders of the PSD blocks, in place of n.
    blocks: any list of (kind, size), in place of n.
    known: which points the instance has: "interior", "optimal" or "both" (the default).
    partition: counts or sets by class, such as {"B": 3, "T": 2, "N": 3}. At the optimum x is
        positive on B, s on N, and neither on T. Second-order cones have the classes B, N, R, T1, T2
        and T3. By default the optimum is strictly complementary and unique.
    algorithm: 1 to 16 for those of Mohammadisiahroudi, Fakhimi, Augustino and Terlaky, corrected.
        By default the points are drawn first, and A is built around them.
    independent: draw A without regard to the answer, so that the instance is as hard as a real
        one. `spread` is then 3e3 by default, and the start lies far up the central path.
    status: "optimal", "primal_infeasible", "dual_infeasible" (unbounded) or, for SDO,
        "weakly_infeasible", "unattained" or "duality_gap".
    cond: the condition number of A; 10 by default.
    spectrum: "geometric", "linear", "one_small", "one_large", "two_clusters", or a list.
    density: the share of A's entries that are not zero.
    distribution: of A's entries: "normal", "uniform", "sign" or "integer".
    norm_a: the 2-norm of A.
    norm_b: the norm of b.
    norm_c: the norm of c.
    norm_x: the norm of the optimal x.
    norm_s: the norm of the optimal s.
    spread: the largest over the smallest positive eigenvalue, in the optimal x and in s.
    degeneracy: "unique"; "primal", for many y; "dual", for many x; or "both".
    mu: x·s over the rank of the cone, at the interior point; 1 unless the norms rescale it.
    centrality: the interior point's distance from the central path; 0 by default.
    shared_frame: whether the interior point has the optimum's eigenvectors; true by default.
    psd_method: how PSD matrices are drawn: "gram", "cholesky", "spectral" or "ldl".
    rank_q: the rank of Q; half the variables by default. Any `_q` argument adds a Q to any kind.
    cond_q: Q's largest eigenvalue over its least positive one; 10 by default.
    norm_q: its largest eigenvalue; 1 unless the other norms rescale it.
    spectrum_q: of its positive eigenvalues, as for `spectrum`.
    border: for algorithms 3, 6, 10, 11, 15 and 16, "general", "simple" or "simplest".
    exact: data and truth in rational numbers, which `verify` checks with no tolerance.
    singularity_degree: for SDO, that of the primal optimal set, with its proof. It implies exact.
    row_scale, column_scale: multiply rows or columns by factors that span this ratio.
    redundant_rows: add so many rows that are multiples of others.
    inactive_bound: add this upper bound on each variable, or on each cone's trace.
    interior_width: add two inequalities that leave only a slab of this width feasible.
    margin: with an infeasible status, the relative change of one bound that would mend it.
    A, x_star, y_star, s_star, x0, y0, s0: your own data, in place of random ones.
    seed: the same seed gives the same instance. The one used is recorded in `arguments`.

    >>> import qipm
    >>> instance = qipm.generate("lo", m=3, n=8, cond=100, seed=0)
    >>> instance.problem.A.shape
    (3, 8)
    >>> instance.partition.counts
    {'B': 3, 'N': 5}
    >>> instance.verify().ok
    True
    """
    options = dict(locals())
    del options["seed"]
    request = checked(**options)
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(arguments.generator(seed).integers(2**32))
    try:
        return _made(request, seed)
    except InputError as refusal:
        if request.matrix_first or not request.may_go_matrix_first:
            raise
        try:  # what cannot be built around its points can often be built before them
            return _made(replace(request, matrix_first=True), seed)
        except InputError:
            raise refusal from None


def _made(request: Request, seed: int) -> Instance:
    rng, given = arguments.generator(seed), request.given
    record: dict[str, Any] = {k: "supplied" if k in SUPPLIED else v for k, v in given.items()}
    record = json.loads(json.dumps({**record, "seed": seed}, default=_plain))
    if request.has(*HARDER):
        instance = with_norms(partial(_hardened, record), request, rng)
    else:
        instance = _confirmed(
            with_norms(partial(as_promised, _build), request, rng), request, record
        )
    if instance.exact is not None and instance.interior is not None and request.has("mu"):
        exact = exact_changes.with_mu(instance.exact, instance.problem.cone, given["mu"])
        instance = exact_changes.taking(instance, exact)
    if request.recipe.known == "interior" and instance.optimal is not None:
        known = instance.exact and Exact(instance.exact.data, instance.exact.interior)
        return replace(instance, optimal=None, partition=None, exact=known)
    return instance


def _confirmed(instance: Instance, request: Request, record: dict[str, Any]) -> Instance:
    """With its arguments, and with no claim that rounding has made false."""
    if instance.interior is not None and not request.has("x0", "s0", "border"):
        record = {**record, "centrality": record.get("centrality", 0.0)}
        _confirm_start(instance.problem, instance.interior, record["centrality"])
    return supported(replace(instance, arguments=record))


def _core(request: Request) -> Request:
    """The request for the instance that is then hardened."""
    if request.has("margin"):  # it starts from a problem that has an optimum
        return request.without("status")
    if request.has("inactive_bound", "interior_width"):
        request = request.without("mu", "centrality")
        if request.has("density"):
            return request.with_given(density=hardening.density_before(request))
    return request


def _hardened(record: dict[str, Any], request: Request, rng: np.random.Generator) -> Instance:
    """These changes round nothing that the truth rests on, so what was proved stays so."""
    given, core = request.given, _core(request)
    bare = {k: v for k, v in record.items() if core.has(k) or k in ("seed", "status")}
    instance = _confirmed(as_promised(_build, core, rng), core, bare)
    if request.has("margin"):
        if instance.partition is not None and (instance.partition.labels == T).any():
            raise InputError("margin needs a partition with T empty")
        instance = hardening.margin(instance, given["margin"], given["status"])
    for name in filter(request.has, hardening.CHANGES):
        if not (name == "column_scale" and request.scales_first):
            instance = hardening.CHANGES[name](instance, given[name], rng)
    if request.has("density") and not has_density(instance.problem.A, given["density"]):
        raise InputError("this matrix is too small to keep its density to 10% with the added rows")
    if not request.has("inactive_bound", "interior_width", "margin"):
        return replace(instance, arguments={**instance.arguments, **record})
    if request.has("mu", "centrality"):
        instance = _recentred(instance, request, rng)
        return replace(instance, arguments={"centrality": 0.0, **record})
    return replace(instance, arguments=record)


def _recentred(instance: Instance, request: Request, rng: np.random.Generator) -> Instance:
    problem, start = instance.problem, instance.interior
    assert start is not None
    products = request.start_products(problem.cone, rng, start.x @ start.s / problem.rank)
    start = following.start_with(problem, start, products, rng, np.inf)
    _confirm_start(problem, start, request.given.get("centrality", 0.0))
    if (exact := instance.exact) is None:
        return replace(instance, interior=start)
    start = exact_changes.completed(exact.data, problem.cone, start)
    return exact_changes.taking(instance, replace(exact, interior=start))


def supported(instance: Instance) -> Instance:
    """A partition is proved only if rounding the data cannot have changed it."""
    best, partition = instance.optimal, instance.partition
    if best is None or partition is None or not partition.proved or instance.exact is not None:
        return instance
    cond = stated_condition(instance.arguments)
    if cond is not None and by_condition(instance.problem, best, partition, cond).margin < SURELY:
        return instance
    if instance.sensitivity is None or instance.sensitivity.margin < 1:
        return instance
    return replace(instance, partition=replace(partition, proved=False))


def _confirm_start(problem: Problem, start: Point, centrality: float) -> None:
    if not abs(problem.cone.centrality(start.x, start.s) - centrality) <= 5e-7 * (1 + centrality):
        raise InputError(
            "double precision cannot place the start this near the optimum; "
            "raise mu, or lower spread or the norms"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _build(request: Request, rng: np.random.Generator) -> Instance:
    status = request.given.get("status", "optimal")
    if request.has("rank_q"):
        return quadratic.build(request, rng)
    if request.matrix_first:
        return (exact_independent if request.has("exact") else independently).build(request, rng)
    if "exact" in request.given and status not in PATHOLOGIES:
        return exact_data.build(request, rng)
    if status != "optimal":
        return (pathological if status in PATHOLOGIES else infeasible).build(request, rng)
    return (bordering if request.bordered else direct).build(request, rng).instance()
