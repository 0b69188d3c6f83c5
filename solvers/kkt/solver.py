"""The KKT solver: it forms, safeguards and solves the Newton system, and reports what that took."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import scipy.sparse as sp
from numpy.linalg import LinAlgError

from qipm.cones import NotInterior
from qipm.errors import BackendLimit
from qipm.problem import Point
from qipm.solvers.backends.base import Backend, Breakdown, Cost, Solve, Traits, call, prepare
from qipm.solvers.backends.direct import LDL
from qipm.solvers.kkt.incomplete import incomplete_cholesky
from qipm.solvers.kkt.preconditioners import SCALINGS, Approximate, Handed, Preconditioned
from qipm.solvers.kkt.refinement import refine
from qipm.solvers.kkt.safeguards import Safeguard, shifted
from qipm.solvers.kkt.systems import Position, Proximal, Target, make_system
from qipm.solvers.workspace import Workspace
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array, finite, norm

# What a step raises if rounding or the backend makes it impossible.
STEP_FAILURES = (NotInterior, BackendLimit, LinAlgError)

# A function of a state, and of a function that forms its matrix.
OfState: TypeAlias = Callable[[Any, Callable[[], Any]], Any]


class Own(NamedTuple):
    """What a user's preconditioner and backend need of the run."""

    preconditioner: OfState | None = None  # gives v ↦ P⁻¹v
    iterate: OfState | None = None  # gives the `at` of a backend that takes one


NO_PARTS = Own()


@dataclass(frozen=True)
class KKTSettings:
    """Those settings of a run that its linear algebra needs. `solve` describes them."""

    system: str
    direction: str
    preconditioner: str
    inexact: bool
    eta: float
    require_accuracy: bool
    linear_refinement: int
    regularize: bool
    equilibrate: bool
    tol: float
    costs: bool
    feasible: bool  # the iterates are, and must stay so
    self_dual: bool = False  # they are those of Ye, Todd and Mizuno's embedding
    primal_regularization: float | str = 0.0
    dual_regularization: float | str = 0.0
    border: Array | None = None  # of the bordered system, if not the dense columns


class Accuracy(NamedTuple):
    """Of a direction, as norms of its residual."""

    needed: float  # by the method
    allowed: float  # at which refinement may stop


@dataclass
class Report:
    """The solves of one step. `cost` adds up, and the errors are those of the worst solve."""

    cost: Cost = field(default_factory=lambda: {"solves": 0})
    error: float = math.nan  # relative, after refinement
    tolerance: float = math.nan
    missed: bool = False  # an inexact backend did not reach the accuracy that the method needs
    requests: list[tuple[Array, float]] = field(default_factory=list)  # with `costs`: rhs and tol


