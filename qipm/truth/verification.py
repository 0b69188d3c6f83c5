"""Measuring an instance's claims against its data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from qipm.cones import Cone
from qipm.problem import RAYS, Point, Problem
from qipm.truth.exact import Exact
from qipm.truth.exact_claims import Checker
from qipm.truth.face import MAX_ENTRIES
from qipm.truth.partition import B, N, Partition, T
from qipm.truth.pathologies import PATHOLOGIES, Reformulation, exact_claims
from qipm.utils.display import Tabular
from qipm.utils.linalg import EPS, TINY, Array, dense, density, frobenius, norm

STATED_OBJECTIVE = "stated_objective"  # among the arguments, if the truth is a solution file's
TOLERANCE = 1e-10
GAIN_ROUNDING = 16 * EPS  # of the terms of a ray's gain
# These change an instance after its accuracy was measured, and round nothing that it rests on.
ADDED_LATER = {"row_scale", "column_scale", "redundant_rows", "inactive_bound", "interior_width"}
UNEVEN = {"A", "redundant_rows", "row_scale", "column_scale"}  # with these, no rank is promised
REPORTED_ENTRIES = 2_000_000  # of an A whose spectrum is only reported, since nothing claims it


class Check(NamedTuple):
    """One claim. `ok` is None for a value that is only reported, or too costly to measure."""

    claim: str
    measured: Any
    required: str = ""
    ok: bool | None = None


@dataclass(frozen=True, repr=False)
class Verification(Tabular):
    """The table of an instance's claims."""

    checks: list[Check]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.ok is False]

    @property
    def ok(self) -> bool:
        """Whether no claim was found false."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def tabulate(self) -> tuple[str, list[tuple[Any, ...]]]:
        verdicts = {True: "ok", False: "FAILED", None: ""}
        held = sum(check.ok is True for check in self.checks)
        title = f"{held} claims hold, {len(self.failures)} fail"
        rows = [(*check[:3], verdicts[check.ok]) for check in self.checks]
        return title, [("claim", "measured", "required", ""), *rows]


def _small(claim: str, value: float) -> Check:
    return Check(claim, float(value), f"≤ {TOLERANCE:g}", bool(value <= TOLERANCE))


def _exactly(claim: str, holds: Any) -> Check:
    return Check(claim, bool(holds), "exactly", bool(holds))


def _positive(claim: str, value: float, floor: float = 0.0) -> Check:
    return Check(claim, float(value), "> 0", bool(value > floor))


def _equal(claim: str, value: float, wanted: Any, rtol: float = 1e-6, atol: float = 0.0) -> Check:
    if wanted is None:
        return Check(claim, float(value))
    holds = abs(value - wanted) <= rtol * abs(wanted) + atol
    return Check(claim, float(value), f"= {wanted:g}", bool(holds))


def _relative(error: Array | float, size: float) -> float:
    return float(np.linalg.norm(error)) / (size or 1.0)


def verify(instance: Any) -> Verification:
    """Check an `Instance`, trusting nothing but A, b, c, Q and the blocks."""
    problem, asked = instance.problem, instance.arguments
    checks, exact = list(_data(problem, asked)), instance.exact
    if problem.Q is not None or "rank_q" in asked:
        checks += _quadratic(problem, asked)
    if exact is not None:
        claims = Checker(instance).claims()
        checks += [_exactly(claim, holds) for claim, holds in claims]
    if instance.interior is not None and not (exact and exact.interior):
        checks += _interior(problem, instance.interior, asked)
    elif instance.interior is not None and "centrality" in asked:
        checks.append(_centrality(problem.cone, instance.interior, asked))
    if instance.optimal is not None and exact and exact.optimal:
        if instance.partition is not None:  # its frame is irrational, so it is kept as floats
            checks += _frame(problem, instance.optimal, instance.partition)
            checks += witness_checks(problem, instance.partition)
            checks += _spread(instance, asked)
            checks.append(Check("degeneracy", instance.degeneracy or "not measured: too large"))
        checks += _norms(instance.optimal, asked)
    elif instance.optimal is not None:
        checks += _optimal(problem, instance.optimal, asked)
        if instance.partition is not None:
            checks += _frame(problem, instance.optimal, instance.partition)
            checks += _partition(
                problem, instance.optimal, instance.partition, STATED_OBJECTIVE in asked
            )
            checks += witness_checks(problem, instance.partition)
            checks += _support(instance)
            checks += _spread(instance, asked)
            checks += _shape(instance, asked)
        if instance.interior is not None and "shared_frame" in asked:
            checks.append(_frames(problem.cone, instance.interior, instance.optimal, asked))
    checks += _status(instance)
    if isinstance(instance.certificate, Reformulation):
        if instance.status in PATHOLOGIES:
            steps = exact_claims(problem, instance.status, instance.certificate)
            checks += [_exactly(claim, holds) for claim, holds in steps.items()]
    elif instance.certificate is not None and not (exact and exact.certificate):
        checks += _farkas(problem, instance.certificate)
    return Verification(checks)


def _shown_statuses(instance: Any) -> list[str]:
    """What each of its points and proofs would show, if it passes its own checks."""
    problem, proof = instance.problem, instance.certificate
    shown = ["optimal"] if instance.optimal is not None or instance.interior is not None else []
    if isinstance(proof, Reformulation):
        shown.append(instance.status if instance.status in PATHOLOGIES else "a pathology")
    elif proof is not None:
        dual_ray = _is_dual_ray(problem, proof, instance.exact)
        shown.append(instance.form.status(RAYS[not dual_ray]))
    return shown


def _status(instance: Any) -> Iterator[Check]:
    shown = _shown_statuses(instance)
    if instance.status is not None or len(shown) > 1:
        measured = " and ".join(map(str, shown)) or "nothing"
        required = instance.status or "one status"
        yield Check("status: its witnesses show", measured, str(required), shown == [required])
    if instance.partition is not None and instance.optimal is None:
        yield Check("partition: an optimum that shows it", "none", "one", False)


def _data(problem: Problem, asked: dict[str, Any]) -> Iterator[Check]:
    if 0 < problem.m * problem.n <= (MAX_ENTRIES if asked else REPORTED_ENTRIES):
        values = la.svdvals(dense(problem.A))
        rank = int(np.sum(values > np.sqrt(problem.n) * EPS * values[0]))
        claimed = "kind" in asked and not asked.keys() & UNEVEN
        required = (f"= {problem.m}", rank == problem.m) if claimed else ()
        yield Check("rank of A", rank, *required)
        cond = values[0] / values[-1] if values[-1] else np.inf
        rounding = 10 * EPS * asked.get("cond", 1)
        yield _equal("condition number of A", cond, asked.get("cond"), 1e-6 + rounding)
        yield _equal("‖A‖", values[0], asked.get("norm_a"))
    elif problem.m:
        yield Check("rank, condition number and norm of A", "not measured: too large")
    yield _equal("density of A", density(problem.A), asked.get("density"), rtol=0.1)
    yield _equal("‖b‖", norm(problem.b), asked.get("norm_b"))
    yield _equal("‖c‖", norm(problem.c), asked.get("norm_c"))


def _quadratic(problem: Problem, asked: dict[str, Any]) -> Iterator[Check]:
    if problem.Q is None:
        yield _equal("rank of Q", 0, asked["rank_q"])
        return
    if problem.n**2 > (MAX_ENTRIES if asked else REPORTED_ENTRIES):
        yield Check("spectrum of Q", "not measured: too large")
        return
    values = la.eigvalsh(dense(problem.Q))[::-1]
    yield _small("Q is positive semidefinite", max(0, -values[-1]) / np.abs(values).max())
    rank = max(1, int(np.sum(values > 4 * np.sqrt(problem.n) * EPS * values[0])))
    claimed = "column_scale" not in asked  # uneven columns would pass for a loss of rank
    yield _equal("rank of Q", rank, asked.get("rank_q") if claimed else None)
    cond = values[0] / values[rank - 1]
    claim = "condition number of Q, on its range"
    yield _equal(claim, cond, asked.get("cond_q"), 1e-6 + 100 * EPS * cond)
    yield _equal("‖Q‖", values[0], asked.get("norm_q"))
    if isinstance(wanted := asked.get("spectrum_q"), list):
        miss = np.abs(values[: len(wanted)] - np.sort(wanted)[::-1]).max() / values[0]
        yield _equal("spectrum of Q: distance from the list", miss, 0, atol=1e-6)


def _feasible(name: str, problem: Problem, point: Point) -> Iterator[Check]:
    # Relative to the terms themselves, so that data of tiny norm cannot pass by being tiny.
    image, scale = problem.A.T @ point.y, frobenius(problem.A) / np.sqrt(max(1, problem.m))
    primal = _relative(problem.A @ point.x - problem.b, norm(problem.b) + scale * norm(point.x))
    size = norm(problem.objective.gradient_terms(point.x)) + norm(point.s)
    dual = _relative(image + point.s - problem.objective.gradient(point.x), size)
    yield _small(f"{name}: Ax = b", primal)
    yield _small(f"{name}: Aᵀy + s = c" + " + Qx" * (problem.Q is not None), dual)


def _interior(problem: Problem, point: Point, asked: dict[str, Any]) -> Iterator[Check]:
    cone = problem.cone
    yield from _feasible("interior", problem, point)
    yield _positive("interior: least eigenvalue of x", cone.eigenvalues(point.x).min())
    yield _positive("interior: least eigenvalue of s", cone.eigenvalues(point.s).min())
    if len(cone.free):
        yield _small("interior: s on free variables", norm(point.s[cone.free]))
    yield _equal("interior: μ", point.x.dot(point.s) / cone.rank, asked.get("mu"))
    yield _centrality(cone, point, asked)


def _centrality(cone: Cone, point: Point, asked: dict[str, Any]) -> Check:
    centrality = float(cone.centrality(point.x, point.s))
    return _equal("interior: centrality", centrality, asked.get("centrality"), atol=1e-6)


def _optimal(problem: Problem, point: Point, asked: dict[str, Any]) -> Iterator[Check]:
    cone, x, s = problem.cone, point.x, point.s
    yield from _feasible("optimal", problem, point)
    yield _small("optimal: x in the cone", _relative(cone.violation(x), norm(x)))
    yield _small("optimal: s in the cone", _relative(cone.violation(s, dual=True), norm(s)))
    yield _small("optimal: x∘s = 0", _relative(cone.product(x, s), norm(x) * norm(s)))
    yield from _norms(point, asked)


def _norms(best: Point, asked: dict[str, Any]) -> Iterator[Check]:
    yield _equal("‖x*‖", norm(best.x), asked.get("norm_x"))
    yield _equal("‖s*‖", norm(best.s), asked.get("norm_s"))


def _frames(cone: Cone, interior: Point, optimal: Point, asked: dict[str, Any]) -> Check:
    apart = max(cone.misalignment(interior.x, optimal.x), cone.misalignment(interior.s, optimal.s))
    claim = "interior: distance from the optimum's frame"
    return _small(claim, apart) if asked["shared_frame"] else _positive(claim, apart, 100 * EPS)


def _least_on(cone: Cone, e: Array, v: Array) -> float:
    """The least eigenvalue of v within the idempotent e, relative to ‖v‖."""
    inside = cone.quadratic(e, v) / (norm(v) or 1.0)
    return float(cone.eigenvalues(inside + cone.identity() - e).min())


def _evened(cone: Cone, v: Array) -> Array:
    """With each variable or cone at length 1, since no rounding passes from one to another."""
    return v / np.maximum(np.sqrt(np.bincount(cone.groups, v * v)), TINY)[cone.groups]


def _frame(problem: Problem, point: Point, partition: Partition) -> Iterator[Check]:
    cone, e_B, e_N = problem.cone, partition.e_B, partition.e_N
    faults = [cone.product(e, e) - e for e in (e_B, e_N)] + [cone.product(e_B, e_N)]
    faults.append(cone.eigenvalues(e_B - e_N) - partition.labels)
    yield _small("partition: the labels fit a frame", norm(np.concatenate(faults)))
    for name, v, side, e in (("x*", point.x, "B", e_B), ("s*", point.s, "N", e_N)):
        outside = np.delete(v - cone.quadratic(e, v), cone.free)
        yield _small(f"partition: {name} lies in {side}", _relative(outside, norm(v)))


def _partition(
    problem: Problem, point: Point, partition: Partition, stated: bool
) -> Iterator[Check]:
    cone, e_B, e_N = problem.cone, partition.e_B, partition.e_N
    for name, v, side, e in (("x*", point.x, "B", e_B), ("s*", point.s, "N", e_N)):
        if e.any():
            least = _least_on(cone, e, _evened(cone, v))
            yield _positive(f"partition: {name} fills {side}", least, 4 * EPS)
    if not (partition.labels == T).any():
        yield Check(
            "partition", "strictly complementary" + ("" if partition.proved else ", not proved")
        )
    elif not partition.proved:
        yield Check("partition", "only a bound: B and N may be larger")
    elif partition.witnesses is None and stated:
        yield Check("partition", "as a solution file states it, without the witnesses for T")
    elif partition.witnesses is None:
        yield Check("partition: witnesses for T", "none", "two", False)


def witness_checks(problem: Problem, partition: Partition) -> Iterator[Check]:
    """Whatever a partition carries is checked, whether or not it needs it."""
    cone, e_B, e_N = problem.cone, partition.e_B, partition.e_N
    if partition.witnesses is not None:
        e_T = cone.identity() - e_B - e_N
        w, y, d = partition.witnesses
        size = frobenius(problem.A)
        if problem.Q is None or (z := partition.quadratic_witness) is None:
            yield _small("witness: w = Aᵀy", _relative(problem.A.T @ y - w, size * norm(y)))
        else:
            terms = size * norm(y) + frobenius(problem.Q) * norm(z)
            miss = _relative(problem.A.T @ y + problem.Q @ z - w, terms)
            yield _small("witness: w = Aᵀy + Qz", miss)
        yield _small("witness: Ad = 0", _relative(problem.A @ d, size * norm(d)))
        for name, v, side, e in (("w", w, "B", e_B), ("d", d, "N", e_N)):
            stray = cone.quadratic(e + e_T, v) - cone.quadratic(e_T, v)
            if name == "w":
                stray[cone.free] = v[cone.free]
            yield _small(f"witness: {name} vanishes on {side}", _relative(stray, norm(v)))
            yield _positive(f"witness: {name} is positive on T", _least_on(cone, e_T, v), 1e-9)


def _support(instance: Any) -> Iterator[Check]:
    """Whether the stored data fix the optimum well enough for its partition."""
    if (found := instance.sensitivity) is None:
        yield Check("accuracy of the optimum", "not measured: too large")
        return
    yield Check("accuracy of the optimum", float(instance.accuracy))
    if instance.arguments.keys() & ADDED_LATER:
        return
    claim = "partition: error of an eigenvalue, over its size"
    yield Check(
        claim, found.margin, *(("< 1", found.margin < 1) if instance.partition.proved else ())
    )


def _spread(instance: Any, asked: dict[str, Any]) -> Iterator[Check]:
    cone, labels = instance.problem.cone, instance.partition.labels
    x, s = cone.eigenvalues(instance.optimal.x), cone.eigenvalues(instance.optimal.s)
    for name, values in (("x*", x[labels == B]), ("s*", s[cone.reversal][labels == N])):
        if len(values) > 1 and values.min() > 0:
            spread = values.max() / values.min()
            yield _equal(
                f"spread of {name}", spread, asked.get("spread"), 1e-6 + 100 * EPS * spread
            )


def _shape(instance: Any, asked: dict[str, Any]) -> Iterator[Check]:
    """Whether the solution is unique."""
    if (face := instance.face) is not None:
        found = face.degeneracy
        yield Check(
            "dimensions of the optimal sets", f"{face.primal_dimension}, {face.dual_dimension}"
        )
        if "degeneracy" in asked:
            yield Check("degeneracy", found, asked["degeneracy"], found == asked["degeneracy"])


def _is_dual_ray(problem: Problem, ray: Point, exact: Exact | None = None) -> bool:
    """Whether its gain is that of y, so that it would show the primal problem to be infeasible."""
    if exact is not None and exact.certificate is not None:
        return bool(exact.certificate.y.any())
    return bool(problem.b.dot(ray.y) >= -problem.c.dot(ray.x))


def _gain(claim: str, data: Array, ray: Array) -> Check:
    """Rounding alone must not explain it."""
    return _positive(claim, data.dot(ray), GAIN_ROUNDING * np.abs(data).dot(np.abs(ray)))


def _farkas(problem: Problem, ray: Point) -> Iterator[Check]:
    cone, size = problem.cone, frobenius(problem.A)
    if _is_dual_ray(problem, ray):
        residual = problem.A.T @ ray.y + ray.s
        yield _gain("certificate: b·y", problem.b, ray.y)
        yield _small("certificate: Aᵀy + s = 0", _relative(residual, size * norm(ray.y)))
        outside = _relative(cone.violation(ray.s, dual=True), norm(ray.s))
        yield _small("certificate: s in the cone", outside)
        doubt = (norm(residual) + cone.violation(ray.s, dual=True)) * norm(problem.b) / (size or 1)
        yield _positive("certificate: b·y, less what its errors explain", problem.b @ ray.y - doubt)
    else:
        yield _gain("certificate: −c·x", -problem.c, ray.x)
        yield _small("certificate: Ax = 0", _relative(problem.A @ ray.x, size * norm(ray.x)))
        if problem.Q is not None:
            miss = _relative(problem.Q @ ray.x, frobenius(problem.Q) * norm(ray.x))
            yield _small("certificate: Qx = 0", miss)
        yield _small("certificate: x in the cone", _relative(cone.violation(ray.x), norm(ray.x)))
        doubt = (norm(problem.A @ ray.x) / (size or 1) + cone.violation(ray.x)) * norm(problem.c)
        yield _positive(
            "certificate: −c·x, less what its errors explain", -problem.c @ ray.x - doubt
        )
