"""What `solve` returns."""

import pickle
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.model import ModelPoint, Solution
from qipm.problem import Errors, Point, Status
from qipm.reductions.posing import Posed
from qipm.reductions.sign_proof import SignProof
from qipm.solvers.backends.base import Cost
from qipm.solvers.record.comparison import apart, distance_kind
from qipm.solvers.record.finite_termination import confirms
from qipm.solvers.record.identification import identify, labels, log_ratios, spectra
from qipm.solvers.record.moves import Iteration
from qipm.solvers.record.outlook import outlook
from qipm.solvers.record.trace import Trace
from qipm.truth.extended import Widened
from qipm.truth.partition import B, Partition, T
from qipm.utils import arguments
from qipm.utils.display import Tabular, numbers, show
from qipm.utils.extended import working_digits
from qipm.utils.linalg import Array

if TYPE_CHECKING:
    import pandas as pd


SHOWN_VARIABLES = 12
SHOWN_ZERO = 5e-7  # of the largest value, below which one is lost in the six digits shown


class Course(NamedTuple):
    """The end of the attempt that gave the result, in its own terms."""

    posed: Posed
    earlier: Point
    best: Point
    factorable: bool  # its Newton system is known to be small enough to factor


def _portable(value: Any) -> Any:
    """An option that cannot be pickled, such as a lambda, travels as its text."""
    if isinstance(value, dict):
        return {key: _portable(each) for key, each in value.items()}
    try:
        pickle.dumps(value)
    except Exception:  # a user's object can raise anything
        return repr(value)
    return value


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
    """What `solve` returns: how the run ended, and everything it measured. Print it for a summary.

    >>> import qipm
    >>> result = qipm.solve(qipm.read("docs/examples/textbook.lp"))
    >>> print(result.status, round(result.objective, 4), result.x.round(4))
    optimal 36.0 [2. 6.]
    >>> print(f"{result.solution.duals['second']:.4f}")
    1.5000
    >>> len(result.trace) == result.iterations + 1
    True

    status, message: how the run ended, and why. `stopped` says that the callback ended it.
    objective, x, solution: the answer. These and the status are in the convention of the file or
        model, if the instance came from one.
    point, errors: the best iterate, in standard form, and its relative gap and residuals.
    certificate: a Farkas ray, if the status is an infeasible one. The objective is then NaN.
    proof: what presolve's sign rule has shown. It is the certificate too, if it gave no ray.
    well_posed: true on a polyhedral cone, and otherwise if strictly feasible primal and dual points
        were shown to exist.
    settings: every choice of the run, with the defaults filled in.
    reductions: what was changed in the problem before iterating.
    iterations, seconds, cost, trace: these cover all of the run's `attempts`. `cost` has totals,
        such as the linear solves, and `trace` is a DataFrame with a row for each iterate.
    """

    status: Status
    message: str
    objective: float
    point: Point
    errors: Errors
    certificate: Point | SignProof | None
    iterations: int
    seconds: float
    settings: dict[str, Any]
    cost: Cost
    instance: Instance
    well_posed: bool = field(kw_only=True)
    stopped: bool = field(default=False, kw_only=True)
    proof: SignProof | None = field(kw_only=True)
    record: Trace = field(kw_only=True)
    attempts: int = field(kw_only=True)
    reductions: dict[str, int] = field(kw_only=True)
    answer: ModelPoint = field(kw_only=True)
    _course: Course = field(kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "settings": _portable(self.settings)}

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """One row for each iterate, from the start on."""
        import pandas as pd

        return pd.DataFrame(self.record.columns())

    @cached_property
    def partition(self) -> Partition | None:
        """The partition that the iterates show; None if there is no optimum to have one."""
        if self.certificate is not None or not self.instance.problem.rank:
            return None
        seen, problem = self._seen(), self.instance.problem
        if seen.undecided and problem.is_lo and self.settings["digits"] is None:
            for guess in (seen.labels, self.guess()):
                if confirms(problem, self.point, guess == B):
                    return Partition.from_frame(problem.cone, guess, [None], unsure=guess == T)
        return seen

    def _seen(self) -> Partition:
        posed, earlier, best, factorable = self._course
        problem = self.instance.problem
        if (digits := self.settings["digits"]) is not None:
            with working_digits(digits):
                found = outlook(posed.problem, best)
                return identify(posed.problem, *(found or (best, earlier)), newton=bool(found))
        if not best.x.any():  # presolve has left nothing, and its point is exact
            return identify(problem, self.point, self.point)
        if factorable and (found := outlook(posed.problem, best)) is not None:
            return identify(problem, *map(posed.backward, found))
        return identify(problem, self.point, posed.backward(earlier), newton=False)

    def guess(self) -> Array:
        """For LO, a label for each variable, however weak the evidence: the trace's last guess."""
        posed, earlier, best, _ = self._course
        cone, old = self.instance.problem.cone, posed.unrounded(earlier)
        now, before = (log_ratios(*spectra(cone, p.x, p.s)) for p in (self.point, old))
        with np.errstate(all="ignore"):
            return labels(
                self.instance.problem,
                now,
                before,
                np.array(earlier.x @ earlier.s / (best.x @ best.s)),
            )

    @cached_property
    def solution(self) -> Solution:
        """The point, or the certificate, by the names and in the terms of the file."""
        return self.instance.form.model.solution(self.answer, ray=self.certificate is not None)

    @property
    def x(self) -> Array | None:
        """The answer in the user's own variables; None if the run ended with a certificate."""
        return (
            None
            if self.certificate is not None
            else self.answer.x[: self.instance.form.model.own_count]
        )

    def _require_course(self) -> None:
        if not self.record.keeps_course:
            raise InputError("a run this large keeps no iterates; solve with keep_iterates=True")

    @cached_property
    def path(self) -> Array:
        """The iterates in the user's own variables, with a row for each."""
        self._require_course()
        return np.array([self.instance.form.variables(point) for point in self.record.points()])

    def explain(self, iteration: int = 1) -> Iteration:
        """The step to this iterate: its direction, its length and why, and the products."""
        self._require_course()
        if not self.iterations:
            raise InputError("this run took no step")
        number = arguments.integer("iteration", iteration, 1, self.iterations)
        with working_digits(self.record.digits), np.errstate(all="ignore"):
            return self.record.moves[number].opened(number)

    @property
    def iterates(self) -> list[Point]:
        """Every iterate, if the run had `keep_iterates=True`."""
        return self.record.iterates

    @property
    def distance_to(self) -> str | None:
        """What the trace's `distance_to_optimum` measures the distance to."""
        return distance_kind(self.instance)

    def against_truth(self) -> dict[str, float]:
        """`objective_error` and the distances of `point`; empty if no optimum is known."""
        digits = self.settings["digits"]
        if self.instance.optimal is None or self.certificate is not None:
            return {}
        with working_digits(digits), np.errstate(all="ignore"):
            known = Widened(self.instance) if digits else self.instance
            return apart(known, self.point)

    def _own_rows(self) -> list[tuple[str, Any]]:
        model, x = self.instance.model, self.x
        if x is None or len(x) > SHOWN_VARIABLES:
            return []
        x = np.where(np.abs(x) < SHOWN_ZERO * np.abs(x).max(initial=0), 0, x)
        if model is None:
            return [("x", ", ".join(map(numbers, self.instance.problem.unpack(x))))]
        if model.variable_names is None:
            return [("x", numbers(x))]
        return [("x", ", ".join(f"{k} = {numbers(v)}" for k, v in zip(model.names, x)))]

    def _truth_rows(self) -> list[tuple[str, Any]]:
        if not (found := self.against_truth()):
            return []
        value = f"{self.instance.objective:.10g}, missed by {found['objective_error']:.1e}"
        rows = [("known optimum", value)]
        rows.append(("distance", f"{found['distance_to_optimum']:.1e} to {self.distance_to}"))
        known = self.instance.partition
        if self.status == Status.OPTIMAL and known is not None and self.partition is not None:
            seen, verdict = self.partition, ""
            if known.proved:
                wrong = np.sum(seen.classes != known.classes) - len(seen.undecided)
                verdict = f"; {wrong} unlike the known one" if wrong else "; as known"
            undecided = f", {len(seen.undecided)} undecided" if seen.undecided else ""
            rows.append(("partition", f"{show(seen.counts)}{undecided}{verdict}"))
        return rows

    def tabulate(self) -> tuple[str, list[tuple[str, Any]]]:
        settings, cost = self.settings, self.cost
        engine = f" on {cost['engine']}" if "engine" in cost else ""
        rows = []
        if self.certificate is None:
            errors = ", ".join(f"{k} {v:.1e}" for k, v in self.errors._asdict().items())
            rows.append(("objective", f"{self.objective:.10g}"))
            rows += [*self._own_rows(), ("errors", errors)]
            rows += self._truth_rows()
        rows += [
            (
                "iterations",
                f"{self.iterations} in {self.seconds:.3g} s, {cost.get('solves', 0)} linear solves",
            ),
            (
                "mode",
                settings["mode"] + (f", {self.attempts} attempts" if self.attempts > 1 else ""),
            ),
            ("method", "{method}, {variant}, {direction}, start: {start}".format(**settings)),
            (
                "linear algebra",
                f"{settings['backend']}{engine}, {settings['system']} system, "
                f"preconditioner: {settings['preconditioner']}",
            ),
        ]
        if settings["digits"] is not None:
            rows.append(("arithmetic", f"{settings['digits']} digits"))
        if self.reductions or settings["form"] != "primal":
            changes = [f"{count} {name}" for name, count in self.reductions.items()]
            rows.append(("solved as", ", ".join([f"{settings['form']} form", *changes])))
        if isinstance(cost.get("shots"), int | float) and "qubits" in cost:
            rows.append(("quantum cost", f"{cost['qubits']} qubits, {cost['shots']:.3g} shots"))
        return f"{self.status}: {self.message}", rows
