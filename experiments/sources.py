"""Where a study's instances come from."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.errors import InputError
from qipm.experiments.columns import CHOSEN, LABELS, MEASURES
from qipm.experiments.fingerprints import Fingerprint, digest, fingerprint
from qipm.experiments.score import Truth
from qipm.experiments.spec.grid import flatten, without_label
from qipm.formats import format_of, native, read
from qipm.formats.known import beside
from qipm.generators import generate, perturb
from qipm.generators.families import FAMILIES, family
from qipm.generators.perturbation import DATA
from qipm.generators.request import checked
from qipm.instance import Instance, as_instance
from qipm.interfaces import from_cvxpy
from qipm.problem import STATUSES, Point, Problem
from qipm.solvers import certify
from qipm.solvers.setup.options import DEFAULTS
from qipm.utils import arguments
from qipm.utils.linalg import dense
from qipm.utils.plugins import called, function_from, is_path, name_of, require_signature

FILE_KEYS = ("file", "label", "relax", "certify", "dense", "status", "optimum", "rtol", "seed")
PERTURBING = ("perturb", "perturb_data")
TAKEN = {*LABELS, *MEASURES, *CHOSEN, *DEFAULTS, "peer", "expected"} - {"seed"}
MOST_SAMPLED = 1e6  # entries of A up to which checking a study makes the instance itself


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """One point of an [[instances]] table. Its relative paths start at `folder`."""

    table: Mapping[str, Any]
    folder: Path
    seeded = True  # whether its instance depends on the seed

    @property
    def part(self) -> str | None:
        """The user's code that makes the instance, if any does."""
        return None

    @property
    def _arguments(self) -> dict[str, Any]:
        return without_label(self.table)

    @abstractmethod
    def load(self, seed: int) -> Instance: ...

    @abstractmethod
    def sample(self, seed: int) -> Instance | None:
        """Check the table. Return an instance like its own, if that is cheap, to check solvers."""

    def origin(self, seed: int) -> Callable[[], Instance] | None:
        """What makes the instance that this one is a perturbation of."""
        return None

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
        return generate(**{**self._arguments, "seed": seed})

    def sample(self, seed: int) -> Instance:
        arguments.keywords(
            "key", [*arguments.parameters(generate), "file", "family", *PERTURBING], self._arguments
        )
        options = {"kind": None, "m": None, **self._arguments}
        seed = arguments.integer("seed", options.pop("seed", seed))
        request = checked(**options)
        if request.m * request.cone.dim <= MOST_SAMPLED:
            return self.load(seed)
        # One row over the same cone stands in for it.
        e = request.cone.identity()
        Q = sp.eye_array(len(e)) if request.has("rank_q") else None
        problem = Problem(
            sp.csr_array(e[None]), np.array([e @ e]), e * (Q is None), request.cone.blocks, Q
        )
        has_start = request.recipe.known != "optimal" and not request.has("status")
        return Instance(problem, Point(e, np.zeros(1), e) if has_start else None)


def _stored_dense(instance: Instance) -> Instance:
    problem = instance.problem
    changed = replace(
        instance, problem=problem.with_data(dense(problem.A), problem.b, problem.objective)
    )
    changed.form.problem = changed.problem
    return changed


@dataclass(frozen=True, eq=False)
class File(Source):
    """It is read only when it runs, so a broken one costs a row."""

    path: Path  # the table's file, or the copy of it that a study's folder holds
    seeded = False

    def load(self, seed: int) -> Instance:
        with warnings.catch_warnings(action="ignore"):
            instance = read(self.path, relax=self.table.get("relax", False))
        if self.table.get("dense", False):
            instance = _stored_dense(instance)
        return certify(instance) if self.table.get("certify", False) else instance

    def sample(self, seed: int) -> None:
        table = arguments.keywords("key", FILE_KEYS, self._arguments)
        format_of(self.path)
        for name in table.keys() & {"relax", "certify", "dense"}:
            arguments.flag(name, table[name])
        arguments.choice("status", table.get("status", "unknown"), [*STATUSES, "unknown"])
        for name in table.keys() & {"optimum", "rtol"}:
            arguments.number(name, table[name], -math.inf)

    def fingerprint(self) -> Fingerprint:
        return fingerprint(self.table, data=filter(Path.is_file, [self.path, beside(self.path)]))

    def truth(self, instance: Instance) -> Truth:
        table, known = self.table, Truth.of(instance)
        status = table.get("status", "optimal" if "optimum" in table else known.status)
        known = Truth(status, table["optimum"]) if "optimum" in table else known
        return known._replace(status=status, rtol=table.get("rtol"))


