"""Each reading against its prediction from the others: outliers, and where the field is rougher."""

import numpy as np
from scipy.spatial import KDTree

from quadgeo._base.coordinates import Array, Indices, Mask
from quadgeo._surveys.joint.estimation import estimate
from quadgeo._surveys.joint.layout import Layout
from quadgeo._surveys.joint.levels import Levels, Nearby
from quadgeo._surveys.joint.noise import Statistics
from quadgeo._surveys.joint.readings import Readings
from quadgeo._surveys.joint.whitening import inverse_factor
from quadgeo._surveys.outliers import LEAST_DEVIATION, reject, spread_of

NEIGHBOURS = 32
MOST_FITS = 4
# An outlier stays in its neighbourhood, to be scored, with its variance multiplied by this.
IGNORED = 1e5


def screen(data: Readings, layout: Layout, threshold: float) -> tuple[Statistics, Mask, Array]:
    """The statistics of the accepted readings, the outliers, and each reading's miss in deviations."""
    levels = Levels(data)
    neighbourhoods = levels.own_neighbourhoods()
    stencils = KDTree(levels.feet).query(levels.feet, k=min(NEIGHBOURS, data.size))[1]
    least = np.zeros(data.size)
    for survey in np.unique(data.survey):
        least[data.survey == survey] = LEAST_DEVIATION * spread_of(data.values[data.survey == survey])

    def score(stale: Indices, outliers: Mask) -> Array:
        scores, wanted = np.empty(data.size), np.isin(np.arange(data.size), stale)
        for group, used in neighbourhoods:
            if wanted[group].any():
                misses, variances = _misses(data.subset(used), statistics, outliers[used], group.size)
                scores[group] = np.abs(misses) / np.sqrt(variances + least[group] ** 2)
        return scores[stale]

    outliers = np.zeros(data.size, dtype=bool)
    for _ in range(MOST_FITS):
        # Blunders distort a fit, so all readings are tried again with a cleaner one until few are new.
        statistics, before = estimate(data.subset(np.flatnonzero(~outliers)), layout), outliers.sum()
        outliers, scores = reject(stencils, score, threshold)
        if outliers.sum() <= 1.5 * before:
            break
    return statistics, outliers, scores


def left_out(matrix: Array, values: Array, count: int) -> tuple[Array, Array]:
    """How far each of the last `count` rows of `values` is from what the others predict, and its variance."""
    rows = inverse_factor(matrix)[-count:]
    own = rows[:, -count:]
    variances = 1 / (own**2).sum(axis=0)
    return (own * variances).T @ (rows @ values), variances


def _misses(data: Readings, statistics: Statistics, ignored: Mask, count: int) -> tuple[Array, Array]:
    """As `left_out`, where the `ignored` readings predict nothing."""
    matrix = statistics.matrix(data)
    if statistics.slope_variance:
        matrix += statistics.slope_variance * np.outer(data.relief, data.relief)
    added = IGNORED * ignored * np.diag(matrix)
    matrix[np.diag_indices(data.size)] += added
    misses, variances = left_out(matrix, np.where(ignored, 0.0, data.values), count)
    return misses + (data.values * ignored)[-count:], np.maximum(variances - added[-count:], 0.0)


class Roughness:
    """The factor on an error's variance that makes it true for the readings around a place.

    One covariance serves the whole area, but mountains are rougher than plains.
    """

    def __init__(self, feet: Array, scores: Array) -> None:
        self._nearby, self._squares = Nearby(feet, 2 * NEIGHBOURS), scores**2
        # Readings without noise in a smooth field miss by next to nothing, which says little of a gap.
        self.overall = max(float(self._squares.mean()), 1.0)
        means, _ = self._local(feet[:: 1 + len(feet) // 2000])
        # Local means scatter by chance too. They are believed as far as they scatter more than that.
        chance = 2 * means.mean() ** 2 / NEIGHBOURS
        self._trust = max(0.0, 1 - chance / means.var()) if means.var() else 0.0

    def _local(self, feet: Array) -> tuple[Array, Array]:
        """The mean square of the scores nearby, and how far a place is among them, from 0 to 1."""
        found, weights = self._nearby(feet)
        return (weights * self._squares[found]).sum(axis=1) / weights.sum(axis=1), weights[:, 0]

    def __call__(self, feet: Array) -> Array:
        means, inside = self._local(feet)
        return self.overall + self._trust * np.sqrt(inside) * (means - self.overall)
