"""Checking the tables of a study before anything runs."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm import arguments
from qipm.clock import Clock
from qipm.errors import InputError, import_extra
from qipm.experiments.peers import PEERS, installed
from qipm.experiments.task import FILE_KEYS, MEASURES, without_label
from qipm.formats import format_of
from qipm.generators import generate
from qipm.generators.request import CHOICES, checked
from qipm.instance import Instance
from qipm.problem import Point, Problem
from qipm.solvers import solve
from qipm.solvers.options import Options
from qipm.solvers.plan import Plan
from qipm.solvers.record.trace import COLUMNS
from qipm.solvers.settings import Settings

PLOT_KINDS = ("curves", "sweep", "profile", "costs")
PLOT_KEYS = ("kind", "name", "title", "x", "y", "by", "panels", "where", "fit", "reference")
COSTS = ["qubits", "shots", "queries", "amplified_queries", "success_probability", "kappa"]
COSTS += ["clock", "degree", "circuit_runs", "depth", "two_qubit_gates", "products", "cg_products"]
COSTS += [f"{a}_{b}" for a in ("hhl", "qsvt") for b in COSTS[:4]] + ["cholesky_operations"]


def sample(setting: Mapping[str, Any], folder: Path, seed: int) -> Instance | None:
    """An instance like those of this setting, to check solvers against; None for a file."""
    if "file" in setting:
        arguments.keywords("key", FILE_KEYS, setting)
        format_of(folder / setting["file"])
        arguments.choice(
            "status", setting.get("status", "unknown"), [*CHOICES["status"], "unknown"]
        )
        for name in setting.keys() & {"optimum", "rtol"}:
            arguments.number(name, setting[name], -np.inf)
        return None
    options = arguments.keywords("key", [*arguments.parameters(generate), "label", "file"], setting)
    options = {"kind": None, "m": None, "seed": seed, **without_label(options)}
    arguments.integer("seed", options["seed"])
    request = checked(**{key: value for key, value in options.items() if key != "seed"})
    if request.m * request.cone.dim <= 1e6:
        return generate(**options)
    # Too large to make twice: one row over the same cone stands in for it.
    e, known = (
        request.cone.identity(),
        request.recipe.known != "optimal" and not request.has("status"),
    )
    problem = Problem(sp.csr_array(e[None]), np.array([e @ e]), e, request.cone.blocks)
    return Instance(problem, Point(e, np.zeros(1), e) if known else None)


def available(setting: Mapping[str, Any]) -> bool:
    """False for a peer that is marked `optional` and is not installed."""
    if "peer" not in setting or not arguments.flag("optional", setting.get("optional", False)):
        return True
    return arguments.choice("peer", setting["peer"], PEERS) in installed()


def check_solver(setting: Mapping[str, Any], samples: Iterable[Instance | None]) -> None:
    """Files are not read yet, so for them only what is wrong on every problem is found."""
    if "peer" in setting:
        arguments.keywords("key of a peer", ("peer", "options", "label", "optional"), setting)
        import_extra(PEERS[arguments.choice("peer", setting["peer"], PEERS)].module, "peers")
        if not isinstance(setting.get("options", {}), Mapping):
            raise InputError("options must be a table of the peer's own settings")
        return
    options = arguments.keywords(
        "key", [*arguments.parameters(solve)[1:], "label", "peer"], setting
    )
    options = without_label(options)
    for instance in dict.fromkeys(samples):
        if instance is None and not isinstance(options.get("start"), Point):
            instance = generate("lo", 1, 2, seed=0)
        if instance is not None:
            plan = Plan(instance, Options.checked(options), Clock())
            plan.setup(instance.problem, plan.beginnings[0])


def check_plot(table: Mapping[str, Any], axes: set[str]) -> None:
    arguments.keywords("key", PLOT_KEYS, table)
    kind = arguments.choice("plot kind", table.get("kind"), PLOT_KINDS)
    of_runs = ["instance", "solver", "seed", *sorted(axes), *Settings.__annotations__]
    of_runs += [*MEASURES, *COSTS, "solves", "inner_iterations"]
    of_traces = [*COLUMNS, *COSTS, "angle_B", "angle_N", "round"]
    for key in ("x", "y") if kind == "sweep" else table.keys() & {"x", "y"}:
        arguments.choice(
            f"{key} column", table.get(key), of_traces if kind == "curves" else of_runs
        )
    for key in table.keys() & {"by", "panels"}:
        arguments.choice(f"{key} column", table[key], of_runs)
    arguments.keywords("where column", of_runs, table.get("where"))
    arguments.flag("fit", table.get("fit", True))
    arguments.number("reference", table.get("reference", 0), -np.inf)