class Family(Source):
    """A named family or the user's own function. The table's other keys are its arguments."""

    @property
    def _name(self) -> str:
        given = self.table["family"]
        return given if isinstance(given, str) else name_of(given)

    @property
    def part(self) -> str:
        return f"the family {self._name!r}"

    @property
    def _built_in(self) -> bool:
        return isinstance(self.table["family"], str) and not is_path(self.table["family"])

    def _call(self, seed: int) -> tuple[Callable[..., Any], dict[str, Any]]:
        if self._built_in:
            make = FAMILIES[arguments.spelled("family", self._name, FAMILIES)]
        else:
            make = function_from("family", self.table["family"])
        options = {k: v for k, v in self._arguments.items() if k not in ("family", "seed")}
        return make, options | ({"seed": seed} if "seed" in arguments.parameters(make) else {})

    def load(self, seed: int) -> Instance:
        make, options = self._call(seed)
        if self._built_in:
            return family(self._name, **options)
        made = called(self.part, make, **deepcopy(options))
        if type(made).__module__.startswith("cvxpy."):
            return from_cvxpy(made)
        if not isinstance(made, Instance | Problem):
            raise InputError(
                f"{self.part} must return an Instance, a Problem or a CVXPY problem, not "
                f"{type(made).__name__}"
            )
        return as_instance(made)

    def sample(self, seed: int) -> None:
        """The user's function runs only in a worker, where it costs one row if it fails."""
        make, options = self._call(seed)
        require_signature(self.part, make, **options)
        if self._built_in:
            self.load(seed)

    def cells(self) -> dict[str, Any]:
        """An argument never replaces a column of ours."""
        cells = flatten(without_label(self.table))
        return {f"family_{key}" if key in TAKEN else key: cells[key] for key in cells}


class Given(Source):
    """An instance of a study that is built in Python."""

    seeded = False

    def load(self, seed: int) -> Instance:
        return as_instance(self.table["instance"])

    def sample(self, seed: int) -> Instance:
        arguments.keywords("key", ("instance", "seed"), self._arguments)
        return self.load(seed)

    def fingerprint(self) -> Fingerprint:
        """By its contents, since its pickle depends on what has been cached in it."""
        return fingerprint({**self.table, "instance": native.digest(self.load(0))})

    def cells(self) -> dict[str, Any]:
        recorded = self.load(0).arguments
        return Generated({k: v for k, v in recorded.items() if k != "seed"}, self.folder).cells()


@dataclass(frozen=True, eq=False)
class Perturbed(Source):
    """Any other source, with the key `perturb`."""

    base: Source

    @property
    def part(self) -> str | None:
        return self.base.part

    @property
    def _data(self) -> Any:
        return self.table.get("perturb_data")

    @property
    def _own(self) -> dict[str, Any]:
        return {key: self.table[key] for key in PERTURBING if key in self.table}

    def load(self, seed: int) -> Instance:
        return perturb(self.base.load(seed), self.table["perturb"], data=self._data, seed=seed)

    def sample(self, seed: int) -> Instance | None:
        size = arguments.number("perturb", self.table["perturb"], closed=True)
        known = self.base.sample(seed)
        if self._data is not None:
            arguments.choice("perturb_data", self._data, DATA)
        if known is None or (known.optimal is None and self._data is None):
            return None
        return perturb(known, size, data=self._data)

    def origin(self, seed: int) -> Callable[[], Instance]:
        return lambda: self.base.load(seed)

    def fingerprint(self) -> Fingerprint:
        known = self.base.fingerprint()
        return known._replace(digest=digest(known.digest, *self._own.values()))

    def cells(self) -> dict[str, Any]:
        return self.base.cells() | self._own


def source_of(
    table: Mapping[str, Any], folder: Path, copies: Mapping[str, str] | None = None
) -> Source:
    """`copies` has the paths at which to read files, if not at their own."""
    if "perturb" in table:
        rest = {key: table[key] for key in table if key not in PERTURBING}
        return Perturbed(table, folder, source_of(rest, folder, copies))
    if "perturb_data" in table:
        raise InputError("perturb_data goes with perturb, the size of the change")
    if "family" in table:
        return Family(table, folder)
    if "file" in table:
        return File(table, folder, folder / (copies or {}).get(table["file"], table["file"]))
    return (Given if "instance" in table else Generated)(table, folder)
