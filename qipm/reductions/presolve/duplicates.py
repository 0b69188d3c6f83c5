"""Rows that are multiples of each other become one."""

from functools import cache, partial

import numpy as np

from qipm.model import ModelPoint
from qipm.reductions.presolve.draft import CLEAR, ROUNDING, Change, Draft, Settled
from qipm.utils.entries import best_of_each
from qipm.utils.linalg import Array, ragged_range

SAME_HASH = 1e-11  # rows whose hashes are this close are compared entry by entry


@cache
def _weights(count: int) -> Array:
    return np.random.default_rng(0).uniform(1, 2, count)


def hash_weights(n: int) -> Array:
    return _weights(1 << n.bit_length())[:n]


def _twins(draft: Draft) -> tuple[Array, Array, Array]:
    """Rows, the row that each is a multiple of, and that multiple."""
    (row, column, value), lengths = draft.entries, draft.row_lengths
    candidates = np.flatnonzero(draft.rows.open & (lengths > 1))
    starts, lead = np.cumsum(lengths) - lengths, np.ones(draft.m)
    lead[candidates] = value[starts[candidates]]
    normal = value / lead[row]
    hashes = np.bincount(row, normal * hash_weights(draft.n)[column], draft.m)
    order = candidates[np.argsort(hashes[candidates], kind="stable")]
    alike = np.zeros(len(order), dtype=bool)
    alike[1:] = np.diff(hashes[order]) <= SAME_HASH * np.abs(hashes[order[1:]])
    leaders = order[np.maximum.accumulate(np.where(alike, 0, np.arange(len(order))))]
    alike &= lengths[order] == lengths[leaders]
    twins, leaders = order[alike], leaders[alike]

    offsets = ragged_range(lengths[twins])
    own, theirs = (np.repeat(starts[each], lengths[twins]) + offsets for each in (twins, leaders))
    apart = np.abs(normal[own] - normal[theirs]) > ROUNDING * np.abs(normal[own])
    same = np.bincount(row[own], apart | (column[own] != column[theirs]), draft.m)[twins] == 0
    return twins[same], leaders[same], (lead[twins] / lead[leaders])[same]


def duplicate_rows(draft: Draft) -> Change | Settled | None:
    twins, leaders, ratios = _twins(draft)
    if not len(twins):
        return None
    rows, kept = draft.rows, np.unique(leaders)
    members, owners = np.concatenate([kept, twins]), np.concatenate([kept, leaders])
    ratios = np.concatenate([np.ones(len(kept)), ratios])
    ends = np.sort([rows.lower[members], rows.upper[members]] / ratios, axis=0)
    low, high = best_of_each(owners, ends[0]), best_of_each(owners, -ends[1])
    lower, upper, history = rows.lower.copy(), rows.upper.copy(), rows.history.copy()
    np.maximum.at(history, owners, rows.history[members] / np.abs(ratios))

    least, most = ends[0][low], ends[1][high]
    size = np.abs(least) + np.abs(most) + history[kept]
    if (clear := least - most > CLEAR * size).any():
        y, pair = np.zeros(draft.m), [low[clear.argmax()], high[clear.argmax()]]
        y[members[pair]] = [1, -1] / ratios[pair]
        return draft.infeasible(y)
    meeting = np.isfinite(size) & (most - least <= ROUNDING * size)
    lower[kept], upper[kept] = least, np.where(meeting, least, most)
    dropped = np.bincount(twins, minlength=draft.m) > 0
    changed = draft.without_rows(
        dropped, rows=rows._replace(lower=lower, upper=upper, history=history)
    )
    undo = partial(_hand_back, kept, members[[low, high]], ratios[[low, high]])
    return Change("duplicate rows", len(twins), changed, undo)


def _hand_back(kept: Array, sources: Array, ratios: Array, point: ModelPoint, ray: bool) -> None:
    """The multiplier goes to the row that the active bound came from."""
    y = point.y[kept]
    point.y[kept] = 0
    point.y[np.where(y > 0, *sources)] = y / np.where(y > 0, *ratios)
