"""The attraction of the air above a point, which normal gravity counts as lying below it."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from quadgeo._base.coordinates import Array
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT, MGAL
from quadgeo._normal.inputs import measured

# The U.S. Standard Atmosphere 1976: kelvins at the geopotential heights (m) where its layers meet.
LAYER_HEIGHTS = (-5000, 11000, 20000, 32000, 47000, 51000, 71000, 84852)
LAYER_TEMPERATURES = (320.65, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946)
SEA_LEVEL_PRESSURE = 101325.0
GAS_CONSTANT = 287.053
STANDARD_GRAVITY = 9.80665
STANDARD_RADIUS = 6356766.0

# No dry land lies deeper. Below it there is water or rock, so no more air is added.
LOWEST_AIR = -450.0


def atmospheric_correction(height: ArrayLike) -> Array:
    """What to add to observed gravity, an anomaly or a disturbance, in mGal.

    The ellipsoid's GM includes the atmosphere, but the air above a point does not attract it. The
    correction is G times that air's mass over r², for the U.S. Standard Atmosphere 1976.

    Parameters
    ----------
    height : float or array
        Metres above sea level. Below -450 m the correction stays as it is there.

    Returns
    -------
    array
        The correction in mGal, of the heights' shape.

    References
    ----------
    Hinze et al. (2005), eq. 3, is a polynomial for it. <https://doi.org/10.1190/1.1988183>

    Examples
    --------
    >>> atmospheric_correction([0, 4000]).round(2).tolist()
    [0.87, 0.53]
    """
    return np.asarray(np.interp(measured("height", height), *_profile()))


@cache
def _profile() -> tuple[Array, Array]:
    geopotential = np.arange(LOWEST_AIR, 120_000.0, 10.0)
    temperature = np.interp(geopotential, LAYER_HEIGHTS, LAYER_TEMPERATURES)
    decay = cumulative_trapezoid(STANDARD_GRAVITY / (GAS_CONSTANT * temperature), geopotential, initial=0)
    pressure = SEA_LEVEL_PRESSURE * np.exp(np.interp(0, geopotential, decay) - decay)
    radius = STANDARD_RADIUS**2 / (STANDARD_RADIUS - geopotential)
    shells = 4 * np.pi * radius**2 * pressure / (GAS_CONSTANT * temperature)
    below = cumulative_trapezoid(shells, radius, initial=0)
    return radius - STANDARD_RADIUS, GRAVITATIONAL_CONSTANT * (below[-1] - below) / radius**2 / MGAL
