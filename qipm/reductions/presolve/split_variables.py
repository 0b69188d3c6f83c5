"""A free variable that was written as the difference of two becomes one again.

The two halves have no interior in the dual, so an interior-point method sends both to infinity.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from qipm.model import ModelPoint
from qipm.reductions.presolve.draft import Change, Draft
from qipm.reductions.presolve.duplicates import hash_weights
from qipm.utils.linalg import Array, ragged_range


def _opposites(draft: Draft) -> tuple[Array, Array]:
    """Pairs of variables in [0, ∞), whose columns and costs differ only in sign."""
    (row, column, value), bounds = draft.entries, draft.variables
    signed = bounds.open & draft.linear & (bounds.lower == 0) & np.isinf(bounds.upper)
    hashes = np.bincount(column, value * hash_weights(draft.m)[row], draft.n) + draft.c
    plus, minus = np.flatnonzero(signed & (hashes > 0)), np.flatnonzero(signed & (hashes < 0))
    _, own, other = np.intersect1d(hashes[plus], -hashes[minus], return_indices=True)
    plus, minus = plus[own], minus[other]
    if not len(plus):
        return plus, minus
    lengths, order = np.bincount(column, minlength=draft.n), np.argsort(column, kind="stable")
    alike = (lengths[plus] == lengths[minus]) & (draft.c[plus] == -draft.c[minus])
    plus, minus, starts = plus[alike], minus[alike], np.cumsum(lengths) - lengths
    pair, offsets = np.repeat(np.arange(len(plus)), lengths[plus]), ragged_range(lengths[plus])
    own, other = (order[starts[each][pair] + offsets] for each in (plus, minus))
    apart = (row[own] != row[other]) | (value[own] != -value[other])
    same = np.bincount(pair, apart, len(plus)) == 0
    return plus[same], minus[same]


def split_variables(draft: Draft) -> Change | None:
    plus, minus = _opposites(draft)
    if not len(plus):
        return None
    lower, live = draft.variables.lower.copy(), draft.variables.live.copy()
    lower[plus], live[minus] = -np.inf, False
    changed = replace(
        draft,
        entries=draft.entries.where(live[draft.entries.column]),
        variables=draft.variables._replace(lower=lower, live=live),
    )
    return Change("split variables", len(plus), changed, partial(_split_again, plus, minus))


def _split_again(plus: Array, minus: Array, point: ModelPoint, ray: bool) -> None:
    x = point.x[plus]
    point.x[plus], point.x[minus] = np.maximum(x, 0), np.maximum(-x, 0)
    point.z[minus] = -point.z[plus]
