"""Other people's solvers. Each gets the form that suits it, and only its own call is timed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import metadata
from importlib.util import find_spec
from typing import Any

from qipm.errors import InputError, import_extra
from qipm.experiments.fingerprints import Fingerprint, fingerprint
from qipm.experiments.score import in_model_terms
from qipm.experiments.solvers import clarabel, cvxopt, highs, qics, scs, sdpa
from qipm.experiments.solvers.adapter import Adapter, PeerCall
from qipm.experiments.solvers.base import Origin, Reply, Solver, Unsupported
from qipm.generators import generate
from qipm.instance import Instance
from qipm.utils import arguments
from qipm.utils.clock import Clock

PEERS = {
    "highs": highs.ADAPTER,
    "clarabel": clarabel.ADAPTER,
    "cvxopt": cvxopt.ADAPTER,
    "scs": scs.ADAPTER,
    "sdpa": sdpa.ADAPTER,
    "qics": qics.ADAPTER,
}
KEYS = ("peer", "options", "tol", "time_limit", "label", "optional")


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
            options = dict.fromkeys(self._adapter.tolerances, self.table["tol"]) | options
        return options

    @property
    def tolerance(self) -> float:
        options = self._options
        return max(float(options.get(*each)) for each in self._adapter.tolerances.items())

    @property
    def kinds(self) -> tuple[str, ...]:
        return self._adapter.kinds

    def available(self) -> bool:
        optional = arguments.flag("optional", self.table.get("optional", False))
        return not optional or find_spec(self._adapter.module) is not None

    def check(self, samples: Iterable[Instance | None]) -> None:
        arguments.keywords("key of a peer", KEYS, self.table)
        import_extra(self._adapter.module, "peers")
        if not isinstance(self.table.get("options", {}), Mapping):
            raise InputError("options must be a table of the peer's own settings")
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

    def run(self, instance: Instance, seed: int, clock: Clock, origin: Origin = None) -> Reply:
        name, adapter, model = self.table["peer"], self._adapter, instance.model
        if instance.problem.kind not in adapter.kinds:
            raise Unsupported(f"{name} does not solve {instance.problem.kind} problems")
        with clock.paused():
            if model is not None and adapter.dualised not in (None, model.dualised):
                instance = Instance.from_model(replace(model, dualised=bool(adapter.dualised)))
            answer = adapter.solve(PeerCall(instance.without_optimum(), self._options, clock))
            if model is not None:
                answer = in_model_terms(instance.form, answer)
            seconds = clock.seconds if answer.seconds is None else answer.seconds
            answer = answer._replace(message=f"{name}: {answer.message}", seconds=seconds)
        return Reply(answer)
