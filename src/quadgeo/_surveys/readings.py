"""The observations of all surveys in one list, a number to a row."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from quadgeo._base.coordinates import Array, Indices, Mask
from quadgeo._surveys.bands import Bands
from quadgeo._surveys.functionals import FIRST, FLAT, FOOT, RADIAL, feet_of
from quadgeo._surveys.neighbours import SAME_PLACE, Levels, boxes

# Fitted: readings at one place that differ by less than so many stated deviations are one reading.
REPEATED = 5.0


def spread_of(values: Array) -> float:
    """How much values vary, whatever blunders they hold. It is never zero."""
    return float(np.median(np.abs(values - np.median(values))) or np.std(values) or 1.0)


@dataclass(frozen=True, eq=False)
class Readings:
    """Each reading's functional and value, and what its errors depend on.

    `noise` is the stated standard deviation, and `white` what is left of it in a mean of independent errors.
    `relief` is the height above the ground's long waves. A `series` is one component of one survey. `bias`
    and `line` number the labels of all series, and are -1 for none. Where the field is `scale` times as rough
    as its covariance says, the noise has been divided by that.
    """

    functionals: Array
    values: Array
    noise: Array
    white: Array
    relief: Array
    scale: Array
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

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.feet, self.series)

    def subset(self, which: Indices) -> "Readings":
        return Readings(*(getattr(self, column.name).take(which, axis=-1) for column in fields(self)))

    def without(self, which: Mask) -> "Readings":
        return self.subset(np.flatnonzero(~which)) if which.any() else self

    def distinct(self) -> tuple["Readings", Indices]:
        """One reading for the copies and the repeats at a place, and which of those each reading went into.

        They would vouch for each other, and a copy, in whatever survey, would pass for a sign of no noise.
        """
        places, kinds = self.functionals[FOOT : FLAT + 1] / SAME_PLACE, self.functionals[RADIAL : FIRST + 3]
        kinds = np.log(np.abs(kinds) + 1e-30) * 1e3
        first, original = boxes(
            np.column_stack([*places, *kinds, self.values * 1e6 / spread_of(self.values)]), 1.0
        )
        once = self.subset(first)
        leader, place = boxes(np.column_stack([*places[:, first], once.series, once.bias]), 1.0)
        apart = np.abs(once.values - once.values[leader[place]]) > REPEATED * once.noise
        kept, box = boxes(np.column_stack([place, apart * (1 + np.arange(once.size))]), 0.5)
        return once._means(kept, box), box[original]

    def merged(self, bands: Bands, noise_factors: Array) -> "Readings":
        """Weighted means of the readings of one series, bias and line that the field cannot tell apart."""
        sizes = np.empty(self.size)
        for survey in np.unique(self.survey):
            own = self.survey == survey
            sample = np.flatnonzero(own)[:: 1 + own.sum() // 1000]
            curvature = np.sqrt(bands.variance(self.functionals[:, sample], derivatives=2).mean())
            # A box's mean misses its centre by the curvature times size²/24, here a twentieth of the noise.
            size = math.sqrt(1.2 * noise_factors[survey] * np.median(self.noise[own]) / curvature)
            sizes[own] = min(size, bands.depths.max() / 10)
        places = self.functionals[FOOT : FLAT + 1] / sizes
        return self._means(*boxes(np.column_stack([*places, self.series, self.bias, self.line]), 1.0))

    def _means(self, first: Indices, box: Indices) -> "Readings":
        weights = self.white**-2 / np.bincount(box, self.white**-2)[box]
        averaging, kept = csr_array((weights, (box, np.arange(box.size)))), self.subset(first)
        # Offsets from each box's first member, so that a lone reading keeps every digit.
        offsets = averaging @ (self.functionals - kept.functionals[:, box]).T
        return replace(
            kept,
            functionals=np.ascontiguousarray(kept.functionals + offsets.T),
            values=averaging @ self.values,
            noise=averaging @ self.noise,
            white=np.sqrt(averaging.power(2) @ self.white**2),
            relief=averaging @ self.relief,
        )
