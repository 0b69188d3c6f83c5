"""Bounds that a row and the other variables' bounds imply. Dropping one keeps the feasible set."""

from dataclasses import replace

import numpy as np

from qipm.reductions.presolve.draft import Change, Draft
from qipm.utils.entries import best_of_each
from qipm.utils.linalg import Array

CANCELLATION = 1e6  # a term this much larger than the rest of its row cannot be taken out of it


def _implied(draft: Draft) -> tuple[Array, Array, Array]:
    """For each entry: whether its row implies its variable's lower bound, and its upper one.

    Also whether the latter rests on a variable that has both bounds, and is at its upper one.
    """
    (row, column, value), rows, bounds = draft.entries, draft.rows, draft.variables
    boxed = (np.isfinite(bounds.lower) & np.isfinite(bounds.upper))[column]
    limits, resting = [], []
    for activity, bound, sign in zip(draft.activities, (rows.upper, rows.lower), (1, -1)):
        known = rows.scalar[row] & (activity.infinite[row] == activity.unbounded)
        rest = activity.total[row] - activity.terms
        known &= np.abs(activity.terms) <= CANCELLATION * (np.abs(rest) + np.abs(bound[row]))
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
    (row, column, _), rows, bounds = draft.entries, draft.rows, draft.variables
    finite = np.isfinite(bounds.lower), np.isfinite(bounds.upper)
    alone = bounds.open & (np.bincount(column, minlength=draft.n) == 1)
    equation = (rows.lower == rows.upper)[row]
    freeable = (alone & (finite[0] | finite[1]))[column] & equation
    boxed = (bounds.open & finite[0] & finite[1])[column]
    if not (freeable.any() or boxed.any()):
        return None
    low, high, resting = _implied(draft)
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
