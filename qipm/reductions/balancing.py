"""Balancing the two heads of a rotated cone 2pq ≥ ‖u‖².

(p, q) ↦ (p/λ, λq) keeps the cone. A square t ≥ ‖u‖² has heads t and 1, and when t is large the
cone's determinant is lost in rounding, unless both are first brought to √t.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from qipm.model import Model, ModelPoint
from qipm.reductions.rescaling import power_of_two
from qipm.utils.linalg import Array, Matrix

WORTH_BALANCING = 16  # a smaller λ costs no iterations
RESOLVED = 1e12  # beyond this ratio, the smaller of two multipliers is rounding


class Heads:
    """The cones that have such heads: rotated ones, and plain ones on rows (p + q, p − q).

    `T` takes v to the same with p and q at `first` and `first + 1`.
    """

    def __init__(self, model: Model) -> None:
        self.model, n = model, len(model.c)
        A = sp.csr_array(model.A)
        rotated = np.array([start for kind, _, start in model.cones if kind == "rsoc"], dtype=int)
        plain = [start for kind, size, start in model.cones if kind == "soc" and start >= n]
        starts = np.array(plain, dtype=int)
        top, next_to = A[starts - n], A[starts - n + 1]
        alike = [abs(top - sign * next_to).sum(axis=1) == 0 for sign in (1, -1)]
        hidden = starts[alike[0] ^ alike[1]]
        self.first = np.concatenate([rotated, hidden])

        diagonal, everything = np.ones(len(model.lower)), np.arange(len(model.lower))
        diagonal[hidden + 1] = -0.5
        values = np.concatenate([diagonal, np.ones(len(hidden)), np.full(len(hidden), 0.5)])
        places = np.r_[everything, hidden, hidden + 1], np.r_[everything, hidden + 1, hidden]
        self._dual_scale = np.ones(len(diagonal))  # T⁻ᵀ is T with its rows scaled by this
        self._dual_scale[hidden], self._dual_scale[hidden + 1] = 0.5, 2
        self.T = sp.csr_array((values, places), shape=(len(diagonal), len(diagonal)))

    @staticmethod
    def differ(factors: Array, others: Array) -> bool:
        return bool((_usable(factors / others) != 1).any())

    def seen(self, point: ModelPoint) -> Array:
        """The λ that would balance this point and its multipliers together."""
        model = self.model
        # T goes first, since the difference of two huge heads would be lost.
        origin = self.T @ np.where(model.cone_of < 0, 0, model.lower)
        v = self.T @ _with_variables(model.A) @ point.x - origin
        w = self.T @ np.concatenate([point.z, point.y]) * self._dual_scale
        p, q, p_dual, q_dual = (abs(each[self.first + k]) for each in (v, w) for k in (0, 1))
        with np.errstate(all="ignore"):
            ratio = q_dual / p_dual
            ratio = np.where(np.maximum(ratio, 1 / ratio) < RESOLVED, ratio, p / q)
            return _usable(np.sqrt(np.sqrt(p / q * ratio)))

    def expected(self) -> Array:
        """The λ that the data suggest, where one head is a constant q: the size of u, over q."""
        model, n = self.model, len(self.model.c)
        G = abs(self.T @ _with_variables(model.A))
        constants = np.abs(self.T @ np.where(model.cone_of < 0, 0, model.lower))
        tails = np.isin(model.groups, self.first)
        tails[self.first] = tails[self.first + 1] = False

        def over_tails(values: Array) -> Array:
            squares = np.bincount(model.groups[tails], values[tails] ** 2, len(tails))
            return np.sqrt(squares[self.first])

        # The size of u, from its constants and its variables' bounds, or else from their costs.
        sizes = over_tails(constants + G @ _least_sizes(model))
        constant = np.diff(G.indptr) == 0
        q_constant, p_constant = constant[self.first + 1], constant[self.first]
        q = constants[np.where(q_constant, self.first + 1, self.first)]
        varying = np.where(q_constant, self.first, self.first + 1)
        with np.errstate(all="ignore"):
            unbounded = np.isinf(model.lower[:n]) & np.isinf(model.upper[:n])
            alone = np.bincount(G.indices[G.indptr[n] :], minlength=n) == 1
            prices = G @ (np.abs(model.c) * (unbounded & alone)) / G.power(2).sum(axis=1)
            pulled = q * over_tails(np.nan_to_num(prices)) / prices[varying]
            factors = np.fmax(np.where(sizes > 0, sizes, pulled) / q, 1)
            factors = np.where(q_constant, factors, 1 / factors)
        return _usable(np.where(q_constant ^ p_constant, factors, 1))


def heads_of(model: Model) -> Heads | None:
    """Their sizes are guessed from c, so a model with a Q is left as it is."""
    if model.Q is not None:
        return None
    n = len(model.c)
    if not any(kind == "rsoc" or (kind == "soc" and at >= n) for kind, _, at in model.cones):
        return None
    heads = Heads(model)
    return heads if len(heads.first) else None


def _with_variables(A: Matrix) -> Matrix:
    return sp.vstack([sp.eye_array(A.shape[1], format="csr"), sp.csr_array(A)], format="csr")


def _least_sizes(model: Model) -> Array:
    """How far each variable's bounds keep it from zero."""
    n = len(model.c)
    return np.maximum(0, np.maximum(model.lower[:n], -model.upper[:n]))


def _usable(factors: Array) -> Array:
    factors = np.where(np.isfinite(factors) & (factors > 0), factors, 1)
    return np.where(np.maximum(factors, 1 / factors) < WORTH_BALANCING, 1, power_of_two(factors))


class Balancing:
    """The model with each of these cones rotated, and its heads divided by λ and by 1/λ."""

    def __init__(self, heads: Heads, factors: Array) -> None:
        model, n = heads.model, len(heads.model.c)
        first, factors = heads.first[factors != 1], factors[factors != 1]
        scale, touched = np.ones(len(model.lower)), np.zeros(len(model.lower))
        scale[first], scale[first + 1] = 1 / factors, factors
        touched[first] = touched[first + 1] = 1
        T = sp.csr_array(sp.diags_array(scale * touched) @ heads.T + sp.diags_array(1 - touched))
        self._rows, self._columns = T[n:, n:], scale[:n]
        chosen = set(first.tolist())
        self.summary = {"balanced cones": len(first)}
        self.problem = replace(
            model,
            A=sp.csr_array(self._rows @ sp.csr_array(model.A) @ sp.diags_array(1 / scale[:n])),
            c=model.c / scale[:n],
            lower=np.where(touched, T @ np.where(touched, model.lower, 0), model.lower),
            cones=[("rsoc", *cone[1:]) if cone[2] in chosen else cone for cone in model.cones],
        )

    def backward(self, point: ModelPoint, *, ray: bool = False) -> ModelPoint:
        return ModelPoint(point.x / self._columns, self._rows.T @ point.y, point.z * self._columns)
