"""A preconditioner for the covariance of data with a border, holes and relief.

It fills the holes, takes the data to one level and divides by their spectrum, then undoes the first two
by their transposes, which keeps it symmetric.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from quadgeo._base.coordinates import Array
from quadgeo._boundary.planar import levels_between
from quadgeo._numerics.filling import Filling

# The filling fades to zero this many cells from the data.
FILL_DEPTH = 12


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
        filled = self.filling.forward(relief).clip(relief.min(), relief.max())
        self._layers, self._shares = levels_between(filled, self._wavenumber.max())

    def operator(self, power: Callable[[Array], Array], noise: float) -> Callable[[Array], Array]:
        """Roughly the inverse of the data's covariance, for a field of this `power` by wavenumber."""
        k = self._wavenumber
        signal = power(k) * np.exp(-2 * self._mean_height * k)
        total = signal + noise**2
        # Only the signal changes with height.
        exponent = self._layers[:, None, None] * k
        levelling = np.sqrt(total / (power(k) * np.exp(-2 * (self._mean_height * k + exponent)) + noise**2))

        def filtered(planes: Array, response: Array) -> Array:
            axes = {"axes": (-2, -1), "norm": "ortho"}
            return fft.idctn(fft.dctn(planes, **axes) * response, **axes)

        def apply(data: Array) -> Array:
            plane = self.filling.forward(data)
            if self._layers.size == 1:
                return self.filling.transposed(filtered(plane, 1 / total))
            white = filtered((self._shares * filtered(plane, levelling)).sum(axis=0), 1 / total)
            return self.filling.transposed(filtered(self._shares * white, levelling).sum(axis=0))

        return apply
