"""A preconditioner for the covariance of data with a border, holes and relief.

It fills the holes, takes the data to one level and divides by their spectrum, then undoes the first two
by their transposes, which keeps it symmetric.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from quadgeo._base.coordinates import Array
from quadgeo._jit.threads import thread_count
from quadgeo._numerics.filling import Filling
from quadgeo._numerics.levels import levels_between
from quadgeo._numerics.solver import rms

# The filling fades to zero this many cells from the data.
FILL_DEPTH = 12
# Of exp(-kh) between the levels.
LEVEL_ERROR = 0.02


class Whitening:
    """For data at `clearance` metres above a level, with NaN in holes, on cells of `steps` metres."""

    def __init__(self, clearance: Array, steps: tuple[float, float]) -> None:
        known = ~np.isnan(clearance)
        self.filling = Filling(known, FILL_DEPTH)
        # A cosine transform mirrors the data at their border, which a periodic one would see as a step.
        north, east = (np.pi * np.arange(n) / (n * step) for n, step in zip(known.shape, steps, strict=True))
        self._wavenumber = np.hypot(north[:, None], east)
        self._mean_height = clearance[known].mean()
        relief = clearance[known] - self._mean_height
        self._relief = self.filling.forward(relief).clip(relief.min(), relief.max())

    def operator(self, power: Callable[[Array], Array], noise: float) -> Callable[[Array], Array]:
        """Roughly the inverse of the data's covariance, for a field of this `power` by wavenumber."""
        k = self._wavenumber
        total = power(k) * np.exp(-2 * self._mean_height * k) + noise**2
        # Only the signal changes with height, and so only the waves that rise above the noise need levels.
        clear = power(k) * np.exp(-2 * (self._mean_height + self._relief.min()) * k) > noise**2
        layers, shares = levels_between(self._relief, k[clear].max(initial=0.0), LEVEL_ERROR)
        powers = power(k) * np.exp(-2 * (self._mean_height + layers[:, None, None]) * k) + noise**2
        levelling, shares = np.sqrt(total / powers).astype(np.float32), shares.astype(np.float32)
        forward, back = (partial(how, norm="ortho", workers=thread_count()) for how in (fft.dctn, fft.idctn))

        def apply(data: Array) -> Array:
            # Single precision is ample, but its range is small.
            size = rms(data) or 1.0
            spectrum = forward((self.filling.forward(data) / size).astype(np.float32))
            if layers.size > 1:
                spectrum = forward(
                    sum(share * back(spectrum * each) for share, each in zip(shares, levelling, strict=True))
                )
            spectrum *= noise**2 / total
            if layers.size > 1:
                white = back(spectrum)
                spectrum = sum(
                    each * forward(share * white) for share, each in zip(shares, levelling, strict=True)
                )
            return self.filling.transposed(back(spectrum).astype(float)) * (size / noise**2)

        return apply
