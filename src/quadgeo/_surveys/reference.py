"""What is taken off the observations before a fit, and added to its results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._harmonics.model import Model
from quadgeo._surveys.survey import SURFACE_QUANTITIES, Survey


@dataclass(frozen=True)
class Reference:
    """A global model, or for a quantity that is only interpolated, a constant."""

    model: Model | None
    ellipsoid: Ellipsoid
    constant: float

    @classmethod
    def of(cls, surveys: Sequence[Survey], model: Model | None, ellipsoid: Ellipsoid) -> Self:
        if surveys[0].quantity not in SURFACE_QUANTITIES:
            return cls(model, ellipsoid, 0.0)
        unbiased = [each for each in surveys if each.bias is False] or surveys
        return cls(
            None, ellipsoid, float(np.nanmedian(np.concatenate([each.values.ravel() for each in unbiased])))
        )

    def __call__(self, points: Points, quantity: str, progress: bool) -> Array | float:
        if self.model is None or not points.height.size:
            return self.constant
        return self.model.evaluate(points[:3], quantity, ellipsoid=self.ellipsoid, progress=progress)
