"""`certify`: proving, in rational arithmetic, an LO's optimum or that it has none."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from qipm.errors import InputError, LinearOnly, QipmError
from qipm.instance import Instance, as_instance
from qipm.problem import Problem, Status
from qipm.solvers.certification import alternatives
from qipm.solvers.certification.alternatives import Alternative
from qipm.solvers.certification.search import Effort, Optimum, Stuck, optimum
from qipm.solvers.precision import DOUBLE, checked_digits, expected_seconds
from qipm.truth.exact import Data, Exact, rounded_point
from qipm.truth.partition import B, N, Partition
from qipm.utils import arguments
from qipm.utils.clock import Clock, TimeUp
from qipm.utils.completion import TooLarge

STATED = ("spread", "degeneracy", "norm_x", "norm_s")  # arguments that described another optimum
MORE_DIGITS = (50, 100, 200, 400, 800)  # tried in turn, for as long as a solve is affordable
AFFORDABLE = 120  # seconds, as expected of one solve
QUIET_SECONDS = 1  # a terminal hears nothing of a quicker proof


class Undecided(QipmError):
    """An LO of which nothing could be proved."""


class _Proof:
    """What has been proved of one instance so far, and at which `stage` the search is."""

    def __init__(self, instance: Instance, clock: Clock, progress: bool | None) -> None:
        self.instance, self.cone = instance, instance.problem.cone
        self.clock, self.progress, self.stage = clock, progress, "reading the exact data"
        own = instance.exact is not None and instance.model is None
        self.data = instance.exact.data if instance.exact and own else Data.of(instance.form)
        self._sides: dict[str, Alternative] = {}

    def effort(self, goal: str, digits: int | None) -> Effort:
        def report(stage: str) -> None:
            self.stage = f"{goal}{f' at {digits} digits' if digits else ''}, {stage}"
            watched = sys.stderr is not None and sys.stderr.isatty()
            if self.progress or (
                self.progress is None and watched and self.clock.seconds > QUIET_SECONDS
            ):
                print(f"{self.clock.seconds:7.1f} s  {self.stage}", file=sys.stderr, flush=True)

        return Effort(digits, self.clock, report)

    def precisions(self, first: int | None) -> Iterator[int | None]:
        yield first
        problem = self.instance.problem
        for digits in MORE_DIGITS if problem.rank else ():
            seconds = expected_seconds(problem, digits, self.effort("", digits).tol)
            if digits > (first or DOUBLE) and seconds <= AFFORDABLE:
                yield digits

    def at(self, digits: int | None) -> Instance:
        """Raises Stuck if this precision is not enough."""
        blind = replace(self.instance, interior=None, exact=Exact(self.data)).without_optimum()
        try:
            return self._with_optimum(optimum(blind, self.data, self.effort("the optimum", digits)))
        except Stuck as stuck:
            # The model's own side goes first: with no feasible point, it is not unbounded.
            own, other = ("dual", "primal") if blind.form.dualised else ("primal", "dual")
            side = partial(self._side, digits=digits)
            if not side(own).feasible:
                return self._with_ray(Status.PRIMAL_INFEASIBLE, side(own), None)
            if not side(other).feasible:
                return self._with_ray(Status.DUAL_INFEASIBLE, side(other), side(own))
            raise Stuck(f"there is an optimum, but {stuck}") from None

    def _side(self, name: str, digits: int | None) -> Alternative:
        if name not in self._sides:
            decide = alternatives.primal if name == "primal" else alternatives.dual
            effort = self.effort(f"{name} feasibility", digits)
            self._sides[name] = decide(self.data, self.cone, effort)
        return self._sides[name]

    def _with_optimum(self, best: Optimum) -> Instance:
        instance, cone = self.instance, self.cone
        labels = np.delete(np.where(best.basic, B, N), cone.free)
        return replace(
            instance,
            optimal=rounded_point(best.point, cone),
            partition=Partition.from_frame(cone, labels, [None] * len(cone.parts), proved=True),
            status="optimal",
            certificate=None,
            arguments={k: v for k, v in instance.arguments.items() if k not in STATED},
            exact=Exact(self.data, instance.exact.interior if instance.exact else None, best.point),
        )

    def _with_ray(self, status: Status, ray: Alternative, feasible: Alternative | None) -> Instance:
        exact = Exact(
            self.data, certificate=ray.point, feasible=feasible.point if feasible else None
        )
        return Instance(
            self.instance.problem,
            status=str(status),
            certificate=rounded_point(ray.point, self.cone),
            arguments={k: v for k, v in self.instance.arguments.items() if k not in STATED},
            model=self.instance.model,
            exact=exact,
        )


def _is_proved(instance: Instance) -> bool:
    if (exact := instance.exact) is None:
        return False
    has_optimum = exact.optimal is not None and instance.partition is not None
    enough = instance.status == Status.PRIMAL_INFEASIBLE or exact.feasible is not None
    return (has_optimum or (exact.certificate is not None and enough)) and instance.verify().ok


def certify(
    instance: Instance | Problem,
    *,
    digits: int | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Instance:
    """Solve a linear problem (LO) exactly, in rational arithmetic.

    This returns the instance with its `status` proved. An optimum is strictly complementary, and
    comes with the optimal `partition` and with a `solution` in fractions, by name. An infeasible
    problem gets a Farkas ray, and an unbounded one a ray and a feasible point. A file's numbers
    count as the decimals that it holds. The instance's `verify` checks the proof, and an .npz file
    keeps it. If nothing can be proved, a QipmError says why.

    >>> import qipm
    >>> proved = qipm.certify(qipm.read("docs/examples/workshop.lp"))
    >>> print(proved.status, proved.exact_objective, proved.verify().ok)
    optimal 73 True
    >>> proved.solution.duals
    {'wood': Fraction(14, 11), 'hours': Fraction(9, 11)}

    digits: the precision of the first solves, which suggest the answer. It is raised as needed.
    time_limit: in seconds.
    progress: write each stage to standard error. By default, only a terminal gets that.
    """
    instance, digits = as_instance(instance), checked_digits(digits)
    if time_limit is not None:
        time_limit = arguments.number("time_limit", time_limit, closed=True)
    if instance.problem.Q is not None:
        raise LinearOnly.of("certify", "it is for LO")
    if not (cone := instance.problem.cone).polyhedral:
        raise InputError(f"certify is for LO, and this problem has {cone.curved_names} cones")
    if _is_proved(instance):
        return instance
    shown = None if progress is None else arguments.flag("progress", progress)
    proof = _Proof(instance, Clock(time_limit), shown)
    try:
        for precision in proof.precisions(digits if cone.rank else None):
            try:
                return proof.at(precision)
            except Stuck as stuck:
                cause = f"at {precision or DOUBLE} digits, {stuck}"
    except TimeUp:
        cause = f"time_limit={time_limit:g} s ran out at this stage: {proof.stage}"
    except TooLarge as error:
        cause = "it needs a dense {:,} × {:,} system in exact arithmetic".format(*error.args)
    except OverflowError:
        cause = "its answer has numbers beyond the range of floats"
    raise Undecided(f"could not decide this LO: {cause}")
