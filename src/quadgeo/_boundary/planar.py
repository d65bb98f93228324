"""A layer's field on a surface above it, in the plane and by FFT: nearly right, and cheap to invert."""

from itertools import islice
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import fft, special

from quadgeo._base.coordinates import Array
from quadgeo._numerics.solver import iterates, rms

MOST_LEVELS = 10
# Of exp(-kh) between the levels.
LEVEL_ERROR = 2e-3
# The inverse stops at this share of the data, which is about the plane's own error, or after so many steps.
INVERSE_RESIDUAL, INVERSE_STEPS = 0.02, 12
# Empty cells that keep one border from feeling the other.
GUARD = 16

# A filter's response, and the map that its result is multiplied by.
Term = tuple[NDArray[Any], Array]


def wavenumbers(shape: tuple[int, ...], steps: tuple[float, float]) -> Array:
    """Radians per metre, for each term of a real 2-D FFT."""
    return np.hypot(*_wave_vectors(shape, steps))


def _wave_vectors(shape: tuple[int, ...], steps: tuple[float, float]) -> tuple[Array, Array]:
    return 2 * np.pi * fft.fftfreq(shape[0], steps[0])[:, None], 2 * np.pi * fft.rfftfreq(shape[1], steps[1])


def levels_between(heights: Array, wavenumber: float) -> tuple[Array, Array]:
    """Levels to interpolate exp(-kh) between, and each one's share at each of `heights`."""
    middle, half = (heights.max() + heights.min()) / 2, np.ptp(heights) / 2
    errors = special.ive(np.arange(1, MOST_LEVELS), wavenumber * half)
    nodes = chebyshev.chebpts1(1 + int((errors > LEVEL_ERROR).sum()))
    at_nodes, at_heights = (
        chebyshev.chebvander(x, nodes.size - 1) for x in (nodes, (heights.ravel() - middle) / (half or 1))
    )
    return middle + half * nodes, np.linalg.solve(at_nodes.T, at_heights.T).reshape(-1, *heights.shape)


class PlanarLayer:
    """A layer at `height`, with data `depth` metres above it, on cells of `steps` metres north and east.

    Where `relief_share` is not 0, that share of the layer's shortest waves is left to some other layer.
    """

    def __init__(
        self, height: Array, depth: Array, relief_share: Array, steps: tuple[float, float], periodic: bool
    ) -> None:
        rows, columns = depth.shape
        self._window = np.s_[..., :rows, :columns]
        self._shape = (
            fft.next_fast_len(rows + GUARD, True),
            columns if periodic else fft.next_fast_len(columns + GUARD, True),
        )
        waves, k = _wave_vectors(self._shape, steps), wavenumbers(self._shape, steps)
        levels, shares = levels_between(depth, k.max())
        slopes, typical = np.gradient(height, *steps), float(depth.mean())
        level_share = 1 / (1 + slopes[0] ** 2 + slopes[1] ** 2)
        # The field is a sum of filters, each times a map. A slope tilts the waves, here to first order.
        tilt = 1j * np.exp(-k * typical) * (k * typical - 1) / np.maximum(k, 1e-30)
        self._terms: list[Term] = [
            *((np.exp(-k * level), level_share * share) for level, share in zip(levels, shares, strict=True)),
            *(
                (tilt * np.sin(wave * step) / step, level_share * slope)
                for wave, step, slope in zip(waves, steps, slopes, strict=True)
            ),
        ]
        shortest = ((np.sin(waves[0] * steps[0] / 2) ** 2 + np.sin(waves[1] * steps[1] / 2) ** 2) / 2) ** 2
        self._left = [(shortest, relief_share)] if relief_share.any() else []
        self._gain = 1 / (np.exp(-k * typical) + shortest * relief_share.mean())

    def field(self, layer: Array) -> Array:
        return self._filtered(self._spectrum(layer), self._terms)

    def left_over(self, layer: Array) -> Array:
        """What this layer leaves to the other."""
        return self._filtered(self._spectrum(layer), self._left)

    def inverse(self, data: Array) -> Array:
        """The layer whose field, with what it leaves over, is nearly the data."""

        def step(residual: Array) -> tuple[Array, Array]:
            guess = fft.irfft2(self._spectrum(residual) * self._gain, self._shape)[self._window]
            return guess, self._filtered(self._spectrum(guess), self._terms + self._left)

        found = np.zeros(data.shape)
        for found, residual in islice(iterates(data, step), INVERSE_STEPS):  # noqa: B007
            if rms(residual) < INVERSE_RESIDUAL * rms(data):
                break
        return found

    def _spectrum(self, planes: Array) -> NDArray[np.complex128]:
        return fft.rfft2(planes, self._shape)

    def _filtered(self, spectrum: NDArray[np.complex128], terms: list[Term]) -> Array:
        total = np.zeros((*spectrum.shape[:-2], *self._shape))[self._window]
        for response, factors in terms:
            total += factors * fft.irfft2(spectrum * response, self._shape)[self._window]
        return total
