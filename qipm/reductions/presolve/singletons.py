"""A row with one entry is a bound on its variable."""

from functools import partial

import numpy as np

from qipm.model import ModelPoint
from qipm.reductions.presolve.draft import CLEAR, Change, Draft, Settled
from qipm.utils.entries import Entries, best_of_each
from qipm.utils.linalg import Array


def singleton_rows(draft: Draft) -> Change | Settled | None:
    rows, bounds = draft.rows, draft.variables
    if not (single := rows.open & (draft.row_lengths == 1)).any():
        return None
    entries = draft.entries.where(single[draft.entries.row] & bounds.scalar[draft.entries.column])
    if not len(entries.row):
        return None
    ends = np.sort([rows.lower[entries.row], rows.upper[entries.row]] / entries.value, axis=0)
    lower, upper, history = bounds.lower.copy(), bounds.upper.copy(), bounds.history.copy()
    sources = []
    for limits, new, sign in ((lower, ends[0], 1), (upper, ends[1], -1)):
        best = best_of_each(entries.column, sign * new)
        best = best[sign * new[best] > sign * limits[entries.column[best]]]
        source = entries.where(best)
        limits[source.column] = new[best]
        np.maximum.at(history, source.column, rows.history[source.row] / np.abs(source.value))
        sources.append(source)

    if (crossed := lower > upper).any():
        clear = crossed & (lower - upper > CLEAR * (np.abs(lower) + np.abs(upper) + history))
        if clear.any():
            y = np.zeros(draft.m)
            for source, sign in zip(sources, (1, -1)):
                own = source.where(source.column == clear.argmax())
                y[own.row] = sign / own.value
            return draft.infeasible(y)
        lower[crossed] = upper[crossed] = np.clip(lower, bounds.lower, bounds.upper)[crossed]
    dropped = np.bincount(entries.row, minlength=draft.m) > 0
    changed = draft.without_rows(
        dropped, variables=bounds._replace(lower=lower, upper=upper, history=history)
    )
    return Change("singleton rows", len(entries.row), changed, partial(_hand_back, sources))


def _hand_back(sources: list[Entries], point: ModelPoint, ray: bool) -> None:
    """The multiplier of a bound goes to the row that the bound came from."""
    for source, sign in zip(sources, (1, -1)):
        share: Array = sign * np.maximum(sign * point.z[source.column], 0)
        point.y[source.row] += share / source.value
        point.z[source.column] -= share
