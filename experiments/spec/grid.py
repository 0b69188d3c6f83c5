"""From a table whose lists are axes to the points of its grid, and their labels."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.utils.display import text_of
from qipm.utils.plugins import name_of

MAX_RUNS = 5_000_000
LONGEST_NAME = 60
LONGEST_CELL = 200  # characters of a list that is shown in full
# How deep a single value of these arguments is; only a list that is deeper is an axis.
DEPTHS = {"blocks": 2, "A": 2} | dict.fromkeys(
    ("cones", "spectrum", "spectrum_q", "x_star", "y_star", "s_star", "x0", "y0", "s0", "start"), 1
)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range)


def _listed(key: str, value: Any) -> Any:
    """A vector is an axis like a list, unless the argument is itself a vector."""
    vector = isinstance(value, np.ndarray) and value.ndim == 1 and key not in DEPTHS
    return value.tolist() if vector else value


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if _is_list(value) else int(np.ndim(value))


def _explicit_sets(table: Mapping[str, Any]) -> bool:
    """Whether a partition's lists number every member once, rather than being axes."""
    if not all(_is_list(each) and _depth(each) == 1 for each in table.values()):
        return False
    members = [k for each in table.values() for k in each]
    return set(members) == set(range(len(members)))


def _values(key: str, value: Any, *, nested: bool = True) -> list[Any]:
    """Unless `nested`, a list within a list is one value."""
    value = _listed(key, value)
    if key in ("metrics", "depends"):  # they belong to one run, so they are no axis
        return [value]
    if key == "command":
        return list(value) if _is_list(value) and value and all(map(_is_list, value)) else [value]
    if isinstance(value, Mapping):
        return [dict(value)] if key == "partition" and _explicit_sets(value) else expand(value)
    if not _is_list(value):
        return [value]
    if not value:
        raise InputError(f"{key} is an empty list, so there is nothing to run")
    if not nested:
        return list(value)
    numeric = key != "start" or all(isinstance(each, Real) for each in value)
    if (
        numeric
        and _depth(value) <= DEPTHS.get(key, 0)
        and not all(isinstance(v, str) for v in value)
    ):
        return [value]
    return [each for item in value for each in _values(key, item)]


def _axis(table: Mapping[str, Any], name: Any) -> Sequence[Any]:
    key, _, rest = str(name).partition(".")
    value = _listed(key, table.get(key))
    if rest and isinstance(value, Mapping):
        return _axis(value, rest)
    if rest or not _is_list(value) or not len(value):
        raise InputError(f"together names {name!r}, which is not a list of values in this table")
    return value


def _narrowed(table: Mapping[str, Any], name: str, number: int) -> dict[str, Any]:
    key, _, rest = name.partition(".")
    value = _narrowed(table[key], rest, number) if rest else [_axis(table, key)[number]]
    return {**table, key: value}


def _paired(table: Mapping[str, Any], groups: Any) -> list[dict[str, Any]]:
    """The axes of each group move as one."""
    if not _is_list(groups):
        raise InputError(f"together must list the axes that move as one, not {groups!r}")
    tables = [{key: value for key, value in table.items() if key != "together"}]
    for names in groups if all(map(_is_list, groups)) else [groups]:
        if len(lengths := {len(_axis(table, name)) for name in names}) != 1:
            counts = ", ".join(f"{name} has {len(_axis(table, name))}" for name in names)
            raise InputError(f"together needs lists of one length, but {counts}")
        places = list(itertools.product(tables, range(*lengths)))
        tables = [reduce(partial(_narrowed, number=k), names, each) for each, k in places]
    return tables


def expand(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    if "together" in table:
        return [point for each in _paired(table, table["together"]) for point in expand(each)]
    axes = [_values(key, value, nested="family" not in table) for key, value in table.items()]
    check_count(math.prod(map(len, axes)))
    return [dict(zip(table, values)) for values in itertools.product(*axes)]


def without_label(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key != "label"}


def check_count(count: int) -> None:
    if count > MAX_RUNS:
        raise InputError(f"the study has {count:,} runs or more, and the limit is {MAX_RUNS:,}")


def _named(value: Any) -> Any:
    return name_of(value) if callable(value) else value


def flatten(setting: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A table's cells: nested names are joined by dots, and whatever is no scalar becomes text."""
    cells: dict[str, Any] = {}
    for key, value in setting.items():
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, Mapping):
            cells |= flatten(value, f"{prefix}{key}.")
        elif isinstance(value, str | int | float | None):
            cells[prefix + key] = value
        elif _is_list(value) and len(text := str([*map(_named, value)])) <= LONGEST_CELL:
            cells[prefix + key] = text
        else:
            cells[prefix + key] = name_of(value)
    return cells


def _by_program(setting: Mapping[str, Any]) -> Mapping[str, Any]:
    """A command goes by its words, without those that are the same for all."""
    if not (command := setting.get("command")) or "peer" in setting:
        return setting
    words = command.split() if isinstance(command, str) else np.ravel(command).tolist()
    own = [
        PurePath(str(word)).name
        for word in words
        if not re.search(r"\{(problem|solution)\}", str(word))
    ]
    rest = {
        key: v
        for key, v in setting.items()
        if key not in ("command", "format", "solution", "depends")
    }
    return {"peer": " ".join(own)[:LONGEST_NAME], **rest}


def labels(settings: Sequence[Mapping[str, Any]], default: str) -> list[str]:
    """Short, distinct names: a setting's own `label`, and whatever sets it apart from its kin."""
    cells = [
        {k: v for k, v in flatten(_by_program(each)).items() if k != "optional"}
        for each in settings
    ]
    groups: dict[Any, list[dict[str, Any]]] = {}
    for each in cells:
        groups.setdefault(each.get("label"), []).append(each)
    varying = {
        label: {key for each in group for key in each if each[key] != group[0].get(key)}
        | {key for key in group[0] if any(key not in each for each in group)}
        for label, group in groups.items()
    }
    names, seen = [], dict[str, int]()
    for each in cells:
        words = [str(each["label"])] if "label" in each else []
        for key in filter(varying[each.get("label")].__contains__, each):
            words.append(word_for(key, each[key]))
        name = ", ".join(words) or str(
            each.get("peer", each.get("kind", each.get("family", each.get("backend", default))))
        )
        seen[name] = seen.get(name, 0) + 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def word_for(key: str, value: Any) -> str:
    plain = (
        "kind",
        "family",
        "file",
        "peer",
        "method",
        "variant",
        "backend",
        "system",
        "direction",
    )
    if key in plain:
        return str(value)
    if key == "backend_options.tol":  # the method has a tol too
        return f"backend_tol={text_of(value)}"
    return f"{key.rpartition('.')[2]}={text_of(value)}"
