"""The sign rule: the diagonal case of the sieve of Zhu, Pataki and Tran-Dinh.

Suppose that on the rows and columns of X that are still alive, a constraint reads Σ d_j·X_jj = b
with every d_j > 0. A nonnegative variable counts as a diagonal entry. If b < 0, there is no X. If
b = 0, those rows and columns are zero, and are struck out. The same holds with the signs reversed.
The rule only looks at signs, so a chain of such constraints is an exact proof.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from qipm.cones import smat
from qipm.cones.psd import triangle
from qipm.problem import Point, Problem
from qipm.reductions.sign_proof import Layout, SignProof, SignStep
from qipm.utils.entries import Entries
from qipm.utils.linalg import EPS, Array, largest_entry

HUGE = 1e4  # times the rest of s; multipliers that exist at the optimum rarely add so much


class Signs:
    """The rule, applied until it finds no more. The steps of one of the `rounds` are independent.

    `contradictions` are the rows that then have b on the wrong side.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, Layout.of(problem.cone)
        self.struck = np.zeros(problem.n, dtype=bool)
        self.rounds: list[list[SignStep]] = []
        self.contradictions: list[SignStep] = []
        self.left = Entries.of(problem.A)
        waiting = np.ones(problem.m, dtype=bool)
        while True:
            signs = self._signs() * waiting
            wrong, zero = signs * problem.b < 0, (signs != 0) & (problem.b == 0)
            self.contradictions += self._steps(wrong, signs)
            waiting &= ~wrong & ~zero
            if not (steps := [step for step in self._steps(zero, signs) if step.variables]):
                break
            self.rounds.append(steps)
            self.struck[self.left.column[zero[self.left.row]]] = True
            self.left = self.left.where(self.layout.alive(self.struck, self.left.column))

    def _signs(self) -> Array:
        """Of each row that is diagonal and of one sign, and 0 for the others."""
        (row, column, value), b = self.left, self.problem.b
        blocked = ~self.layout.diagonal[column]
        positive, negative = (
            np.bincount(row[blocked | other], minlength=len(b)) == 0
            for other in (value < 0, value > 0)
        )
        return np.where(negative & ((b > 0) | ~positive), -1, positive.astype(int))

    def _steps(self, chosen: Array, signs: Array) -> list[SignStep]:
        rows = np.flatnonzero(chosen)
        starts, ends = (np.searchsorted(self.left.row, rows, side) for side in ("left", "right"))
        return [
            SignStep(row, int(signs[row]), tuple(self.left.column[start:end].tolist()))
            for row, start, end in zip(rows.tolist(), starts, ends)
        ]

    def leading_to(self, last: SignStep) -> list[list[SignStep]]:
        """The rounds, with only the steps that this one rests on."""
        A, layout = sp.csr_array(self.problem.A), self.layout
        never = len(self.rounds)
        when, by = np.full(self.problem.n, never), {}
        for number, steps in reversed(list(enumerate(self.rounds))):
            for step in steps:
                when[list(step.variables)] = number
                by.update(dict.fromkeys(step.variables, step))
        needed, pending = set[SignStep](), [last]
        while pending:
            row, _, variables = pending.pop()
            gone = np.setdiff1d(A.indices[A.indptr[row] : A.indptr[row + 1]], variables)
            first, second = layout.first[gone], layout.second[gone]
            causes = {by[j] for j in np.where(when[first] <= when[second], first, second).tolist()}
            pending += causes - needed
            needed |= causes
        rounds = [[step for step in steps if step in needed] for steps in self.rounds]
        return [steps for steps in rounds if steps]

    def proof(self, last: SignStep) -> SignProof:
        """Of a contradiction. Without the other steps, more may be alive in each of its rows."""
        rounds = self.leading_to(last)
        return SignProof(tuple(self._replayed([*(s for each in rounds for s in each), last])), True)

    def _replayed(self, steps: Sequence[SignStep]) -> Iterator[SignStep]:
        """With each variable named only by the first step that strikes it."""
        seen: set[int] = set()
        for step in steps:
            yield step._replace(variables=tuple(j for j in step.variables if j not in seen))
            seen.update(step.variables)

    @property
    def reduction(self) -> SignProof:
        return SignProof(tuple(self._replayed([step for steps in self.rounds for step in steps])))

    def multipliers(
        self, rounds: Sequence[Sequence[SignStep]], slack: Array, y: Array
    ) -> Array | None:
        """y with multiples of the rounds' rows, from the last back, that put s in the cone.

        `slack` is s at this y, and is in the cone on what the rounds leave alive. None if no
        multiple that double precision can hold will do.
        """
        problem, y, slack = self.problem, y.copy(), slack.copy()
        scale, struck = largest_entry(slack), np.zeros(problem.n, dtype=bool)
        struck[[j for steps in rounds for step in steps for j in step.variables]] = True
        for steps in reversed(rounds):
            own, combination = np.zeros_like(struck), np.zeros(problem.m)
            for row, sign, variables in steps:
                own[list(variables)], combination[row] = True, sign
            change = problem.A.T @ combination
            needed = self._needed(slack, change, own, struck)
            # With room to spare, so that the next round starts from a definite matrix.
            factor = max(needed, 0) + max(needed, scale / change[own].min())
            if not factor * change[own].min() * EPS < scale:
                return None
            y, slack = y - factor * combination, slack + factor * change
            struck &= ~own
        return y

    def _needed(self, slack: Array, change: Array, own: Array, struck: Array) -> float:
        """The least t for which slack + t·change is in the cone, on `own` and what is alive."""
        cone, needed = self.problem.cone, float((-slack[own] / change[own]).max())
        blocks = np.unique(np.searchsorted(cone.starts, np.flatnonzero(own), "right") - 1)
        for k in blocks[cone.orders[blocks] > 1].tolist():
            diagonal = cone.starts[k] + triangle(int(cone.sizes[k])).position.diagonal()
            S, new = smat(slack[cone.starts[k] :][: cone.dims[k]]), own[diagonal]
            old = ~struck[diagonal] & (S[:, new | ~struck[diagonal]].any(axis=1))
            try:
                L = la.cholesky(S[np.ix_(old, old)], lower=True)
                W = la.solve_triangular(L, S[np.ix_(old, new)], lower=True)
                roots = np.sqrt(change[diagonal[new]])
                complement = (W.T @ W - S[np.ix_(new, new)]) / np.outer(roots, roots)
                needed = max(needed, la.eigvalsh(complement)[-1])
            except (la.LinAlgError, ValueError):
                return np.inf
        return needed

    def ray(self, last: SignStep) -> Point | None:
        """A candidate for a Farkas ray, from a contradiction. Often there is none."""
        problem, y = self.problem, np.zeros(self.problem.m)
        y[last.row] = -last.sign
        found = self.multipliers(self.leading_to(last), -problem.A.T @ y, y)
        return None if found is None else Point(np.zeros(problem.n), found, -problem.A.T @ found)


