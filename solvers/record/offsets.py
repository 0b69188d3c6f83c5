"""Differences from an optimum without their parts along the face, for a few factorisations.

`Face` finds the same from singular values, which costs far more than a solve if A is large or
sparse. Here each projection is a short iteration on shifted normal equations. It is tried on a
random vector first, and is used only if it settles at once; otherwise `Face` has to decide.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from qipm.cones import Cone
from qipm.problem import Problem
from qipm.solvers.backends.direct import Cholesky
from qipm.solvers.kkt.systems.augmented import assembled
from qipm.truth.face import within
from qipm.truth.partition import Partition
from qipm.utils.linalg import Array, Matrix, dense, norm

SHIFT = 4e-15  # of normal equations whose rows have length 1; it lets dependent ones through
SLACK = 1e-10  # the weight of the distance, beside the constraints that keep s on its face
ROUNDS = 16  # each gains several digits, unless some singular value is neither large nor zero
QUICK_ROUNDS = 3  # that show whether s can move at all, before a second matrix is factored
SETTLED, VIOLATED = 1e-12, 1e-13  # of the vector's length: the last change, and the constraints
WIDEST_BLOCK = 100  # coordinates of a cone, up to which projecting sparse rows keeps them sparse

# From vectors, as columns: better and better moves along the face, and what those violate.
Rounds: TypeAlias = Callable[[Array], Iterator[tuple[Array, Array]]]


class Unsettled(Exception):
    """Some singular value is neither clearly zero nor clearly not, so `Face` has to decide."""


def _projected(A: Matrix, cone: Cone, e: Array) -> Matrix:
    """Each row's projection onto the span of the face that has the unit e."""
    members = [part.cone.coordinates_by_cone for part in cone.parts]
    if not sp.issparse(A) or any(each.shape[1] > WIDEST_BLOCK for each in members):
        return cone.quadratic(e, dense(A))
    pieces = []
    for (own, place, _), each in zip(cone.parts, members):
        at = np.arange(cone.dim)[place][each]
        blocks = own.blocks_of(partial(own.quadratic, e[place]))
        pieces.append((at[..., None], at[:, None], blocks))
    return A @ assembled(pieces, cone.dim, like=A)


def _gram(M: Matrix) -> Matrix:
    if not sp.issparse(M):
        M = M.compress(M.any(axis=0), axis=1)
    return M @ M.T


def _inverse(gram: Matrix) -> Callable[[Array], Array]:
    size = gram.shape[0]
    if sp.issparse(gram):
        gram = sp.triu(gram + SHIFT * sp.eye_array(size), format="csc")
    else:
        gram = gram + SHIFT * np.eye(size)
    try:
        solve = Cholesky(patient=True).prepare(gram)
    except np.linalg.LinAlgError:
        raise Unsettled from None
    return lambda B: np.array([solve(b, 0.0) for b in B.T.copy()]).T


def _null_vectors(M: Matrix, inverse: Callable[[Array], Array]) -> Rounds:
    """The projection onto the null space of M."""

    def rounds(v: Array) -> Iterator[tuple[Array, Array]]:
        image = M @ v
        while True:
            v = v - M.T @ inverse(image)
            image = M @ v
            yield v, image

    return rounds


def _slacks(A: Matrix, K: Matrix, gram: Matrix) -> Rounds:
    """The projection onto the vectors Aᵀy with Kᵀy = 0, by the method of multipliers."""
    whole = _gram(A)
    inverse = _inverse(gram + SLACK * (whole if sp.issparse(gram) else dense(whole)))

    def rounds(v: Array) -> Iterator[tuple[Array, Array]]:
        y = np.zeros((A.shape[0], v.shape[1]))
        move = violation = multipliers = 0 * v
        while True:
            y = y + inverse(SLACK * (A @ (v - move)) - K @ (multipliers + violation))
            move, violation = A.T @ y, K.T @ y
            multipliers = multipliers + violation
            yield move, violation

    return rounds


def _tried(rounds: Rounds, probe: Array) -> Callable[[Array], Array] | None:
    """The moves of some rows, in as many rounds as the probe takes. None if it cannot move."""
    before, size = probe, norm(probe)
    for count, (move, violation) in enumerate(islice(rounds(probe[:, None]), ROUNDS)):
        if norm(move.ravel()) <= SETTLED * size:
            return None
        if count and norm(move.ravel() - before) <= SETTLED * size:
            if norm(violation.ravel()) > VIOLATED * size:
                break
            return lambda rows: next(islice(rounds(rows.T), count - 1, None))[0].T
        before = move.ravel()
    raise Unsettled


class Offsets:
    """Has `unique` and `across`, as a `Face` does. Making one may raise `Unsettled`."""

    def __init__(self, problem: Problem, partition: Partition) -> None:
        self._cone, self._e_B, cone = problem.cone, partition.e_B, problem.cone
        lengths = np.sqrt((problem.A**2).sum(axis=1))
        A = sp.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ problem.A
        on_B = _projected(A, cone, partition.e_B)
        if len(cone.free):
            on_B = on_B + A @ sp.diags_array(1.0 * np.isin(np.arange(cone.dim), cone.free))
        beyond_N = on_B if cone.polyhedral else A - _projected(A, cone, partition.e_N)

        rng, gram = np.random.default_rng(0), _gram(on_B)
        inverse, probe = _inverse(gram), rng.standard_normal(cone.dim)
        self._primal = _tried(_null_vectors(on_B, inverse), within(cone, self._e_B, probe))
        if not cone.polyhedral:
            inverse = _inverse(gram := _gram(beyond_N))
        y = rng.standard_normal((problem.m, 1))
        for _ in range(QUICK_ROUNDS):  # what is left has Kᵀy = 0
            y = y - inverse(beyond_N @ (beyond_N.T @ y))
        rigid = norm(y.ravel()) <= SETTLED
        self._dual = None if rigid else _tried(_slacks(A, beyond_N, gram), probe)
        self.unique = self._primal is None and self._dual is None

    def across(self, dx: Array, ds: Array) -> tuple[Array, Array]:
        if self._primal is not None:
            inside = within(self._cone, self._e_B, np.atleast_2d(dx))
            dx = dx - self._primal(inside).reshape(dx.shape)
        if self._dual is not None:
            ds = ds - self._dual(np.atleast_2d(ds)).reshape(ds.shape)
        return dx, ds