class KKTSolver:
    """Alone owns the factorisation and its shift."""

    _system: Preconditioned  # at the iterate of the last solve

    def __init__(
        self,
        space: Workspace,
        settings: KKTSettings,
        backend: Backend,
        clock: Clock,
        own: Own = NO_PARTS,
    ) -> None:
        self._own = own
        self._settings, self._constants, self._clock = settings, space.constants, clock
        # Without pivoting, a row of the augmented system may go before the cones that it meets.
        unstable = settings.system == "augmented" and not space.cone.polyhedral
        if unstable and sp.issparse(space.A) and isinstance(backend, LDL):
            backend = backend.with_pivoting()
        self.backend, self._traits = backend, Traits.of(backend)
        self._formulation = make_system(
            settings.system,
            space,
            settings.direction,
            settings.preconditioner,
            self_dual=settings.self_dual,
            border=settings.border,
        )
        self._equations_at = self._formulation.at
        if any(sizes := (settings.primal_regularization, settings.dual_regularization)):
            self._equations_at = Proximal(self._formulation, *sizes).at
        self._safeguard = Safeguard(settings.regularize)
        self.embeds = self._formulation.embeds
        self._state: Any = None
        self._factor: Solve | None = None
        self._report = Report()

    def system_at(self, state: Position, *, single: bool = False) -> Preconditioned:
        """A new system. Measuring on it neither helps nor changes the run."""
        equations, name = self._equations_at(state), self._settings.preconditioner
        if single:
            equations = equations.in_single_precision()
        if self._own.preconditioner is None and name != "incomplete-cholesky":
            return SCALINGS.get(name, Preconditioned)(equations)
        plain = Preconditioned(equations)
        if self._own.preconditioner is None:
            inverse = incomplete_cholesky(plain.matrix, self._constants)
        else:
            inverse = self._own.preconditioner(state, lambda: plain.matrix)
        native = self._traits.preconditions and not self._settings.costs
        return (Handed if native else Approximate)(plain, inverse, name)

    def proximal(self, state: Position) -> tuple[float, float]:
        """The sizes ρ and δ of primal and dual regularisation."""
        if state is not self._state:
            self._begin(state, self._next_safeguard())
        return self._system.equations.proximal

    def take_report(self) -> Report:
        """Of the solves since the last report."""
        report, self._report = self._report, Report()
        return report

    def solve(self, state: Position, target: Target, *, rough: bool = False) -> Point:
        """A direction, refined until its residual is within what the method allows.

        With `rough`, an exact method takes a factorisation's first answer as it is.
        """
        if state is not self._state:
            self._begin(state, self._next_safeguard())
        settings, equations = self._settings, self._system.equations
        rhs = equations.rhs(target)
        if rough and self._traits.exact and not (settings.inexact or settings.costs):
            return equations.finish(self._once(rhs, target, 0.0), target)
        return equations.finish(self._measured(rhs, target), target)

    def _next_safeguard(self) -> Safeguard:
        """For a new iterate."""
        return self._safeguard.relaxed(self._constants)

    def _begin(self, state: Position, safeguard: Safeguard) -> None:
        self._safeguard, self._factor = safeguard, None
        self._system = self.system_at(state, single=safeguard.single)
        self._state = state

    def _accuracy(self, target: Target, size: float) -> Accuracy:
        settings, constants, equations = self._settings, self._constants, self._system.equations
        allowance = equations.allowance()
        needed = max(settings.eta * min(allowance, size), constants.rounding * size)
        if equations.harms_feasibility:
            needed = max(needed, constants.tolerance_share * settings.tol)
        if settings.inexact:
            return Accuracy(needed, needed)
        return Accuracy(needed, min(needed, equations.sufficient(target, allowance)))

    def _measured(self, rhs: Array, target: Target) -> Point:
        settings, constants, report = self._settings, self._constants, self._report
        equations = self._system.equations
        size = equations.size(rhs) or 1.0
        needed, allowed = self._accuracy(target, size)
        if settings.costs:
            report.requests.append((self._system.left(rhs), needed / size))

        request = min(max(allowed / size, constants.finest_request), settings.eta)
        d = self._once(rhs, target, request)
        residual = equations.residual(d, target)
        error = norm(residual)
        report.cost["backend_error"] = max(float(error / size), report.cost.get("backend_error", 0))
        if error > allowed:
            d, error = self._refined(d, residual, target, allowed)

        if error > needed and settings.require_accuracy and not self._traits.exact:
            report.missed = True
        if not error / size < report.error:
            report.error, report.tolerance = float(error / size), float(allowed / size)
        return d

    def _refined(
        self, d: Point, residual: Array, target: Target, allowed: float
    ) -> tuple[Point, float]:
        equations, rounds = self._system.equations, self._settings.linear_refinement
        exact = self._traits.exact
        return refine(
            equations, self._once, target, d, residual, allowed=allowed, rounds=rounds, exact=exact
        )

    def _once(self, rhs: Array, target: Target, tol: float) -> Point:
        w = self._system.left(rhs)
        if not finite(size := norm(w)):
            raise NotInterior  # the iterate's rounding errors, not the backend's fault
        if size:
            w = self._ask_backend(w, tol)
        return self._system.equations.expand(self._system.right(w), target)

    def _ask_backend(self, rhs: Array, tol: float) -> Array:
        """After each breakdown, the next safeguard is tried."""
        self._clock.check()
        cost = self._report.cost
        cost["solves"] += 1
        while True:
            try:
                if self._factor is None:
                    self._factor = self._factorise()
                return call(self._traits.name, self._factor, rhs.copy(), tol, cost)
            except Breakdown:
                if (following := self._safeguard.after_breakdown(self._constants)) is None:
                    raise
                if following.single != self._safeguard.single:
                    self._begin(self._state, following)
                self._safeguard, self._factor = following, None

    def _factorise(self) -> Solve:
        system, takes = self._system, self._traits.takes
        matrix = system.offered(takes)
        # Only dense Cholesky is sure to notice dependent rows, which real models often have.
        indefinite = self._settings.system in ("augmented", "bordered", "full")
        if sp.issparse(matrix) or (indefinite and self._settings.equilibrate):
            self._safeguard = self._safeguard.wary(self._constants)
        if (size := self._safeguard.shift) and (diagonal := system.equations.shift()) is not None:
            self._report.cost["regularization"] = float(size)
            if not hasattr(matrix, "diagonal"):  # an operator cannot be shifted in place
                matrix = system.matrix
            upper = takes == "upper" and system.symmetric
            matrix = shifted(matrix, size * system.shift(diagonal), upper=upper)
        more = {}
        if self._own.iterate is not None:
            more["at"] = self._own.iterate(self._state, lambda: system.matrix)
        return prepare(self._traits.name, self.backend, matrix, **more)