def signs_of(problem: Problem) -> Signs | None:
    """None if the rule has nothing to do. Without a matrix block, presolve's other rules do it."""
    A, cone = problem.A, problem.cone
    if cone.largest_order < 2 or not problem.m:
        return None
    if not sp.issparse(A) and A[:, cone.starts[cone.orders.argmax()] + 1].all():
        return None  # every row has this entry off the diagonal
    found = Signs(problem)
    return found if found.rounds or found.contradictions else None


class Sieve:
    """The problem without what the rule has struck out, and without the rows that this empties."""

    def __init__(self, signs: Signs) -> None:
        self._signs, problem, cone = signs, signs.problem, signs.problem.cone
        self._alive = signs.layout.alive(signs.struck)
        self._rows = (np.bincount(signs.left.row, minlength=problem.m) > 0) | (problem.b != 0)
        self.summary = {"reduced faces": sum(map(len, signs.rounds))}
        sizes = cone.sizes - np.add.reduceat(signs.struck.astype(int), cone.starts)
        blocks = [(kind, int(size)) for (kind, _), size in zip(problem.blocks, sizes) if size]
        A, c = problem.A[self._rows][:, self._alive], problem.c[self._alive]
        if not blocks:  # a standard form needs a column
            A, c, blocks = np.zeros((A.shape[0], 1)), np.ones(1), [("nonneg", 1)]
        self.problem = Problem(A, problem.b[self._rows], c, blocks)

    def _lifted(self, point: Point, ray: bool) -> tuple[Point, bool]:
        signs, alive, count = self._signs, self._alive, self._alive.sum()
        problem = signs.problem
        x, y, c = np.zeros(problem.n), np.zeros(problem.m), 0 if ray else problem.c
        x[alive], y[self._rows] = point.x[:count], point.y

        def slack(y: Array) -> Array:
            s = c - problem.A.T @ y
            s[alive] = point.s[:count]
            return s

        found = signs.multipliers(signs.rounds, slack(y), y)
        if found is not None and not ray:
            # Huge ones may rest on the dual residual alone, as they do across a duality gap.
            own = c - problem.A.T @ y
            huge = largest_entry(slack(found)) > HUGE * largest_entry(slack(y))
            found = None if huge and signs.multipliers(signs.rounds, own, y) is None else found
        y = y if found is None else found
        return Point(x, y, slack(y)), found is not None

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        """If the multipliers of the rule's rows are out of reach, they are 0, and s is outside."""
        return self._lifted(point, ray)[0]

    def reaches(self, point: Point) -> bool:
        return self._lifted(point, False)[1]


def _struck_in_matrices(signs: Signs | None) -> int:
    if signs is None:
        return 0
    cone = signs.problem.cone
    return int(signs.struck[np.repeat(cone.orders > 1, cone.dims)].sum())


def sieve(problem: Problem, original: Problem) -> Sieve | None:
    """None if the rule strikes nothing in a matrix block, or more than it does in the `original`.

    In that case it rests on a zero that presolve made, which may be rounding.
    """
    signs = signs_of(problem)
    if signs is None or not (count := _struck_in_matrices(signs)):
        return None
    return (
        Sieve(signs)
        if problem is original or count <= _struck_in_matrices(signs_of(original))
        else None
    )
