"""Random fields with the covariance of the bands, as sums of harmonic waves."""

import math

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._surveys.bands import STEEPNESS, Bands
from quadgeo._surveys.functionals import FIRST, ORDER, RADIAL, SECOND, feet_of

WAVES = 128
# Derived: a band's wavenumbers times its depth, for all but 1e-4 of the potential's and gravity's variance.
LOWEST, HIGHEST = 0.15, 22.0
POINTS_AT_ONCE = 2048


class RandomFields:
    """`count` fields around the `feet`. They share their waves, and differ in the amplitudes and phases."""

    def __init__(self, bands: Bands, feet: Array, count: int, rng: np.random.Generator) -> None:
        self._bands, self._radius = bands, float(np.linalg.norm(feet[0]))
        up, *across = np.linalg.svd(feet.mean(axis=0, keepdims=True))[2]
        shape, step = (bands.depths.size, WAVES, 1), np.arange(WAVES)[:, None]
        turn = np.pi * (step * (math.sqrt(5) - 1) / 2 + rng.random((len(bands.depths), 1, 1)))
        # Waves run level at the centre of a small area. Around the globe they must run in all directions.
        rise = rng.uniform(-1, 1, shape) * min(1.0, np.ptp(feet @ up) / self._radius)
        directions = np.sqrt(1 - rise**2) * (np.cos(turn) * across[0] + np.sin(turn) * across[1]) + rise * up
        wavenumbers = LOWEST * (HIGHEST / LOWEST) ** ((step + rng.random(shape)) / WAVES)
        self._waves = directions * wavenumbers / bands.depths[:, None, None]
        self._amplitudes = rng.normal(size=(bands.depths.size, 2, WAVES, count))

    def __call__(self, functionals: Array) -> Array:
        """An array (functional, field)."""
        starts = range(0, functionals.shape[1], POINTS_AT_ONCE)
        return np.concatenate([self._at(functionals[:, start : start + POINTS_AT_ONCE]) for start in starts])

    def _at(self, functionals: Array) -> Array:
        feet, total = feet_of(functionals), np.zeros(())
        c0, c1, c2, order = functionals[[RADIAL, RADIAL + 1, RADIAL + 2, ORDER], :, None]
        powers = self._bands.amplitudes * math.log(HIGHEST / LOWEST) / WAVES
        bands = zip(self._waves, self._amplitudes, powers, self._bands.heights(functionals), strict=True)
        for waves, amplitudes, power, heights in bands:
            phases = feet @ waves.T
            # Only the part of a wave that runs along the sphere sets its decay and its share of the spectrum.
            squares = np.maximum((waves**2).sum(axis=1) - (phases / self._radius) ** 2, self._radius**-2)
            k = np.sqrt(squares)
            sizes = np.sqrt(power * squares ** ((STEEPNESS + 1) / 2)) * np.exp(-k * heights[:, None])
            sizes *= c0 + k * (c1 + k * c2)
            for number, row in enumerate((FIRST, SECOND)[: int(order.max())]):
                sizes *= np.where(order > number, functionals[row : row + 3].T @ waves.T, 1.0)
            # Each horizontal derivative turns the phase by a quarter. Single precision is many times faster.
            turns = phases / (2 * np.pi) + order / 4
            angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
            total = (
                total + (sizes * np.cos(angles)) @ amplitudes[0] + (sizes * np.sin(angles)) @ amplitudes[1]
            )
        return total
