"""The rows of a run. Row k describes iterate k and the step that led to it."""

import math
from typing import Any

import numpy as np

from qipm.instance import Instance
from qipm.problem import Point
from qipm.reductions.posing import Posed
from qipm.solvers.record.comparison import Comparison
from qipm.solvers.record.moves import Move
from qipm.truth.extended import Widened
from qipm.utils.extended import working_digits
from qipm.utils.linalg import Array

COLUMNS = [
    "iteration",
    "mu",
    "gap",
    "primal_residual",
    "dual_residual",
    "objective",
    "step",
    "dual_step",
    "sigma",
    "centrality",
    "cond",
    "solve_error",
    "solve_tolerance",
    "backend_error",
    "solves",
    "inner_iterations",
    "regularization",
    "objective_error",
    "distance_to_optimum",
    "primal_distance",
    "dual_distance",
    "partition_correct",
    "seconds",
]
OCCASIONAL = [
    "attempt",
    "round",
    "tau",
    "theta",
    "embedding_gap",
    "cond_estimated",
    "cond_beyond_precision",
    "angle_B",
    "angle_N",
]
# Names that a user's column cannot take. A metric may be called theta.
RESERVED = frozenset([*COLUMNS, *OCCASIONAL, "run", "instance", "solver", "seed"]) - {"theta"}
# The iterates are compared with the truth in bulk: once so many points or numbers are held back.
MOST_POINTS, MOST_NUMBERS = 400, 2_000_000
FEW_NUMBERS = 200_000  # in all the x of a run, up to which its course is kept unasked
LARGE_ORDER = 100  # of a PSD block; above it the basic trace of a problem with no truth is bare


class Trace:
    """Alone owns the rows, of every attempt. It holds data only."""

    def __init__(
        self, instance: Instance, *, detailed: bool, keep: bool, digits: int | None
    ) -> None:
        cone = instance.problem.cone
        self.rows: list[dict[str, Any]] = []
        self.iterates: list[Point] = []
        self.own_columns: dict[str, None] = {}  # of metrics and of parts' records, in order
        self.digits = digits
        # Each iterate as it was made, and each step by its number; None once there are too many.
        self._course: list[tuple[Posed, Point]] | None = []
        self.moves: dict[int, Move] = {}
        self._most_kept = math.inf if keep else FEW_NUMBERS // instance.problem.n
        self.comparison = Comparison(Widened(instance) if digits else instance, detailed)
        large = cone.largest_order > LARGE_ORDER
        self._compare = detailed or instance.optimal is not None or not large
        self._pending: list[tuple[Posed, list[Point]]] = []
        self._held = self._room = self.attempts = 0

    def begin_attempt(self, posed: Posed) -> None:
        """Its iterates will be points of `posed.problem`."""
        self.attempts += 1
        self._room = min(MOST_POINTS, MOST_NUMBERS // max(posed.problem.n, posed.home.problem.n))
        self._pending.append((posed, []))

    def add(self, row: dict[str, Any], point: Point) -> None:
        row["attempt"] = self.attempts
        self.rows.append(row)
        if self._course is not None and len(self._course) < self._most_kept:
            self._course.append((self._pending[-1][0], point))
        else:
            self._course, self.moves = None, {}
        if self._compare:
            self._pending[-1][1].append(point)
            self._held += 1

    @property
    def keeps_course(self) -> bool:
        return self._course is not None

    def points(self) -> list[Point]:
        """Every iterate in the instance's terms and in doubles; none if they were too many."""
        with np.errstate(all="ignore"):
            return [posed.unrounded(point).rounded() for posed, point in self._course or ()]

    @property
    def full(self) -> bool:
        """Whether it is time to `flush`."""
        return self._held > self._room

    def flush(self) -> None:
        """Compare the iterates that were held back."""
        for posed, points in self._pending:
            if points:
                with np.errstate(all="ignore"), working_digits(self.digits):
                    self.comparison.add(posed, points)
                points.clear()
        self._held = 0

    @property
    def spectra(self) -> tuple[Array, Array] | None:
        """The eigenvalues of x and of s, with a row for each iterate, if the trace is detailed."""
        self.flush()
        if not self.comparison.spectra:
            return None
        x, s = map(np.concatenate, zip(*self.comparison.spectra))
        return x, s

    def columns(self) -> dict[str, list[Any]]:
        """Column by column. What does not apply to a row is NaN."""
        self.flush()
        names = dict.fromkeys([*COLUMNS, *(key for row in self.rows for key in row)])
        if self.attempts == 1:
            del names["attempt"]
        columns = {name: [row.get(name, math.nan) for row in self.rows] for name in names}
        return columns | self.comparison.columns
