"""The columns of the trace that come from the iterates themselves, and from the ground truth.

The known optimum is read here, for measuring. No attempt sees it.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from qipm.cones import cone_of
from qipm.instance import Instance
from qipm.problem import Point
from qipm.reductions.posing import Posed
from qipm.solvers.record import identification
from qipm.solvers.record.offsets import Offsets, Unsettled
from qipm.truth.extended import Widened
from qipm.truth.face import Face
from qipm.truth.partition import B, N
from qipm.utils.linalg import Array, lengths, norm

SMALL_FACE = 1e5  # m²n up to which singular values cost less than setting up anything else
_OFFSETS: WeakKeyDictionary[Instance, Offsets | None] = WeakKeyDictionary()


def _face(instance: Instance | Widened) -> Face | Offsets | None:
    """The cheaper of the two, where it can be had."""
    problem, partition = instance.problem, instance.partition
    large = problem.m**2 * problem.n > SMALL_FACE and problem.Q is None
    if not (large and isinstance(instance, Instance) and instance.has_face and partition):
        return instance.face
    if instance not in _OFFSETS:
        try:
            _OFFSETS[instance] = Offsets(problem, partition)
        except Unsettled:
            _OFFSETS[instance] = None
    return _OFFSETS[instance] or instance.face


def distance_kind(instance: Instance) -> str | None:
    """What `distance_to_optimum` is the distance to."""
    if instance.optimal is None:
        return None
    if (face := _face(instance)) is None:
        return "a known optimum"
    return "the unique optimum" if face.unique else "the optimal face"


def distances(instance: Instance | Widened, optimal: Point, x: Array, s: Array) -> dict[str, Array]:
    """From the affine hull of the optimal face: of (x, s), of x and of s.

    Each is over the norm of its part of the known optimum, or over 1 if that is more.
    """
    dx, ds = x - optimal.x, s - optimal.s
    if (face := _face(instance)) is not None:
        dx, ds = face.across(dx, ds)
    primal, dual = (lengths(np.atleast_2d(each)).astype(float) for each in (dx, ds))
    x_size, s_size = float(norm(optimal.x)), float(norm(optimal.s))
    return {
        "distance_to_optimum": np.hypot(primal, dual) / max(1, np.hypot(x_size, s_size)),
        "primal_distance": primal / max(1, x_size),
        "dual_distance": dual / max(1, s_size),
    }


def apart(instance: Instance | Widened, point: Point) -> dict[str, float]:
    """The objective's error and the distances of one point, from a known optimum."""
    best, problem = instance.optimal, instance.problem
    assert best is not None
    dualised = instance.form.dualised  # the model's objective is then b·y
    miss = problem.b.dot(point.y - best.y) if dualised else problem.objective.rise(best.x, point.x)
    found = {name: v.item() for name, v in distances(instance, best, point.x, point.s).items()}
    return {"objective_error": float(abs(miss) / max(1, abs(instance.objective or 0))), **found}


class Comparison:
    """Takes the iterates in batches, in order, and adds to `columns`."""

    def __init__(self, instance: Instance | Widened, keep_spectra: bool) -> None:
        self.instance, self.cone, self.keep_spectra = instance, instance.problem.cone, keep_spectra
        self.columns: dict[str, list[float]] = {}
        self.spectra: list[tuple[Array, Array]] = []
        self.first = 0.0  # x·s at the start
        # Of the iterates that a later one may yet be compared with: x·s, and the log ratios.
        self.mus, self.ratios = np.zeros(0), np.zeros((0, self.cone.rank))

    def _add(self, name: str, values: Array) -> None:
        self.columns.setdefault(name, []).extend(values.astype(float).tolist())

    def add(self, posed: Posed, own: Sequence[Point]) -> None:
        """Centrality is that of the iterates as they are. The rest is in the instance's terms."""
        x, s = np.array([p.x for p in own]), np.array([p.s for p in own])
        self._add("centrality", posed.problem.cone.centrality(x, s))
        instance = self.instance
        if instance.optimal is not None or instance.partition is not None or self.keep_spectra:
            as_they_are = posed.problem is instance.problem
            self.add_points(own if as_they_are else [posed.unrounded(each) for each in own])

    def add_points(self, points: Sequence[Point]) -> None:
        """Of the instance's problem. They need not be inside the cone."""
        instance, cone = self.instance, self.cone
        x, s = np.array([p.x for p in points]), np.array([p.s for p in points])
        if (optimal := instance.optimal) is not None:
            missed = np.abs(instance.problem.objective.rise(optimal.x, x))
            if instance.form.dualised:  # the model's objective is then b·y
                y = np.array([each.y for each in points])
                missed = np.abs((y - optimal.y) @ instance.problem.b)
            self._add("objective_error", missed / max(1, abs(instance.objective or 0)))
            for name, values in distances(instance, optimal, x, s).items():
                self._add(name, values)
        known = instance.partition if instance.partition and instance.partition.proved else None
        if known is None and not self.keep_spectra:
            return
        (x_values, x_frame), (s_values, s_frame) = cone.decompose(x), cone.decompose(-s)
        spectra = x_values, -s_values  # so each eigenvalue of x meets its partner
        if self.keep_spectra:
            self.spectra.append((x_values.astype(float), -s_values.astype(float)))
        if known is None:
            return
        ratios = identification.log_ratios(*spectra)
        self._add("partition_correct", self._shares(np.sum(x * s, axis=1), ratios, known.labels))
        if cone.polyhedral:
            return
        plain = cone_of(cone.blocks)
        for name, side, frame, e in (
            ("angle_B", B, x_frame, known.e_B),
            ("angle_N", N, s_frame, known.e_N),
        ):
            seen = cone.compose((known.labels == side) * np.ones((len(x), 1)), frame)
            sines = np.abs(plain.eigenvalues((seen - e).astype(float))).max(axis=-1)
            self._add(name, np.arcsin(np.minimum(sines, 1)))

    def _shares(self, mus: Array, ratios: Array, true: Array) -> Array:
        count, self.first = len(mus), self.first or mus[0]
        mus, ratios = np.concatenate([self.mus, mus]), np.concatenate([self.ratios, ratios])
        earlier = identification.references(mus, count, self.first)
        self.mus, self.ratios = mus[earlier[-1] :], ratios[earlier[-1] :]
        fall = (mus[earlier] / mus[-count:])[:, None]
        found = identification.labels(self.instance.problem, ratios[-count:], ratios[earlier], fall)
        return identification.share_correct(self.cone, found, true)
