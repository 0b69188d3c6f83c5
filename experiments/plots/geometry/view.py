"""Which two or three variables a picture has, and what the problem is in them."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la

from qipm.errors import InputError
from qipm.instance import Instance
from qipm.problem import Point
from qipm.reductions.standard_form import StandardForm
from qipm.solvers import solve
from qipm.solvers.ipm.completion import sampled_path
from qipm.solvers.ipm.own_start import dual_model
from qipm.utils import arguments
from qipm.utils.linalg import TINY, Array, dense

SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
MOST_ENTRIES = 200_000  # of a model whose equations are solved, and whose shadow is found
INDEPENDENT = 1e-8  # the least singular value of variables that can serve as coordinates


def pretty(name: str) -> str:
    """x1 as x₁."""
    return name.translate(SUBSCRIPTS) if re.fullmatch(r"[^\W\d]\d+", name) else name


class View:
    """The coordinates are `axes` times the model's variables.

    It is `exact` if they fix a feasible point. Then `lifted` gives that point, and `slack` its
    place in `cone`. Otherwise the picture is a projection.
    """

    def __init__(
        self, instance: Instance, variables: Sequence[Any] | None = None, seen: Sequence[Point] = ()
    ) -> None:
        self.instance, problem = instance, instance.problem
        named_y = variables is not None and all(str(each)[0] == "y" for each in variables)
        few = problem.m in (2, 3) if variables is None else named_y
        self.of_the_dual = instance.model is None and problem.Q is None and few
        self.model = model = dual_model(problem) if self.of_the_dual else instance.form.model
        count = len(model.c)
        self._names = list(model.variable_names or (f"x{k + 1}" for k in range(count)))
        self._hull = self._affine_hull()
        self.chosen = self._default(seen) if variables is None else self._named(variables)
        self.axes, self.names = np.zeros((len(self.chosen), count)), []
        for row, k in enumerate(self.chosen):
            self.axes[row, k] = 1
            self.names.append(pretty(self._names[k]))
        self.exact = self._hull is not None and self._hull[1].shape[1] == len(self.chosen) > 1
        self.exact = self.exact and self._independent(self.chosen)
        if len(self.chosen) == 1:
            self.axes, self.names = (
                np.vstack([self.axes, model.c]),
                [*self.names, "objective" if model.Q is None else "linear part of the objective"],
            )
        self.size = len(self.axes)

    @property
    def small(self) -> bool:
        return self.instance.problem.A.size <= MOST_ENTRIES

    def _affine_hull(self) -> tuple[Array, Array] | None:
        """A solution of the model's equations, and a basis of their null space if it is small."""
        model, fixed = self.model, self.model.lower == self.model.upper
        count = len(model.c)
        if count - fixed.sum() > 3 or count * len(fixed) > MOST_ENTRIES:
            return None
        rows = np.vstack([np.eye(count), dense(model.A)])[fixed]
        if not len(rows):
            return np.zeros(count), np.eye(count)
        return la.lstsq(rows, model.lower[fixed])[0], la.null_space(rows)

    def _independent(self, chosen: list[int]) -> bool:
        if self._hull is None or len(chosen) > self._hull[1].shape[1]:
            return False
        return bool(la.svdvals(self._hull[1][chosen]).min() > INDEPENDENT)

    def _default(self, seen: Sequence[Point]) -> list[int]:
        """The first variables that fix a point; or else those that move most among those `seen`."""
        own, chosen = self.model.own_count, list[int]()
        for k in range(own if self._hull is not None else 0):
            chosen += [k] * self._independent([*chosen, k])
        if 1 < len(chosen) <= 3:
            return chosen
        if own <= 3:
            return list(range(own))
        if len(seen) < 2:
            path = sampled_path(self.instance.problem)
            seen = [Point(*parts) for parts in zip(*path)][: len(path.x) // 2 + 1]
        moves = np.ptp([self.variables(p)[:own] for p in seen], axis=0) if seen else np.ones(own)
        return sorted(np.argsort(-moves, kind="stable")[:2].tolist())

    def _named(self, variables: Sequence[Any]) -> list[int]:
        names = self._names[: self.model.own_count]
        chosen = [
            names.index(arguments.choice("variable", each, names))
            if isinstance(each, str)
            else arguments.integer("a variable's number", each, 0, len(names) - 1)
            for each in variables
        ]
        if not 2 <= len({*chosen}) == len(chosen) <= 3:
            raise InputError(f"variables must name two or three different ones, not {variables!r}")
        return chosen

    @property
    def note(self) -> str:
        """What the picture is, if it is not simply the problem."""
        own, shown = self.model.own_count, " and ".join(self.names)
        if len(self.chosen) >= own:
            return ""
        if self.exact:
            return f"{shown} of {own} variables; the equations give the others"
        return f"projection of {own} variables onto {shown}"

    @property
    def projects(self) -> bool:
        """Whether it leaves out variables of the user's that it does not fix."""
        return not self.exact and len(self.chosen) < self.model.own_count

    @property
    def clickable(self) -> bool:
        """Whether a point of the picture is a start."""
        return self.size == 2 and (self.exact or len(self.chosen) == self.model.own_count == 2)

    def variables(self, point: Point) -> Array:
        """The model's, from a point of the instance."""
        return point.y if self.of_the_dual else self.instance.form.backward(point).x

    def placed(self, points: Sequence[Point]) -> Array:
        """With a row of coordinates for each point."""
        return np.reshape([self.axes @ self.variables(p) for p in points], (-1, self.size))

    def lifted(self, places: Array) -> Array:
        """The model's variables at these coordinates, in an exact view."""
        assert self._hull is not None
        origin, basis = self._hull
        return origin + (places - origin[self.chosen]) @ (basis @ la.inv(basis[self.chosen])).T

    def start(self, place: Array) -> Array:
        """What `solve` takes for these coordinates."""
        if self.exact:
            return self.lifted(place)[: self.model.own_count]
        return place[np.argsort(self.chosen)]

    @cached_property
    def _inequalities(self) -> Any:
        return StandardForm(self.model.linear_part, True).problem

    @property
    def cone(self) -> Any:
        return self._inequalities.cone

    def slack(self, places: Array) -> Array:
        problem = self._inequalities
        return (problem.c + self.lifted(places) @ dense(problem.A)) * ~self.cone.is_free

    @cached_property
    def slopes(self) -> Array:
        """Of the slack, with a row for each coordinate."""
        return self.slack(np.eye(self.size)) - self.slack(np.zeros(self.size))

    @cached_property
    def gain(self) -> Array | None:
        """The direction in which the objective improves, if that is the same everywhere, and the
        coordinates alone fix its value.
        """
        if self.model.Q is not None:
            return None
        costs = -self.model.sense * self.model.c
        if self.exact:
            return (self.lifted(np.eye(self.size)) - self.lifted(np.zeros(self.size))) @ costs
        on_others = np.delete(costs, self.chosen).any()
        return None if on_others or len(self.chosen) < self.size else costs[self.chosen]

    @cached_property
    def central_path(self) -> Array:
        """The coordinates of points along it, by rising μ."""
        return self.placed([Point(*parts) for parts in zip(*sampled_path(self.instance.problem))])

    @cached_property
    def optimum(self) -> Array | None:
        best = self.instance.optimal
        if best is None and (found := solve(self.instance)).status == "optimal":
            best = found.point
        return None if best is None else self.placed([best])[0]

    def _gains(self, places: Array) -> Array:
        """The direction in which the objective improves at each place of an exact view."""
        model, axes = self.model, self.lifted(np.eye(self.size)) - self.lifted(np.zeros(self.size))
        curved = 0 * self.lifted(places) if model.Q is None else self.lifted(places) @ model.Q
        return -model.sense * (model.c + curved) @ axes.T

    def centrality(self, places: Array) -> Array:
        """The least distance from the central path that any multipliers give these places.

        It is NaN outside the feasible set of an exact view.
        """
        cone, slack, found = self.cone, self.slack(places), np.full(len(places), np.nan)
        if not (inside := cone.eigenvalues(slack).min(axis=-1) > 0).any():
            return found
        root = cone.apply(lambda values: values**-0.5, slack[inside])
        W = np.stack([cone.quadratic(root, np.broadcast_to(v, root.shape)) for v in self.slopes], 1)
        inverse, barrier = np.linalg.pinv(W @ W.transpose(0, 2, 1)), W @ cone.identity()
        gain = self._gains(places[inside])
        pull = np.einsum("kij,kj->ki", inverse, gain)
        t = np.maximum(0, -np.sum(pull * barrier, 1)) / np.maximum(np.sum(pull * gain, 1), TINY)
        step = barrier + t[:, None] * gain
        found[inside] = np.sqrt(np.abs(np.einsum("ki,kij,kj->k", step, inverse, step)))
        return found
