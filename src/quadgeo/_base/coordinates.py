"""Checked arrays of numbers and of point coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Coordinates = Sequence[ArrayLike] | Array

# Two turns hold every convention for longitude; beyond them the numbers are not degrees.
LONGITUDE_LIMIT = 720.0
# Well beyond the Moon. Further out, rounding would swamp the closed forms of the kernels.
HEIGHT_LIMIT = 1e9


class Points(NamedTuple):
    """Flat geodetic coordinates in degrees and metres, and the shape that results take."""

    longitude: Array
    latitude: Array
    height: Array
    shape: tuple[int, ...]

    def shaped(self, values: Array) -> Array:
        """Give `values`, whose last axis runs over the points, the caller's shape."""
        return values.reshape(values.shape[:-1] + self.shape)

    def take(self, which: slice | NDArray[np.intp]) -> "Points":
        """Some of the points, as a flat list."""
        height = self.height[which]
        return Points(self.longitude[which], self.latitude[which], height, height.shape)

    def describe(self, index: int) -> str:
        """Where a point is, for a message."""
        return (
            f"longitude {self.longitude[index]:.10g}, latitude {self.latitude[index]:.10g}, "
            f"height {self.height[index]:.10g} m"
        )


def real_array(name: str, values: ArrayLike) -> Array:
    """`values` as float64, with NaN for masked entries."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if np.ma.isMaskedArray(values):
            return np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def finite_array(name: str, values: ArrayLike) -> Array:
    """`values` as float64, refusing NaN and infinities."""
    array = real_array(name, values)
    bad = ~np.isfinite(array)
    if bad.any():
        raise ValueError(f"{name} must be finite, but holds {array[bad].flat[0]}")
    return array


def _extreme(values: Array) -> float:
    """The value furthest from 0."""
    return float(max(values.min(initial=0.0), values.max(initial=0.0), key=abs))


def check_angles(name: str, degrees: Array) -> None:
    """Refuse a `name` of "longitude" or "latitude" whose values cannot be degrees."""
    worst = _extreme(degrees)
    if abs(worst) > LONGITUDE_LIMIT:
        raise ValueError(f"{name} {worst:.10g} is not in degrees: are these projected coordinates in metres?")
    if name == "latitude" and abs(worst) > 90:
        raise ValueError(f"latitude {worst:.10g} is beyond 90 degrees: are longitude and latitude swapped?")


def _is_plain_point(longitude: object, latitude: object, height: object) -> bool:
    """Whether these are three numbers within their limits, which NumPy would take long to find out."""
    limits = (longitude, LONGITUDE_LIMIT), (latitude, 90), (height, HEIGHT_LIMIT)
    return all(isinstance(value, float | int) and abs(value) <= limit for value, limit in limits)


def check_coordinates(coordinates: Coordinates, *, copy: bool = True) -> Points:
    """Check and broadcast ``(longitude, latitude, height)``. Without `copy`, they may be read-only views."""
    names = ("longitude", "latitude", "height")
    try:
        given = dict(zip(names, coordinates, strict=True))
    except (TypeError, ValueError):
        raise ValueError("coordinates must be the three items (longitude, latitude, height)") from None
    if _is_plain_point(*given.values()):
        longitude, latitude, height = np.array([*given.values()], float)[:, None]
        return Points(longitude, latitude, height, ())
    arrays = [finite_array(name, values) for name, values in given.items()]
    check_angles("longitude", arrays[0])
    check_angles("latitude", arrays[1])
    if abs(worst := _extreme(arrays[2])) > HEIGHT_LIMIT:
        raise ValueError(
            f"height {worst:.10g} is beyond {HEIGHT_LIMIT:g} m: is it a mark for a missing value?"
        )
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(names, arrays, strict=True))
        raise ValueError(f"the shapes of the coordinates do not broadcast: {shapes}") from None
    views = (np.broadcast_to(array, shape) for array in arrays)
    longitude, latitude, height = (view.flatten() if copy else view.reshape(-1) for view in views)
    return Points(longitude, latitude, height, shape)
