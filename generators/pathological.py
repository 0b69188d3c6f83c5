"""SDO instances in small integers that are weakly infeasible, unattained or have a duality gap.

Each starts in the form that `verify` checks, and is then disguised by integer changes of
variables whose inverses are integer too.
"""

import numpy as np

from qipm.cones import svec
from qipm.errors import InputError
from qipm.generators.request import Request
from qipm.instance import Instance
from qipm.problem import Problem
from qipm.reductions.standard_form import OwnForm
from qipm.truth.exact import Data, Exact
from qipm.truth.pathologies import Reformulation
from qipm.utils.linalg import Array

# The leading constraints, as their entries, and the entries in which no other constraint may act.
FORMS = {
    "weakly_infeasible": ([[(0, 0)], [(1, 0)]], [(0, 0), (1, 0), (1, 1)]),
    "unattained": ([[(1, 0)]], [(0, 0), (1, 0), (1, 1)]),
    "duality_gap": ([[(0, 0)], [(1, 1), (2, 0)]], [(0, 0), (1, 1), (2, 0), (2, 2)]),
}


def _unimodular(size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """A sparse integer matrix and its inverse: two shears I + N, each with N² = 0."""
    forward, back = np.eye(size, dtype=int), np.eye(size, dtype=int)
    for _ in range(2):
        order, half = rng.permutation(size), size // 2
        shear = np.zeros((size, size), dtype=int)
        shear[order[:half], order[half : 2 * half]] = rng.choice([-1, 1], half)
        forward, back = forward + shear @ forward, back - back @ shear
    order = rng.permutation(size)
    return forward[order], back[:, order]


def build(request: Request, rng: np.random.Generator) -> Instance:
    status, m, n = request.given["status"], request.m, request.cone.rank
    (leading, reserved), least = FORMS[status], 2 + (status == "duality_gap")
    if not request.cone.is_one_matrix or n < least:
        raise InputError(f"{status=} needs kind='sdo' with one block of order {least} or more")
    places = [(i, j) for i in range(n) for j in range(i + 1) if (i, j) not in reserved]
    if not len(leading) <= m <= len(leading) + len(places):
        raise InputError(
            f"{status=} with {n=} needs m from {len(leading)} to {len(leading) + len(places)}"
        )
    A = np.zeros((m, n, n), dtype=int)
    for matrix, entries in zip(A, leading):
        matrix[tuple(zip(*entries))] = 1
    rows, columns = rng.permutation(np.reshape(places, (-1, 2))).astype(int).T
    echelon = np.triu(rng.integers(-1, 2, (m - len(leading), len(places))), 1)
    A[len(leading) :, rows, columns] = echelon + np.eye(len(echelon), len(places), dtype=int)
    A += np.tril(A, -1).mT
    if status == "duality_gap":
        b, C = A[:, 1, 1], np.diag(rng.integers(1, 4, n) * (np.arange(n) != 2))
    else:
        b = 2 * A[:, 0, 1] + np.trace(A[:, 2:, 2:], axis1=1, axis2=2)
        C = np.diag(np.arange(n) < (1 if status == "unattained" else n)).astype(int)
    (M, M_inverse), (P, P_inverse) = _unimodular(m, rng), _unimodular(n, rng)
    A, b = P_inverse.T @ np.tensordot(M_inverse, A, 1) @ P_inverse, M_inverse @ b
    shift = rng.integers(-1, 2, m)
    C = P_inverse.T @ C @ P_inverse + np.tensordot(shift, A, 1)
    problem = Problem(svec(A), b, svec(C), request.cone.blocks)
    exact = Exact(Data.of(OwnForm(problem)))
    return Instance(problem, status=status, certificate=Reformulation(M, P, shift), exact=exact)
