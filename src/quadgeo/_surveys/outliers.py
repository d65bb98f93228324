"""Observations that their neighbours contradict, found by leaving one out at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array, Indices, Mask
from quadgeo._surveys.covariance import Covariance, Observations
from quadgeo._surveys.covariance_fit import fit_covariance
from quadgeo._surveys.neighbours import NeighbourSearch, stencil_median

MOST_ROUNDS = 10
MEDIAN_TO_DEVIATION = 1.4826
# No observation is held to less than this share of the data's spread, however smooth they are.
LEAST_DEVIATION = 1e-3


class Screening(NamedTuple):
    """Which observations are outliers, each one's residual, and the covariance of the rest."""

    outliers: Mask
    residuals: Array
    covariance: Covariance


def screen(data: Observations, stencils: Indices, threshold: float, *, terrain: bool) -> Screening:
    """Fit a covariance, and reject observations more than `threshold` deviations from their prediction."""
    first = _reject(data, stencils, fit_covariance(data, terrain=terrain), threshold)
    if not first.outliers.any():
        return first
    # The blunders distorted the first fit, so all observations are tried again with a clean one.
    return _reject(data, stencils, fit_covariance(data.subset(~first.outliers), terrain=terrain), threshold)


def _reject(data: Observations, stencils: Indices, covariance: Covariance, threshold: float) -> Screening:
    stencils, residuals = stencils.copy(), np.empty(len(stencils))
    own_variances = data.variances + (LEAST_DEVIATION * spread_of(data.values)) ** 2

    def score(stale: Indices, outliers: Mask) -> Array:
        if outliers.any():
            kept = np.flatnonzero(~outliers)
            found = NeighbourSearch(data.sites[kept]).stencils(data.sites[stale], leave_out=True)
            stencils[stale] = np.append(kept, -1)[found]
        predicted = covariance.predict(data, data.sites[stale], stencils[stale])
        residuals[stale] = data.values[stale] - predicted.values
        return np.abs(residuals[stale]) / np.sqrt(predicted.variances + own_variances[stale])

    return Screening(reject(stencils, score, threshold)[0], residuals, covariance)


def spread_of(values: Array) -> float:
    """How much values vary, whatever blunders they hold. It is never zero."""
    return float(np.median(np.abs(values - np.median(values))) or np.std(values) or 1.0)


def reject(
    stencils: Indices, score: Callable[[Indices, Mask], Array], threshold: float
) -> tuple[Mask, Array]:
    """The outliers, and each observation's miss in standard deviations.

    ``score(which, outliers)`` gives those misses for some observations, each predicted from the others that
    are no outliers. `stencils` holds each one's neighbours.
    """
    count = len(stencils)
    scores, outliers, stale = np.empty(count), np.zeros(count, dtype=bool), np.arange(count)
    for remaining in range(MOST_ROUNDS, -1, -1):
        scores[stale] = score(stale, outliers)
        suspects = np.flatnonzero(scores > threshold)
        # Where the field is rougher than the covariance says, the neighbours' residuals show it.
        roughness = MEDIAN_TO_DEVIATION * stencil_median(scores, stencils[suspects])
        suspects = suspects[scores[suspects] > threshold * roughness]
        # A blunder spoils its neighbours' residuals too, so only the worst in each stencil goes.
        rivals = np.zeros(count + 1)
        rivals[suspects] = scores[suspects]
        worst = suspects[scores[suspects] >= rivals[stencils[suspects]].max(axis=1)]
        worst = worst[~outliers[worst]]
        if worst.size == 0 or remaining == 0:
            break
        outliers[worst] = True
        stale = np.flatnonzero(np.append(outliers, False)[stencils].any(axis=1))
    # One that failed only beside a blunder is taken back.
    return outliers & (scores > threshold), scores
