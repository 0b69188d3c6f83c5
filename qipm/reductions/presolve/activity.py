"""Rows that the variables' bounds decide: empty, redundant, forcing and impossible ones."""

from functools import partial

import numpy as np

from qipm.model import ModelPoint
from qipm.reductions.presolve.draft import CLEAR, ROUNDING, Change, Draft, Settled, unit
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array


def impossible_rows(draft: Draft) -> Settled | None:
    for sign, activity in zip((-1, 1), draft.activities):
        if (clear := draft.rows.open & (activity.excess > CLEAR * activity.size)).any():
            return draft.infeasible(unit(draft.m, int(clear.argmax()), sign))
    return None


def empty_rows(draft: Draft) -> Change | None:
    empty = draft.rows.open & (draft.row_lengths == 0)
    return Change("empty rows", empty.sum(), draft.without_rows(empty)) if empty.any() else None


def redundant_rows(draft: Draft) -> Change | None:
    (least, most), rows = draft.activities, draft.rows
    low = np.isinf(rows.lower) | ((least.infinite == 0) & (least.total >= rows.lower))
    high = np.isinf(rows.upper) | ((most.infinite == 0) & (most.total <= rows.upper))
    if not (idle := rows.open & low & high).any():
        return None
    return Change("redundant rows", idle.sum(), draft.without_rows(idle))


def forcing_rows(draft: Draft) -> Change | None:
    """A row that holds only at its least or its most activity fixes all of its variables."""
    at_least, at_most = (
        draft.rows.open & (np.abs(each.excess) <= ROUNDING * each.size) for each in draft.activities
    )
    if not (at_least | at_most).any():
        return None
    side = np.where(at_least, -1.0, np.where(at_most, 1.0, 0.0))  # the sign of its multiplier
    entries = draft.entries.where(side[draft.entries.row] != 0)
    upwards = entries.value * side[entries.row] > 0
    pulls = [np.bincount(entries.column, way, draft.n) > 0 for way in (upwards, ~upwards)]
    if (torn := (pulls[0] & pulls[1])[entries.column]).any():  # the rest wait for the next round
        side[np.unique(entries.row[torn])[1:]] = 0
        kept = side[entries.row] != 0
        entries, upwards = entries.where(kept), upwards[kept]
    bounds = draft.variables
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    values = np.where(upwards, upper[entries.column], lower[entries.column])
    loose = (lower < upper)[entries.column]
    lower[entries.column] = upper[entries.column] = values
    changed = draft.without_rows(side != 0, variables=bounds._replace(lower=lower, upper=upper))
    undo = partial(_unforce, entries, side, loose)
    return Change("forcing rows", int(np.count_nonzero(side)), changed, undo)


def _unforce(entries: Entries, side: Array, loose: Array, point: ModelPoint, ray: bool) -> None:
    """Each row gets the least multiplier that leaves its variables' of the right sign."""
    needed = point.z[entries.column] / (entries.value * side[entries.row])
    y = np.zeros(len(side))
    np.maximum.at(y, entries.row[loose], needed[loose])
    point.y[:] += side * y
    point.z[:] -= entries.transposed(side * y, len(point.z))
