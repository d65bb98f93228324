"""Checks of the values that come with points."""

import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, Coordinates, Points, check_coordinates, real_array
from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid
from quadgeo._base.errors import check_number


def measured(name: str, given: ArrayLike) -> Array:
    """`given` as float64. NaN marks a missing value and passes through; infinities are refused."""
    values = real_array(name, given)
    if np.isinf(values).any():
        raise ValueError(f"{name} holds infinities: mark missing values with NaN")
    return values


def points_with(
    coordinates: Coordinates, ellipsoid: Ellipsoid, **given: ArrayLike
) -> tuple[Points, list[Array]]:
    """The points and the flat values of each keyword, all broadcast together."""
    points = check_coordinates(coordinates)
    # Deeper down lies the focal disc, where the continued field is singular.
    deepest = check_ellipsoid(ellipsoid).semiminor_axis / 4
    if (points.height < -deepest).any():
        raise ValueError(
            f"height {points.height.min():g} m is too deep: the normal field is continued to {-deepest:.0f} m"
        )
    arrays = [measured(name, values) for name, values in given.items()]
    try:
        shape = np.broadcast_shapes(points.shape, *(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(given, arrays, strict=True))
        raise ValueError(f"the shapes do not broadcast: coordinates {points.shape}, {shapes}") from None
    longitude, latitude, height, *values = (
        np.broadcast_to(array, shape).flatten() for array in (*map(points.shaped, points[:3]), *arrays)
    )
    return Points(longitude, latitude, height, shape), values


def check_gravity(gravity: Array, ellipsoid: Ellipsoid, height: Array | float = 0.0) -> None:
    """Refuse values that cannot be the magnitude of gravity in mGal."""
    expected = 1e5 * ellipsoid.geocentric_grav_const / (ellipsoid.semimajor_axis + height) ** 2
    wrong = (gravity < 0.2 * expected) | (gravity > 5 * expected)
    if wrong.any():
        raise ValueError(
            f"gravity {gravity[wrong].flat[0]:g} is not absolute gravity in mGal, "
            f"which is near {np.mean(expected):.0f} here"
        )


def check_near(name: str, value: float, normal: float) -> float:
    """Return a constant of the Earth if it is near the ellipsoid's."""
    if abs(check_number(name, value) - normal) > 1e-3 * normal:
        raise ValueError(
            f"{name} is {value:.10g}, but must be in SI units and near the ellipsoid's {normal:.10g}"
        )
    return float(value)


def components(name: str, given: ArrayLike | None, names: tuple[str, ...]) -> dict[str, ArrayLike]:
    """The parts along the leading axis, as keywords of `points_with`. If none are given they are zero."""
    if given is None:
        return dict.fromkeys(names, 0.0)
    if np.shape(given)[:1] != (len(names),):
        raise ValueError(
            f"{name} needs a leading axis of length {len(names)}, but has shape {np.shape(given)}"
        )
    return dict(zip(names, np.asanyarray(given), strict=True))


def check_density(density: Array) -> None:
    """Refuse densities that are negative or in g/cm³."""
    wrong = (density < 0) | ((density > 1.5) & (density < 25))
    if wrong.any():
        raise ValueError(f"density must be in kg/m³ and not negative, but holds {density[wrong].flat[0]:g}")
