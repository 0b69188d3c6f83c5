"""Bounds so wide that they would drown the rest of the data.

They are left out, and come back only if the answer runs into them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qipm.model import FAR, Model, ModelPoint
from qipm.utils.linalg import Array

RAW_GAP = 1e3  # between the largest bound below FAR and one that is left out
SCALED_GAP = 1e5  # between neighbouring sizes in equilibrated units, above which all are left out
ALONG = 1e-9  # of a row's terms; a ray that moves it by less runs along its bound
SAME_REACH = 1e3  # bounds that a ray meets within this factor of the first come back with it


@dataclass(frozen=True, eq=False)
class FarBounds:
    """`model` without the bounds that are `hidden`: its first row is for the lower ones."""

    model: Model
    hidden: Array

    @property
    def problem(self) -> Model:
        lower = np.where(self.hidden[0], -np.inf, self.model.lower)
        upper = np.where(self.hidden[1], np.inf, self.model.upper)
        return replace(self.model, lower=lower, upper=upper)

    def backward(self, point: ModelPoint, *, ray: bool = False) -> ModelPoint:
        return point

    def met_by(self, x: Array, *, ray: bool) -> Array:
        """The hidden bounds that a point violates, or that a ray meets first."""
        model = self.model
        v = np.concatenate([x, model.A @ x])
        outward, room = np.array([-v, v]), np.array([-model.lower, model.upper])
        if not ray:
            return self.hidden & (outward > room)
        moving = outward > ALONG * np.concatenate([np.zeros(len(x)), abs(model.A) @ np.abs(x)])
        reach = np.where(self.hidden & moving, room / np.where(moving, outward, 1), np.inf)
        return np.isfinite(reach) & (reach <= SAME_REACH * reach.min())

    def showing(self, shown: Array) -> "FarBounds | None":
        hidden = self.hidden & ~shown
        return FarBounds(self.model, hidden) if hidden.any() else None


def _above_gap(sizes: Array) -> float:
    """The size above the first wide gap, leaving aside the smallest quarter, which may be noise."""
    rising = np.sort(sizes)[len(sizes) // 4 :]
    above = rising[1:][rising[1:] >= SCALED_GAP * rising[:-1]]
    return float(above[0]) if len(above) else np.inf


def hide_far_bounds(
    model: Model, units: Callable[[], Array], *, even_forcing: bool = False
) -> FarBounds | None:
    """Only bounds that zero satisfies are hidden, unless `even_forcing`."""
    room = np.array([-model.lower, model.upper])
    sizes = np.abs(room)
    present = np.isfinite(sizes) & (sizes > 0)
    candidates = present & (model.cone_of < 0) & (even_forcing | (room > 0))
    if not candidates.any():
        return None
    ordinary = sizes[present & (sizes < FAR)].max(initial=0)
    far = sizes >= max(FAR, RAW_GAP * ordinary)
    scaled = sizes / units()
    forced = scaled[present & (room < 0)].max(initial=0)  # the solution is at least this large
    far |= scaled >= max(_above_gap(scaled[present]), RAW_GAP * forced)
    return FarBounds(model, hidden) if (hidden := far & candidates).any() else None
