"""Sorting and grouping natural numbers, such as the places of sparse entries."""

import numpy as np

from qipm.utils.linalg import Array

TABLE_ROOM = 40  # places for each key, up to which a table is faster than sorting


def changes(v: Array) -> Array:
    """Where each run of equal entries starts, as a mask."""
    new = np.ones(len(v), dtype=bool)
    new[1:] = v[1:] != v[:-1]
    return new


def sorting(keys: Array) -> Array:
    """The stable order of natural numbers. Packed with their places, they sort much faster."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << bits
    packed |= np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1)


def distinct(keys: Array, bound: int) -> tuple[Array, Array]:
    """The distinct ones of some natural numbers below `bound`, and where each is among them."""
    if bound <= TABLE_ROOM * len(keys):
        seen, table = np.zeros(bound, dtype=bool), np.empty(bound, np.int32)
        seen[keys] = True
        found = seen.nonzero()[0]
        table[found] = np.arange(len(found))
        return found, table[keys]
    order, places = sorting(keys), np.empty(len(keys), np.int32)
    new = changes(rising := keys[order])
    places[order] = new.cumsum() - 1
    return rising[new], places
