"""Every choice of an attempt."""

from dataclasses import dataclass
from typing import Any

from qipm.solvers.kkt.solver import KKTSettings


@dataclass(frozen=True)
class Settings:
    """Nothing is left open. `solve` describes each."""

    mode: str
    method: str
    method_options: dict[str, Any]
    variant: str
    start: str
    start_options: dict[str, float]
    direction: str
    system: str
    backend: str
    backend_options: dict[str, Any]
    preconditioner: str
    preconditioner_options: dict[str, Any]
    inexact: bool
    eta: float
    require_accuracy: bool
    linear_refinement: int
    regularize: bool
    primal_regularization: float | str
    dual_regularization: float | str
    equilibrate: bool
    presolve: bool
    form: str
    mixed_precision: bool
    refine: bool | str
    refine_tol: float
    tol: float
    digits: int | None
    max_iter: int
    patience: int
    time_limit: float | None
    seed: Any
    trace: str
    costs: bool
    cost_options: dict[str, Any]
    keep_iterates: bool

    @property
    def kkt(self) -> KKTSettings:
        return KKTSettings(
            system=self.system,
            direction=self.direction,
            preconditioner=self.preconditioner,
            inexact=self.inexact,
            eta=self.eta,
            require_accuracy=self.require_accuracy,
            linear_refinement=self.linear_refinement,
            regularize=self.regularize,
            equilibrate=self.equilibrate,
            tol=self.tol,
            costs=self.costs,
            feasible=self.variant == "feasible",
            self_dual=self.variant == "ye-todd-mizuno",
            primal_regularization=self.primal_regularization,
            dual_regularization=self.dual_regularization,
        )
