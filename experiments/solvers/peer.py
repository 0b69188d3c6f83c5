"""Other people's solvers. Each gets the problem as its file states it. Only its call is timed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import metadata
from importlib.util import find_spec
from typing import Any

from qipm.errors import InputError, import_extra
from qipm.experiments.fingerprints import Fingerprint, fingerprint
from qipm.experiments.score import in_model_terms
from qipm.experiments.solvers import clarabel, cvxopt, highs, piqp, qics, scs, sdpa
from qipm.experiments.solvers.adapter import Adapter, PeerCall
from qipm.experiments.solvers.base import Origin, Reply, Solver, Unsupported
from qipm.generators import generate
from qipm.instance import Instance
from qipm.model import ModelPoint
from qipm.problem import Point
from qipm.utils import arguments
from qipm.utils.clock import Clock

PEERS = {
    "highs": highs.ADAPTER,
    "clarabel": clarabel.ADAPTER,
    "cvxopt": cvxopt.ADAPTER,
    "scs": scs.ADAPTER,
    "sdpa": sdpa.ADAPTER,
    "qics": qics.ADAPTER,
    "piqp": piqp.ADAPTER,
}
KEYS = ("peer", "options", "tol", "time_limit", "label", "optional", "form", "reader")


def installed() -> list[str]:
    return [name for name, adapter in PEERS.items() if find_spec(adapter.module)]


class Peer(Solver):
    @property
    def _adapter(self) -> Adapter:
        return PEERS[arguments.spelled("peer", self.table["peer"], PEERS)]

    @property
    def _options(self) -> dict[str, Any]:
        """`tol` sets each of the peer's tolerances that its own `options` do not."""
        options = dict(self.table.get("options", {}))
        if "tol" in self.table:
            tol, adapter = self.table["tol"], self._adapter
            spans = {name: adapter.spans.get(name, (tol, tol)) for name in adapter.tolerances}
            options = {k: min(max(tol, low), high) for k, (low, high) in spans.items()} | options
        return options

    @property
    def tolerance(self) -> float:
        options = self._options
        return max(float(options.get(*each)) for each in self._adapter.tolerances.items())

    @property
    def kinds(self) -> tuple[str, ...]:
        return self._adapter.kinds

    @property
    def gives_rays(self) -> bool:
        return self._adapter.gives_rays

    def reads(self, suffix: str) -> bool:
        """Whether it has a reader of its own for such a file."""
        return suffix in self._adapter.reads

    def available(self) -> bool:
        optional = arguments.flag("optional", self.table.get("optional", False))
        return not optional or find_spec(self._adapter.module) is not None

    def check(self, samples: Iterable[Instance | None]) -> None:
        arguments.keywords("key of a peer", KEYS, self.table)
        import_extra(self._adapter.module, "peers")
        if not isinstance(self.table.get("options", {}), Mapping):
            raise InputError("options must be a table of the peer's own settings")
        arguments.choice("reader", self.table.get("reader", "qipm"), ["qipm", "own"])
        arguments.choice("form", self.table.get("form", "primal"), ["primal", "dual"])
        if "form" in self.table and not self._adapter.dualised:
            takers = ", ".join(name for name, each in PEERS.items() if each.dualised)
            raise InputError(f"form is a choice only for the peers {takers}")
        if self.table.get("reader") == "own" and not self._adapter.reads:
            raise InputError(f"{self.table['peer']} has no reader of its own for our formats")
        if "tol" in self.table:
            arguments.number("tol", self.table["tol"], 0, 1)
        for name in self._options.keys() & self._adapter.tolerances:
            arguments.number(name, self._options[name], closed=True)

    def fingerprint(self) -> Fingerprint:
        return fingerprint(self.table, metadata.version(self._adapter.package))

    def warm_up(self) -> None:
        for kind, n in (("lo", 3), ("soco", 4), ("sdo", 3)):
            if kind in self._adapter.kinds:
                self._adapter.solve(PeerCall(generate(kind, 2, n, seed=0), {}, Clock()))

    def _own_file(self) -> str | None:
        if self.table.get("reader") != "own":
            return None
        if self.file is None or not self.reads(self.file.suffix):
            raise Unsupported(f"its own reader takes {', '.join(self._adapter.reads)} files only")
        return str(self.file)

    def _form(self, instance: Instance) -> str:
        """Which problem becomes the peer's primal. An SDPA file states the dual of a bare SDO."""
        as_saved = "dual" if instance.model is None and instance.problem.kind == "sdo" else "primal"
        return str(self.table.get("form", as_saved))

    def _posed(self, instance: Instance) -> Instance:
        """With the standard form that the adapter passes on."""
        native = self._adapter.dualised
        if native is None or (instance.model is None and not native):
            return instance
        dualised = native and self._form(instance) == "primal"
        if dualised == instance.form.dualised:
            return instance
        return Instance.from_model(replace(instance.form.model.linear_part, dualised=dualised))

    def run(self, instance: Instance, seed: int, clock: Clock, origin: Origin = None) -> Reply:
        name, adapter = self.table["peer"], self._adapter
        if instance.problem.kind not in adapter.kinds:
            raise Unsupported(f"{name} does not solve {instance.problem.kind} problems")
        model = instance.form.model
        if model.Q is not None and model.cones and "mixed" not in adapter.kinds:
            raise Unsupported(f"{name} takes a Q with linear constraints only")
        if model.Q is not None and self._form(instance) == "dual":
            raise Unsupported("a problem with a Q has no dual form")
        with clock.paused():
            posed, P = self._posed(instance), None if model.Q is None else model.sense * model.Q
            call = PeerCall(posed.without_optimum(), self._options, clock, self._own_file(), P)
            answer = adapter.solve(call)
            excuse = adapter.excuse(call, answer)
            if posed.model is not None:
                answer = in_model_terms(posed.form, answer)
            if instance.model is None and isinstance(answer.point, ModelPoint):
                answer = answer._replace(point=Point(*answer.point))
            seconds = clock.seconds if answer.seconds is None else answer.seconds
            answer = answer._replace(message=f"{name}: {answer.message}", seconds=seconds)
        cells = {"form": self._form(instance)} if adapter.dualised else {}
        return Reply(answer, cells, excuse=excuse)
