"""The errors of the observations: white noise, noise that a line's neighbours share, and biases."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from quadgeo._base.coordinates import Array, Indices
from quadgeo._surveys.bands import Bands
from quadgeo._surveys.neighbours import APART
from quadgeo._surveys.readings import Readings

# Derived: the correlation along a line is 1/e at its length, and zero from this many lengths on.
SUPPORT = 2.58
SIMULATED_WAVES = 4
# Derived: the share of each variance that is added to it, so that noise-free data can be factorised.
JITTER = 1e-11


class LineNoise(NamedTuple):
    """Noise of one survey with a correlation length in metres, as a share of the stated variance."""

    survey: int
    length: float
    share: float

    def amplitudes(self, data: Readings) -> Array:
        return math.sqrt(self.share) * data.noise * (data.survey == self.survey)

    def correlation(self, distance: Array) -> Array:
        """Wendland's function, which is bell-shaped like filtered noise, and positive definite in space."""
        ratio = np.minimum(distance / (SUPPORT * self.length), 1.0)
        return np.square(np.square(1 - ratio)) * (4 * ratio + 1)


def _along_lines(data: Readings) -> Array:
    return np.column_stack([data.feet, APART * data.line])


@dataclass(frozen=True)
class Noise:
    """The errors of each survey.

    `white` is a share of the stated variance. `bias` is the variance of each label's own bias, and `offset`
    that of the part which all of its labels share.
    """

    white: Array
    bias: Array
    offset: Array
    lines: tuple[LineNoise, ...] = ()

    @property
    def factors(self) -> Array:
        """Each survey's noise over the stated one."""
        shares = self.white.copy()
        for line in self.lines:
            shares[line.survey] += line.share
        return np.sqrt(shares)

    def matrix(self, data: Readings, onto: Array | None = None) -> Array:
        result = np.zeros((data.size,) * 2) if onto is None else onto
        np.einsum("ii->i", result)[:] += self.white[data.survey] * data.white**2
        if self.bias[data.survey].any():
            result += (data.bias[:, None] == data.bias) * self.bias[data.survey]
        if self.offset[data.survey].any():
            result += (data.series[:, None] == data.series) * self.offset[data.survey]
        for line in self.lines:
            if (own := np.flatnonzero(data.survey == line.survey)).size:
                places, sizes = _along_lines(data)[own], line.amplitudes(data)[own]
                result[np.ix_(own, own)] += line.correlation(cdist(places, places)) * np.outer(sizes, sizes)
        return result

    def operator(self, data: Readings) -> Callable[[Array], Array]:
        """The product of the matrix with an array (reading, k)."""
        sparse = diags_array(self.white[data.survey] * data.white**2).tocsr()
        for line in self.lines:
            own, sizes = np.flatnonzero(data.survey == line.survey), line.amplitudes(data)
            tree = KDTree(_along_lines(data)[own])
            pairs = tree.sparse_distance_matrix(tree, SUPPORT * line.length, output_type="ndarray")
            i, j = own[pairs["i"]], own[pairs["j"]]
            sparse += csr_array((line.correlation(pairs["v"]) * sizes[i] * sizes[j], (i, j)), sparse.shape)
        factors = self._constants(data)
        return lambda weights: sparse @ weights + sum(factor.T @ (factor @ weights) for factor in factors)

    def _constants(self, data: Readings) -> list[csr_array]:
        """The standard deviations of the biases and of the offsets, as matrices (constant, reading)."""
        return [
            csr_array((np.sqrt(variances[data.survey]), (labels, np.arange(data.size))))
            for labels, variances in ((data.bias + 1, self.bias), (data.series, self.offset))
        ]

    def biases(self, data: Readings, weights: Array, series: Indices) -> Array:
        """The biases that the weights imply, given the `series` of each, and then a zero for none."""
        offsets = np.bincount(data.series, self.offset[data.survey] * weights, series.max(initial=0) + 1)
        own = np.bincount(data.bias + 1, self.bias[data.survey] * weights, series.size + 1)[1:]
        return np.append(own + offsets[series], 0.0)

    def simulate(self, data: Readings, count: int, rng: np.random.Generator) -> Array:
        """Random errors, as an array (reading, count)."""
        errors = (
            rng.normal(size=(data.size, count)) * (np.sqrt(self.white[data.survey]) * data.white)[:, None]
        )
        for factor in self._constants(data):
            errors += factor.T @ rng.normal(size=(factor.shape[0], count))
        for line in self.lines:
            sizes, feet = line.amplitudes(data) * math.sqrt(2 / SIMULATED_WAVES), data.feet
            # Random waves with a Gaussian correlation, which has the same length and nearly the same area.
            for column in np.repeat(np.arange(count), SIMULATED_WAVES):
                waves = rng.normal(0, math.sqrt(2) / line.length, (data.line.max() + 1, 3))
                phases = rng.uniform(0, 2 * np.pi, len(waves))
                angles = np.einsum("ij,ij->i", waves[data.line], feet) + phases[data.line]
                errors[:, column] += sizes * np.cos(angles)
        return errors


@dataclass(frozen=True)
class Statistics:
    """The covariances of the field and of the errors, and the variance of the values' slope with `relief`.

    The `unseen` bands are too short for the data to show. They count only in the errors of results.
    """

    bands: Bands
    unseen: Bands
    noise: Noise
    slope_variance: float = 0.0

    def matrix(self, data: Readings) -> Array:
        """The covariances of the readings, without the slope."""
        result = self.noise.matrix(data, self.bands.matrix(data.functionals))
        np.einsum("ii->i", result)[:] *= 1 + JITTER
        return result
