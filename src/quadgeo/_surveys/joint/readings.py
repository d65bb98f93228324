"""The observations of all surveys in one list, a number to a row."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from quadgeo._base.coordinates import Array, Indices
from quadgeo._surveys.covariance import harmless_box
from quadgeo._surveys.joint.bands import Bands
from quadgeo._surveys.joint.functionals import FLAT, FOOT, feet_of
from quadgeo._surveys.neighbours import boxes

# As a coordinate, a label times this many metres keeps different labels out of each other's reach.
APART = 1e8


class Readings(NamedTuple):
    """Each reading's functional and value, and what its errors depend on.

    `noise` is the stated standard deviation, and `white` what is left of it in a mean of independent errors.
    `relief` is the height above the ground's long waves. A `series` is one component of one survey. `bias`
    and `line` number the labels of all series, and are -1 for none.
    """

    functionals: Array
    values: Array
    noise: Array
    white: Array
    relief: Array
    survey: Indices
    series: Indices
    bias: Indices
    line: Indices

    @property
    def size(self) -> int:
        return self.values.size

    @property
    def feet(self) -> Array:
        return feet_of(self.functionals)

    def subset(self, which: Indices) -> "Readings":
        return Readings._make(column.take(which, axis=-1) for column in self)

    def originals(self) -> tuple[Indices, Indices]:
        """The readings that are no copy of an earlier one, and which of those each reading is."""
        places = self.functionals[FOOT : FLAT + 1]
        return boxes(np.column_stack([*places, self.values / self.noise, APART * self.series]), 1e-6)

    def merged(self, bands: Bands, noise_factors: Array) -> "Readings":
        """Weighted means of the readings of one series, bias and line that the field cannot tell apart."""
        sizes = np.empty(self.size)
        for survey in np.unique(self.survey):
            own = self.survey == survey
            sample = np.flatnonzero(own)[:: 1 + own.sum() // 1000]
            curvature = np.sqrt(bands.variance(self.functionals[:, sample], derivatives=2).mean())
            size = harmless_box(noise_factors[survey] * float(np.median(self.noise[own])), curvature)
            sizes[own] = min(size, bands.depths.max() / 10)
        places = self.functionals[FOOT : FLAT + 1] / sizes
        first, box = boxes(np.column_stack([*places, self.series, self.bias, self.line]), 1.0)
        weights = self.white**-2 / np.bincount(box, self.white**-2)[box]
        averaging = csr_array((weights, (box, np.arange(box.size))))
        kept = self.subset(first)
        # Offsets from each box's first member, so that a lone reading keeps every digit.
        offsets = averaging @ (self.functionals - kept.functionals[:, box]).T
        return kept._replace(
            functionals=np.ascontiguousarray(kept.functionals + offsets.T),
            values=averaging @ self.values,
            noise=averaging @ self.noise,
            white=np.sqrt(averaging.power(2) @ self.white**2),
            relief=averaging @ self.relief,
        )
