"""Between a Newton system and a backend: preconditioning, regularisation, measuring, refining."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from qipm.cones import NotInterior, ProductScaling
from qipm.linalg import Array, Matrix, dense, norm, symmetric
from qipm.problem import Point
from qipm.solvers.backends.base import Backend, NotFinite, Solve, Traits, call, failure
from qipm.solvers.frame import Frame
from qipm.solvers.settings import Settings
from qipm.solvers.systems import Equations, Target, make_system

SINGLE_SHIFT = 3e-7
LEAST_SHIFT, MOST_SHIFT = 1e-15, 1.0  # relative to the diagonal


class Linear:
    """The Newton system and the backend of one run."""

    def __init__(self, frame: Frame, settings: Settings, backend: Backend) -> None:
        self.settings, self.backend, self.traits = settings, backend, Traits.of(backend)
        self.system = make_system(
            settings.system, frame, settings.direction, settings.preconditioner
        )
        self.shift, self.single = 0.0, settings.mixed_precision

    def at(self, scaling: ProductScaling, frame: Frame, *, double: bool = False) -> "Linearisation":
        equations = self.system.at(scaling, frame)
        equations.single = self.single and not double
        return Linearisation(self, equations)


def _scaled(matrix: Matrix, left: Array, right: Array) -> Matrix:
    if not sp.issparse(matrix):
        return left[:, None] * matrix * right
    result = sp.csc_array(matrix, copy=True)
    result.data *= left[result.indices] * np.repeat(right, np.diff(result.indptr))
    return result


class Linearisation:
    """Solves at one iterate. `cost` adds up what they took; `accuracy` is that of the worst."""

    def __init__(self, linear: Linear, equations: Equations) -> None:
        self.linear, self.equations = linear, equations
        self.settings, self.traits = linear.settings, linear.traits
        self.cost: dict[str, Any] = {"solves": 0}
        self.accuracy: dict[str, float] = {}
        self.missed = False
        self._solve: Solve | None = None
        self._factors = (
            self._diagonal_factors() if self.settings.preconditioner == "diagonal" else None
        )
        self.requests: list[tuple[Array, float]] = []  # right-hand sides, with the accuracy needed

    def _diagonal_factors(self) -> tuple[Array, Array]:
        """The diagonal preconditioner: Jacobi's if symmetric, else one that normalises columns."""
        equations = self.equations
        if equations.symmetric:
            sizes = equations.diagonal()
            sizes = np.abs(equations.matrix.diagonal()) if sizes is None else sizes
        else:
            sizes = (equations.matrix**2).sum(axis=0)
        right = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
        return right if equations.symmetric else np.ones(len(right)), right

    @property
    def _formed(self) -> Matrix:
        matrix = self.equations.matrix
        return matrix if self._factors is None else _scaled(matrix, *self._factors)

    @cached_property
    def matrix(self) -> Matrix:
        """The matrix that the backend solves with, before any regularisation."""
        return symmetric(self._formed) if self.equations.symmetric else self._formed

    def preconditioned(self, rhs: Array) -> Array:
        return rhs if self._factors is None else rhs * self._factors[0]

    def _offered(self) -> Any:
        """The matrix in the cheapest form that the backend takes."""
        takes, equations = self.traits.takes, self.equations
        if takes == "upper" and equations.symmetric:
            return self._formed
        if takes == "operator" and (operator := equations.operator()) is not None:
            if self._factors is None:
                return operator
            if "matrix" not in vars(equations):
                d = self._factors[0]

                def times(v: Array) -> Array:
                    return d * operator.matvec(d * v.ravel())

                return type(operator)(operator.shape, times, times, dtype=float)
        return dense(self.matrix) if takes == "dense" else self.matrix

    def _shifted(self, matrix: Matrix, size: float) -> Solve:
        shift = self.equations.shift() if size else None
        if shift is None:
            return self.linear.backend.prepare(matrix)
        self.cost["regularization"] = size
        shift = size * shift * (1 if self._factors is None else np.prod(self._factors, axis=0))
        if sp.issparse(matrix) and self.traits.takes != "upper":
            return self.linear.backend.prepare(matrix + sp.diags_array(shift))
        if sp.issparse(matrix):
            values, place = matrix.data, matrix.indptr[1:] - 1
        else:
            values, place = matrix, np.diag_indices(len(shift))
        saved = values[place]
        values[place] += shift
        try:
            return self.linear.backend.prepare(matrix)
        finally:
            values[place] = saved

    def _answer(self, rhs: Array, tol: float) -> Array:
        """Call the backend. If a factorisation breaks down, its shift grows until it does not."""
        linear, name, allowed = self.linear, self.traits.name, self.settings.regularize
        self.cost["solves"] += 1
        while True:
            try:
                if self._solve is None:
                    matrix = self._offered()
                    least = SINGLE_SHIFT if self.equations.single else LEAST_SHIFT
                    least *= linear.shift > 0 or not isinstance(matrix, np.ndarray)
                    linear.shift = max(linear.shift / 10, least) * allowed
                    self._solve = self._shifted(matrix, linear.shift)
                return call(name, self._solve, rhs.copy(), tol, self.cost)
            except Exception as error:
                singular = isinstance(error, np.linalg.LinAlgError | NotFinite)
                if singular and self.equations.single and allowed and not linear.shift:
                    linear.shift = 10 * SINGLE_SHIFT
                elif singular and self.equations.single:
                    self._in_double()
                elif singular and allowed and linear.shift < MOST_SHIFT:
                    linear.shift, self._solve = max(LEAST_SHIFT, 300 * linear.shift), None
                else:
                    raise failure(name, error) from error

    def _in_double(self) -> None:
        """Give up single precision, for this system and all later ones."""
        old, self.linear.single, self._solve = self.equations, False, None
        self.linear.shift = 0.0
        self.equations = self.linear.system.at(old.scaling, old.frame)

    def _once(self, rhs: Array, target: Target, tol: float) -> Point:
        z = rhs if self._factors is None else self.preconditioned(rhs)
        if not math.isfinite(size := z.dot(z)):
            raise NotInterior  # the iterate's rounding errors, not the backend's fault
        if size:
            z = self._answer(z, tol)
        return self.equations.expand(z if self._factors is None else z * self._factors[1], target)

    def solve(self, target: Target, *, rough: bool = False) -> Point:
        """A direction, refined until its residual is within what the method allows.

        With `rough`, an exact method takes a factorisation's first answer as it is.
        """
        equations, settings = self.equations, self.settings
        rhs = equations.rhs(target)
        if rough and self.traits.exact and not (settings.inexact or settings.costs):
            return equations.finish(self._once(rhs, target, 0.0), target)
        size, allowance = equations.size(rhs) or 1.0, equations.allowance()
        needed = settings.eta * min(allowance, size)
        needed = max(needed, 1e-3 * settings.tol * equations.harms_feasibility, 1e-15 * size)
        allowed = (
            needed if settings.inexact else min(needed, equations.sufficient(target, allowance))
        )
        if equations.single:  # each digit costs a round of refinement
            allowed = max(allowed, min(needed, 1e-11))
        if settings.costs:
            self.requests.append((self.preconditioned(rhs), needed / size))
        d = self._once(rhs, target, min(max(allowed / size, 1e-14), settings.eta))
        error = norm(residual := equations.residual(d, target))
        self.cost["backend_error"] = max(error / size, self.cost.get("backend_error", 0))
        if error > allowed:
            calls = self.cost["solves"]
            d, error = self._refine(d, residual, target, allowed)
            # Refining now costs what single precision saves, or after a shift soon will.
            slow = self.cost["solves"] - calls > 2 + len(rhs) / 150 or self.linear.shift > 0
            if self.equations.single and slow:
                self.linear.single, self.linear.shift = False, 0.0
            if self.equations.single and error > allowed:
                self._in_double()
                return self.solve(target)
        if settings.mixed_precision:
            self.cost["single_precision"] = int(self.equations.single)
        self.missed |= error > needed and not self.traits.exact
        if error / size >= self.accuracy.get("solve_error", 0):
            self.accuracy = {"solve_error": error / size, "solve_tolerance": allowed / size}
        return equations.finish(d, target)

    def _refine(self, d: Point, r: Array, target: Target, allowed: float) -> tuple[Point, float]:
        """Add the multiple of a correction that leaves the least residual, again and again.

        A factorisation's corrections are also kept conjugate (GCR), which undoes a shift quickly.
        Other backends get no such help: it would be a Krylov solver doing their work.
        """
        equations, error, idle = self.equations, norm(r), 0
        earlier: list[tuple[Point, Array]] = []
        for _ in range(self.settings.linear_refinement):
            if error <= allowed or idle >= 6:
                break
            e = self._once(*equations.correction(r), max(allowed / error, 1e-14))
            image = -equations.residual(e, Target())
            for other, its_image in earlier:
                share = image @ its_image / (its_image @ its_image)
                e, image = e.moved(other, -share), image - share * its_image
            if not image @ image > 0:
                break
            if self.traits.exact:
                earlier.append((e, image))
            better = d.moved(e, length := image @ r / (image @ image))
            residual = (
                r - length * image if equations.single else equations.residual(better, target)
            )
            idle = 0 if norm(residual) < (0.5 if self.traits.exact else 0.98) * error else idle + 1
            if norm(residual) < error:
                d, r, error = better, residual, norm(residual)
        return d, error
