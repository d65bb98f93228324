"""Waves on a plane, and the isotropic power spectrum of a field from noisy data above it."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, optimize, special

from quadgeo._base.coordinates import Array

RINGS = 60
KNOTS = 16
# No ring counts for more waves than this, or the shortest waves alone would set the fit.
MOST_WAVES = 100
# The stated noise gives way to a measured one that is this many times larger.
CLEARLY_MORE = 1.3


def wavenumbers(shape: tuple[int, ...], steps: tuple[float, float]) -> Array:
    """Radians per metre, for each term of a real 2-D FFT."""
    return np.hypot(*wave_vectors(shape, steps))


def wave_vectors(shape: tuple[int, ...], steps: tuple[float, float]) -> tuple[Array, Array]:
    return 2 * np.pi * fft.fftfreq(shape[0], steps[0])[:, None], 2 * np.pi * fft.rfftfreq(shape[1], steps[1])


def ring_spectrum(values: Array, steps: tuple[float, float]) -> tuple[Array, Array, Array]:
    """The periodogram in rings: wavenumber, power (the variance, for white noise) and number of waves."""
    known = ~np.isnan(values)
    depth = ndimage.distance_transform_edt(np.pad(known, 1))[1:-1, 1:-1]
    taper = np.ones(values.shape) if known.all() else np.sin(np.pi / 2 * np.minimum(depth / 4, 1)) ** 2
    for axis, size in enumerate(values.shape):
        inward = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
        taper *= np.expand_dims(np.sin(np.pi / 2 * np.minimum(4 * inward / size, 1)) ** 2, 1 - axis)
    power = np.abs(fft.rfft2(np.nan_to_num(values) * taper)).ravel()[1:] ** 2 / (taper**2).sum()
    wavenumber = wavenumbers(values.shape, steps).ravel()[1:]
    ring = np.digitize(wavenumber, np.geomspace(wavenumber.min(), wavenumber.max(), RINGS)[1:-1])
    _, ring, count = np.unique(ring, return_inverse=True, return_counts=True)
    return np.bincount(ring, wavenumber) / count, np.bincount(ring, power) / count, count.astype(float)


def fit_spectrum(
    values: Array, steps: tuple[float, float], height: float, noise: float
) -> tuple[Callable[[Array], Array], float]:
    """The power by wavenumber at `height` below `values`, and their white noise, which is at least `noise`.

    The fit is Whittle's maximum likelihood. On logarithmic axes the spectrum can only bend downward,
    which carries it safely into the short waves that the noise hides.
    """
    wavenumber, power, count = ring_spectrum(values, steps)
    power = np.maximum(power / noise**2, 1e-6)
    weight = np.minimum(count, MOST_WAVES) / MOST_WAVES
    knots = np.log(np.geomspace(wavenumber[0], wavenumber[-1], KNOTS, endpoint=False))

    def basis(k: Array) -> Array:
        bends = np.maximum(np.log(np.maximum(k, wavenumber[0]))[:, None] - knots, 0)
        return np.column_stack([np.ones(k.size), -bends])

    design = basis(wavenumber)

    def cost(unknowns: Array) -> tuple[float, Array]:
        signal, floor = design @ unknowns[1:] - 2 * height * wavenumber, unknowns[0]
        total = np.logaddexp(signal, floor)
        ratio = power * np.exp(-np.maximum(total, -50))
        slope, share = weight * (1 - ratio), special.expit(signal - floor)
        # Where signal would explain the data as well as noise, the slight charge keeps the stated noise.
        gradient = np.append(slope @ (1 - share) + 0.05, (slope * share) @ design)
        return weight @ (total + ratio) + 0.05 * floor, gradient

    clear = np.append(True, power[1:] > 3 * max(power.min(), 1))
    start = np.log(power[clear]) + np.minimum(2 * height * wavenumber[clear], 30)
    first = np.append(max(np.log(power.min()), 0), optimize.nnls(design[clear], np.maximum(start, 0))[0])
    bounds = [(0, None), (-10, None), *[(0, 100)] * KNOTS]
    best = optimize.minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds).x

    def spectrum(k: Array) -> Array:
        places = np.exp(np.append(knots, np.log(4 * wavenumber[-1])))
        logarithm = np.interp(np.log(np.maximum(k, places[0])), np.log(places), basis(places) @ best[1:])
        return noise**2 * np.exp(logarithm)

    excess = float(np.exp(best[0] / 2))
    return fit_spectrum(values, steps, height, noise * excess) if excess > CLEARLY_MORE else (spectrum, noise)
