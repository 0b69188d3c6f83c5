"""Variables that are fixed, or that nothing keeps from the end that their cost prefers."""

from dataclasses import replace
from functools import partial

import numpy as np

from qipm.model import ModelPoint
from qipm.problem import Status
from qipm.reductions.presolve.draft import ROUNDING, Change, Draft, Settled, unit
from qipm.utils.entries import Entries
from qipm.utils.linalg import Array


def _fix(name: str, draft: Draft, chosen: Array, values: Array) -> Change:
    x, inside = np.where(chosen, values, 0), chosen[draft.entries.column]
    entries, rows, bounds = draft.entries.where(inside), draft.rows, draft.variables
    shift = entries.times(x, draft.m)
    sizes = np.abs(entries.value) * (np.abs(x) + bounds.history)[entries.column]
    history = rows.history + np.bincount(entries.row, sizes, draft.m)
    lower, upper = (
        np.where(np.abs(bound - shift) <= ROUNDING * history, 0, bound - shift)
        for bound in (rows.lower, rows.upper)
    )
    curved = draft.Q.where(chosen[draft.Q.row])
    slope = curved.transposed(x, draft.n)
    changed = replace(
        draft,
        c=draft.c + slope,
        Q=draft.Q.where(~chosen[draft.Q.row] & ~chosen[draft.Q.column]),
        entries=draft.entries.where(~inside),
        constant=draft.constant + float((draft.c + slope / 2) @ x),
        variables=bounds._replace(live=bounds.live & ~chosen),
        rows=rows._replace(lower=lower, upper=upper, history=history),
    )
    columns = np.flatnonzero(chosen)
    undo = partial(_unfix, entries, curved, columns, x[columns], draft.c[columns])
    return Change(name, len(columns), changed, undo)


def _unfix(
    entries: Entries,
    curved: Entries,
    columns: Array,
    values: Array,
    c: Array,
    point: ModelPoint,
    ray: bool,
) -> None:
    point.x[columns] = 0 if ray else values
    gradient = 0 if ray else c + curved.times(point.x, len(point.x))[columns]
    point.z[columns] = gradient - entries.transposed(point.y, len(point.z))[columns]


def fixed_columns(draft: Draft) -> Change | None:
    bounds = draft.variables
    if not (fixed := bounds.open & (bounds.lower == bounds.upper)).any():
        return None
    return _fix("fixed columns", draft, fixed, bounds.lower)


def dominated_columns(draft: Draft) -> Change | Settled | None:
    """No row objects to the variable's falling, or to its rising; nor does its cost, or a Q."""
    (row, column, value), rows, bounds = draft.entries, draft.rows, draft.variables
    below, above = np.isfinite(rows.lower), np.isfinite(rows.upper) | ~rows.scalar
    linear = bounds.open & draft.linear
    falls, rises = linear & (draft.c >= 0), linear & (draft.c <= 0)
    side = row + draft.m * (value < 0)
    falls[column.compress(np.concatenate([below, above])[side])] = False
    rises[column.compress(np.concatenate([above, below])[side])] = False
    if not (falls | rises).any():
        return None
    values = np.where(falls, bounds.lower, bounds.upper)
    values = np.where(falls & rises, np.clip(0, bounds.lower, bounds.upper), values)

    if (endless := (falls | rises) & np.isinf(values) & (draft.c != 0)).any():
        place = int(endless.argmax())
        x = unit(draft.n, place, np.sign(values[place]))
        return Settled(Status.DUAL_INFEASIBLE, ModelPoint(x, np.zeros(draft.m), np.zeros(draft.n)))
    if not (chosen := (falls | rises) & np.isfinite(values)).any():
        return None
    return _fix("dominated columns", draft, chosen, values)
