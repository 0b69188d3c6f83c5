"""What a cone must provide, and everything that follows from that."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import numpy as np

from qipm.errors import InputError
from qipm.utils.caching import cached_property
from qipm.utils.linalg import Array, root, scalar


class NotInterior(ArithmeticError):
    """A point that should be strictly inside the cone is not."""


class Structure(Enum):
    """The form of H on a batch of cones, which decides how they enter the Schur complement."""

    DIAGONAL = auto()
    BLOCKS = auto()  # written out, cone by cone; this suits any cone
    LOW_RANK = auto()  # for the NT direction, η²I + uuᵀ − vvᵀ
    CONGRUENCE = auto()  # V ↦ sym(PVQ)


class Algebra(ABC):
    """A symmetric cone. Vectors may carry leading axes, to treat many at once."""

    dim: int
    rank: int
    count: int  # of the cones in a batch, which are all alike
    interleaved = False  # they are stored coordinate by coordinate, and not one after another
    structure = Structure.BLOCKS
    dtype: type = float  # of its numbers

    @property
    def coordinates_by_cone(self) -> Array:
        """The places in a batch, with one row for each of its cones."""
        place = np.arange(self.dim)
        return (
            place.reshape(-1, self.count).T if self.interleaved else place.reshape(self.count, -1)
        )

    def blocks_of(self, operator: Callable[[Array], Array]) -> Array:
        """The matrix of a linear operator on each cone of a batch."""
        places = self.coordinates_by_cone
        units: Array = np.zeros((places.shape[1], self.dim), self.dtype)
        units[np.arange(places.shape[1]), places] = 1
        return operator(units)[:, places].transpose(1, 2, 0)

    @abstractmethod
    def identity(self) -> Array:
        """e, with e∘v = v."""

    @abstractmethod
    def product(self, u: Array, v: Array) -> Array:
        """The Jordan product u∘v."""

    @abstractmethod
    def divide(self, u: Array, v: Array) -> Array:
        """The z with u∘z = v, for one interior u."""

    @abstractmethod
    def quadratic(self, u: Array, v: Array) -> Array:
        """The quadratic representation Q(u)v, which for matrices is UVU."""

    @abstractmethod
    def decompose(self, x: Array) -> tuple[Array, Any]:
        """Eigenvalues λ, falling within each block, and a frame e_j with x = Σ λ_j e_j."""

    @abstractmethod
    def compose(self, values: Array, frame: Any) -> Array:
        """Σ values_j e_j."""

    @abstractmethod
    def coordinates(self, x: Array, frame: Any) -> Array:
        """The products x·e_j."""

    @abstractmethod
    def products(self, x: Array, s: Array) -> Array:
        """The eigenvalues of Q(x^½)s, which for LO are x_j s_j. NaN unless x is interior."""

    def eigenvalues(self, x: Array) -> Array:
        """The eigenvalues alone."""
        return self.decompose(x)[0]

    def apply(self, function: Callable[[Array], Array], x: Array) -> Array:
        """Σ function(λ_j) e_j."""
        values, frame = self.decompose(x)
        return self.compose(function(values), frame)

    def random_frame(self, rng: np.random.Generator) -> Any:
        """A uniformly distributed frame."""
        return self.decompose(rng.standard_normal(self.dim))[1]

    def centrality(self, x: Array, s: Array) -> Array:
        """‖products − μ‖₂ / μ, the distance from the central path."""
        products = self.products(x, s)
        apart = products / products.mean(-1, keepdims=True) - 1
        return np.linalg.norm(apart.astype(float, copy=False), axis=-1)

    def misalignment(self, u: Array, v: Array) -> float:
        """The relative size of Q(u)v − u²∘v, which is zero exactly when u and v share a frame."""
        apart = self.quadratic(u, v) - self.product(self.product(u, u), v)
        return float(np.linalg.norm(apart) / (u @ u * np.linalg.norm(v) or 1))

    def random_products(self, centrality: float, rng: np.random.Generator) -> Array:
        """Positive numbers with mean 1, at distance `centrality` from all ones."""
        if centrality == 0:
            return np.ones(self.rank)
        limit = np.sqrt(self.rank * (self.rank - 1))
        if centrality > 0.99 * limit:
            raise InputError(
                f"centrality={centrality:g} is too large: in a cone of rank {self.rank} no "
                f"interior point reaches {limit:.4g}; stay below {0.99 * limit:.4g}"
            )
        noise = rng.standard_normal(self.rank)
        noise[noise.argmax()] += 0.5  # a clear leader keeps the smallest product from vanishing

        def products(spread: float) -> Array:
            weights = 1 / (1 + spread * (noise.max() - noise)) ** 2
            return weights / weights.mean()

        return products(root(lambda t: np.linalg.norm(products(t) - 1) - centrality, 0, 1e6))

    def scaling(self, x: Array, s: Array, direction: str) -> "Scaling":
        """The linearised complementarity condition at an interior pair."""
        return QuadraticScaling(self, x, s, direction)


class Scaling(ABC):
    """The linearisation of x̃∘s̃ = σμe, where x̃ = G⁻¹x and s̃ = Gᵀs for an automorphism G.

    A Newton step satisfies EΔx + FΔs = σμe − x̃∘s̃, with E = s̃∘G⁻¹ and F = x̃∘Gᵀ. Solved for Δx,
    that is Δx + HΔs = σμs⁻¹ − x with H = E⁻¹F. G makes x̃ = s̃ for NT and s̃ = e for HKM, and is
    the identity for AHO.
    """

    def __init__(self, cone: Algebra, x: Array, s: Array) -> None:
        self.cone, self.x, self.s = cone, x, s

    @abstractmethod
    def transform(self, v: Array, *, inverse: bool = False, transpose: bool = False) -> Array:
        """Gv, G⁻¹v, Gᵀv or G⁻ᵀv."""

    @abstractmethod
    def max_steps(self, dx: Array, ds: Array, *, rough: bool = False) -> tuple[float, float]:
        """The largest steps along dx and ds that stay in the cone; they may be infinite.

        `rough` ones may be short by half a percent, where that saves work.
        """

    @cached_property
    def x_scaled(self) -> Array:
        return self.transform(self.x, inverse=True)

    @cached_property
    def s_scaled(self) -> Array:
        return self.transform(self.s, transpose=True)

    @cached_property
    def s_inverse(self) -> Array:
        return self.cone.apply(lambda values: 1 / values, self.s)

    def E(self, dx: Array) -> Array:
        return self.cone.product(self.s_scaled, self.transform(dx, inverse=True))

    def F(self, ds: Array) -> Array:
        return self.cone.product(self.x_scaled, self.transform(ds, transpose=True))

    def E_inverse(self, v: Array) -> Array:
        return self.transform(self.cone.divide(self.s_scaled, v))

    def H(self, ds: Array) -> Array:
        return self.E_inverse(self.F(ds))

    def H_inverse(self, dx: Array) -> Array:
        scaled = self.cone.divide(self.x_scaled, self.E(dx))
        return self.transform(scaled, inverse=True, transpose=True)

    def pair(self, dx: Array, ds: Array) -> Array:
        """Δx̃∘Δs̃."""
        return self.cone.product(
            self.transform(dx, inverse=True), self.transform(ds, transpose=True)
        )

    def second_order(self, dx: Array, ds: Array) -> Array:
        """E⁻¹(Δx̃∘Δs̃), the term that a Newton step leaves out."""
        return self.E_inverse(self.pair(dx, ds))

    def blocks(self) -> Array:
        """H of each cone of a batch."""
        return self.cone.blocks_of(self.H)

    def root(self, rows: Array) -> Array | None:
        """A matrix B with BBᵀ = rows·H·rowsᵀ, where that is cheap."""
        return None


def step_limit(smallest: float) -> float:
    """The largest α with 1 + α·smallest ≥ 0."""
    return np.inf if smallest >= 0 else -1 / scalar(smallest)


class QuadraticScaling(Scaling):
    """G = Q(p): any direction on any cone. The cones override it where speed matters."""

    def __init__(self, cone: Algebra, x: Array, s: Array, direction: str) -> None:
        super().__init__(cone, x, s)
        if not (cone.eigenvalues(x).min() > 0 and cone.eigenvalues(s).min() > 0):
            raise NotInterior
        self.x_whitener, self.s_whitener = self._power(x, -0.5), self._power(s, -0.5)
        if direction == "aho":
            self.p = cone.identity()
        elif direction == "hkm":
            self.p = self.s_whitener
        else:
            middle = self._power(cone.quadratic(self._power(s, 0.5), x), 0.5)
            self.p = self._power(cone.quadratic(self.s_whitener, middle), 0.5)
        self.p_inverse = self._power(self.p, -1.0)

    def _power(self, v: Array, exponent: float) -> Array:
        return self.cone.apply(lambda values: values**exponent, v)

    def transform(self, v: Array, *, inverse: bool = False, transpose: bool = False) -> Array:
        return self.cone.quadratic(self.p_inverse if inverse else self.p, v)

    def max_steps(self, dx: Array, ds: Array, *, rough: bool = False) -> tuple[float, float]:
        def limit(whitener: Array, d: Array) -> float:
            return step_limit(self.cone.eigenvalues(self.cone.quadratic(whitener, d)).min())

        return limit(self.x_whitener, dx), limit(self.s_whitener, ds)
