"""Version 2 of the test suite: version 1, and quadratic objectives. Nothing here may change."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from qipm.experiments.suite import first
from qipm.experiments.suite.first import Member
from qipm.generators import generate
from qipm.instance import Instance

CHECKSUM = "e5243f72b4ad2eca"
SHAPE: dict[str, Any] = {"m": 10, "n": 26, "rank_q": 12, "exact": True}
CONTROLS: dict[str, dict[float, dict[str, Any]]] = {
    "plain": {k: {} for k in range(1, 7)},
    "T": {k: {"partition": {"T": k}} for k in (1, 2, 4, 8)},
    "rank_q": {k: {"rank_q": k} for k in (1, 4, 20, 26)},
    "spread": {v: {"spread": v} for v in (1e2, 1e4, 1e6)},
    "degeneracy": {k: {"partition": {"B": 10 - k}} for k in (1, 3, 6)},
    "dual_degeneracy": {k: {"partition": {"B": 22 + k}} for k in (1, 3)},
    **{axis: {v: {axis: v} for v in levels} for axis, levels in first.ADDED.items()},
    **{v: {k: {"status": v} for k in (1, 2, 3)} for v in ("primal_infeasible", "dual_infeasible")},
}


def _made(seed: int, **controls: Any) -> Instance:
    known = {} if "status" in controls else {"known": "optimal"}
    return generate("qo", **{**SHAPE, **known, **controls}, seed=seed)


def _scaled(seed: int, *, axis: str, level: float) -> Instance:
    return first.rescaled(_made(seed), seed, axis, level)


def _quadratic() -> Iterator[Member]:
    for axis, levels in CONTROLS.items():
        yield from (Member("qo", axis, v, partial(_made, **each)) for v, each in levels.items())
    for axis, sizes in first.SCALES.items():
        yield from (Member("qo", axis, v, partial(_scaled, axis=axis, level=v)) for v in sizes)


def members() -> list[Member]:
    return [*first.members(), *_quadratic()]
