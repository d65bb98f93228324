"""The Green's functions of a load, as kernels."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from quadgeo._base.coordinates import Array
from quadgeo._kernels.forms import SurfaceForm
from quadgeo._kernels.integrands.legendre import legendre_sums


class GreenForm(SurfaceForm):
    """Σ (numbers[n]/(n+1)ᵖᵒʷᵉʳ) Pₙ, for numbers that level off, by Kummer's transformation.

    At power 0 the kernel lacks `limit` times the layer's potential, which the caller adds in closed form.
    """

    def __init__(self, numbers: Array, power: int = 0) -> None:
        super().__init__(self._sum)
        numbers = _levelling_off(numbers)
        self.limit, self._power = float(numbers[-1]), power
        coefficients = (numbers - self.limit) / np.arange(1, numbers.size + 1) ** power
        # As a function of distance it costs the engine the same whatever the degree.
        distance = np.union1d(np.geomspace(1e-3 / numbers.size, 0.1, 1500), np.linspace(0, math.pi, 1500))
        self._remainder = CubicSpline(distance, legendre_sums(coefficients, distance))

    def _sum(self, distance: Array) -> Array:
        return self._remainder(distance) + self._power * self.limit * np.log1p(1 / np.sin(distance / 2))


def _levelling_off(numbers: Array) -> Array:
    """The numbers, continued with a slope that dies away. A kink would make the kernel ring."""
    span = max(numbers.size // 100, 1)
    slope = (numbers[-1] - numbers[-1 - span]) / span
    fading = np.cos(np.linspace(0, math.pi / 2, numbers.size + 1)[1:]) ** 2
    return np.append(numbers, numbers[-1] + slope * np.cumsum(fading))
