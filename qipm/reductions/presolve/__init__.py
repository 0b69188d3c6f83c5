"""Presolve: rules that shrink a model, in rounds, each with the way back for points and rays."""

from collections import Counter
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from qipm.model import Model, ModelPoint
from qipm.reductions.presolve import activity, columns, duplicates, implied, singletons
from qipm.reductions.presolve.draft import Change, Draft, Settled
from qipm.reductions.presolve.split_variables import split_variables
from qipm.utils.entries import Entries

Rule: TypeAlias = Callable[[Draft], Change | Settled | None]

RULES: tuple[Rule, ...] = (
    columns.fixed_columns,
    singletons.singleton_rows,
    activity.impossible_rows,
    activity.empty_rows,
    activity.redundant_rows,
    activity.forcing_rows,
    columns.dominated_columns,
)
# These run once the others are done.
COSTLY_RULES: tuple[Rule, ...] = (duplicates.duplicate_rows, implied.implied_bounds)
ROUNDS = 100  # each link of a chain of rows takes one
SLOW_ROUNDS, LEAST_GAIN = 8, 1e-3  # after so many, a round must remove this share of the entries


class Presolve:
    """`settled` holds a ray of the original model, if a rule found one. Then there is no more."""

    def __init__(self, model: Model, *, joins: bool = False) -> None:
        self.summary: Counter[str] = Counter()
        self.settled: Settled | None = None
        self._undo: list[Callable[[ModelPoint, bool], None]] = []
        draft = Draft.of(model)
        if (model.lower > model.upper).any():
            self.settled = draft.infeasible(np.zeros(draft.m))
        draft = self._in_rounds(draft)
        for rule in (split_variables, *COSTLY_RULES) if joins else COSTLY_RULES:
            if (changed := self._apply(rule, draft)) is not draft:
                draft = self._in_rounds(changed)
        self._rows, self._columns = draft.rows.live, draft.variables.live
        self.problem = _compact(model, draft) if self.summary and not self.settled else model

    def _in_rounds(self, draft: Draft) -> Draft:
        for number in range(ROUNDS):
            before = draft
            for rule in RULES:
                draft = self._apply(rule, draft)
            left, had = len(draft.entries.row), len(before.entries.row)
            if draft is before or (number >= SLOW_ROUNDS and left > (1 - LEAST_GAIN) * had):
                break
        return draft

    def _apply(self, rule: Rule, draft: Draft) -> Draft:
        if self.settled is not None or (found := rule(draft)) is None:
            return draft
        if isinstance(found, Settled):
            self.settled = Settled(found.status, self._undone(found.ray, ray=True))
            return draft
        self.summary[found.name] += int(found.amount)
        if found.undo is not None:
            self._undo.append(found.undo)
        return found.draft

    def _undone(self, point: ModelPoint, *, ray: bool) -> ModelPoint:
        for undo in reversed(self._undo):
            undo(point, ray)
        return point

    def backward(self, point: ModelPoint, *, ray: bool = False) -> ModelPoint:
        whole = ModelPoint(*(np.zeros(len(v)) for v in (self._columns, self._rows, self._columns)))
        whole.x[self._columns], whole.y[self._rows], whole.z[self._columns] = point
        return self._undone(whole, ray=ray)


def _compact(model: Model, draft: Draft) -> Model:
    """What is left, numbered afresh."""
    rows, variables, (_, column, value) = draft.rows, draft.variables, draft.entries
    live = np.concatenate([variables.live, rows.live])
    number, n = np.cumsum(live) - 1, int(variables.live.sum())
    starts = np.concatenate([[0], np.cumsum(draft.row_lengths[rows.live])])
    Q = Entries(number[draft.Q.row], number[draft.Q.column], model.sense * draft.Q.value)
    return Model(
        sp.csr_array((value, number[column], starts), shape=(len(starts) - 1, n)),
        model.sense * draft.c[variables.live],
        np.concatenate([variables.lower, rows.lower])[live],
        np.concatenate([variables.upper, rows.upper])[live],
        [(kind, size, int(number[start])) for kind, size, start in model.cones],
        model.sense,
        model.sense * draft.constant,
        model.dualised,
        Q=Q.matrix(n, n) if len(Q.row) else None,
    )


def _full_and_distinct(model: Model) -> bool:
    """A quick look at dense equations, on which usually no rule has anything to do."""
    A, n = model.A, len(model.c)
    if sp.issparse(A) or n < 2 or not (A.size and A.all()):
        return False
    b, bounds = model.lower[n:], model.lower[:n] - model.upper[:n]
    if not (b.all() and (b == model.upper[n:]).all() and np.isinf(bounds).all()):
        return False
    hashes = np.sort(A @ duplicates.hash_weights(n) / A[:, 0])
    return bool((hashes[1:] - hashes[:-1] > duplicates.SAME_HASH * np.abs(hashes[1:])).all())


def presolve(model: Model, *, joins: bool = False) -> Presolve | None:
    """With `joins`, free variables may come of it that the model does not have."""
    if _full_and_distinct(model):
        return None
    found = Presolve(model, joins=joins)
    return found if found.summary or found.settled else None
