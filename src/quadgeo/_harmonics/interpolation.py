"""From values on rings and columns at a few levels to the points between them.

In both directions the weights are the least-squares best for a band of frequencies, as polynomials in the
point's place within its cell. Along a ring the spectrum is known, and is divided by a taper beforehand,
which lets a short stencil do (as in a non-uniform FFT).
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from quadgeo._base.coordinates import Array
from quadgeo._harmonics.legendre import Complex, Index
from quadgeo._harmonics.orders import fourier_coefficient
from quadgeo._jit.compile import entry_point, inlined
from quadgeo._jit.lanes import WIDTH, Lanes
from quadgeo._jit.memory import aligned_zeros, load, spread, store, total
from quadgeo._jit.threads import share_out

# A stencil's size, and the samples that it needs on the shortest wave for errors below 1e-7 of that wave.
RING_STENCIL, RINGS_PER_WAVE = 32, 3.0
COLUMN_STENCIL, COLUMNS_PER_WAVE = WIDTH, 4.8

_POWERS = 12
_TILE = 256


def _taper(frequency: Array) -> Array:
    """The spectrum of a Kaiser-Bessel window as wide as the stencil of columns, at radians per column."""
    root = COLUMN_STENCIL / 2 * np.sqrt((2 * np.pi * (0.99 - 1 / COLUMNS_PER_WAVE)) ** 2 - frequency**2)
    return np.sinh(root) / root


def best_weights(size: int, per_wave: float, response: Callable[[Array], Array]) -> Array:
    """[power, sample]: polynomials on -1..1, over the middle cell, that multiply each wave by `response`."""
    places = chebyshev.chebpts1(_POWERS)
    frequency = chebyshev.chebpts1(8 * size)[:, None] * (2 * np.pi / per_wave)
    # Over frequencies of both signs, cos + sin holds both the real and the imaginary part of a wave.
    samples, wanted = (
        np.sin(frequency * at + np.pi / 4) for at in (np.arange(size) - (size - 1) / 2, places / 2)
    )
    weights = np.linalg.lstsq(samples / response(frequency), wanted, rcond=None)[0]
    return np.ascontiguousarray(np.linalg.solve(np.vander(places), weights.T))


@cache
def _tables() -> tuple[Array, Array]:
    return (
        best_weights(RING_STENCIL, RINGS_PER_WAVE, np.ones_like),
        best_weights(COLUMN_STENCIL, COLUMNS_PER_WAVE, _taper),
    )


@entry_point()
def _spectra(sums: Complex, weights: Complex, factors: Array, out: Complex) -> None:
    """Fill (level, component, order) from one ring's `sums` (order, level and term)."""
    levels, components, terms = weights.shape
    for level in range(levels):
        own = sums[:, level * terms : (level + 1) * terms]
        for component in range(components):
            multiples = weights[level, component]
            for m in range(factors.size):
                found = fourier_coefficient(own, multiples, m)
                out[level, component, m] = complex(factors[m] * found.real, factors[m] * found.imag)


def on_columns(sums: Complex, weights: Complex, columns: int) -> Array:
    """What `add_interpolated` takes: an array (ring, level, component, column), with the first repeated.

    `sums` is (ring, order, level and term), and `weights` is (ring, level, component, term).
    """
    m = np.arange(sums.shape[1])
    factors = np.where(m, 0.5, 1.0) / _taper(2 * np.pi * m / columns)
    samples = np.empty((*weights.shape[:3], columns + COLUMN_STENCIL))

    def transform(rings: Index) -> None:
        spectra = np.zeros((*weights.shape[1:3], columns // 2 + 1), dtype=np.complex128)
        # Even with no rings, so that it is compiled before the threads start.
        _spectra(sums[0], weights[0], factors[:0], spectra)
        for ring in rings:
            _spectra(sums[ring], weights[ring], factors, spectra)
            samples[ring, ..., :columns] = fft.irfft(spectra, columns, norm="forward", workers=1)

    share_out(transform, np.arange(len(sums)))
    samples[..., columns:] = samples[..., :COLUMN_STENCIL]
    return samples


@inlined
def weights_at(table: Array, first: int, fraction: float) -> Lanes:
    weights = spread(0.0)
    for power in range(_POWERS):
        weights = weights * (2 * fraction - 1) + load(table, power * table.shape[1] + first)
    return weights


@entry_point()
def _gather(
    samples: Array,
    first_ring: int,
    first_level: int,
    levels: Array,
    places: Array,
    tables: tuple[Array, Array],
    points: Index,
    out: Array,
    tiles: Index,
) -> None:
    rings, level_count, components, length = samples.shape
    across = aligned_zeros(RING_STENCIL)
    for tile in tiles:
        for point in points[tile : tile + _TILE]:
            y, x, level = places[point, 0], places[point, 1], places[point, 2]
            ring, column = int(y) - first_ring, int(x)
            for first in range(0, RING_STENCIL, WIDTH):
                store(across, first, weights_at(tables[0], first, y - int(y)))
            along = weights_at(tables[1], 0, x - column)
            for own in range(level_count):
                above = below = 1.0
                for other in range(levels.size):
                    if other != first_level + own:
                        above *= level - levels[other]
                        below *= levels[first_level + own] - levels[other]
                for component in range(components):
                    found = spread(0.0)
                    for row in range(max(ring, 0), min(ring + RING_STENCIL, rings)):
                        at = ((row * level_count + own) * components + component) * length + column
                        found = found + across[np.uint64(row - ring)] * load(samples, at)
                    out[point, component] += above / below * total(found * along)


def add_interpolated(
    samples: Array, first_ring: int, first_level: int, levels: Array, places: Array, points: Index, out: Array
) -> None:
    """Add to ``out[points]`` the part of their values that comes from some of the rings and `levels`.

    A row of `places` has a point's first ring and first column, each with the fraction by which the point
    lies within its cell, and its level.
    """
    work = partial(_gather, samples, first_ring, first_level, levels, places, _tables(), points, out)
    share_out(work, np.arange(0, points.size, _TILE))
