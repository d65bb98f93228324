"""Collocation with given statistics: the weights, the field that they give, and its errors."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg import solve_triangular
from tqdm import tqdm

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind
from quadgeo._numerics.solver import iterates, rms
from quadgeo._surveys.joint.fast_sum import FastSum
from quadgeo._surveys.joint.functionals import feet_of
from quadgeo._surveys.joint.levels import Levels
from quadgeo._surveys.joint.noise import Statistics
from quadgeo._surveys.joint.readings import Readings
from quadgeo._surveys.joint.simulation import RandomFields
from quadgeo._surveys.joint.whitening import Whitening, lower_factor

NOT_CONVERGED = Kind(
    "fit_not_converged",
    "the fit still leaves {most:.1g} of the data unexplained after {steps} steps: "
    "is a survey's {arg:noise} far too small?",
)

# What may be left of the whitened data, in the fit and in the simulated fits.
TOLERANCE, SIMULATED_TOLERANCE = 3e-4, 2e-3
MOST_STEPS = 200
# A standard deviation from this many simulated fits is uncertain by an eighth.
SIMULATIONS = 32
# Up to this many readings, all of them are quicker to use for an error than those nearby.
FEW_READINGS = 1500
COVARIANCES_AT_ONCE = 2**22


class Solution:
    """The field that fits `data`. A *target* is a list of arrays of functionals, which add up."""

    def __init__(self, data: Readings, statistics: Statistics, progress: bool) -> None:
        self.data, self.statistics, self._progress = data, statistics, progress
        self._levels = Levels(data)
        self._whitening = Whitening(data, statistics, self._levels)
        self._sum = FastSum(statistics.bands, data.functionals, self._sum_tolerance())

    def _sum_tolerance(self) -> float | None:
        """Weights grow as the noise shrinks, and an error of their sum must stay well below the noise."""
        if self._whitening.exact:
            return None
        noise = self.statistics.noise.white[self.data.survey] * self.data.white**2
        share = np.quantile(noise / self.statistics.bands.variance(self.data.functionals), 0.1)
        return float(np.clip(1e-3 * share, 1e-12, 1e-6))

    def weights(self, values: Array, tolerance: float = TOLERANCE) -> Array:
        """The inverse of the readings' covariance times an array (reading, k)."""
        whitening = self._whitening
        data = whitening(values)
        if whitening.exact or not data.any():
            return whitening.transposed(data)
        sizes = np.sqrt(np.mean(data**2, axis=0))
        sizes[sizes == 0] = 1.0
        noise = self.statistics.noise.operator(self.data)

        def step(residual: Array) -> tuple[Array, Array]:
            guess = whitening.transposed(residual)
            return guess, whitening(self._sum(guess) + noise(guess))

        # The whitened matrix is symmetric, so a new step is orthogonal to all but the last by itself.
        steps = tqdm(
            iterates(data / sizes, step, kept=2), unit=" steps", disable=not self._progress, leave=False
        )
        for count, (weights, residual) in enumerate(steps, 1):  # noqa: B007
            if rms(residual) <= tolerance or count == MOST_STEPS:
                break
        steps.close()
        if rms(residual) > 10 * tolerance:
            raise NOT_CONVERGED(rms(residual), steps=count).exception()
        return weights * sizes

    def field(self, weights: Array) -> Callable[[list[Array]], Array]:
        """What gives the fields of weights (reading, k) at a target, as an array (point, k)."""
        return partial(self._field_at, self._sum.gather(weights))

    def _field_at(self, gathered: Array, target: list[Array]) -> Array:
        return np.sum([self._sum.at(part, gathered) for part in target], axis=0)

    def variance(self, target: list[Array], *, far_reaching: bool) -> Array:
        """The variance of the error. That of a `far_reaching` quantity depends on distant readings too."""
        if self._whitening.exact and (far_reaching or self.data.size <= FEW_READINGS):
            explained = self._explained_by_all(target)
        elif far_reaching:
            return np.mean(self.simulated_errors(target) ** 2, axis=1)
        else:
            explained = self._explained_nearby(target)
        # The parts of a target are uncorrelated at one point.
        prior = np.sum([self.statistics.bands.variance(part) for part in target], axis=0)
        return np.maximum(prior - explained, 1e-14 * prior)

    def _covariances(self, target: list[Array], which: np.ndarray, readings: Array) -> Array:
        return np.sum([self.statistics.bands.matrix(part[:, which], readings) for part in target], axis=0).T

    def _explained_by_all(self, target: list[Array]) -> Array:
        count = target[0].shape[1]
        parts = np.array_split(np.arange(count), 1 + count * self.data.size // COVARIANCES_AT_ONCE)
        whitened = (self._whitening(self._covariances(target, part, self.data.functionals)) for part in parts)
        return np.concatenate([(each**2).sum(axis=0) for each in whitened])

    def _explained_nearby(self, target: list[Array]) -> Array:
        explained = np.empty(target[0].shape[1])
        for group, near in self._levels.neighbourhoods(feet_of(target[0])):
            data = self.data.subset(near)
            lower = lower_factor(self.statistics.matrix(data))
            covariances = self._covariances(target, group, data.functionals)
            whitened = solve_triangular(lower, covariances, lower=True, check_finite=False)
            explained[group] = (whitened**2).sum(axis=0)
        return explained

    def simulated_errors(self, target: list[Array]) -> Array:
        """Fits to simulated surveys minus their true fields, as an array (point, simulation)."""
        truth, fitted = self._simulations
        return fitted(target) - np.sum([truth(part) for part in target], axis=0)

    @cached_property
    def _simulations(self) -> tuple[RandomFields, Callable[[list[Array]], Array]]:
        # A fixed seed: the same data must give the same errors.
        rng = np.random.default_rng(0)
        truth = RandomFields(self.statistics.bands, self._levels.feet, SIMULATIONS, rng)
        values = truth(self.data.functionals) + self.statistics.noise.simulate(self.data, SIMULATIONS, rng)
        return truth, self.field(self.weights(values, SIMULATED_TOLERANCE))
