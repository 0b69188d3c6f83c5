"""Faces of a cone, in rational arithmetic."""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from qipm.cones import Cone, require_kinds
from qipm.cones.psd import triangle
from qipm.utils import rational
from qipm.utils.linalg import Array


class Outside(Exception):
    """A vector is negative somewhere on a face."""


def _matrix(v: Array, order: int) -> Array:
    return v[triangle(order).position]


def _reduced_orthant(alive: Array, w: Array) -> Array:
    if (w[alive] < 0).any():
        raise Outside
    return alive & (w == 0)


def _reduced_soc(rays: Array, w: Array) -> Array:
    """A face is the whole cone, shown as two rows of zeros; or one ray; or none."""
    if len(rays) == 2:
        slack = w[0] * w[0] - w[1:].dot(w[1:])
        if w[0] < 0 or slack < 0:
            raise Outside
        if not w.any():
            return rays
        return rays[:0] if slack else np.concatenate([w[:1], -w[1:]])[None]
    if len(rays) and (along := rays[0].dot(w)):
        if along < 0:
            raise Outside
        return rays[:0]
    return rays


def _reduced_psd(basis: Array, w: Array) -> Array:
    """A face is the matrices whose range is spanned by the rows of `basis`."""
    if not len(basis):
        return basis
    inside = rational.product(basis, _matrix(w, basis.shape[1]), basis.T)
    if rational.semidefinite_rank(inside) is None:
        raise Outside
    return rational.product(rational.null_space(inside).T, basis)


class ExactFace(NamedTuple):
    """For each block but the free ones: its kind, its place and its face."""

    parts: list[tuple[str, slice, Any]]

    @classmethod
    def whole(cls, cone: Cone) -> "ExactFace":
        require_kinds(cone.names[cone.curved], ("soc", "psd"), "an exact proof")
        parts: list[tuple[str, slice, Any]] = []
        for (kind, size), start, dim, scalar in zip(
            cone.blocks, cone.starts, cone.dims, cone.scalar
        ):
            place = slice(start, start + dim)
            if scalar:
                parts.append(("nonneg", place, np.ones(size, dtype=bool)))
            elif kind == "soc":
                parts.append((kind, place, rational.zeros(2, size)))
            elif kind == "psd":
                parts.append((kind, place, rational.rationals(np.eye(size, dtype=int))))
        return cls(parts)

    def reduced(self, w: Array) -> "ExactFace":
        """The part that is orthogonal to w, which must be nonnegative on all of this face."""
        steps = {"nonneg": _reduced_orthant, "soc": _reduced_soc, "psd": _reduced_psd}
        return ExactFace([(kind, at, steps[kind](face, w[at])) for kind, at, face in self.parts])

    @property
    def ranks(self) -> Array:
        """One number for each eigenvalue of the cone: whether it can be positive on this face."""
        marks = [np.zeros(0, dtype=bool)]
        for kind, _, face in self.parts:
            most = face.shape[-1] if kind == "psd" else 2
            marks.append(face if kind == "nonneg" else np.arange(most) < len(face))
        return np.concatenate(marks)

    @property
    def rank(self) -> int:
        return int(self.ranks.sum())

    def span(self, dim: int) -> Array:
        """Rows that are a basis of its span."""
        rows = []
        for kind, place, face in self.parts:
            size = place.stop - place.start
            units = rational.rationals(np.eye(size, dtype=int))
            if kind == "psd":
                at, pairs = triangle(face.shape[1]), combinations_with_replacement(face, 2)
                own = [u[at.row] * v[at.column] + v[at.row] * u[at.column] for u, v in pairs]
            else:
                own = list(units[face] if kind == "nonneg" else units if len(face) == 2 else face)
            rows += [
                np.r_[rational.zeros(place.start), v, rational.zeros(dim - place.stop)] for v in own
            ]
        return np.array(rows, dtype=object).reshape(len(rows), dim)

    def spans(self, v: Array) -> bool:
        """Whether v is a difference of two members, for a cone of PSD blocks and scalars."""
        for kind, place, face in self.parts:
            if kind == "nonneg":
                if v[place][~face].any():
                    return False
            elif rational.rank(np.vstack([face, _matrix(v[place], face.shape[1])])) > len(face):
                return False
        return True
