"""The checks on the arrays of a grid."""

import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, real_array
from quadgeo._base.quantities import QUANTITIES


def checked_values(given: ArrayLike, quantity: str, shape: tuple[int, int]) -> Array:
    values = real_array("values", given)
    components = QUANTITIES[quantity].components
    expected = (len(components), *shape) if components else shape
    if values.shape != expected:
        axes = "component, latitude, longitude" if components else "latitude, longitude"
        hint = ": transpose them" if values.shape == expected[::-1] else ""
        raise ValueError(f"values have shape {values.shape}, but ({axes}) is {expected}{hint}")
    if np.isinf(values).any():
        raise ValueError("values hold infinities: mark missing cells with NaN")
    return values


def checked_height(given: ArrayLike, values: Array, shape: tuple[int, int]) -> Array:
    height = real_array("height", given)
    if height.shape not in ((), shape):
        raise ValueError(f"height has shape {height.shape}, but must be a number or have shape {shape}")
    if np.isinf(height).any():
        raise ValueError("height holds infinities")
    if np.isnan(height).any() and (height.ndim == 0 or (np.isnan(height) & ~np.isnan(values)).any()):
        raise ValueError("height is NaN where there are values: it may be missing only in holes")
    return height
