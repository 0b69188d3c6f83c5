"""Checking an exact instance's claims, with no tolerance at all."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qipm.problem import Point
from qipm.reductions.standard_form import StandardForm
from qipm.truth.exact import Data, Exact, inner_weights, rounded_point
from qipm.truth.exact_faces import ExactFace, Outside
from qipm.truth.face import DEGENERACIES
from qipm.truth.partition import B, N
from qipm.utils import rational
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array, stacked

Claims = Iterator[tuple[str, bool]]


def _rows(vectors: Array | None) -> list[Array]:
    return [] if vectors is None else list(vectors)


class Checker:
    def __init__(self, instance: Any) -> None:
        self.instance, self.cone = instance, instance.problem.cone
        self.exact: Exact = instance.exact
        self.data, self.whole = self.exact.data, ExactFace.whole(self.cone)
        self.weights = inner_weights(self.cone)

    def _dot(self, u: Array, v: Array) -> Any:
        return (u * self.weights).dot(v)

    def _times(self, x: Array) -> Array:
        return rational.times(self.data.A, x * self.weights, len(self.data.b))

    def _transposed(self, y: Array) -> Array:
        return rational.transposed(self.data.A, y, self.cone.dim)

    def _quadratic(self) -> Array:
        """Dense; with no rows if there is none."""
        n, Q = self.cone.dim, self.data.Q
        return rational.zeros(0, n) if Q is None else rational.zeros(n, n) + Q.dense(n, n)

    def _constant_rows(self) -> list[Array]:
        """The witnesses w, whose product with x is the same at every optimum, as Qx is."""
        z = self.exact.quadratic_witness
        curved = 0 if z is None else self.data.curvature(z)
        return [self._transposed(y) + curved for y in _rows(self.exact.multipliers)]

    def _chain(self, vectors: list[Array]) -> list[ExactFace] | None:
        """The whole cone, and what is left after each vector. None if one is negative there."""
        faces = [self.whole]
        try:
            for w in vectors:
                faces.append(faces[-1].reduced(w))
        except Outside:
            return None
        return faces

    def _rank(self, v: Array, *, dual: bool = False) -> int | None:
        """None if v is outside the cone."""
        faces = self._chain([v])
        if faces is None or (dual and v[self.cone.free].any()):
            return None
        return self.cone.rank - faces[1].rank

    def _floats(self) -> Claims:
        instance, problem = self.instance, self.instance.problem
        if isinstance(instance.form, StandardForm):
            same = self.data.same(Data.of(instance.form))
            ours = instance.form.problem
        else:
            same, ours = not self.data.offset.any(), self.data.problem(self.cone, sparse=True)
        stored = [(*Entries.of(stacked(p.A, p.Q)), p.b, p.c) for p in (ours, problem)]
        yield "A, b and c are the exact ones, rounded", same and all(map(np.array_equal, *stored))
        if self.data.Q is not None:
            Q = self._quadratic()
            rank = rational.semidefinite_rank(Q) if (Q == Q.T).all() else None
            yield "Q is positive semidefinite", rank is not None
            if "rank_q" in instance.arguments:
                yield "rank of Q", rank == instance.arguments["rank_q"]
        for name in ("interior", "optimal", "certificate"):
            if (point := getattr(self.exact, name)) is not None:
                given, near = getattr(instance, name), rounded_point(point, self.cone)
                same = isinstance(given, Point) and all(
                    map(np.array_equal, vars(given).values(), vars(near).values())
                )
                yield f"{name}: the floats are the exact ones, rounded", same

    def _feasible(self, name: str, point: Point) -> Claims:
        yield f"{name}: Ax = b", np.array_equal(self._times(point.x), self.data.b)
        meets = np.array_equal(self.data.slack(point.x, point.y), point.s)
        yield f"{name}: Aᵀy + s = c" + " + Qx" * (self.data.Q is not None), meets

    def _interior(self, point: Point) -> Claims:
        yield from self._feasible("interior", point)
        ranks = self._rank(point.x), self._rank(point.s, dual=True)
        yield "interior: x and s are inside the cone", ranks == (self.cone.rank, self.cone.rank)
        if "mu" in (asked := self.instance.arguments):
            mu = self._dot(point.x, point.s) / self.cone.rank
            yield "interior: μ", mu == rational.decimals(asked["mu"]).item()

    def _optimal(self, point: Point) -> Claims:
        yield from self._feasible("optimal", point)
        yield "optimal: x in the cone", self._rank(point.x) is not None
        yield "optimal: s in the cone", self._rank(point.s, dual=True) is not None
        yield "optimal: x·s = 0", self._dot(point.x, point.s) == 0

    def _partition(self, point: Point) -> Claims:
        labels, nulls = self.instance.partition.labels, _rows(self.exact.null_vectors)
        rows = self._constant_rows()
        for_x, for_s = self._chain([point.s, *rows]), self._chain([point.x, *nulls])
        if rows or nulls:
            yield "witnesses: Ad = 0", not any(self._times(d).any() for d in nulls)
            products = [self._dot(w, point.x) for w in rows] + [
                self._dot(d, point.s) for d in nulls
            ]
            yield "witnesses: w·x* = 0 and d·s* = 0", not any(products)
            yield "witnesses: each is nonnegative on its face", bool(for_x and for_s)
        if for_x is None or for_s is None:
            return
        in_B, in_N = labels == B, (labels == N)[self.cone.reversal]
        filled = self._rank(point.x) == in_B.sum(), self._rank(point.s) == in_N.sum()
        yield "partition: every optimal x lies in B", np.array_equal(for_x[-1].ranks, in_B)
        yield "partition: every optimal s lies in N", np.array_equal(for_s[-1].ranks, in_N)
        yield "partition: x* fills B, and s* fills N", all(filled)
        if "singularity_degree" in (asked := self.instance.arguments):
            yield from self._degree(point, for_x, asked["singularity_degree"])
        if "degeneracy" in asked:
            holds = self.degeneracy() == asked["degeneracy"]
            yield f"degeneracy: {asked['degeneracy']}", holds

    def degeneracy(self) -> str | None:
        """From ranks. Optimal x differ within the span of x*'s face, and s within that of s*'s."""
        A, point, cone = self.data.dense(), self.exact.optimal, self.cone
        assert point is not None
        rows = self._constant_rows()
        faces = (
            self._chain([point.s, *rows]),
            self._chain([point.x, *_rows(self.exact.null_vectors)]),
        )
        if faces[0] is None or faces[1] is None:
            return None
        in_B, in_N = faces[0][-1].span(cone.dim), faces[1][-1].span(cone.dim)
        in_B = np.vstack([in_B, rational.rationals(np.equal.outer(cone.free, range(cone.dim)) * 1)])
        fixed = np.vstack([A, self._quadratic()]).T
        rank = rational.rank(rational.product(in_B * self.weights, fixed)) if len(in_B) else 0
        many_x = rank < len(in_B)
        many_y = rational.rank(np.vstack([A, in_N])) < rational.rank(A) + len(in_N)
        return DEGENERACIES[many_y + 2 * many_x]

    def _degree(self, point: Point, faces: list[ExactFace], degree: int) -> Claims:
        """A vector that exposes the optimal set within a face is zero on B and orthogonal to D.

        If D lies in the face's span and is semidefinite beyond B, that vector is zero on D's range
        too. So no step can leave less than the next face, and no shorter chain exists.
        """
        steps, obstacles = len(faces) - 1, _rows(self.exact.obstacles)
        yield f"singularity degree: {degree} steps suffice", steps == degree
        holds = len(obstacles) == steps - 1 and faces[-1].rank < faces[-2].rank
        for D, face, following in zip(obstacles, faces, faces[1:]):
            beyond = self._chain([point.x, D])
            holds &= not (self._times(D).any() or self._dot(D, point.s)) and face.spans(D)
            holds &= beyond is not None and self.cone.rank - beyond[-1].rank == following.rank
        yield "singularity degree: no fewer do", holds

    def _ray(self, ray: Point) -> Claims:
        gain = self.data.b.dot(ray.y) - self._dot(self.data.c, ray.x)
        yield "certificate: b·y − c·x = 1", gain == 1 and not (ray.x.any() and ray.y.any())
        residuals = self._times(ray.x), self._transposed(ray.y) + ray.s
        yield "certificate: Ax = 0 and Aᵀy + s = 0", not any(each.any() for each in residuals)
        if self.data.Q is not None:
            yield "certificate: Qx = 0", not self.data.curvature(ray.x).any()
        yield (
            "certificate: in the cone",
            None not in (self._rank(ray.x), self._rank(ray.s, dual=True)),
        )

    def _unbounded(self, point: Point) -> Claims:
        """The point is on the side that the ray moves along."""
        ray = self.exact.certificate
        if ray is not None and ray.y.any():
            meets = np.array_equal(self._transposed(point.y) + point.s, self.data.c)
            inside = self._rank(point.s, dual=True) is not None
        else:
            meets = np.array_equal(self._times(point.x), self.data.b)
            inside = self._rank(point.x) is not None
        yield "a feasible point, from which the ray leads on", ray is not None and meets and inside

    def claims(self) -> Claims:
        exact = self.exact
        yield from self._floats()
        if exact.interior is not None:
            yield from self._interior(exact.interior)
        if exact.optimal is not None:
            yield from self._optimal(exact.optimal)
            if self.instance.partition is not None:
                yield from self._partition(exact.optimal)
        if exact.certificate is not None:
            yield from self._ray(exact.certificate)
        if exact.feasible is not None:
            yield from self._unbounded(exact.feasible)
