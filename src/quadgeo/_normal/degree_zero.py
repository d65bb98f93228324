"""The Earth's mass and the geoid's potential, and the constants that they put in a geoid and in anomalies."""

from dataclasses import dataclass

import boule
import numpy as np

from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid, normal_gravity_si
from quadgeo._base.errors import check_number
from quadgeo._base.quantities import MGAL
from quadgeo._normal.field import check_near, potential_of_geoid


@dataclass(frozen=True)
class DegreeZero:
    """The four constants of degree 0, as `degree_zero` found them.

    Attributes
    ----------
    geocentric_grav_const : float
        The Earth's GM in m³/s².
    geoid_potential : float
        W₀ in m²/s².
    mean_anomaly : float
        Δg₀ in mGal: the mean of the gravity anomalies over the globe.
    mean_geoid_height : float
        N₀ in metres: what to add to Stokes's integral. The ellipsoid that fits the geoid is this much larger.
    """

    geocentric_grav_const: float
    geoid_potential: float
    mean_anomaly: float
    mean_geoid_height: float


def degree_zero(
    *,
    geocentric_grav_const: float | None = None,
    geoid_potential: float | None = None,
    mean_anomaly: float | None = None,
    mean_geoid_height: float | None = None,
    ellipsoid: Ellipsoid = boule.GRS80,
) -> DegreeZero:
    """The Earth's GM, the geoid's potential, the mean anomaly and the mean geoid height, from any two.

    The relations are those of a sphere, so the small differences from the ellipsoid are good to about 0.3%.

    Parameters
    ----------
    geocentric_grav_const : float, optional
        The Earth's GM in m³/s².
    geoid_potential : float, optional
        W₀ in m²/s².
    mean_anomaly : float, optional
        Δg₀ in mGal: the mean of the gravity anomalies over the globe.
    mean_geoid_height : float, optional
        N₀ in metres: the constant that Stokes's integral lacks.
    ellipsoid : boule.Ellipsoid or boule.Sphere
        What the anomalies and geoid heights refer to.

    Returns
    -------
    DegreeZero
        With all four as attributes, under the same names and in the same units.

    References
    ----------
    Hofmann-Wellenhof and Moritz (2006), eqs. 2-356 and 2-363 to 2-366.
    <https://doi.org/10.1007/978-3-211-33545-1>

    Examples
    --------
    >>> found = degree_zero(geocentric_grav_const=3.986004415e14, geoid_potential=62636853.4)
    >>> round(found.mean_geoid_height, 2), round(found.mean_anomaly, 2)
    (-0.18, -0.09)
    """
    gm, level = check_ellipsoid(ellipsoid).geocentric_grav_const, potential_of_geoid(ellipsoid, None)
    radius = (ellipsoid.semimajor_axis**2 * ellipsoid.semiminor_axis) ** (1 / 3)
    gravity = float(normal_gravity_si(ellipsoid, 45.0, 0.0))
    # Each constant is its normal value plus multiples of δGM/R and δW.
    normal = np.array([gm, level, 0.0, 0.0])
    multiples = np.array(
        [[radius, 0], [0, 1], np.divide([-1, 2], radius * MGAL), np.divide([1, -1], gravity)]
    )
    given = {
        "geocentric_grav_const": geocentric_grav_const,
        "geoid_potential": geoid_potential,
        "mean_anomaly": mean_anomaly,
        "mean_geoid_height": mean_geoid_height,
    }
    known = {
        row: check_near(name, value, normal[row]) if normal[row] else check_number(name, value)
        for row, (name, value) in enumerate(given.items())
        if value is not None
    }
    if len(known) != 2:
        raise ValueError(f"give two of {', '.join(given)}, not {len(known)}")
    rows = list(known)
    excess = np.linalg.solve(multiples[rows], list(known.values()) - normal[rows])
    return DegreeZero(
        *(known.get(row, float(value)) for row, value in enumerate(normal + multiples @ excess))
    )
