"""A layer's field on a surface above it, in the plane and by FFT: nearly right, and cheap to invert."""

from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from quadgeo._base.coordinates import Array
from quadgeo._jit.threads import thread_count
from quadgeo._numerics.levels import levels_between
from quadgeo._numerics.solver import iterates, rms
from quadgeo._numerics.spectra import wave_vectors

# The inverse stops at this share of the data, which is about the plane's own error, or after so many steps.
INVERSE_RESIDUAL, INVERSE_STEPS = 0.02, 12
# Empty cells that keep one border from feeling the other.
GUARD = 16

# A filter's response, and the map that its result is multiplied by.
Term = tuple[NDArray[Any], NDArray[Any]]


class PlanarLayer:
    """A layer at `height`, with data `depth` metres above it, on cells of `steps` metres north and east.

    Where `relief_share` is not 0, that share of the layer's shortest waves is left to some other layer.
    Single precision is ample.
    """

    def __init__(
        self, height: Array, depth: Array, relief_share: Array, steps: tuple[float, float], periodic: bool
    ) -> None:
        self._height, self._depth, self._steps = height, depth, steps
        rows, columns = depth.shape
        self._shape = (
            fft.next_fast_len(rows + GUARD, True),
            columns if periodic else fft.next_fast_len(columns + GUARD, True),
        )
        self._waves = [wave.astype(np.float32) for wave in wave_vectors(self._shape, steps)]
        north, east = (np.sin(wave * step / 2) ** 2 for wave, step in zip(self._waves, steps, strict=True))
        shortest = ((north + east) / 2) ** 2
        self._left: list[Term] = [(shortest, relief_share.astype(np.float32))] if relief_share.any() else []
        damping = np.exp(-np.hypot(*self._waves) * float(depth.mean()))
        self._gain = 1 / (damping + shortest * float(relief_share.mean()))

    @cached_property
    def _terms(self) -> list[Term]:
        """The field is a sum of filters, each times a map. A slope tilts the waves, here to first order."""
        k, typical = np.hypot(*self._waves), float(self._depth.mean())
        levels, shares = levels_between(self._depth, float(k.max()))
        slopes = np.gradient(self._height, *self._steps)
        tilt = 1j * np.exp(-k * typical) * (k * typical - 1) / np.maximum(k, 1e-30)
        filters = [np.exp(-k * level) for level in levels.tolist()]
        filters += [
            tilt * np.sin(wave * step) / step for wave, step in zip(self._waves, self._steps, strict=True)
        ]
        maps = np.array([*shares, *slopes]) / (1 + slopes[0] ** 2 + slopes[1] ** 2)
        return list(zip(filters, maps.astype(np.float32), strict=True))

    def field(self, layer: Array) -> Array:
        return self._filtered(layer, self._terms)

    def left_over(self, layer: Array) -> Array:
        """What this layer leaves to the other."""
        return self._filtered(layer, self._left)

    def level_inverse(self, data: Array) -> Array:
        """The layer whose field would be the data, if it were level and of even depth."""
        return self._filtered(data, [(self._gain, np.ones((), np.float32))])

    def inverse(self, data: Array) -> Array:
        """The layer whose field, with what it leaves over, is nearly the data."""

        def step(residual: Array) -> tuple[Array, Array]:
            guess = self.level_inverse(residual)
            return guess, self._filtered(guess, self._terms + self._left)

        found, goal = np.zeros(data.shape), INVERSE_RESIDUAL * rms(data)
        for found, residual in islice(iterates(data.astype(np.float32), step), INVERSE_STEPS):  # noqa: B007
            if rms(residual) < goal:
                break
        return found

    def _filtered(self, planes: Array, terms: list[Term]) -> NDArray[Any]:
        total, (rows, columns) = np.zeros(planes.shape, np.float32), self._depth.shape
        with fft.set_workers(thread_count()):
            spectrum = fft.rfft2(planes.astype(np.float32, copy=False), self._shape)
            for response, factors in terms:
                along_rows = fft.ifft(spectrum * response, axis=-2, overwrite_x=True)[..., :rows, :]
                total += factors * fft.irfft(along_rows, self._shape[1])[..., :columns]
        return total
