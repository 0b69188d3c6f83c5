"""Bounds that a row and the other variables' bounds imply. Dropping one keeps the feasible set."""

from dataclasses import replace

import numpy as np

from qipm.reductions.presolve.draft import Change, Draft
from qipm.utils.entries import Entries, best_of_each
from qipm.utils.linalg import Array

CANCELLATION = 1e6  # a term this much larger than the rest of its row cannot be taken out of it


def _implied(draft: Draft, asked: Entries) -> tuple[Array, Array, Array]:
    """For these entries: whether the row implies the variable's lower bound, and its upper one.

    Also whether the latter rests on a variable that has both bounds, and is at its upper one.
    """
    (row, column, value), rows, bounds = asked, draft.rows, draft.variables
    boxed = (np.isfinite(bounds.lower) & np.isfinite(bounds.upper))[column]
    ends, limits, resting = [end[column] for end in draft.ends], [], []
    for activity, bound, sign in zip(draft.activities, (rows.upper, rows.lower), (1, -1)):
        terms = value * np.where(value > 0, *ends[::sign])
        terms[unbounded := np.isinf(terms)] = 0
        known = rows.scalar[row] & (activity.infinite[row] == unbounded)
        rest = activity.total[row] - terms
        known &= np.abs(terms) <= CANCELLATION * (np.abs(rest) + np.abs(bound[row]))
        limits.append(np.where(known, bound[row] - rest, sign * np.inf) / value)
        resting.append(np.bincount(row, boxed & (sign * value < 0), draft.m)[row] > 0)
    low = np.where(value > 0, limits[1], limits[0]) >= bounds.lower[column]
    high = np.where(value > 0, *limits) <= bounds.upper[column]
    return low, high, np.where(value > 0, *resting)


def implied_bounds(draft: Draft) -> Change | None:
    """Two kinds are worth dropping.

    A variable that is alone in an equation becomes free, so that it can be eliminated with that
    row. Failing those, a second bound goes, which saves a row of the standard form.
    """
    rows, bounds = draft.rows, draft.variables
    finite = np.isfinite(bounds.lower), np.isfinite(bounds.upper)
    alone = bounds.open & draft.linear & (np.bincount(draft.entries.column, minlength=draft.n) == 1)
    alone, boxed = alone & (finite[0] | finite[1]), bounds.open & finite[0] & finite[1]
    row, column, _ = asked = draft.entries.where((alone | boxed)[draft.entries.column])
    freeable, boxed = alone[column] & (rows.lower == rows.upper)[row], boxed[column]
    if not (freeable.any() or boxed.any()):
        return None
    low, high, resting = _implied(draft, asked)
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    freed = np.flatnonzero(freeable & low & high)
    freed = freed[best_of_each(row[freed], np.zeros(len(freed)))]
    untouched = np.bincount(row[freed], minlength=draft.m)[row] == 0
    # A freed variable's row may rest on a second bound, but what implies that does not rest on it.
    opened = np.unique(np.r_[column[freed], column[boxed & high & ~resting & untouched]])
    if not len(opened):
        return None
    lower[column[freed]], upper[opened] = -np.inf, np.inf
    changed = replace(draft, variables=bounds._replace(lower=lower, upper=upper))
    return Change("implied bounds", len(opened), changed)
