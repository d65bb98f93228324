"""What the package needs of a Boule ellipsoid or sphere."""

from typing import TypeAlias

import boule
import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import silencing
from quadgeo._base.quantities import OVER_NORMAL_GRAVITY, QUANTITIES

Ellipsoid: TypeAlias = boule.Ellipsoid | boule.Sphere


def check_ellipsoid(ellipsoid: object) -> Ellipsoid:
    """Return `ellipsoid` if it is one."""
    if not isinstance(ellipsoid, Ellipsoid):
        raise ValueError(f"ellipsoid must be a boule.Ellipsoid or boule.Sphere, not {ellipsoid!r}")
    return ellipsoid


def same_ellipsoid(first: Ellipsoid, second: Ellipsoid) -> bool:
    """Whether two ellipsoids have the same four defining constants, whatever their names."""
    constants = ("semimajor_axis", "flattening", "geocentric_grav_const", "angular_velocity")
    return all(getattr(first, name) == getattr(second, name) for name in constants)


def meridian_position(ellipsoid: Ellipsoid, latitude: ArrayLike, height: ArrayLike) -> tuple[Array, Array]:
    """Distance from the axis and from the equator's plane, in metres."""
    angle = np.radians(latitude)
    squared_eccentricity = ellipsoid.first_eccentricity**2
    prime_vertical = ellipsoid.semimajor_axis / np.sqrt(1 - squared_eccentricity * np.sin(angle) ** 2)
    return (
        (prime_vertical + height) * np.cos(angle),
        (prime_vertical * (1 - squared_eccentricity) + height) * np.sin(angle),
    )


def normal_gravity_si(ellipsoid: Ellipsoid, latitude: ArrayLike, height: ArrayLike) -> Array:
    """Normal gravity in m/s², continued harmonically where the height is negative."""
    with silencing("Formulas used are valid for points outside"):
        coordinates = (None, np.asarray(latitude, dtype=float), np.asarray(height, dtype=float))
        return np.asarray(ellipsoid.normal_gravity(coordinates, si_units=True))


def si_factor(quantity: str, ellipsoid: Ellipsoid, latitude: ArrayLike, height: ArrayLike) -> Array:
    """What turns a value of `quantity` into the potential, or a derivative of it, in SI units."""
    factor = np.asarray(QUANTITIES[quantity].to_si)
    if quantity in OVER_NORMAL_GRAVITY:
        return factor * normal_gravity_si(ellipsoid, latitude, height)
    return factor
