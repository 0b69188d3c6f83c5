"""Where a study's instances come from."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.experiments.fingerprints import Fingerprint, fingerprint
from qipm.experiments.score import Truth
from qipm.experiments.spec.grid import flatten, without_label
from qipm.formats import format_of, read
from qipm.generators import generate
from qipm.generators.request import CHOICES, checked
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.solvers import certify
from qipm.utils import arguments

FILE_KEYS = ("file", "label", "relax", "certify", "status", "optimum", "rtol", "seed")
MOST_SAMPLED = 1e6  # entries of A up to which checking a study makes the instance itself


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """One point of an [[instances]] table. Its relative paths start at `folder`."""

    table: Mapping[str, Any]
    folder: Path
    seeded = True  # whether its instance depends on the seed

    @abstractmethod
    def load(self, seed: int) -> Instance: ...

    @abstractmethod
    def sample(self, seed: int) -> Instance | None:
        """Check the table. Return an instance like its own, if that is cheap, to check solvers."""

    def fingerprint(self) -> Fingerprint:
        return fingerprint(self.table)

    def truth(self, instance: Instance) -> Truth:
        return Truth.of(instance)

    def cells(self) -> dict[str, Any]:
        """The table as columns of a row."""
        table = without_label(self.table)
        return flatten({"expected" if key == "status" else key: table[key] for key in table})


class Generated(Source):
    def load(self, seed: int) -> Instance:
        return generate(**{**without_label(self.table), "seed": seed})

    def sample(self, seed: int) -> Instance:
        arguments.keywords("key", [*arguments.parameters(generate), "label", "file"], self.table)
        options = {"kind": None, "m": None, **without_label(self.table)}
        seed = arguments.integer("seed", options.pop("seed", seed))
        request = checked(**options)
        if request.m * request.cone.dim <= MOST_SAMPLED:
            return self.load(seed)
        # One row over the same cone stands in for it.
        e = request.cone.identity()
        problem = Problem(sp.csr_array(e[None]), np.array([e @ e]), e, request.cone.blocks)
        has_start = request.recipe.known != "optimal" and not request.has("status")
        return Instance(problem, Point(e, np.zeros(1), e) if has_start else None)


class File(Source):
    """It is read only when it runs, so a broken one costs a row."""

    seeded = False

    @property
    def path(self) -> Path:
        return self.folder / self.table["file"]

    def load(self, seed: int) -> Instance:
        with warnings.catch_warnings(action="ignore"):
            instance = read(self.path, relax=self.table.get("relax", False))
        return certify(instance) if self.table.get("certify", False) else instance

    def sample(self, seed: int) -> None:
        table = arguments.keywords("key", FILE_KEYS, self.table)
        format_of(self.path)
        for name in table.keys() & {"relax", "certify"}:
            arguments.flag(name, table[name])
        arguments.choice("status", table.get("status", "unknown"), [*CHOICES["status"], "unknown"])
        for name in table.keys() & {"optimum", "rtol"}:
            arguments.number(name, table[name], -math.inf)

    def fingerprint(self) -> Fingerprint:
        return fingerprint(self.table, data=[self.path])

    def truth(self, instance: Instance) -> Truth:
        table, known = self.table, Truth.of(instance)
        status = table.get("status", "optimal" if "optimum" in table else known.status)
        return Truth(status, table.get("optimum", known.objective), table.get("rtol"))


def source_of(table: Mapping[str, Any], folder: Path) -> Source:
    return (File if "file" in table else Generated)(table, folder)
