"""From a model to the standard form that is iterated on, and all the way back."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import scipy.sparse as sp

from qipm.model import Model, ModelPoint
from qipm.problem import Point, Problem
from qipm.reductions import cost
from qipm.reductions.balancing import Balancing, Heads, heads_of
from qipm.reductions.base import Chain, Reduction
from qipm.reductions.elimination import eliminate
from qipm.reductions.facial import FaceReduction, reduce_face
from qipm.reductions.padding import pad
from qipm.reductions.presolve import Presolve, presolve
from qipm.reductions.presolve.draft import Settled
from qipm.reductions.rescaling import evened
from qipm.reductions.sieve import Sieve, sieve
from qipm.reductions.splitting import split
from qipm.reductions.standard_form import Form, StandardForm
from qipm.utils.linalg import Array, density

CHEAP = 1e6  # a factorisation that costs less does not repay building the other form
CHEAPER = 0.5  # the share of the cost at which the other form is taken
FULL = 0.3  # the density from which a problem that we have posed is stored dense


class Changes(NamedTuple):
    """How a model may be changed. `dualised` is None to choose by the estimated cost."""

    presolve: bool
    dualised: bool | None
    balance: bool
    blocks: bool = False  # presolve also makes the changes that only the tuned solver gains from
    free_allowed: bool = True  # the solver takes free variables that the model does not have

    @property
    def favour_free(self) -> bool:
        """Whether presolve may make free variables, and keep those that it could eliminate."""
        return self.blocks and self.free_allowed


class Posed:
    """model → `outer` → `form` → `inner` → `problem`. `home` is the instance's own form."""

    def __init__(self, home: Form, outer: Chain, form: Form, inner: Chain) -> None:
        self.home, self.outer, self.form, self.inner = home, outer, form, inner
        self.problem: Problem = inner.problem
        self.offset = form.offset + sum(getattr(step, "offset", 0) for step in inner.steps)

    def then(self, step: Reduction) -> "Posed":
        return Posed(self.home, self.outer, self.form, self.inner.then(step))

    @property
    def summary(self) -> dict[str, int]:
        """How much of each kind was changed."""
        counts: Counter[str] = Counter()
        for step in (*self.outer.steps, *self.inner.steps):
            counts.update(getattr(step, "summary", {}))
        return dict(counts)

    @property
    def sieved(self) -> bool:
        return any(isinstance(step, Sieve) for step in self.inner.steps)

    @property
    def on_a_face(self) -> bool:
        """Whether a reduction has shown that the problem as it came has no interior."""
        return any(isinstance(step, Sieve | FaceReduction) for step in self.inner.steps)

    def objective(self, value: float, dual_value: float) -> float:
        """The model's, from the primal and the dual value of `problem`."""
        return self.form.sign * ((dual_value if self.form.dualised else value) + self.offset)

    def to_model(self, point: Point, *, ray: bool = False) -> ModelPoint:
        found = self.form.backward(self.inner.backward(point, ray=ray), ray=ray)
        return self.outer.backward(found, ray=ray)

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        """In the terms of the instance's problem."""
        if self.form is self.home:
            return self.inner.backward(point, ray=ray)
        return self.home.forward(self.to_model(point, ray=ray), ray=ray)

    def unrounded(self, point: Point) -> Point:
        """The same, but an extended point keeps its digits. Its problem has no other change."""
        return point if point.x.dtype == object else self.backward(point)


class _Stored:
    """The same problem, dense."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem.with_data(problem.A.toarray(), problem.b, problem.objective)

    def backward(self, point: Point, *, ray: bool = False) -> Point:
        return point


def _stored(problem: Problem) -> _Stored | None:
    return _Stored(problem) if sp.issparse(problem.A) and density(problem.A) >= FULL else None


class Posing:
    """Poses `model`, which is that of `home` or a variation of it with the same shape."""

    def __init__(self, home: Form, model: Model, changes: Changes) -> None:
        self._home, self._changes = home, changes
        first = partial(presolve, joins=changes.favour_free)
        self._outer = self._presolved = Chain(model, [first] if changes.presolve else [])
        self._heads = heads_of(self._presolved.problem) if changes.balance else None
        self._balancing: Balancing | None = None
        if self._heads is not None:
            self._balance(self._heads, self._heads.expected())

    def _balance(self, heads: Heads, factors: Array) -> None:
        self._factors = factors
        self._balancing = Balancing(heads, factors) if (factors != 1).any() else None
        self._outer = self._presolved.then(self._balancing) if self._balancing else self._presolved

    def rebalance(self, posed: Posed, point: Point) -> bool:
        """Balance the cones as at this point of the last `posed`. Says whether that is a change."""
        if self._heads is None:
            return False
        seen = posed.form.backward(posed.inner.backward(point))
        factors = self._heads.seen(self._balancing.backward(seen) if self._balancing else seen)
        if changed := Heads.differ(factors, self._factors):
            self._balance(self._heads, factors)
        return changed

    @property
    def settled(self) -> Settled | None:
        """A ray that presolve has found."""
        steps = self._presolved.steps
        return steps[0].settled if steps and isinstance(steps[0], Presolve) else None

    @property
    def nothing_left(self) -> bool:
        return not len(self._outer.problem.lower)

    def as_it_is(self) -> Posed:
        """The instance's own problem, for a run that has no need to iterate."""
        home = self._home
        return Posed(home, self._outer, home, Chain(home.problem, [pad]))

    def _in_form(self, dualised: bool) -> Posed:
        model, home = self._outer.problem, self._home
        own = model is home.model and dualised == home.dualised
        form = home if own else StandardForm(model, dualised)
        steps: list[Callable[[Problem], Reduction | None]] = []
        if self._changes.presolve and model.Q is not None:
            steps = [eliminate]  # the others find their multipliers from c alone
        elif self._changes.presolve:
            border = self._changes.favour_free
            steps = [partial(sieve, original=home.problem), partial(eliminate, border=border)]
            steps += [split, reduce_face] if self._changes.blocks else []
        return Posed(home, self._outer, form, Chain(form.problem, [*steps, pad]))

    def _cheaper(self) -> Posed:
        """The form with fewer free variables, unless the other is far cheaper."""
        model, changes = self._outer.problem, self._changes
        if model.Q is not None:
            return self._in_form(False)
        dualised = cost.free_variables(model, True) < cost.free_variables(model, False)
        usual = self._in_form(dualised)
        problem = usual.problem
        if not sp.issparse(problem.A) and not len(problem.cone.free) and problem.A.all():
            return usual
        if problem.m**2 * problem.n < CHEAP:
            return usual
        own = cost.iteration_cost(problem)
        budget = CHEAPER * sum(own) - own.shared  # what the other's Newton system may cost
        if own.system < CHEAP or cost.least_cost(model, not dualised) >= budget:
            return usual
        other = self._in_form(not dualised)
        if len(other.problem.cone.free) and not changes.free_allowed:
            return usual
        return other if sum(cost.iteration_cost(other.problem)) < CHEAPER * sum(own) else usual

    def posed(self, dualised: bool | None = None) -> Posed:
        dualised = self._changes.dualised if dualised is None else dualised
        posed = self._cheaper() if dualised is None else self._in_form(dualised)
        if posed.problem is not self._home.problem and (stored := _stored(posed.problem)):
            posed = posed.then(stored)
        if self._balancing is not None:  # its units are no longer the user's, so make them even
            posed = posed.then(evened(posed.problem))
        return posed
