"""Our choice of what the user has left open: whatever is fastest."""

import copy
import math
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import scipy.sparse as sp

from qipm.instance import Instance
from qipm.problem import Problem
from qipm.reductions.posing import Changes
from qipm.solvers.ipm.newton import Rule
from qipm.solvers.ipm.termination import Patience
from qipm.solvers.kkt.systems import is_separable, wants_border
from qipm.solvers.setup.beginning import Beginning
from qipm.solvers.setup.options import EMBEDDINGS, Options, chosen
from qipm.solvers.setup.plan import Plan, Setup
from qipm.solvers.tuned.border import wider_border
from qipm.solvers.tuned.mehrotra import TunedMehrotra
from qipm.solvers.tuned.single_precision import in_mixed_precision
from qipm.utils.clock import Clock
from qipm.utils.linalg import Array

CORRECTOR_ROWS = 1000  # from here on, a sparse factorisation costs many solves
CORRECTORS = 1  # a second saves no more than it costs
PATIENCE = 10  # iterations without progress that end an attempt of our Mehrotra
BRISK = 0.9  # what counts as its progress near the end, or while another attempt waits
# The sizes of the starts on LO, each with the iterations in which μ must halve before the next is
# tried. A start that is too large costs the last digits, so they grow only as needed.
HALVING = {1: 20, 1e2: 50, 1e4: math.inf}
LEAST_STEP = 1e-4  # our Mehrotra does not recover from two that are shorter
ORTHONORMAL_WORK = 2e8  # m²n up to which a sparse problem may be made dense for a QR


class TunedPlan(Plan):
    """`later` has the beginnings to try if the first one fails."""

    mode = "tuned"

    def __init__(self, instance: Instance, options: Options, clock: Clock) -> None:
        super().__init__(instance, options, clock)
        self._wider_border = lru_cache(1)(partial(wider_border, clock=clock))  # attempts share it
        self.later: list[Beginning] = []
        if self.prepares:
            self.beginning, *self.later = self.own_beginnings

    def but(self, **options: Any) -> "TunedPlan":
        """With other values of options that its beginnings and its backends do not depend on."""
        changed = copy.copy(self)
        changed.options = replace(self.options, **options)
        return changed

    @property
    def prepares(self) -> bool:
        """Whenever the start is ours to choose, even if an interior point is known."""
        return self.start is None and not self.options.start_chosen

    @property
    def own_beginnings(self) -> list[Beginning]:
        """The infeasible variant goes first, as it is faster, and the homogeneous one follows."""
        options, problem = self.options, self.instance.problem
        # Sparse SDO often lacks an interior, and then does better from a large identity.
        sparse_sdo = problem.cone.largest_order and sp.issparse(problem.A)
        start = "mehrotra" if self.method == "mehrotra" and not sparse_sdo else "identity"
        infeasible = Beginning("infeasible", start, {})
        homogeneous = Beginning("homogeneous", "identity", {})
        if options.variant in EMBEDDINGS:
            return [homogeneous._replace(variant=options.variant)]
        return [infeasible] if options.variant or options.refine else [infeasible, homogeneous]

    @property
    def changes(self) -> Changes:
        options, plain = self.options, super().changes
        needs_basis = self.quantum or options.system == "mnes" or options.preconditioner == "basis"
        dualised = None if self.prepares and options.form is None else plain.dualised
        return plain._replace(dualised=dualised, blocks=True, free_allowed=not needs_basis)

    @property
    def asked_changes(self) -> Changes:
        """None but those that the user has asked for."""
        dualised = super().changes.dualised
        return Changes(bool(self.options.presolve), dualised, balance=False, blocks=True)

    def may_orthonormalise(self, problem: Problem) -> bool:
        """It is an exact factorisation and a change of scale, so the run must allow both."""
        options = self.options
        pinned = options.variant or options.refine or options.start_chosen
        exact = self.traits is None or self.traits.exact
        small = not sp.issparse(problem.A) or problem.m**2 * problem.n <= ORTHONORMAL_WORK
        return not pinned and exact and small and problem.m > 0 and options.equilibrate is not False

    def _for_quadratic(self, problem: Problem) -> Options:
        """On the orthant, the variables that Q does not couple are eliminated."""
        options = self.options
        regularized = options.primal_regularization or options.dual_regularization
        named = options.system or options.preconditioner or self.traits or options.digits
        if named or regularized or not problem.cone.polyhedral:
            return options
        if is_separable(problem) and not wants_border(problem.A, problem.cone):
            return replace(options, system="normal")
        return replace(options, system="bordered") if sp.issparse(problem.A) else options

    def _with_our_algebra(self, problem: Problem) -> tuple[Options, Array | None]:
        """Sparse data get a border where it helps, and otherwise, if SDO, the HKM direction."""
        options = self.options
        if problem.Q is not None:
            return self._for_quadratic(problem), None
        if not sp.issparse(problem.A):
            return options, None
        plain = self._algebra(problem, options)
        open_system = options.system is None and plain.system == "normal"
        simple = options.direction in (None, "nt") and plain.preconditioner in ("none", "diagonal")
        if open_system and simple and (self.traits is None or self.traits.name == "ldl"):
            border = self._wider_border(problem)
            if border is not None or wants_border(problem.A, problem.cone):
                return replace(options, system="bordered"), border
        open_direction = options.direction is None and plain.direction == "nt"
        curved_sdo = problem.kind == "sdo" and not problem.cone.polyhedral
        if open_direction and curved_sdo and plain.system != "bordered":
            return replace(options, direction="hkm"), None
        return options, None

    def _our_rule(self, problem: Problem, beginning: Beginning) -> Rule:
        """With a sparse factorisation, Gondzio's correctors pay where that costs much more than a
        solve, and bold steps from a start that is large and central.
        """
        ours: dict[str, Any] = {}
        if sp.issparse(problem.A) and (self.traits is None or self.traits.exact):
            if problem.is_lo:
                ours["correctors"] = CORRECTORS if problem.m >= CORRECTOR_ROWS else 0
            elif self.prepares and not problem.cone.polyhedral:
                ours["bold"] = (beginning.variant, beginning.start) == ("infeasible", "identity")
        given = {k: v for k, v in (self.options.method_options or {}).items() if v is not None}
        return TunedMehrotra(**(ours | given))

    def setup(self, problem: Problem, beginning: Beginning, form: str) -> Setup:
        (options, border), ours = self._with_our_algebra(problem), self.method == "mehrotra"
        if beginning != self.beginning:
            options = replace(options, equilibrate=chosen(options.equilibrate, True))
        rule = self._our_rule(problem, beginning) if ours else self.rule
        if ours:
            options = replace(options, patience=chosen(options.patience, PATIENCE))
        setup = replace(self._completed(problem, beginning, form, options, rule), border=border)
        if ours:
            share = BRISK if self.later else setup.patience.share
            patience = Patience(setup.settings.patience, share, BRISK)
            if self.later and self.options.patience is None:
                patience = patience._replace(least_step=LEAST_STEP)
                if problem.is_lo and beginning.start == "mehrotra":
                    size = max(beginning.start_options.values(), default=1)
                    patience = patience._replace(halving=HALVING[size])
            setup = replace(setup, patience=patience)
        if chosen(options.mixed_precision, options.linear_refinement is None):
            setup = in_mixed_precision(setup, problem, asked=bool(options.mixed_precision))
        return setup
