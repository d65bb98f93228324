"""The whole gravity field of a model, with the rotation, and the natural coordinates that it defines.

Equation numbers are those of Hofmann-Wellenhof and Moritz (2006).
"""

from dataclasses import dataclass
from functools import partial

import boule
import numpy as np

from quadgeo._base.coordinates import Array, Coordinates
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._base.quantities import MGAL
from quadgeo._harmonics.model import Model
from quadgeo._normal.field import gravity_vector, normal_potential, points_with, potential_of_geoid


@dataclass(frozen=True)
class TotalField:
    """What `total_field` found, as arrays of the coordinates' shape.

    Attributes
    ----------
    potential : array
        The gravity potential W, of attraction and rotation together, in m²/s².
    gravity : array
        The length g of its gradient, in mGal.
    geopotential_number : array
        C = W₀ - W in m²/s². It is positive above the geoid.
    astronomic_longitude, astronomic_latitude : array
        Λ and Φ in degrees: the direction of the plumb line. Λ is within 180° of the given longitude.
    """

    potential: Array
    gravity: Array
    geopotential_number: Array
    astronomic_longitude: Array
    astronomic_latitude: Array


def total_field(
    model: Model,
    coordinates: Coordinates,
    *,
    geoid_potential: float | None = None,
    degrees: tuple[int, int] | None = None,
    ellipsoid: Ellipsoid = boule.GRS80,
    progress: bool = False,
) -> TotalField:
    """Gravity, its potential, geopotential numbers and astronomic coordinates from a global model.

    The field is the normal one in closed form plus the model's disturbing field. Nothing is linearised.

    Parameters
    ----------
    model : Model
        The global model. One that holds no normal field is added to the ellipsoid's.
    coordinates : (longitude, latitude, height)
        Geodetic degrees, and metres above the ellipsoid. They broadcast.
    geoid_potential : float, optional
        W₀ in m²/s², from which geopotential numbers count. The default is the ellipsoid's U₀.
    degrees : (int, int), optional
        The lowest and highest degree of the disturbing field. By default all.
    ellipsoid : boule.Ellipsoid or boule.Sphere
        What the coordinates refer to. It also gives the rate of rotation.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    TotalField
        With arrays of the coordinates' shape: `potential` (W) and `geopotential_number` (W₀ - W) in m²/s²,
        `gravity` in mGal, and `astronomic_longitude` and `astronomic_latitude` in degrees.

    References
    ----------
    Hofmann-Wellenhof and Moritz (2006), eqs. 2-7, 2-56, 2-63 and 2-224.
    <https://doi.org/10.1007/978-3-211-33545-1>

    Examples
    --------
    >>> field = total_field(qg.read_model("EGM2008", max_degree=20), (37, 55, 0))
    >>> round(float(field.gravity), -2), round(float(field.astronomic_latitude), 2)
    (981500.0, 55.0)
    """
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, as read_model gives it, not {type(model).__name__}")
    points, _ = points_with(coordinates, ellipsoid)
    level = potential_of_geoid(ellipsoid, geoid_potential)
    disturbing = partial(model.evaluate, points[:3], degrees=degrees, ellipsoid=ellipsoid, progress=progress)
    potential = normal_potential(ellipsoid, points.latitude, points.height) + disturbing("potential")
    vector = gravity_vector(ellipsoid, points, disturbing("gravity_disturbance"), *disturbing("deflection"))
    east, north, up = -vector
    sine, cosine = np.sin(np.radians(points.latitude)), np.cos(np.radians(points.latitude))
    outward, axial = up * cosine - north * sine, up * sine + north * cosine
    results = (
        potential,
        np.linalg.norm(vector, axis=0) / MGAL,
        level - potential,
        points.longitude + np.degrees(np.arctan2(east, outward)),
        np.degrees(np.arctan2(axial, np.hypot(east, outward))),
    )
    return TotalField(*map(points.shaped, results))
